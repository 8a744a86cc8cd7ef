"""Ordinary paper must not change a reading, and what is no plain word must not be read with confidence."""

import contextlib
import itertools
from dataclasses import replace

import numpy as np
import pytest
from conftest import WORDS
from PIL import Image, ImageDraw

import inkstream
from inkstream.evaluation.predictions import Reading, fit_calibration, read_with_each
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.fusion.ranking import Calibration
from inkstream.image.binarize import find_darkness
from inkstream.image.clean import clean, isolate_writing
from inkstream.image.paper import undithered, without_surround
from inkstream.image.printed import remove_print
from inkstream.reading.deciding import decide
from inkstream.reading.reader import reader_of
from inkstream.settings.sections import CleanConfig
from inkstream.synthetic import paper
from inkstream.synthetic.corpus import ARABIC, draw_word

SOME = ["three", "seven", "eight", "nine", "six ten"]


def names(change):
    return change.__name__


def changed(change, word, seed):
    return np.ascontiguousarray(change(draw_word(word, 2, seed)[0], np.random.default_rng(seed)))


@pytest.fixture(scope="module")
def readers(latin_model, neural_model):
    return [inkstream.load(latin_model), inkstream.load(neural_model)]


@pytest.mark.parametrize("change", paper.LEGIBLE, ids=names)
def test_a_word_reads_the_same_on_any_paper(readers, change):
    right = [
        reader.read(changed(change, word, seed)).text == word for seed, word in enumerate(SOME) for reader in readers
    ]
    assert np.mean(right) >= 0.9


@pytest.mark.parametrize("change", paper.ON_EMPTY_FIELDS, ids=names)
def test_an_empty_field_is_blank(readers, change):
    for seed, reader in itertools.product(range(4), readers):
        field = change(np.full((60, 300), 240, np.uint8), np.random.default_rng(seed))
        with pytest.raises(inkstream.SampleError, match="blank"):
            reader.read(field)


def test_traces_of_hatching_are_in_doubt_and_words_on_it_are_not():
    doubts = []
    for seed in range(20):
        field = paper.hatched(np.full((60, 300), 240, np.uint8), np.random.default_rng([seed, 1]))
        with contextlib.suppress(inkstream.SampleError):
            doubts.append(isolate_writing(field, CleanConfig()).doubt)
    assert "traces" in doubts
    assert all(doubts)
    for seed, word in enumerate(SOME):
        assert isolate_writing(changed(paper.hatched, word, seed), CleanConfig()).doubt == ""


@pytest.mark.parametrize("word", [*WORDS[:4], "illicit", "1111", *ARABIC[:12]])
def test_a_plain_word_is_left_alone_even_when_it_is_cut_tightly(word):
    grey = draw_word(word, 4)[0]
    rows, columns = np.nonzero(grey < 150)
    for image in (grey, grey[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]):
        assert without_surround(image) is undithered(image) is image
        darkness = find_darkness(image)[0]
        assert remove_print(darkness) is darkness
        assert not clean(image, CleanConfig(), False).struck_out


def test_a_shadow_with_writing_in_it_is_no_surround():
    grey = draw_word("seventeen", 2)[0]
    shaded = (grey * np.where(np.arange(grey.shape[1]) < grey.shape[1] / 2, 0.4, 1)).astype(np.uint8)
    assert without_surround(shaded) is shaded


def spoilt_readings(reader, seeds):
    readings = []
    for change, seed in itertools.product(paper.SPOILT, seeds):
        word = WORDS[seed % len(WORDS)]
        with contextlib.suppress(inkstream.SampleError):
            sample = reader.load(changed(change, word, seed))
            readings.append((Reading(decide(reader, sample, reader.observe(sample), 1)), word))
    return readings


@pytest.mark.parametrize("mode", ["lexicon", "open"])
def test_what_is_unlike_training_is_seldom_surely_wrong(readers, latin, mode):
    """Not never: in this font, seven upside down is much like nine.

    The small network comes out otherwise on each kind of CPU, so each model is also held against itself, as it would be
    had it been calibrated without spoilt samples.
    """
    valid = [sample for sample in read_corpus(latin).samples if sample.split == "valid"]
    seeds = range(4 * len(WORDS))
    for reader, share in zip((reader.in_mode(mode) for reader in readers), (0.02, 0.07), strict=True):
        wrong = [
            reading.ranking
            for reading, word in spoilt_readings(reader, seeds)
            if reading.ranking.candidates[0].text != word
        ]
        confidences = np.array([ranking.confidence(reader.calibration) for ranking in wrong])
        assert np.count_nonzero(confidences >= 0.9) <= share * len(paper.SPOILT) * len(seeds)

        bare = reader_of(replace(reader.model, calibration={})).in_mode(mode)
        readings = [(read_with_each([bare], sample.source)[0], sample.text) for sample in valid]
        stored = {"ceiling": reader.model.calibration["ceiling"]} | fit_calibration(readings, [], bare, stored=False)
        unspoilt = Calibration.of(stored, mode, text=False)
        assert confidences.mean() < 0.9 * np.mean([ranking.confidence(unspoilt) for ranking in wrong])


def test_a_word_that_is_struck_out_is_doubted_though_it_can_be_read(readers):
    image = Image.fromarray(draw_word("seven", 2)[0])
    middle = np.nonzero(np.asarray(image) < 150)[0].mean()
    ImageDraw.Draw(image).line([(4, middle), (image.width - 4, middle)], 40, 2)
    assert all(reader.read(image).confidence < 0.3 for reader in readers)


def test_a_page_is_not_read_as_a_word(readers):
    line = draw_word("three seven eight nine", 2)[0]
    page = np.vstack([np.roll(line, 37 * number, axis=1) for number in range(10)])
    with pytest.raises(inkstream.SampleError, match="several lines of writing"):
        readers[0].read(page)


def test_fine_tuning_calibrates_anew(stores, latin_model, tmp_path):
    from inkstream.synthetic.corpus import write_corpus

    write_corpus(tmp_path / "new", WORDS[:4], 5)
    inkstream.train(tmp_path / "new", tmp_path / "model", start=latin_model)
    before, after = (inkstream.load(model).model.calibration for model in (latin_model, tmp_path / "model"))
    assert all(before[mode] != after[mode] for mode in ("lexicon", "open"))


def test_the_number_of_candidates_changes_neither_text_nor_confidence(readers):
    many = ["".join(np.random.default_rng(seed).choice(list("onetwhrfuivsx"), 4 + seed % 3)) for seed in range(400)]
    for reader in (reader.with_lexicon(many) for reader in readers):  # no word fits, so every call is close
        for word in SOME:
            results = [reader.read(draw_word(word, 31)[0], top) for top in (1, 2, 5, 30)]
            assert len({(result.text, result.confidence) for result in results}) == 1
            scores = [candidate.score for candidate in results[-1].candidates]
            assert (len(scores) > 5, scores) == (True, sorted(scores, reverse=True))
