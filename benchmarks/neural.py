"""The system `neural` beyond top-1.

python benchmarks/neural.py [trust] [tuning] [curves] [minutes]
"""

import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import OUTPUT, corpus, inkstream, lexicon_of, model, report, samples, write_manifest
from matplotlib.figure import Figure

from inkstream import load, train
from inkstream.evaluation import metrics
from inkstream.evaluation.predictions import Prediction
from inkstream.formats.samples import Sample
from inkstream.reading.batches import read_or_explain
from inkstream.reading.reader import Reader
from inkstream.tasks.stage import read_curve

TUNING_WORDS = 50
QUICK = 5  # `network.columns` of the run that is timed
SHORT = 2  # `network.columns` of the runs on part of the data


def predict(reader: Reader, chosen: Sequence[Sample]) -> list[Prediction]:
    return [Prediction(sample, read_or_explain(reader, sample.source, 10)) for sample in chosen]


def trust() -> None:
    wrong = set((corpus("dhsd") / "wrong-labels.txt").read_text().split())
    test = samples("dhsd", "test")
    reader = load(model("neural", "dhsd"))
    sound = [sample for sample in test if Path(sample.input).name not in wrong]
    report("open reading", cer=metrics.accuracy(predict(reader.without_lexicon(), test))["cer"])
    predictions = predict(reader, sound)
    report("without the wrong labels", top1=metrics.accuracy(predictions)["top1"])
    surest = sorted(predictions, key=lambda prediction: -(prediction.result.confidence or 0))[
        : round(0.9 * len(predictions))
    ]
    report(
        "confidence",
        errors_in_the_surest_90=np.mean([not prediction.right for prediction in surest]),
        calibration_error=metrics.calibration_error(predictions),
    )
    # Words are taken out a twentieth at a time, which spares compiling a lexicon for each sample.
    absent = []
    for part in (sound[start::20] for start in range(20)):
        absent += predict(
            reader.with_lexicon(sorted(set(reader.model.lexicon.words) - {sample.text for sample in part})), part
        )
    report(
        "true word absent", below_one_half=np.mean([(prediction.result.confidence or 0) < 0.5 for prediction in absent])
    )
    suspects = inkstream("data", "audit", model("neural", "dhsd"), corpus("dhsd"), "--split", "test").json["suspects"]
    report(
        "audit",
        suspects=len(suspects),
        known_among_the_first_30=sum(Path(s["input"]).name in wrong for s in suspects[:30]),
    )


def tuning() -> None:
    start = model("neural", "dhsd")
    test = samples("dhsd", "test")
    errors = []
    for writer in sorted({sample.writer for sample in test}):
        of_writer = [sample for sample in test if sample.writer == writer]
        train(
            write_manifest("hand", [replace(s, split="") for s in of_writer[:TUNING_WORDS]]),
            OUTPUT / "models" / "hand",
            start=start,
        )
        readers = (load(folder).without_lexicon() for folder in (start, OUTPUT / "models" / "hand"))
        errors.append([metrics.accuracy(predict(reader, of_writer[TUNING_WORDS:]))["cer"] for reader in readers])
        report(writer, cer_before=errors[-1][0], after=errors[-1][1])
    report("fine-tuning, open reading", cer_before=np.mean(errors, axis=0)[0], after=np.mean(errors, axis=0)[1])


def curves() -> None:
    figure = Figure((8, 3.2), layout="constrained")
    by_time, by_words = figure.subplots(1, 2)
    for name in ("dhsd", "ahawp"):
        every = samples(name, "train")
        test = samples(name, "test")
        shuffled = [every[index] for index in np.random.default_rng(0).permutation(len(every))]

        def point(
            words: int, columns: float, name: str = name, test: list = test, shuffled: list = shuffled
        ) -> tuple[float, float]:
            manifest = write_manifest(name, [*shuffled[:words], *samples(name, "valid")[::8]])
            out = OUTPUT / "models" / "point"
            train(
                manifest,
                out,
                system="neural",
                lexicon=corpus(name) / "lexicon.txt",
                settings={"network.columns": columns},
            )
            top1 = metrics.accuracy(predict(load(out), test))["top1"]
            report(name, words=words, columns=columns, minutes=_minutes(out), top1=top1)
            return _minutes(out), 100 * top1

        sizes = (100, 300, 1000, len(every))
        points = [point(words, SHORT) for words in sizes]
        full = (
            _minutes(model("neural", name)),
            100 * metrics.accuracy(predict(load(model("neural", name)), test))["top1"],
        )
        by_time.plot(*zip(point(len(every), 0.9), points[-1], full, strict=True), "o-", label=name)
        by_words.semilogx(sizes, [top1 for _, top1 in points], "o-", label=name)
    by_time.set(xlabel="minutes of training the network", ylabel="top-1 on test, percent", xlim=0)
    by_words.set(xlabel=f"training words (network.columns = {SHORT})")
    by_words.set_xticks([100, 300, 1000, 4000], ["100", "300", "1,000", "all"])
    by_time.legend(frameon=False)
    figure.savefig(OUTPUT / "neural-curves.png", dpi=110)


def minutes() -> None:
    """A short training from an empty home, with one worker and with all. The machine should have nothing else to do."""
    final = metrics.accuracy(predict(load(model("neural", "dhsd")), samples("dhsd", "test")))["top1"]
    for workers in ([], ["--workers", "1"]):
        with tempfile.TemporaryDirectory() as home:
            options = ["--system", "neural", "--set", f"network.columns={QUICK}", *lexicon_of("dhsd"), *workers]
            run = inkstream(
                "train", corpus("dhsd"), "--out", Path(home, "m"), *options, environment={"INKSTREAM_HOME": home}
            )
        seconds = {stage["name"]: stage["seconds"] for stage in run.json["stages"]}
        report(
            "one worker" if workers else "all cores",
            minutes=run.seconds / 60,
            network_minutes=seconds["train:network"] / 60,
            top1=run.json["metrics"]["test"]["top1"],
            final_top1=final,
        )


def _minutes(folder: Path) -> float:
    """From the curve that training left in a cache below `OUTPUT`."""
    graph = (folder / "network.onnx").read_bytes()
    entry = next(
        path
        for path in OUTPUT.glob("home*/cache/stages/train_network/*/model/network.onnx")
        if path.read_bytes() == graph
    )
    return read_curve(entry.parents[1])[1][-1]["minutes"]


if __name__ == "__main__":
    for name in sys.argv[1:] or ("trust", "tuning", "curves", "minutes"):
        {"trust": trust, "tuning": tuning, "curves": curves, "minutes": minutes}[name]()
