"""The language model and the search that it guides, against definitions written out in full."""

import itertools
from collections import Counter, defaultdict

import numpy as np
import pytest

import inkstream
from inkstream.hmm.ctc import log_likelihood
from inkstream.language.frequencies import detect_language, language_code, synthetic_lines
from inkstream.language.guide import build_guide, first_state, log_chances, predict, room_for_chances, step
from inkstream.language.ngram import PLAIN_DISCOUNTS, build_ngram, context_after, next_symbols
from inkstream.language.search import search_prefixes
from inkstream.reading.guides import guide_for
from inkstream.scripts.alphabet import Alphabet
from inkstream.settings.sections import LanguageConfig

LETTERS = Alphabet("latin", tuple(" ,ABabcdefghijklmnopqrstuvwxyzß"))


def kneser_ney(texts, symbols, edge, order, history, symbol):
    grams = Counter(
        padded[start : start + length]
        for padded in ((edge, *text, edge) for text in texts)
        for length in range(1, order + 1)
        for start in range(len(padded) - length + 1)
    )

    def count(gram):
        if len(gram) == order or (len(gram) > 1 and gram[0] == edge):
            return grams[gram]
        return sum((before, *gram) in grams for before in range(symbols))

    chance = 1 / symbols
    for length in range(min(len(history), order - 1) + 1):
        context = history[len(history) - length :]
        counts = [count((*context, following)) for following in range(symbols)]
        if sum(counts):
            discounts = [PLAIN_DISCOUNTS[min(own, 3)] for own in counts]
            chance = (counts[symbol] - discounts[symbol] + sum(discounts) * chance) / sum(counts)
    return chance


@pytest.mark.parametrize("seed", range(12))
def test_the_ngram_is_kneser_and_neys(seed):
    rng = np.random.default_rng(seed)
    order = 2 + seed % 3
    texts = [rng.integers(0, 3, rng.integers(1, 7)).tolist() for _ in range(4)]
    ngram = build_ngram(np.array([4, *(symbol for text in texts for symbol in (*text, 4))]), 5, 4, order)
    history = (4,)
    context = context_after(ngram, 0, 4)
    for symbol in rng.integers(0, 4, 6).tolist():
        next_symbols(ngram, context, chances := np.empty(5, np.float32))
        assert chances == pytest.approx(
            [kneser_ney(texts, 5, 4, order, history, other) for other in range(5)], abs=1e-5
        )
        history += (symbol,)
        context = context_after(ngram, context, symbol)


@pytest.mark.parametrize("beginning", ["", "a", "the ca", "the cat", "A", "zq", "bad, "])
def test_what_may_follow_sums_to_one_with_the_word_model(beginning):
    alphabet = Alphabet("latin", LETTERS.units[:-1])  # ß stands for two letters of the word tree, and so counts twice
    guide = build_guide(["the cat, a bad cat", "A cab"], "en", alphabet, 5, 0.6)
    state = first_state(guide)
    chances = room_for_chances(guide)
    for unit in map(alphabet.units.index, beginning):
        predict(guide, state, chances)
        state = step(guide, state, chances, unit)[1]
    predict(guide, state, chances)
    assert sum(step(guide, state, chances, symbol)[0] for symbol in range(guide.edge + 1)) == pytest.approx(1, abs=1e-4)


def test_the_word_model_prefers_words_whatever_their_case():
    def gain(text):
        guides = (build_guide([], "de", LETTERS, 3, share) for share in (0.6, 0))
        with_words, without = (log_chances(guide, np.array(LETTERS.encode(text))).sum() for guide in guides)
        return with_words - without

    assert gain("Bahnhofstraße") > 5
    assert gain("Bahnhufstraße") == pytest.approx(np.log(0.4), abs=0.01)


def all_texts(scores):
    masses = defaultdict(float)
    for path in itertools.product(range(scores.shape[1]), repeat=len(scores)):
        units = tuple(own - 1 for own, _ in itertools.groupby(path) if own)
        masses[units] += np.exp(scores[range(len(path)), path].sum())
    return masses


@pytest.mark.parametrize("seed", range(8))
def test_the_search_sums_over_all_paths(seed):
    rng = np.random.default_rng(seed)
    scores = np.log(rng.dirichlet([2, 1, 1, 1], 5))
    guide = build_guide(["ab a", "ab bb", "a"], "", Alphabet("latin", tuple(" ab")), 3, 0.6)
    weight, bonus = rng.uniform(0, 1, 2)
    expected = {
        units: np.log(mass) + weight * log_chances(guide, np.array(units, int)).sum() + bonus * len(units)
        for units, mass in all_texts(scores).items()
    }
    found = {tuple(units): score for units, score in search_prefixes(scores, guide, weight, bonus, 400, exact=True)}
    assert found == pytest.approx(expected)
    assert tuple(next(search_prefixes(scores, guide, weight, bonus, 32)).units) == max(expected, key=expected.get)


def test_a_texts_likelihood_is_that_of_all_its_paths():
    scores = np.log(np.random.default_rng(0).dirichlet([2, 1, 1], 5)).astype(np.float32)
    for units, mass in all_texts(scores).items():
        assert log_likelihood(scores, np.array(units, int)) == pytest.approx(np.log(mass), abs=1e-4)


def test_languages_are_told_from_text_and_named_by_any_usual_code():
    assert detect_language(synthetic_lines("fr", 100)) == "fr"
    assert detect_language(["xq zzkw qqp"] * 40) == detect_language(["le chat"]) == ""
    assert language_code("fr_CA") == "fr"
    with pytest.raises(inkstream.ConfigError, match="unknown language 'xx'; choose from ar, "):
        language_code("xx")


def test_the_guide_of_a_language_is_kept_and_a_damaged_one_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    alphabet = Alphabet("latin", tuple(" abcdefghijklmnopqrstuvwxyz"))
    config = LanguageConfig(code="is", order=4)
    spelling = np.array(alphabet.encode("godan dag"))
    expected = log_chances(build_guide([], "is", alphabet, 4, config.words), spelling)
    guides = [guide_for([], config, alphabet) for _ in range(2)]
    (stored,) = tmp_path.glob("inkstream/networks/*")
    stored.write_bytes(stored.read_bytes()[:100])
    guides.append(guide_for([], config, alphabet))
    assert all(np.array_equal(log_chances(guide, spelling), expected) for guide in guides)
    assert stored.stat().st_size > 100
    other = guide_for([], LanguageConfig(code="is", order=2), alphabet)
    assert not np.array_equal(log_chances(other, spelling), expected)
