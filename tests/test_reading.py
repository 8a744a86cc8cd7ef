"""Trained models, from Python and from the command line."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import WORDS
from image_forms import FORMS
from PIL import Image

import inkstream
from inkstream.errors import DataError, ModelError, SampleError
from inkstream.evaluation.predictions import Reading
from inkstream.reading.boxes import align_text
from inkstream.reading.reader import reader_of
from inkstream.reading.store import save_model
from inkstream.storage.tables import READINGS
from inkstream.synthetic.corpus import ARABIC, draw_word
from inkstream.tasks.reading import _row, load_readings


@pytest.fixture(scope="module")
def reader(latin_model):
    return inkstream.load(latin_model)


def test_new_writers_are_read_in_both_scripts(reader, arabic_model):
    for own, words in ((reader, WORDS), (inkstream.load(arabic_model), ARABIC[:12])):
        assert (
            np.mean([own.read(draw_word(word, writer)[0]).text == word for word in words for writer in (31, 32)]) > 0.9
        )


def test_the_lexicon_can_change_and_hold_unseen_words(reader):
    other = reader.with_lexicon(["fine", "tone", "nest", "zulu"])
    assert [other.read(draw_word(word, 31)[0]).text for word in ("fine", "tone", "nest")] == ["fine", "tone", "nest"]
    assert "zulu" in other.lexicon_warnings()[0]
    with pytest.raises(DataError, match="never saw"):
        reader.with_lexicon(["تونس"]).read(draw_word("one", 1)[0])


def test_a_word_with_a_letter_that_training_never_saw_competes_through_a_filler(reader, cli, tmp_path):
    words = [*WORDS, "seven 2", "fine", "2024"]
    image = draw_word("seven 2", 31)[0]
    filling = reader.with_lexicon(words)
    result = filling.read(image)
    assert result.text == "seven 2"
    assert filling.score(filling.observe(filling.load(image)), ["seven 2"]) == pytest.approx(result.candidates[0].score)
    assert filling.read(draw_word("seven", 31)[0]).text == "seven"
    unreadable, filled = filling.lexicon_warnings()
    assert (unreadable.endswith("never saw: 2024"), filled.endswith("letters: seven 2")) == (True, True)
    unlisted = reader.with_lexicon(["nine", "one", "te7"]).read(draw_word("ten", 31)[0])
    assert (unlisted.text, max(unlisted.confidence, result.confidence) <= 0.5) == ("te7", True)
    assert filling.without_filler().unknown_words() == ["seven 2", "2024"]
    save_model(filling.as_model(), tmp_path / "model")
    Image.fromarray(image).save(tmp_path / "word.png")
    done = cli("inspect", tmp_path / "model", tmp_path / "word.png", "--out", tmp_path / "stages.png")
    assert (done.code, "drawn as it was matched: 'seven " in done.err) == (0, True)


def test_a_stored_reading_of_a_filled_word_takes_the_final_calibration(reader, tmp_path):
    filling = reader.with_lexicon([*WORDS, "seven 2"])
    image = draw_word("seven 2", 31)[0]
    uncalibrated = reader_of(replace(filling.as_model(), calibration={}))
    ranking = uncalibrated.shortlist(uncalibrated.observe(uncalibrated.load(image)))
    READINGS.write(tmp_path, [{"digest": "0", "mode": "lexicon", **_row(Reading(ranking, None, 0.0))}])
    ((_, stored),) = load_readings([SimpleNamespace(path=tmp_path)], "lexicon")
    assert stored.ranking.filled
    assert stored.ranking.confidence(filling.calibration) == pytest.approx(filling.read(image).confidence)


def test_frequencies_shift_the_scores(reader):
    image = draw_word("nine", 31)[0]
    plain, counted = (
        reader.with_lexicon(words).read(image).candidates for words in (["nine", "one"], {"nine": 1, "one": 100})
    )
    assert counted[0].score - plain[0].score == pytest.approx(reader.config.language.weight * np.log(1 / 100), abs=0.01)


def test_a_word_outside_the_lexicon_gets_a_low_confidence(reader):
    images = [draw_word(word, 31)[0] for word in WORDS]
    assert np.median([reader.read(image).confidence for image in images]) > 0.8
    without = [
        reader.with_lexicon(set(WORDS) - {word}).read(image).confidence
        for word, image in zip(WORDS, images, strict=True)
    ]
    assert np.mean(np.array(without) < 0.5) > 0.8


def test_open_reading(reader, tmp_path):
    assert np.mean([reader.without_lexicon().read(draw_word(word, 31)[0]).text == word for word in WORDS]) > 0.7
    (tmp_path / "text.txt").write_text("the stone\nfour stones\n")
    assert reader.without_lexicon(tmp_path / "text.txt").read(draw_word("stone", 3)[0]).text == "stone"


@pytest.mark.parametrize("form", FORMS)
def test_image_forms_keep_their_reading(reader, form):
    images = [Image.fromarray(draw_word(word, 2, seed=1)[0]) for word in WORDS]
    assert [reader.read(FORMS[form](image)).text for image in images] == WORDS


def test_a_word_model_exports_to_hmmlearn(reader):
    frames = reader.hmmlearn_frames(draw_word("seven", 31)[0], "gradient")
    with np.errstate(divide="ignore"):
        assert max(WORDS, key=lambda word: reader.to_hmmlearn(word, "gradient").score(frames)) == "seven"


def test_boxes_are_in_the_scans_coordinates(reader, arabic_model):
    first, second = (
        np.pad(image, ((0, 70 - len(image)), (0, 0)), mode="edge") for image in [draw_word("six ten", 2)[0]] * 2
    )
    found = align_text(reader, first, "six ten")
    moved = align_text(reader, np.pad(second, ((30, 0), (100, 0)), mode="edge"), "six ten")
    assert [word["text"] for word in found["words"]] == ["six", "ten"]
    assert not (first[:, found["words"][0]["box"][2] + 1 : found["words"][1]["box"][0] - 1] < 150).any()
    for a, b in zip(found["letters"], moved["letters"], strict=True):
        assert np.subtract(b["box"], a["box"]) == pytest.approx([100, 30, 100, 30], abs=4)
    letters = align_text(inkstream.load(arabic_model), draw_word("خمسة", 2)[0], "خمسة")["letters"]
    assert "".join(letter["text"] for letter in letters) == "خمسة"
    assert np.all(np.diff([letter["box"][0] for letter in letters]) < 0)
    with pytest.raises(SampleError, match="too narrow"):
        align_text(reader, first, "seventeen" * 20)


def test_read_goes_on_past_bad_inputs(cli, latin_model, latin, tmp_path):
    good = latin / "test" / "08-002.png"
    (tmp_path / "cut.png").write_bytes(good.read_bytes()[:300])
    Image.new("L", (50, 20), 255).save(tmp_path / "blank.png")
    done = cli("read", latin_model, tmp_path, tmp_path / "missing.png", good, "--json", "--top", 3)
    assert done.code == 1
    assert [list(line) for line in done.lines] == [["input", "text", "confidence", "candidates", "error", "words"]] * 4
    for line, cause in zip(done.lines, ("blank", "truncated", "no such file"), strict=False):
        assert line["text"] is None
        assert line["input"] in line["error"]
        assert cause in line["error"]
    scores = [candidate["score"] for candidate in done.lines[3]["candidates"]]
    assert (done.lines[3]["text"], len(scores), scores) == ("three", 3, sorted(scores, reverse=True))


def test_workers_change_nothing_and_doubtful_results_are_marked(cli, latin_model, latin):
    from conftest import spawn

    one = cli("read", latin_model, latin / "test", "--json", "--min-confidence", 0.97)
    assert (
        one.lines
        == spawn("read", latin_model, latin / "test", "--json", "--min-confidence", 0.97, "--workers", 2).lines
    )
    assert [line["review"] for line in one.lines] == [line["confidence"] < 0.97 for line in one.lines]


def test_reading_imports_no_workflow_library(latin_model, neural_model, latin):
    for model in (latin_model, neural_model):
        program = (
            "import sys, inkstream, inkstream.cli.app; print(inkstream.load(sys.argv[1]).read(sys.argv[2]).text,"
            "*{'prefect', 'mlflow', 'torch', 'sklearn', 'pandas', 'matplotlib'} & sys.modules.keys())"
        )
        arguments = [sys.executable, "-c", program, model, latin / "test/08-002.png"]
        assert subprocess.check_output(arguments, text=True) == "three\n"


def test_a_large_lexicon_is_compiled_once_and_again_if_damaged(latin_model, empty_cache):
    reader = inkstream.load(latin_model)
    words = ["seven", *("".join(np.random.default_rng(n).choice(list("onetwhrfuivsx"), 7)) for n in range(2500))]
    image = draw_word("seven", 2)[0]
    first = reader.with_lexicon(words).read(image)
    (stored,) = empty_cache.glob("cache/lexicons/*.npz")
    written = stored.stat().st_ino
    assert (reader.with_lexicon(words).read(image), stored.stat().st_ino) == (first, written)
    stored.write_bytes(stored.read_bytes()[:500])
    assert reader.with_lexicon(words).read(image) == first


@pytest.mark.parametrize("damage", ["newer", "arrays", "missing", "json"])
def test_a_model_that_cannot_be_trusted_is_refused(latin_model, tmp_path, damage):
    model = shutil.copytree(latin_model, tmp_path / "model")
    if damage == "newer":
        (model / "model.json").write_text(json.dumps(json.loads((model / "model.json").read_text()) | {"format": 99}))
    elif damage == "missing":
        (model / "lexicon.txt").unlink()
    else:
        (model / ("arrays.npz" if damage == "arrays" else "model.json")).write_bytes(b"junk")
    with pytest.raises(
        ModelError, match={"newer": "format 99.*upgrade", "missing": "lexicon.txt"}.get(damage, "damaged")
    ):
        inkstream.load(model)


def test_pictures(cli, latin_model, neural_model, latin, tmp_path):
    image = latin / "test" / "08-010.png"
    assert cli("inspect", latin_model, image, "--out", tmp_path / "a.png").code == 0
    done = cli("align", neural_model, image, "six ten", "--picture", tmp_path / "b.png", "--json")
    assert [letter["text"] for letter in done.json["letters"]] == list("six ten")
    assert all(np.asarray(Image.open(tmp_path / name).convert("L")).std() > 10 for name in ("a.png", "b.png"))
    failed = cli("align", latin_model, image, "zoo")
    assert (failed.code, "'z'" in failed.err, str(image) in failed.err) == (1, True, True)
