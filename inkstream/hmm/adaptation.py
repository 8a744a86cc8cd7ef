"""Fine-tuning a stream on a new hand or corpus, by maximum a posteriori re-estimation."""

import numpy as np

from inkstream.arrays import offsets
from inkstream.hmm.emissions import PRIOR_FRAMES, GaussianMixtures
from inkstream.hmm.fitting import OnPass, Words
from inkstream.hmm.stream import StreamModel
from inkstream.hmm.topology import SKIP, Topology
from inkstream.hmm.training import Corpus

PASSES = 4
TRUST = 5.0  # frames of new data that weigh as much as a trained Gaussian does, on average


def with_units(model: StreamModel, units: int) -> StreamModel:
    """Append flat models of ordinary length, up to `units` in all."""
    old = model.topology
    mixtures = model.mixtures
    if units == len(old.counts):
        return model
    counts = np.full(units - len(old.counts), int(np.median(old.counts)))
    new = Topology.left_to_right(counts, bool(np.isfinite(old.moves[:, SKIP]).any()))
    flat = GaussianMixtures.flat(len(new.moves), mixtures.means.shape[1], mixtures.variance_floor)
    joined = GaussianMixtures(
        np.concatenate([mixtures.sizes, flat.sizes]),
        np.concatenate([mixtures.weights, flat.weights]),
        np.concatenate([mixtures.means, flat.means]),
        np.concatenate([mixtures.variances, flat.variances]),
        mixtures.variance_floor,
    )
    topology = Topology(np.append(old.counts, new.counts), np.vstack([old.moves, new.moves]))
    return StreamModel(model.projection, topology, joined)


def adapt_stream(start: StreamModel, words: Words, units: int, on_pass: OnPass) -> StreamModel:
    """Each pass starts again from the trained parameters, so a letter without new samples stays as it was."""
    model = with_units(start, units)
    topology = model.topology
    anchor = model.mixtures
    prior = TRUST * anchor.weights * np.repeat(anchor.sizes, anchor.sizes)
    prior[len(start.mixtures.weights) :] = PRIOR_FRAMES
    corpus = Corpus(topology, words.spellings, words.lengths)
    frames = model.projection.apply(words.frames, offsets(words.lengths), words.spill)
    mixtures = anchor
    for _ in range(PASSES):
        expectation = corpus.expect(topology, mixtures, frames)
        mixtures = anchor.updated(expectation.statistics, prior[:, None])
        on_pass(expectation.likelihood_per_frame)
    return StreamModel(model.projection, topology, mixtures)
