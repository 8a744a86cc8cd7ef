"""The product model, the N best, CTC and the n-gram against brute force."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
from scipy.special import log_softmax

from inkstream.fusion.weights import best_shares, constant_weights, frequency_weights
from inkstream.hmm.alignment import align
from inkstream.hmm.ctc import between_blanks, ctc_graphs
from inkstream.hmm.decoder import Decoder, Letters
from inkstream.hmm.graphs import tight
from inkstream.hmm.ngram import letter_loop, ngram_network, ngram_table
from inkstream.hmm.product import product_graphs
from inkstream.hmm.search import NO_PEERS, search
from inkstream.hmm.topology import Topology
from inkstream.hmm.tree import PrefixTree
from inkstream.reading.vocabulary import mark_repeats
from inkstream.settings.sections import FusionConfig, SearchConfig

EXACT = SearchConfig(beam=math.inf)
LEXICON = [[0], [1], [0, 1], [1, 0], [0, 0], [1, 1], [0, 1, 0], [1, 1, 0]]


def random_streams(rng, counts, frames):
    topologies = [Topology.left_to_right(np.array(own), True) for own in counts]
    topologies = [own.reestimated(rng.uniform(0, 5, own.moves.shape)) for own in topologies]
    weights = [rng.uniform(0.2, 1, len(own.moves)) for own in topologies]
    return topologies, weights, [rng.normal(0, 2, (frames, len(own.moves))) for own in topologies]


def letter_paths(topology, weight, scores, unit, start, stop):
    """Every way for one stream to spend some frames in a letter, with its weighted score."""
    first, count = topology.first[unit], topology.counts[unit]
    for moves in itertools.product(range(3), repeat=stop - start):
        places = np.cumsum([0, *moves])
        if places[-1] == count and places[-2] < count:
            states = first + places[:-1]
            yield (
                places[:-1],
                (weight[states] * (scores[range(start, stop), states] + topology.moves[states, moves])).sum(),
            )


def brute_force(streams, spelling, limit):
    """The best score over all letter boundaries and all combinations of the streams' paths."""
    topologies, frames = streams[0], len(streams[2][0])

    @cache
    def letter(unit, start, stop):
        counts, best = np.array([own.counts[unit] for own in topologies])[:, None], -math.inf
        for paths in itertools.product(
            *(list(letter_paths(*own, unit, start, stop)) for own in zip(*streams, strict=True))
        ):
            places = np.array([path for path, _ in paths])
            if len(set(counts.ravel())) == 1:
                close = np.ptp(places, axis=0).max() <= limit
            else:
                close = (
                    ((places / counts).max(axis=0) - ((places + 1) / counts).min(axis=0)) * counts.max() < limit - 1e-9
                ).all()
            if close:
                best = max(best, sum(score for _, score in paths))
        return best

    edges = ([0, *cuts, frames] for cuts in itertools.combinations(range(1, frames), len(spelling) - 1))
    return max(sum(letter(unit, a, b) for unit, a, b in zip(spelling, e, e[1:], strict=False)) for e in edges)


def n_best(letters, scores, config=EXACT, lexicon=LEXICON, count=None):
    decoder = Decoder(letters, PrefixTree.build(lexicon), np.zeros(len(lexicon)), config)
    return decoder.best(scores if isinstance(scores, tuple) else tight(np.hstack(scores)), count or len(lexicon))


def assert_ranking(found, expected):
    wanted = sorted(((index, score) for index, score in enumerate(expected) if score > -math.inf), key=lambda e: -e[1])
    assert [index for index, _ in found] == [index for index, _ in wanted]
    assert [score for _, score in found] == pytest.approx([score for _, score in wanted], abs=1e-3)


@pytest.mark.parametrize("limit", [0, 1, 2, math.inf])
@pytest.mark.parametrize(
    "counts", [[[3, 2]], [[3, 4], [3, 4]], [[2, 4], [3, 2]], [[2, 3], [2, 3], [3, 2]], [[2, 2]] * 4]
)
def test_product_model_and_n_best_equal_brute_force(counts, limit):
    streams = random_streams(np.random.default_rng(len(counts)), counts, 5)
    found = n_best(Letters.fuse(streams[0], streams[1], FusionConfig(asynchrony=limit)), streams[2])
    assert len(found) > 3
    assert_ranking(found, [brute_force(streams, word, limit) for word in LEXICON])
    assert (
        n_best(Letters.fuse(streams[0], streams[1], FusionConfig(asynchrony=limit)), streams[2], count=2) == found[:2]
    )


@pytest.mark.parametrize("seed", range(4))
def test_letters_of_several_blocks_of_states_score_as_in_forced_alignment(seed):
    topologies, weights, scores = random_streams(np.random.default_rng(seed), [[17, 5], [12, 7]], 45)
    graphs = product_graphs(topologies, weights, 2)
    evidence = tight(np.hstack(scores))
    assert np.diff(graphs.blocks.first).tolist() > [3, 1]
    expected = [align(graphs, evidence, word).score for word in LEXICON]
    assert_ranking(n_best(Letters(graphs), evidence), expected)
    # With loops, the traced path must be the one that has the score.
    paths = search(letter_loop(2, False), graphs, evidence, trace=True)
    best = paths.scores.argmax()
    units = letter_loop(2, False).unit[paths.nodes_of(best)]
    assert paths.scores[best] == pytest.approx(align(graphs, evidence, units).score, abs=1e-3)
    assert paths.scores[best] >= max(expected) - 1e-3
    with_every_token = search(letter_loop(2, False)._replace(peer=NO_PEERS), graphs, evidence)
    assert sorted(paths.scores) == sorted(with_every_token.scores)


