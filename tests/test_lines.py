"""Lines of running text: cutting them out, text models, and figures that don't flatter."""

import numpy as np
import pytest
from browser import opened
from conftest import QUICK_FLAGS, SMALL_NETWORK, computed
from rapidfuzz.distance import Levenshtein
from scipy import ndimage

import inkstream
from inkstream.evaluation import metrics
from inkstream.evaluation.predictions import Prediction
from inkstream.flows.settling import mostly_unique_phrases
from inkstream.formats.corpora.corpus import Pinned, complete_splits, read_corpus
from inkstream.formats.samples import Sample
from inkstream.formats.sources import Source
from inkstream.fusion import logistic
from inkstream.fusion.word_confidence import errors_by_word
from inkstream.image.clean import clean
from inkstream.image.scan import Scan
from inkstream.results import Result
from inkstream.settings.sections import CleanConfig, DataConfig
from inkstream.synthetic.corpus import LATIN, write_corpus
from inkstream.synthetic.pages import draw_line, write_page, write_text_corpus

LEVELLED = CleanConfig(baseline=True)
TEXT = "nine men run over nine cows"


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    return write_text_corpus(tmp_path_factory.mktemp("pages"), 7, 12, LATIN[:8])


@pytest.fixture(scope="module")
def text_run(stores, pages, tmp_path_factory):
    out = tmp_path_factory.mktemp("models") / "text"
    return inkstream.train(pages, out, system="neural", settings=SMALL_NETWORK, register="lines")


def waviness(word):
    """How far the middle of the ink strays from level, in pixels."""
    rows, columns = np.nonzero(word.mask)
    parts = (columns - columns.min()) * 6 // (np.ptp(columns) + 1)
    return np.ptp([rows[parts == part].mean() for part in range(6)])


@pytest.mark.parametrize(("tilt", "sag"), [(0.5, 0), (-0.2, 4), (0, -5)])
def test_slanted_and_curved_lines_come_out_level(tilt, sag, tmp_path):
    scan = Source.named(write_page(tmp_path / "a.xml", [TEXT], 2, tilt, sag)).load()
    alone = LEVELLED.model_copy(update={"slope": False})
    assert 2 * waviness(clean(scan, alone, False)) < waviness(clean(scan.grey, alone, False))
    assert waviness(clean(scan, alone, False)) < alone.body * alone.height / 2  # half a small letter


def test_a_line_that_runs_up_the_margin_is_turned_and_its_ink_is_found_again(tmp_path):
    scan = Source.named(write_page(tmp_path / "a.xml", [TEXT], 2, sag=1)).load()
    baseline = np.column_stack([scan.baseline[:, 1], scan.grey.shape[1] - 1 - scan.baseline[:, 0]])
    turned = Scan(np.rot90(scan.grey), baseline=baseline)
    word = clean(turned, LEVELLED, False)
    assert word.mask.shape[1] == pytest.approx(clean(scan, LEVELLED, False).mask.shape[1], 0.05)
    x, y = word.source_points(0, word.mask.shape[1])
    distances = ndimage.distance_transform_edt(turned.grey >= 200)
    assert np.mean(distances[y.astype(int), x.astype(int)] <= 2.5) > 0.95


def test_neighbours_stay_out_of_a_slanted_line(tmp_path):
    crowded = Source.named(f"{write_page(tmp_path / 'a.xml', ['high light', TEXT, 'gay jig'], 2, tilt=0.25)}#2").load()
    alone = Source.named(str(write_page(tmp_path / "b.xml", [TEXT], 2, tilt=0.25))).load()
    assert (crowded.grey < 150).sum() == pytest.approx((alone.grey < 150).sum(), rel=0.02)


def test_a_new_baseline_voids_the_cache_but_not_a_champions_valid(tmp_path):
    page = write_page(tmp_path / "a.xml", [TEXT], 2)
    before = Source.named(page).fingerprint()
    page.write_text(page.read_text().replace('BASELINE="', 'BASELINE="0 0 '))
    after = Source.named(page).fingerprint()
    assert after != before
    assert Pinned.of([Sample("a", "a", split="valid", digest=before)]).holds(Sample("a", "a", digest=after))


def test_valid_is_cut_by_page_but_as_before_for_older_models(pages):
    samples = read_corpus(pages / "train").samples

    def shared_pages(config):
        cut = complete_splits(samples, config)
        assert 0 < sum(sample.split == "valid" for sample in cut) < len(cut) / 3
        return {s.page for s in cut if s.split == "valid"} & {s.page for s in cut if s.split == "train"}

    assert not shared_pages(DataConfig())
    assert shared_pages(inkstream.load(inkstream.__path__[0] + "/../tests/stored/format-1/neural").config.data)


def test_running_text_is_told_from_names_and_from_repeated_phrases():
    assert mostly_unique_phrases(["it was a dark night", "and so to bed", "1914"])
    assert not mostly_unique_phrases(["Groß Luja", "Bad Tölz", "Ulm", "Halle an der Saale", "Neustadt"])
    assert not mostly_unique_phrases(["two hundred and six"] * 5)


