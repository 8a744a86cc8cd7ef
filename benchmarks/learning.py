"""Learning with few labels or none: `adapt` on single hands, and the order of a review.

python benchmarks/learning.py [adapt[:HAND]] [order]
"""

import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import OUTPUT, corpus, inkstream, report, samples, write_manifest
from lines import predict
from matplotlib.figure import Figure

from inkstream import load
from inkstream.evaluation import metrics
from inkstream.formats.samples import Sample
from inkstream.reading.reader import Reader
from inkstream.review.items import usefulness

VALID_SHARE = 0.2  # of the corrected lines
POOL = 700  # lines of copiste's train that the replayed review has
STEPS = (50, 120, 200)  # lines that have been corrected when the button is pressed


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


if __name__ == "__main__":
    parts: dict[str, Callable[..., None]] = {part.__name__: part for part in (adapt, order)}
    for wanted in sys.argv[1:] or parts:
        part, *arguments = wanted.split(":")
        parts[part](*arguments)
