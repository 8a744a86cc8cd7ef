"""`base`, `transfer` and `neural` on lines of text, and RapidOCR's own recognizer beside them.

python benchmarks/lines.py [base[:MODEL]] [scripts[:SPLIT]] [hands[:HAND]] [trust] [rapidocr] [speed] [networks]
    [cascade] [starts[:HAND]]

`accuracy.py` trains the models of whole corpora, and this script trains those that are missing.
"""

import contextlib
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from common import OUTPUT, corpus, inkstream, model, report, samples
from rapidfuzz.distance import Levenshtein
from threadpoolctl import threadpool_limits

from inkstream import SampleError, load
from inkstream.evaluation import metrics
from inkstream.evaluation.predictions import Prediction
from inkstream.formats.samples import Sample
from inkstream.reading.batches import read_or_explain
from inkstream.reading.reader import Reader
from inkstream.scripts.direction import detect_script

TIMED_LINES = 150
CASCADE_LOSS = 0.003  # of CER that a cascade may lose against the full network
TOLD_SAMPLES = 80  # of each corpus, about


def predict(reader: Reader, chosen: Sequence[Sample]) -> list[Prediction]:
    by_letters = reader.calibration.by_letters
    return [Prediction(sample, read_or_explain(reader, sample.source, 2), by_letters=by_letters) for sample in chosen]


def _hands() -> list[str]:
    return sorted(path.name for path in corpus("letters").iterdir())


def base(*parts_of_name: str) -> None:
    """With no labels. The model may also be ``base:published``, which is not given the Arabic corpora."""
    name = ":".join(parts_of_name) or "base"
    reader = load(name)
    knows_arabic = name != "base:published"
    for title in ("dhsd", "ahawp")[: 1 + knows_arabic]:
        words = predict(reader.with_lexicon(corpus(title) / "lexicon.txt"), samples(title, "test"))
        top1 = metrics.accuracy(words)["top1"]
        report(f"{name} {title}", top1=top1, calibration_error=metrics.calibration_error(words))
    languages = {"copiste": "fr", "poilus": "fr", "stanford": "en"} | {f"letters/{hand}": "fr" for hand in _hands()}
    if knows_arabic:
        languages["arabic-pages"] = "ar"
    errors = {}
    for title, language in languages.items():
        figures = _trust(predict(reader.without_lexicon(language=language), samples(title, "test")))
        report(f"{name} --language {language}, {title}", **figures)
        errors[title] = figures["cer"]
    report(f"{name}, mean of the hands", cer=float(np.mean([errors[f"letters/{hand}"] for hand in _hands()])))