def test_a_text_model_reads_openly_and_is_measured_and_promoted_by_cer(cli, text_run, pages, tmp_path):
    assert (text_run["reads"], text_run["language"], text_run["metrics"]["test"]["out_of_lexicon"]) == ("text", "en", 0)
    assert text_run["metrics"]["test"]["cer"] < 0.15
    reader = inkstream.load(text_run["model"])
    assert (reader.mode, reader.for_lines().mode, reader.with_lexicon(["one"]).mode) == ("open", "lines", "lexicon")
    worse = SMALL_NETWORK | {"language.bonus": -30}
    again = inkstream.train(pages, tmp_path / "m", system="neural", settings=worse, register="lines")
    assert (again["registry"]["promoted"], again["registry"]["reason"][:3]) == (False, "CER")
    assert "train:network" not in computed(again)


def test_weights_that_are_tuned_on_valid_are_stored(text_run, pages, tmp_path, monkeypatch):
    from inkstream.systems.neural.settings import SYSTEM

    monkeypatch.setattr("inkstream.flows.train.MIN_LETTERS", 0)
    monkeypatch.setitem(SYSTEM.defaults["language"], "bonus", -12.0)
    done = inkstream.train(pages, tmp_path / "m", system="neural", settings=SMALL_NETWORK)
    assert inkstream.load(tmp_path / "m").config.language.bonus > -12
    assert "tune:language" in computed(done)


def test_a_line_has_words_with_boxes_on_the_page(cli, text_run, tmp_path):
    page = write_page(tmp_path / "page.xml", ["one two six", "seven three five"], 1, tilt=0.1)
    line = cli("read", text_run["model"], f"{page}#2", "--json").json
    assert [word["text"] for word in line["words"]] == line["text"].split() == ["seven", "three", "five"]
    scan = Source.named(f"{page}#2").load()
    boxes = np.array([word["box"] for word in line["words"]]) - np.tile(scan.origin, 2)
    assert (boxes[1:, 0] >= boxes[:-1, 2] - 3).all()
    inside = sum((scan.grey[top:bottom, left:right] < 150).sum() for left, top, right, bottom in boxes)
    assert inside == pytest.approx((scan.grey < 150).sum(), rel=0.05)
    assert all(0.5 < word["confidence"] <= 1 for word in line["words"])


def test_a_lines_confidence_falls_with_its_errors(text_run):
    reader = inkstream.load(text_run["model"])
    known, strange = (reader.read(draw_line(text, 1)[0]) for text in ("one two six", "Black jam 42"))
    assert Levenshtein.distance(strange.text, "Black jam 42") > 6
    assert strange.confidence < 0.7 < 0.85 < known.confidence


def test_the_report_shows_each_line_over_its_difference(cli, text_run, tmp_path):
    page = write_page(tmp_path / "page.xml", ["one two six", "seven three five"], 1)
    page.write_text(page.read_text().replace("one two six", "one &lt;b&gt; six"))
    done = cli("evaluate", text_run["model"], page, "--report", tmp_path / "report.html", "--json").json
    with opened(tmp_path / "report.html") as (report, _):
        assert report.inner_text("#cer") == f"{done['cer']:.1%}"
        assert [report.inner_text(f".line {part}") for part in (".label", "del", "ins")] == [
            "one <b> six",
            "<b>",
            "two",
        ]
        assert (
            report.locator(".line img").first.bounding_box()["y"] < report.locator(".label").first.bounding_box()["y"]
        )
    suspects = cli("data", "audit", text_run["model"], page, "--json", "--workers", 1).json["suspects"]
    assert [suspect["text"] for suspect in suspects] == ["one two six"]


def test_train_says_where_valid_gains_from_its_own_labels(cli, stores, tmp_path):
    rows = write_corpus(tmp_path, ["one", "ten", "net", "neon"], 5).read_text().splitlines()
    wanted = {"train": ("one", "ten"), "valid": ("net",), "test": ("neon",)}
    kept = [row for row in rows[1:] if row.split(",")[1] in wanted[row.split(",")[3]]]
    (tmp_path / "manifest.csv").write_text("\n".join([rows[0], *kept]))
    done = cli("train", tmp_path, "--out", tmp_path / "model", *QUICK_FLAGS)
    assert "of which the training set lacks 100.0%. Without a lexicon, the validation CER is" in done.out
    assert "100% of the validation labels are in the lexicon only because" in done.err
    assert "1 of the 1 labels of test are not in the lexicon" in done.err


def test_errors_of_text_are_counted_in_letters():
    pairs = (("abcd", "abcd", 0.9), ("abcdef", "abXdef", 0.8), ("ab", "XY", 0.1))
    predictions = [
        Prediction(Sample("", label), Result("", text, sure), by_letters=True) for label, text, sure in pairs
    ]
    assert [point["error"] for point in metrics.rejection_curve(predictions)] == [0, 0.1, 0.25]
    assert metrics.calibration_error(predictions) == pytest.approx((0.4 + 0.2 + 0.2) / 12)
    assert errors_by_word(["ab", "cXe", "fg", "h"], "ab cde fgh").tolist() == [0, 1, 1, 0]


def test_logistic_regression_is_scikit_learns_and_keeps_its_prior_without_data():
    from sklearn.linear_model import LogisticRegression

    rng = np.random.default_rng(0)
    cues = rng.normal(size=(200, 2))
    right = rng.random(200) < logistic.predict(cues, [0.5, 2, -1])
    oracle = LogisticRegression(C=0.5, fit_intercept=False, tol=1e-9).fit(np.column_stack([np.ones(200), cues]), right)
    assert logistic.fit(cues, right, np.ones(200), np.zeros(3), 2) == pytest.approx(oracle.coef_[0], abs=1e-4)
    assert logistic.fit(cues[:0], right[:0], np.ones(0), [1, 2, 3], 2) == [1, 2, 3]
