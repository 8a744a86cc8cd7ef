"""Baum-Welch and alignment against hmmlearn."""

import numpy as np
import pytest
from scipy.stats import norm

from inkstream.arrays import offsets
from inkstream.hmm.adaptation import adapt_stream
from inkstream.hmm.alignment import align
from inkstream.hmm.emissions import GaussianMixtures
from inkstream.hmm.fitting import Words, choose_topology, count_passes, train_stream
from inkstream.hmm.graphs import tight
from inkstream.hmm.product import product_graphs
from inkstream.hmm.projection import Projection
from inkstream.hmm.stream import StreamModel, with_end_mark
from inkstream.hmm.topology import Topology, fit_state_counts
from inkstream.hmm.training import Corpus
from inkstream.settings.sections import HmmConfig

pytestmark = pytest.mark.filterwarnings("ignore:divide by zero")


def random_stream(rng, units=3, dimensions=3):
    topology = Topology.left_to_right(rng.integers(2, 5, units), bool(rng.integers(2)))
    topology = topology.reestimated(rng.uniform(0, 5, topology.moves.shape))
    sizes = rng.integers(1, 4, len(topology.moves))
    weights = np.concatenate([rng.dirichlet(np.ones(size)) for size in sizes])
    shape = len(weights), dimensions
    mixtures = GaussianMixtures(sizes, weights, rng.normal(size=shape), rng.uniform(0.5, 2, shape), 0.1)
    return StreamModel(Projection(0, np.zeros(dimensions), np.eye(dimensions)), topology, mixtures)


@pytest.mark.parametrize("seed", range(12))
def test_likelihood_posteriors_and_path_are_hmmlearns(seed):
    rng = np.random.default_rng(seed)
    model, spelling = random_stream(rng), rng.integers(0, 3, rng.integers(1, 4))
    frames = rng.normal(size=(int(rng.integers(13, 25)), 3)).astype(np.float32)
    oracle, chain = model.to_hmmlearn(spelling), model.topology.chain(spelling)
    likelihood, posteriors = oracle.score_samples(with_end_mark(frames))

    corpus = Corpus(model.topology, [spelling], np.array([len(frames)]), band=1)
    found = corpus.expect(model.topology, model.mixtures, frames)
    assert found.likelihood == pytest.approx(likelihood, abs=1e-3)
    assert found.occupancy == pytest.approx(
        np.bincount(chain, posteriors[:-1, :-1].sum(axis=0), len(found.occupancy)), abs=1e-3
    )
    sums = np.zeros((len(found.occupancy), 3))
    np.add.at(sums, chain, posteriors[:-1, :-1].T @ frames)
    assert np.add.reduceat(found.statistics[:, 1:4], model.mixtures.first[:-1]) == pytest.approx(sums, abs=0.03)

    score, path = oracle.decode(with_end_mark(frames))
    graphs = product_graphs([model.topology], [np.ones(len(model.topology.moves))], 0)
    alignment = align(graphs, tight(model.mixtures.score_all(frames)), spelling)
    assert alignment.score == pytest.approx(score, abs=1e-3)
    assert alignment.states.tolist() == chain[path[:-1]].tolist()


def test_mixture_scores_are_scipys():
    rng = np.random.default_rng(1)
    mixtures, frames = random_stream(rng).mixtures, rng.normal(size=(5, 3))
    densities = norm.pdf(frames[:, None], mixtures.means, np.sqrt(mixtures.variances)).prod(axis=2) * mixtures.weights
    expected = np.log(np.add.reduceat(densities, mixtures.first[:-1], axis=1))
    assert mixtures.score_all(frames) == pytest.approx(expected, abs=1e-4)


def spoken(rng, count, shift=0.0, letters=3):
    """Words of letters that each hold one level; the last feature never varies."""
    spellings = [rng.integers(0, letters, 3) for _ in range(count)]
    levels = [np.repeat(spelling, rng.integers(5, 9, 3)) for spelling in spellings]
    frames = np.concatenate(levels)[:, None] * [3, 0, 0] + rng.normal(size=(sum(map(len, levels)), 3)) * [0.3, 1, 0]
    return Words(spellings, np.array(list(map(len, levels))), (frames + np.array([shift, 0, 0])).astype(np.float32))


def letter_levels(model):
    means = np.add.reduceat(model.mixtures.means[:, 0] * model.mixtures.weights, model.mixtures.first[:-1])
    return means[model.topology.first[:-1] + 1] / model.projection.matrix[0, 0] + model.projection.mean[0]


PLAIN = HmmConfig(states=3, gaussians=2, context=0, dimensions=0, variance_floor=0.01, iterations=4)


def test_letters_are_learnt_from_word_labels_alone():
    words, curve = spoken(np.random.default_rng(0), 80), []
    model = train_stream(words, choose_topology(words, 3, PLAIN), PLAIN, curve.append)
    assert letter_levels(model) == pytest.approx([0, 3, 6], abs=0.3)
    assert len(curve) == count_passes(PLAIN)
    assert np.all(np.diff(curve[:8]) > -1e-3)


@pytest.mark.parametrize("config", [PLAIN, HmmConfig(), HmmConfig(states=4, skips=False, gaussians=3)])
def test_rare_letters_short_words_and_constant_features_give_no_nan(config):
    words = spoken(np.random.default_rng(0), 6)
    words = Words(
        [*words.spellings, np.array([3] * 9)], np.append(words.lengths, 2), np.vstack([words.frames, words.frames[:2]])
    )
    model = train_stream(words, choose_topology(words, 5, config), config, lambda _: None)
    assert np.isfinite(model.score(words.frames)).all()
    assert model.mixtures.variances.min() >= config.variance_floor
    assert np.exp(model.topology.moves).sum(axis=1) == pytest.approx(1)


def test_batches_do_not_change_the_statistics(monkeypatch):
    rng = np.random.default_rng(2)
    words, model = spoken(rng, 30), random_stream(rng)
    whole = Corpus(model.topology, words.spellings, words.lengths).expect(model.topology, model.mixtures, words.frames)
    monkeypatch.setattr("inkstream.hmm.training.BATCH_FRAMES", 50)
    corpus = Corpus(model.topology, words.spellings, words.lengths)
    parts = corpus.expect(model.topology, model.mixtures, words.frames)
    assert len(corpus.batches) > 5
    assert parts.statistics == pytest.approx(whole.statistics, rel=1e-3, abs=1e-2)
    assert parts.states.tolist() == whole.states.tolist()


def test_adaptation_moves_seen_letters_keeps_unseen_ones_and_learns_new_ones():
    rng = np.random.default_rng(0)
    words = spoken(rng, 80)
    start = train_stream(words, choose_topology(words, 3, PLAIN), PLAIN, lambda _: None)
    shifted = letter_levels(adapt_stream(start, spoken(rng, 60, 0.6, letters=2), 3, lambda _: None))
    assert shifted[:2] == pytest.approx([0.6, 3.6], abs=0.3)
    assert shifted[2] == pytest.approx(letter_levels(start)[2], abs=1e-6)
    assert letter_levels(adapt_stream(start, spoken(rng, 60, letters=4), 4, lambda _: None))[3] == pytest.approx(
        9, abs=0.6
    )


def test_state_counts_follow_letter_widths():
    rng = np.random.default_rng(0)
    spellings = [rng.integers(0, 3, 4) for _ in range(300)]
    lengths = np.array([np.array([6, 8, 12])[spelling].sum() for spelling in spellings])
    assert fit_state_counts(spellings, lengths, 3, 2).tolist() == [3, 4, 6]
    assert offsets([3, 4, 6]).tolist() == [0, 3, 7, 13]
