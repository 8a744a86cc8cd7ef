import shutil

import numpy as np
import pytest
from browser import opened
from scipy.stats import binomtest

from inkstream.evaluation import metrics
from inkstream.evaluation.predictions import Prediction
from inkstream.formats.samples import Sample
from inkstream.fusion.confidence import CUES, calibrate, confidence
from inkstream.results import Candidate, Result


def predicted(label, texts, sure):
    return Prediction(
        Sample("", label), Result("", texts[0] if texts else None, sure, tuple(Candidate(t, 0) for t in texts))
    )


CASE = [
    predicted("abcd", ["abcd", "x"], 0.95),
    predicted("abcd", ["abxd", "abcd"], 0.85),
    predicted("ab", ["ab"], 0.85),
    predicted("abc", ["ab", "x", "y", "abc"], 0.3),
    predicted("ab", [], None),
]


def test_figures_by_hand():
    figures = metrics.measure(CASE)
    assert [figures[name] for name in ("top1", "top2", "top5", "unreadable")] == [0.4, 0.6, 0.8, 1]
    assert figures["cer"] == pytest.approx((1 + 1 + 2) / 15)
    assert figures["calibration_error"] == pytest.approx((0.05 + 0.7 + 0.3) / 5)
    assert metrics.confusions(CASE) == {("c", "x"): 1, ("c", ""): 1}


def test_rejection_keeps_ties_together():
    curve = metrics.rejection_curve(CASE)
    assert [tuple(point.values()) for point in curve] == [(0.95, 0.2, 0), (0.85, 0.6, 1 / 3), (0.3, 0.8, 0.5)]
    assert (metrics.operating_point(curve, 0.4)["threshold"], metrics.operating_point(curve[1:], 0.1)) == (0.85, None)


@pytest.mark.parametrize(("right", "count"), [(0, 7), (90, 100), (936, 936)])
def test_wilson_interval_is_scipys(right, count):
    assert metrics.wilson_interval(right, count) == pytest.approx(
        binomtest(right, count).proportion_ci(method="wilson"), abs=1e-6
    )


def test_the_interval_of_a_gain_covers_the_truth():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(400):
        kinds = rng.choice(3, 500, p=[0.94, 0.04, 0.02])
        low, high = metrics.gain_interval(kinds != 2, kinds != 1)
        covered += low <= 0.02 <= high
    assert covered / 400 == pytest.approx(0.95, abs=0.03)


def test_calibration_recovers_known_probabilities():
    rng = np.random.default_rng(0)
    cues = rng.normal(size=(16_000, len(CUES)))
    cues[:, 0] = 3 + np.abs(cues[:, 0])  # a clear lead over the runner-up
    truth = 1 / (1 + np.exp(-(2 * cues[:, 0] - 7 - cues[:, 1])))
    fitted = calibrate(cues, rng.random(len(truth)) < truth, [])
    assert np.abs([confidence(row, fitted) for row in cues] - truth).mean() < 0.02
    assert confidence(np.zeros(len(CUES)), [30, *[0] * len(CUES)]) == pytest.approx(0.5)  # a tie


def mislabelled(data, tmp_path, changes):
    copy = shutil.copytree(data, tmp_path / "data")
    rows = [row.split(",") for row in (copy / "manifest.csv").read_text().splitlines()]
    (copy / "manifest.csv").write_text("".join(",".join([r[0], changes.get(r[0], r[1]), *r[2:]]) + "\n" for r in rows))
    return copy


def test_the_report_in_a_browser(cli, arabic_model, arabic, tmp_path):
    markup = "<img src=x onerror=document.title=1>"
    data = mislabelled(arabic, tmp_path, {"test/08-000.png": markup, "test/08-001.png": "ستة 12"})
    figures = cli("evaluate", arabic_model, data, "--report", tmp_path / "report.html", "--json").json
    with opened(tmp_path / "report.html") as (page, requests):
        assert page.inner_text("#top1") == f"{figures['top1']:.1%}"
        labels = page.eval_on_selector_all(
            ".label", "all => all.map(e => [e.innerText, getComputedStyle(e).direction, e.matches(':dir(rtl)')])"
        )
        assert [markup, "ltr", False] in labels
        assert ["ستة 12", "rtl", True] in labels
        widths = page.eval_on_selector_all("img", "all => all.map(image => image.naturalWidth)")
        assert len(widths) == 1 + len(labels)
        assert min(widths) > 0
        assert [url for url in requests if not url.startswith("data:")] == [page.url]


def test_audit_ranks_wrong_labels_first_and_changes_nothing(cli, latin_model, latin, tmp_path):
    data = mislabelled(latin, tmp_path, {"test/08-002.png": "eight", "valid/06-006.png": "four"})
    before = {path: path.read_bytes() for path in data.rglob("*.*")}
    done = cli("data", "audit", latin_model, data, "--json", "--workers", 1, "--report", tmp_path / "audit.html")
    assert {(s["label"], s["text"]) for s in done.json["suspects"][:2]} == {("eight", "three"), ("four", "seven")}
    assert (tmp_path / "audit.html").read_text().count("data:image/png") == len(done.json["suspects"])
    assert {path: path.read_bytes() for path in data.rglob("*.*")} == before
