"""Learning with few labels or none: `adapt` on single hands, the order of a review, and its speed with a long queue.

python benchmarks/learning.py [adapt[:HAND]] [order] [queue]
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from common import OUTPUT, corpus, inkstream, report, samples, write_manifest
from lines import predict
from matplotlib.figure import Figure

from inkstream import load
from inkstream.evaluation import metrics
from inkstream.formats.samples import Sample
from inkstream.reading.reader import Reader
from inkstream.review.items import VALID_SHARE, usefulness

POOL = 700  # lines of copiste's train that the replayed review has
STEPS = (50, 120, 200)  # lines that have been corrected when the button is pressed
QUEUE = 100_000
DECISIONS = 100


def _cer(reader: Reader, chosen: Sequence[Sample]) -> float:
    return float(metrics.accuracy(predict(reader, chosen))["cer"])


def adapt(*names: str) -> None:
    """It is given all of a hand's lines, of which it never looks at a label, and is measured on those of test."""
    errors = []
    for name in names or sorted(path.name for path in corpus("letters").iterdir()):
        out = OUTPUT / "models" / f"adapted-{name}"
        OUTPUT.mkdir(parents=True, exist_ok=True)
        home = {"INKSTREAM_HOME": tempfile.mkdtemp(prefix=f"home-{name}-", dir=OUTPUT)}
        run = inkstream("adapt", "base", corpus("letters") / name, "--language", "fr", "--out", out, environment=home)
        test = samples(f"letters/{name}", "test")
        before = _cer(load("base").without_lexicon(language="fr"), test)
        predictions = predict(load(out), test)
        after = metrics.accuracy(predictions)["cer"]
        errors.append((before, after))
        report(
            name,
            base_fr=before,
            adapted=after,
            calibration_error=metrics.calibration_error(predictions),
            minutes=run.seconds / 60,
        )
    before, after = np.mean(errors, axis=0)
    report("all hands", base_fr=before, adapted=after, lower_by=1 - after / before)


def order() -> None:
    """The review's loop with the corpus's labels for a person's. Both orders share the random fifth that is valid."""
    rng = np.random.default_rng(0)
    train = samples("copiste", "train")
    drawn = [train[place] for place in rng.permutation(len(train))[:POOL]]
    share = [replace(sample, split="valid") for sample in drawn[: round(VALID_SHARE * POOL)]]
    judged = {split: samples("copiste", split) for split in ("valid", "test")}
    base = load("base").without_lexicon(language="fr")
    start = {split: _cer(base, chosen) for split, chosen in judged.items()}
    curves = {}
    for name in ("most errors expected", "random"):
        reader = base
        waiting = drawn[len(share) :]
        corrected: list[Sample] = []
        curves[name] = [start["test"]]
        for step in STEPS:
            if name != "random":
                read = predict(reader, sorted(waiting, key=lambda sample: sample.source.order))
                waiting = [line.sample for line in sorted(read, key=lambda line: -usefulness(line.result, True))]
            held = round(VALID_SHARE * step)
            more = step - held - len(corrected)
            corrected += waiting[:more]
            waiting = waiting[more:]
            manifest = write_manifest("replay", [*corrected, *share[:held]])
            inkstream("train", manifest, "--from", "base", "--language", "fr", "--out", OUTPUT / "models" / "replay")
            reader = load(OUTPUT / "models" / "replay")
            errors = {split: _cer(reader, chosen) for split, chosen in judged.items()}
            curves[name].append(errors["test"])
            report(f"{name}, {step} lines", letters=sum(len(sample.text) for sample in corrected), **errors)
    report("base", **start)
    _plot(curves, OUTPUT / "review-order.png")


def _plot(curves: dict[str, list[float]], path: Path) -> None:
    figure = Figure((5.6, 3.4), layout="constrained")
    axes = figure.subplots()
    for name, errors in curves.items():
        axes.plot([0, *STEPS], 100 * np.array(errors), marker="o", label=name)
    axes.set(xlabel="lines corrected", ylabel="CER on copiste's test, %")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def queue() -> None:
    """In Chromium, with a folder of distinct synthetic images that `base` is still reading.

    Times run from the key to the next picture.
    """
    from playwright.sync_api import sync_playwright

    from inkstream.formats.scans.images import line_png
    from inkstream.image.scan import Scan
    from inkstream.synthetic.corpus import LATIN, draw_word

    words = [line_png(Scan(draw_word(word, 1)[0][::2, ::2].copy())) for word in LATIN[:10]]
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as driver:
        Path(scratch, "scans").mkdir()
        for number in range(QUEUE):
            Path(scratch, f"scans/{number}.png").write_bytes(words[number % len(words)] + str(number).encode())
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), chromium_sandbox=os.geteuid() != 0)
        page = browser.new_page()
        command = [
            sys.executable,
            "-m",
            "inkstream",
            "review",
            "base",
            f"{scratch}/scans",
            "--out",
            f"{scratch}/data",
            "--port",
            "0",
        ]
        began = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                assert server.stdout is not None
                page.goto(re.findall(r"http\S+", server.stdout.readline())[0])
                opened = time.perf_counter() - began
                page.wait_for_selector("#work", timeout=120_000)
                first = time.perf_counter() - began
                page.wait_for_timeout(5_000)
                waits = [_time_a_decision(page) for _ in range(DECISIONS)]
            finally:
                server.terminate()
    report(
        f"{QUEUE:,} samples",
        seconds_to_the_page=opened,
        to_the_first_sample=first,
        median_ms=float(np.median(waits)),
        ms_of_95_in_100=float(np.quantile(waits, 0.95)),
    )


def _time_a_decision(page: Any) -> float:
    page.wait_for_timeout(150)  # quicker than anyone reads
    return float(
        page.evaluate(
            """async () => {
                const picture = document.getElementById("picture");
                const shown = new Promise((resolve) => picture.addEventListener("load", resolve, { once: true }));
                document.getElementById("text").value = "word";
                const began = performance.now();
                document.dispatchEvent(new KeyboardEvent("keydown", { key: "Enter" }));
                await shown;
                return performance.now() - began;
            }"""
        )
    )


if __name__ == "__main__":
    parts: dict[str, Callable[..., None]] = {part.__name__: part for part in (adapt, order, queue)}
    for wanted in sys.argv[1:] or parts:
        part, *arguments = wanted.split(":")
        parts[part](*arguments)