def scripts(split: str = "test") -> None:
    """How often `base` with no hint takes a single word or line for the wrong script."""
    reader = load("base")
    for name in ("dhsd", "registers", "poilus", "stanford", "ahawp", "arabic-pages"):
        every = samples(name, split)
        chosen = every[:: max(len(every) // TOLD_SAMPLES, 1)]
        texts = [prediction.result.text or "" for prediction in predict(reader, chosen)]
        wrong = [
            detect_script([text]) != detect_script([sample.text])
            for text, sample in zip(texts, chosen, strict=True)
            if text
        ]
        report(name, samples=len(wrong), in_the_wrong_script=sum(wrong))


def hands(*names: str) -> None:
    """Each hand's train folder is the whole data set, so valid is cut from it."""
    errors = []
    for name in names or _hands():
        test = samples(f"letters/{name}", "test")
        out = OUTPUT / "models" / f"transfer-{name}"
        OUTPUT.mkdir(parents=True, exist_ok=True)
        home = {"INKSTREAM_HOME": tempfile.mkdtemp(prefix=f"home-{name}-", dir=OUTPUT)}
        run = inkstream("train", corpus("letters") / name / "train", "--from", "base", "--out", out, environment=home)
        readers = (load("base").without_lexicon(language="fr"), load(out))
        before, after = (metrics.accuracy(predict(reader, test))["cer"] for reader in readers)
        errors.append((before, after))
        report(
            name,
            base_fr=before,
            transfer=after,
            minutes=run.seconds / 60,
            processor_minutes=run.processor_seconds / 60,
            gigabytes=run.gigabytes,
        )
    before, after = np.mean(errors, axis=0)
    report("all hands", base_fr=before, transfer=after, lower_by=1 - after / before)


def trust() -> None:
    for system in ("transfer", "neural"):
        report(f"{system} copiste", **_trust(predict(load(model(system, "copiste")), samples("copiste", "test"))))


def _trust(lines: list[Prediction]) -> dict[str, float]:
    surer = sorted(lines, key=lambda line: -(line.result.confidence or 0))[: len(lines) // 2]
    return {
        "cer": metrics.accuracy(lines)["cer"],
        "cer_of_the_surer_half": metrics.accuracy(surer)["cer"],
        "calibration_error": metrics.calibration_error(lines),
    }


def recognizer() -> Callable[[Any], str]:
    """RapidOCR on one thread, without its line finder and its test for upside-down lines."""
    from rapidocr import RapidOCR

    threads = {f"EngineConfig.onnxruntime.{kind}_op_num_threads": 1 for kind in ("intra", "inter")}
    engine: Any = RapidOCR(params={**threads, "Global.log_level": "error"})
    return lambda image: "".join(engine(image, use_det=False, use_cls=False).txts or ())


def _crop(sample: Sample) -> Any:
    """The line within its outline, in three channels."""
    return np.dstack([sample.source.load().grey] * 3)


def rapidocr() -> None:
    read = recognizer()
    for name in ("copiste", "poilus", "stanford"):
        test = samples(name, "test")
        edits = sum(Levenshtein.distance(read(_crop(sample)).strip(), sample.text) for sample in test)
        report(f"RapidOCR {name}", cer=edits / sum(len(sample.text) for sample in test))


def speed() -> None:
    """The two take turns, line by line. inkstream's time includes opening the page and cutting the line out."""
    theirs = recognizer()
    ours = load(model("transfer", "copiste"))
    test = samples("copiste", "test")
    lines = test[:: len(test) // TIMED_LINES]
    crops = [_crop(sample) for sample in lines]
    theirs(crops[0])
    ours.read(lines[0].source)
    seconds = np.zeros(2)
    with threadpool_limits(1):
        for sample, crop in zip(lines, crops, strict=True):
            began = time.process_time()
            theirs(crop)
            between = time.process_time()
            read_or_explain(ours, sample.source, 1)
            seconds += (between - began, time.process_time() - between)
    milliseconds = 1000 * seconds / len(lines)
    report("ms a line", rapidocr=milliseconds[0], transfer=milliseconds[1], ratio=seconds[1] / seconds[0])


def networks() -> None:
    """The time of `base` against that of the published network. The two take turns, line by line."""
    readers = {name: load(name).without_lexicon(language="fr") for name in ("base", "base:published")}
    test = samples("copiste", "test")
    scans = [sample.source.load() for sample in test[:: len(test) // TIMED_LINES]]
    seconds = dict.fromkeys(readers, 0.0)
    with threadpool_limits(1):
        for reader in readers.values():
            reader.read_sample(scans[0], 1)
        for scan in scans:
            for name, reader in readers.items():
                began = time.process_time()
                with contextlib.suppress(SampleError):
                    reader.read_sample(scan, 1)
                seconds[name] += (time.process_time() - began) / len(scans)
    report("seconds a line", **seconds, ratio=seconds["base"] / seconds["base:published"])


def cascade() -> None:
    """What it would gain, on valid, to read with `base:fast` first and with `base` only where that is in doubt."""
    for title, language in {"copiste": "fr", "poilus": "fr", "stanford": "en"}.items():
        lines = samples(title, "valid")
        scans = [sample.source.load() for sample in lines]
        letters = sum(len(sample.text) for sample in lines)
        edits, seconds, confidences = np.zeros((3, 2, len(lines)))  # each [network, line]
        for row, name in enumerate(("base:fast", "base")):
            reader = load(name).without_lexicon(language=language)
            reader.read_sample(scans[0], 1)
            for place, (sample, scan) in enumerate(zip(lines, scans, strict=True)):
                began = time.process_time()
                text = ""
                with contextlib.suppress(SampleError):
                    result = reader.read_sample(scan, 1)
                    text, confidences[row, place] = result.text or "", result.confidence or 0
                seconds[row, place] = time.process_time() - began
                edits[row, place] = Levenshtein.distance(text, sample.text)
        doubtful_first = np.argsort(confidences[0])
        regained = np.cumsum([0, *(edits[0] - edits[1])[doubtful_first]])
        count = int(np.argmax(edits[0].sum() - regained <= edits[1].sum() + CASCADE_LOSS * letters))
        report(
            title,
            fast_cer=edits[0].sum() / letters,
            full_cer=edits[1].sum() / letters,
            fast_time=seconds[0].sum() / seconds[1].sum(),
            share_read_again=count / len(lines),
            cascade_time=(seconds[0].sum() + seconds[1, doubtful_first[:count]].sum()) / seconds[1].sum(),
        )


def starts(*names: str) -> None:
    """Training on one hand from `base:fast`, against training from `base`."""
    for name in names or ["sand"]:
        runs = {}
        for start in ("base", "base:fast"):
            with tempfile.TemporaryDirectory() as home:
                command = ("train", corpus("letters") / name / "train", "--from", start, "--out", Path(home, "m"))
                run = inkstream(*command, environment={"INKSTREAM_HOME": home})
                cer = metrics.accuracy(predict(load(Path(home, "m")), samples(f"letters/{name}", "test")))["cer"]
            network = next(stage["seconds"] for stage in run.json["stages"] if stage["name"] == "train:network")
            runs[start] = np.array([run.seconds, network])
            report(f"{name} from {start}", seconds=run.seconds, network_seconds=network, cer=cer)
        whole, network = runs["base:fast"] / runs["base"]
        report(f"{name}, base:fast against base", whole=whole, network=network)


if __name__ == "__main__":
    parts: dict[str, Callable[..., None]] = {
        part.__name__: part for part in (base, scripts, hands, trust, rapidocr, speed, networks, cascade, starts)
    }
    for wanted in sys.argv[1:] or parts:
        name, *arguments = wanted.split(":")
        parts[name](*arguments)
