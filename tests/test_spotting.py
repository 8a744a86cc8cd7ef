"""The score of a query against a line's frames, held against a sum over all paths, and the index that spares most lines."""

import itertools
import re

import numpy as np
import pytest

import inkstream
from inkstream.search import spotting
from inkstream.search.evidence import folded_frames, is_intact, span_on_scan, to_record
from inkstream.search.folding import Query, fold
from inkstream.search.signatures import buckets_of, signatures_of, summed_costs

ENDS = np.array([[10.0, 50.0], [210.0, 50.0]])
LETTERS = list("abcdefghijklmnopqrstuvwxyzAÉß -,")


def sure_frames(text, classes=LETTERS):
    """Two frames for each letter, of which the second is a blank."""
    chances = np.full((2 * len(text), 1 + len(classes)), 1e-9)
    chances[np.arange(len(chances)), [shown for letter in text for shown in (1 + classes.index(letter), 0)]] = 1
    return folded_frames(np.log(chances), classes, ENDS)


def masses(query, *records):
    query = Query.of(query)
    table = spotting.find_matches(records, query, unseen=1e-4)  # each unlisted symbol adds this much mass
    return np.exp(table[:, spotting.LOG_MASS]).round(2)[table[:, spotting.LOG_MASS] > -6].tolist()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("query", ["a", "ab", "aa", "a b", "ab*"])
def test_the_mass_is_the_expected_number_of_occurrences(query, seed):
    classes = ["a", "b", " "]
    levels = np.random.default_rng(seed).integers(4, 50, (6, 4))
    chances = np.exp(-levels / 16)  # which a record holds exactly
    chances /= chances.sum(axis=1, keepdims=True)
    stored = np.exp(np.rint(16 * np.log(chances)) / 16)
    pattern = "(?<![ab])(?=" + query.replace(" ", " +").replace("*", "") + ("" if "*" in query else "(?![ab])") + ")"
    expected = 0.0
    for path in itertools.product(range(4), repeat=6):
        text = "".join("_ab "[shown] for shown, _ in itertools.groupby(path)).replace("_", "")
        expected += len(re.findall(pattern, text)) * stored[range(6), path].prod()
    asked = Query.of(query)
    table = spotting.find_matches([to_record(folded_frames(np.log(chances), classes, ENDS), None)], asked)
    assert np.exp(table[:, spotting.LOG_MASS]).sum() == pytest.approx(expected, rel=0.06)


def test_words_phrases_and_prefixes_match_whole_words_whatever_their_case_and_accents():
    line = to_record(sure_frames("the cAfÉ, straße and the cafes"), None)
    assert [masses(query, line) for query in ("CAFE", "caf", "caf*", "café strasse", "the")] == [
        [1],
        [],
        [1, 1],
        [1],
        [1, 1],
    ]


def test_a_word_that_is_broken_over_a_lines_end_is_found_in_its_first_line():
    following = sure_frames("house was here and there and everywhere")
    broken, whole = (to_record(sure_frames(text), following) for text in ("mr back-", "come back"))
    assert (masses("backhouse", broken), masses("backhouse", whole), masses("back house", whole)) == (
        [0.69],
        [0.01],
        [1],
    )
    assert masses("back", broken) == masses("back house", broken) == [0.31]
    assert masses("house", whole) == masses("back house was here a", whole) == []


def test_a_match_knows_its_place():
    record = to_record(sure_frames("abcd efghi"), None)
    (match,) = (row for row in spotting.find_matches([record], Query.of("efghi")) if row[3] > -1)
    assert span_on_scan(record, int(match[1]), int(match[2]))[:, 0].tolist() == [110, 200]
    assert (is_intact(record), is_intact(record[:-1] + b"\xff"), is_intact(record[:9])) == (True, False, False)


def test_folding():
    assert fold("Ça, l'Œuvre ŁÓDŹ ١٢") == "ca l oeuvre lodz 12"
    assert fold("أَحْمَد إلى آخر ـــه") == fold("احمد الي اخر ه")
    classes = ["س", "لا", "م", " "]
    assert masses("سَلاَم", to_record(sure_frames(["س", "لا", "م"], classes), None)) == [1]
    for query in ("...", "a*b", "a" * 61):
        with pytest.raises(inkstream.ConfigError):
            Query.of(query)


def test_signatures_put_the_lines_that_hold_a_word_first():
    rng = np.random.default_rng(0)
    texts = [" ".join("".join(rng.choice(LETTERS[:26], 6)) for _ in range(5)) for _ in range(101)]
    signatures = signatures_of([to_record(sure_frames(text), None) for text in texts])
    for line in (0, 57, 100):
        costs = summed_costs(
            signatures[buckets_of(Query.of(texts[line].split()[2]).spellings()[0].symbols, False)], 101
        )
        assert np.flatnonzero(costs == 0).tolist() == [line]


def test_a_short_prefix_is_found_in_every_line():
    assert masses("t*", *[to_record(sure_frames("to the top of the tall tree trunk"), None)] * 40) == [1] * 7 * 40


def test_a_number_is_sought_in_the_direction_of_each_line():
    digits = list("149 ")
    latin = to_record(sure_frames("1914", digits), None)
    arabic = to_record(sure_frames("4191", digits)._replace(right_to_left=True), None)
    assert (masses("١٩١٤", latin, arabic), masses("4191", latin, arabic)) == ([1, 1], [])
