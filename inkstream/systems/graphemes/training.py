"""Training the hybrid (section 6): k-means gives the first emissions, then the MLP and the HMMs learn in turn."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.special import logsumexp
from sklearn.cluster import MiniBatchKMeans
from sklearn.neural_network import MLPClassifier

from inkstream.arrays import Array, offsets
from inkstream.errors import DataError
from inkstream.hmm.posteriors import column_posteriors
from inkstream.network.perceptron import Perceptron, standardization
from inkstream.scripts.alphabet import Alphabet
from inkstream.scripts.arabic import shapes
from inkstream.scripts.bodies import all_shapes, bodies_of, stacked_shapes
from inkstream.systems.graphemes.hybrid import ENTRIES, STATES, Hybrid, bodies_in, body_graphs, with_neighbours
from inkstream.systems.graphemes.settings import GraphemeConfig

CLUSTER_PASSES = 6
MIN_ROUND = 20_000  # graphemes that the MLP sees in a round, at least

Spellings = Sequence[Sequence[int]]  # of one word


def body_alphabet(texts: Iterable[str], written: Iterable[str] = ()) -> Alphabet:
    """All shapes whose bodies occur in some texts, be their dots what they may."""
    seen = {shape for text in texts for shape in (*shapes(text), *stacked_shapes(text))} | set(written)
    known = {body for shape in seen for body in bodies_of(shape)}
    readable = {shape for shape in (*seen, *all_shapes()) if known.issuperset(bodies_of(shape))}
    return Alphabet("arabic", tuple(sorted(readable - {" "})))


def train_hybrid(
    words: Sequence[Array],
    spellings: Sequence[Spellings],
    alphabet: Alphabet,
    config: GraphemeConfig,
    on_pass: Callable[[float], None],
) -> tuple[Hybrid, Array]:
    """The model, and which words have a number of graphemes that their label allows."""
    bodies = len(bodies_in(alphabet))
    first = offsets([len(word) for word in words])
    frames = np.concatenate(words).astype(np.float32)
    spans = np.full((bodies, 3), -np.log(3))

    def expect(scores_of: Callable[[slice], Array]) -> tuple[Array, Array]:
        """Re-estimate the transitions. Gives each grapheme's state posteriors, and which words had a path."""
        nonlocal spans
        graphs = body_graphs(alphabet, spans)
        posteriors = np.zeros((len(frames), STATES * bodies), np.float16)
        totals = np.zeros(len(words))
        for index, choices in enumerate(spellings):
            rows = slice(first[index], first[index + 1])
            scores = scores_of(rows)
            by_spelling = [column_posteriors(graphs, scores, units) for units in choices]
            total = np.logaddexp.reduce([likelihood for likelihood, _ in by_spelling])
            if total > -np.inf:
                posteriors[rows] = sum(np.exp(likelihood - total) * shares for likelihood, shares in by_spelling)
            totals[index] = total
        fits = np.isfinite(totals)
        if not fits.any():
            raise DataError("no training image has a number of graphemes that its label allows")
        entered = posteriors.sum(axis=0, dtype=np.float64).reshape(bodies, STATES)[:, ENTRIES] + 1
        spans = np.log(entered / entered.sum(axis=1, keepdims=True))
        on_pass(float(totals[fits].sum() / np.diff(first)[fits].sum()))
        return posteriors, fits

    mean, deviation = standardization(frames)
    k_means = MiniBatchKMeans(min(config.clusters, len(frames)), random_state=0)
    clusters = k_means.fit_predict((frames - mean) / deviation)
    laws = np.zeros((clusters.max() + 1, STATES * bodies), np.float32)
    for _ in range(CLUSTER_PASSES):
        posteriors, fits = expect(lambda rows: laws[clusters[rows]])
        counts = np.log(
            [posteriors[clusters == cluster].sum(axis=0, dtype=np.float64) + 0.05 for cluster in range(len(laws))]
        )
        laws[:] = counts - logsumexp(counts, axis=0)

    inputs = np.concatenate([with_neighbours(word, config.context) for word in words])
    mean, deviation = standardization(inputs)
    network = MLPClassifier((config.hidden,), alpha=0.05, random_state=0)
    for _ in range(config.rounds):
        rows = np.flatnonzero(posteriors.any(axis=1))
        targets = posteriors[rows].argmax(axis=1)
        standard = ((inputs[rows] - mean) / deviation).astype(np.float32)
        for _ in range(max(2, min(MIN_ROUND // len(rows), 50))):
            network.partial_fit(standard, targets, classes=np.arange(STATES * bodies))
        smoothed = np.bincount(targets, minlength=STATES * bodies) + len(rows) / (STATES * bodies)
        priors = np.log(smoothed / smoothed.sum())
        hybrid = Hybrid(Perceptron.of(network, mean, deviation, STATES * bodies), priors, spans)
        posteriors, fits = expect(lambda rows, hybrid=hybrid: hybrid.score(inputs[rows]))  # type: ignore[misc]
    return Hybrid(hybrid.network, priors, spans), fits
