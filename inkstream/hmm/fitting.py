"""The training schedule of Gaussian streams: flat start, LDA, growing mixtures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import starmap
from pathlib import Path

import numpy as np

from inkstream.arrays import Array, offsets
from inkstream.errors import DataError
from inkstream.hmm.emissions import GaussianMixtures
from inkstream.hmm.projection import fit_projection
from inkstream.hmm.stream import StreamModel
from inkstream.hmm.topology import Topology, fit_state_counts
from inkstream.hmm.training import Corpus, Expectation, Spread, fit_to_alignment
from inkstream.settings.sections import HmmConfig

OnPass = Callable[[float], None]  # told the log-likelihood per frame


@dataclass(frozen=True)
class Words:
    """Training words: their spellings, and their raw frames end to end."""

    spellings: Sequence[Array]
    lengths: Array
    frames: Array
    spill: Path | None = None  # a folder for arrays that are too large for memory

    def each(self) -> list[Array]:
        """The frames word by word."""
        return np.split(self.frames, offsets(self.lengths)[1:-1])

    def fitting(self, topology: Topology) -> Array:
        """Which words have frames enough for their letters."""
        return np.array([topology.min_frames[spelling].sum() for spelling in self.spellings]) <= self.lengths


def choose_topology(words: Words, units: int, config: HmmConfig) -> Topology:
    if config.states:
        return Topology.left_to_right(np.full(units, config.states), config.skips)
    counts = fit_state_counts(words.spellings, words.lengths, units, config.frames_per_state)
    return Topology.left_to_right(counts, config.skips)


def count_passes(config: HmmConfig) -> int:
    rounds = 2 + len(_mixture_sizes(config))
    if config.dimensions:
        rounds += 1
    return config.iterations * rounds


def train_stream(
    words: Words, topology: Topology, config: HmmConfig, on_pass: OnPass, spread: Spread = starmap
) -> StreamModel:
    """Fit one stream's letter models from a flat start. Words that are too short for their label count for nothing."""
    if not words.fitting(topology).any():
        raise DataError("every training image is too narrow for its label; lower hmm.states or frames.step")
    corpus = Corpus(topology, words.spellings, words.lengths, spread=spread)
    first_frame = offsets(words.lengths)
    projection = fit_projection(words.frames, first_frame, config.context, config.dimensions, None)
    frames = projection.apply(words.frames, first_frame, words.spill)
    mixtures = GaussianMixtures.flat(len(topology.moves), frames.shape[1], config.variance_floor)

    def passes(count: int) -> Expectation:
        nonlocal topology, mixtures
        for _ in range(count):
            expectation = corpus.expect(topology, mixtures, frames)
            topology = topology.reestimated(expectation.moves)
            mixtures = mixtures.updated(expectation.statistics)
            on_pass(expectation.likelihood_per_frame)
        return expectation

    expectation = passes(2 * config.iterations)
    if config.dimensions:
        projection = fit_projection(words.frames, first_frame, config.context, config.dimensions, expectation.states)
        frames = np.empty(0)  # frees the old frames before the new ones are made
        frames = projection.apply(words.frames, first_frame, words.spill)
        mixtures = GaussianMixtures.flat(len(topology.moves), frames.shape[1], config.variance_floor)
        mixtures = mixtures.updated(fit_to_alignment(mixtures, frames, expectation.states))
        expectation = passes(config.iterations)
    for size in _mixture_sizes(config):
        mixtures = mixtures.split(
            np.minimum(expectation.occupancy // config.frames_per_gaussian, size).astype(np.int64)
        )
        expectation = passes(config.iterations)
    return StreamModel(projection, topology, mixtures)


def _mixture_sizes(config: HmmConfig) -> list[int]:
    return [min(2**power, config.gaussians) for power in range(1, (config.gaussians - 1).bit_length() + 1)]
