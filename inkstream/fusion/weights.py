"""Stream weights (Kessentini et al., section 2.2). Each rule gives, for each stream, a weight for each of its states."""

from collections.abc import Iterable, Sequence

import numpy as np

from inkstream.arrays import Array, offsets
from inkstream.hmm.alignment import align
from inkstream.hmm.decoder import Decoder, Letters
from inkstream.hmm.graphs import Evidence
from inkstream.hmm.product import product_graphs, stream_graphs
from inkstream.hmm.topology import Topology
from inkstream.hmm.tree import PrefixTree
from inkstream.settings.sections import SearchConfig

PRIOR_WINS = 5.0  # frames credited to each stream in advance, so that rare letters stay near equal weights
RIVALS = 10  # wrong words that the right one must beat when weights are tuned
PULL_TO_EQUAL = 3.0  # penalty on the squared log-ratio of a tuned weight to the mean

Labelled = Iterable[tuple[Evidence, Sequence[int]]]


def constant_weights(topologies: Sequence[Topology], shares: Sequence[float] | Array | None = None) -> list[Array]:
    """One weight a stream; equal unless given (equation 2.6)."""
    shares = np.ones(len(topologies)) if shares is None else np.asarray(shares)
    return [
        np.full(len(topology.moves), share / shares.sum()) for topology, share in zip(topologies, shares, strict=True)
    ]


def frequency_weights(topologies: Sequence[Topology], letters: Letters, words: Labelled, by_state: bool) -> list[Array]:
    """The share of a letter's, or a state's, aligned frames at which each stream scores highest (equation 2.7)."""
    first = offsets([len(topology.moves) for topology in topologies])
    wins = np.zeros(first[-1])
    frames = np.zeros(first[-1])
    for evidence, spelling in words:
        path = align(letters.aligner, evidence, spelling)
        if path.score > -np.inf:
            columns = letters.aligner.columns[path.states]
            scores = np.take_along_axis(evidence.scores, columns, axis=1)
            best = scores == scores.max(axis=1, keepdims=True)
            np.add.at(wins, columns, best / best.sum(axis=1, keepdims=True))
            np.add.at(frames, columns, 1)
    weights = []
    for topology, start, stop in zip(topologies, first, first[1:], strict=False):
        won = wins[start:stop]
        seen = frames[start:stop]
        if not by_state:
            won = _sum_by_letter(won, topology)
            seen = _sum_by_letter(seen, topology)
        weights.append((won + PRIOR_WINS) / (seen + PRIOR_WINS * len(topologies)))
    return weights


def _sum_by_letter(by_state: Array, topology: Topology) -> Array:
    """For each state, the sum over the states of its letter."""
    return np.repeat(np.add.reduceat(by_state, topology.first[:-1]), topology.counts)


def tuned_weights(topologies: Sequence[Topology], words: Labelled, lexicon: Sequence[Sequence[int]]) -> list[Array]:
    """The stream weights under which the right words are likeliest against their closest rivals in a lexicon."""
    equal = constant_weights(topologies)
    lockstep = Letters(product_graphs(topologies, equal, 0))
    decoder = Decoder(lockstep, PrefixTree.build(lexicon), np.zeros(len(lexicon)), SearchConfig())
    streams = stream_graphs(topologies, equal)
    contests = []
    for evidence, spelling in words:
        closest = [lexicon[index] for index, _ in decoder.best(evidence, RIVALS)]
        rivals = [units for units in closest if list(units) != list(spelling)]
        scores = np.array(
            [[align(stream, evidence, units).score for stream in streams] for units in (spelling, *rivals)]
        )
        if rivals and np.isfinite(scores).all():
            contests.append(scores - scores[0])
    return constant_weights(topologies, best_shares(contests) if contests else None)


def best_shares(contests: Sequence[Array]) -> Array:
    """Weights for scores ``[word, stream]`` that are relative to the right word, which is in row 0.

    They minimize ``1 - P(right word)``, a smooth error count. Unlike the log-loss, a wrong label can't dominate it.
    """
    from scipy.optimize import minimize
    from scipy.special import logsumexp, softmax

    scores = np.concatenate(contests)
    first = offsets([len(contest) for contest in contests])[:-1]
    scores = scores / np.median(np.abs(scores.mean(axis=1)) + 1e-6) * 20  # a typical rival lies 20 behind

    def loss(logs: Array) -> float:
        shares = np.exp(logs - logsumexp(logs))
        right = np.exp(-np.logaddexp.reduceat(scores @ shares, first))
        return float((1 - right).sum() + PULL_TO_EQUAL * np.var(logs))

    return softmax(minimize(loss, np.zeros(scores.shape[1]), method="BFGS").x)