def test_fusion_of_decisions_adds_each_streams_own_best_score():
    streams = random_streams(np.random.default_rng(5), [[3, 2], [2, 3]], 6)
    alone = [[brute_force([[part] for part in own], word, 0) for word in LEXICON] for own in zip(*streams, strict=True)]
    assert_ranking(
        n_best(Letters.fuse(streams[0], streams[1], FusionConfig(method="decision")), streams[2]), np.sum(alone, axis=0)
    )


def test_only_states_within_the_limit_are_built():
    topologies = [Topology.left_to_right(np.array([4]), False)] * 2
    sizes = [len(product_graphs(topologies, constant_weights(topologies), limit).exit_score) for limit in (0, 1, 2, 3)]
    assert sizes == [4, 10, 14, 16]


@pytest.mark.parametrize("seed", range(5))
def test_pruned_search_finds_a_word_that_stands_out_with_its_exact_score(seed):
    rng = np.random.default_rng(seed)
    lexicon = [list(word) for word in sorted({tuple(rng.integers(0, 6, rng.integers(2, 7))) for _ in range(1500)})]
    topologies, weights, _ = random_streams(rng, [[3] * 6] * 2, 1)
    word = int(rng.integers(len(lexicon)))
    path = np.repeat(topologies[0].chain(lexicon[word]), 2)
    scores = [rng.normal(0, 1, (len(path), 18)) + 8 * np.eye(18)[path] for _ in topologies]
    letters = Letters.fuse(topologies, weights, FusionConfig())
    pruned, exact = (
        n_best(letters, scores, config, lexicon, 5) for config in (SearchConfig(beam=30, max_active=20), EXACT)
    )
    assert len(pruned) == 5
    assert pruned[0] == (word, pytest.approx(exact[0][1], abs=1e-3))


def ctc_brute_force(scores):
    best = {}
    for path in itertools.product(range(scores.shape[1]), repeat=len(scores)):
        text = tuple(unit - 1 for unit, _ in itertools.groupby(path) if unit)
        best[text] = max(best.get(text, -math.inf), scores[range(len(scores)), path].sum())
    return best


@pytest.mark.parametrize("seed", range(4))
def test_ctc_topology_equals_brute_force(seed):
    scores = log_softmax(np.random.default_rng(seed).normal(0, 2, (6, 3)), axis=1)
    found = n_best(Letters(ctc_graphs(2)), between_blanks(scores), lexicon=[mark_repeats(word, 2) for word in LEXICON])
    assert_ranking(found, [ctc_brute_force(scores)[tuple(word)] for word in LEXICON])


def test_witten_bell_by_hand():
    # After "0" came 1 twice and the end once. Overall: 0 three times, 1 twice, the end three times.
    contexts, table, _ = ngram_table([[0, 1], [0, 1], [0]], 2, 2)
    unigram = (np.array([3, 2, 3]) + 3 / 3) / (8 + 3)
    assert table[contexts.index((0,))] == pytest.approx((np.array([0, 2, 1]) + 2 * unigram) / (3 + 2))
    assert table.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("seed", range(4))
def test_open_reading_equals_brute_force(seed):
    scores = log_softmax(np.random.default_rng(seed).normal(0, 2, (6, 3)), axis=1)
    contexts, table, _ = ngram_table(LEXICON, 2, 3)

    def language(text):
        padded = (2, *text, 2)
        known = [next(padded[s:i] for s in range(i) if padded[s:i] in contexts) for i in range(1, len(padded))]
        return sum(math.log(table[contexts.index(c), unit]) for c, unit in zip(known, padded[1:], strict=True))

    totals = {
        text: score + 2 * language(text) + 0.5 * len(text) for text, score in ctc_brute_force(scores).items() if text
    }
    network = ngram_network(LEXICON, 2, 3, 2, 0.5, True)
    paths = search(network, ctc_graphs(2), between_blanks(scores), trace=True)
    best = int(np.argmax(paths.scores))
    assert tuple(network.unit[paths.nodes_of(best)] % 2) == max(totals, key=totals.get)
    assert paths.scores[best] == pytest.approx(max(totals.values()), abs=1e-3)


def test_relative_frequency_weights_by_hand():
    topologies = [Topology.left_to_right(np.array([2]), False)] * 2
    letters = Letters.fuse(topologies, constant_weights(topologies), FusionConfig(asynchrony=0))
    # Two frames in each state. The first stream wins three of the four, and each stream starts with five wins.
    scores = np.array([[0, -9, -1, -9], [0, -9, -1, -9], [-9, 0, -9, -1], [-9, -1, -9, 0]])
    by_letter, by_state = (
        frequency_weights(topologies, letters, [(tight(scores), [0])], state) for state in (False, True)
    )
    assert np.array(by_letter) == pytest.approx(np.array([[8, 8], [6, 6]]) / 14)
    assert np.array(by_state) == pytest.approx(np.array([[7, 6], [5, 6]]) / 12)


def test_tuned_weights_favour_the_stream_that_is_right():
    rng = np.random.default_rng(0)
    shares = best_shares([np.vstack([[0, 0], rng.normal([-3, -3], [1, 12], (5, 2))]) for _ in range(200)])
    assert shares[0] > 0.75
    assert shares.sum() == pytest.approx(1)
