"""Reading speed on dhsd's test images. The machine should have nothing else to do.

python benchmarks/speed.py [tesseract[:SYSTEM]] [search] [data]
"""

import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import ONE_THREAD, OUTPUT, corpus, inkstream, measure, model, report, samples, write_manifest
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein
from threadpoolctl import threadpool_limits

from inkstream import load
from inkstream.formats.lexicon import Lexicon
from inkstream.reading.reader import Reader

ROUNDS = 3


def tesseract(*systems: str) -> None:
    """Whole processes. Tesseract is trained on print, so it is a yardstick for speed and not for accuracy."""
    test = samples("dhsd", "test")
    words = Lexicon.of(corpus("dhsd") / "lexicon.txt").words
    inputs = [sample.input for sample in test]
    labels = np.array([sample.text for sample in test])
    (OUTPUT / "test-images.txt").write_text("\n".join(inputs) + "\n")
    command = ["tesseract", OUTPUT / "test-images.txt", "stdout", "-l", "deu", "--psm", 7, "-c", "debug_file=/dev/null"]
    systems = systems or ("neural", "multistream")
    runs = defaultdict(list)
    for _ in range(ROUNDS):  # in turn, and the fastest counts, as a shared machine's speed drifts
        runs["tesseract"].append(measure(command, ONE_THREAD))
        for system in systems:
            runs[system].append(
                inkstream("read", model(system, "dhsd"), *inputs, "--workers", 1, environment=ONE_THREAD)
            )
    fastest = {name: min(measured, key=lambda run: run.seconds) for name, measured in runs.items()}
    theirs = fastest["tesseract"]
    texts = [text.strip() for text in theirs.output.split("\f")][: len(test)]
    nearest = np.array(words)[process.cdist(texts, words, scorer=Levenshtein.distance).argmin(axis=1)]
    report(
        "tesseract",
        seconds=theirs.seconds,
        top1=np.mean(labels == texts),
        nearest_lexicon_word=np.mean(labels == nearest),
    )
    for system in systems:
        ours = fastest[system]
        both = inkstream("read", model(system, "dhsd"), *inputs)
        right = np.mean(labels == [line["text"] for line in ours.lines])
        report(
            system,
            seconds=ours.seconds,
            of_tesseract=ours.seconds / theirs.seconds,
            top1=right,
            all_cores_times_faster=ours.seconds / both.seconds,
            same_results=both.lines == ours.lines,
        )


def _timed(reader: Reader, inputs: list[str]) -> tuple[float, list[str | None]]:
    reader.read(inputs[0])
    began = time.process_time()
    texts = [reader.read(input).text for input in inputs]
    return (time.process_time() - began) / len(inputs), texts


def search() -> None:
    test = samples("dhsd", "test")
    reader = load(model("multistream", "dhsd"))
    inputs = [sample.input for sample in test[::6]]
    usual = _timed(reader, inputs)[0]
    report("5,085 words", ms_a_word=1000 * usual)

    padding = Lexicon.of(corpus("ink-lines") / "lexicon-185000.txt").words
    padded = Lexicon(reader.model.lexicon.extended(padding).words[:185_000])
    (OUTPUT / "padded.txt").write_text(padded.to_text(), "utf-8")
    whole = inkstream("read", model("multistream", "dhsd"), *inputs[:20], "--lexicon", OUTPUT / "padded.txt")
    seconds, texts = _timed(reader.with_lexicon(padded), inputs)
    right = np.mean([text == sample.text for text, sample in zip(texts, test[::6], strict=True)])
    report(
        "185,000 words",
        ms_a_word=1000 * seconds,
        times_5085_words=seconds / usual,
        gigabytes=whole.gigabytes,
        top1=right,
    )

    # Pruning can only have cost those words which it leaves wrong.
    wrong = [
        sample
        for sample, text in zip(test, _timed(reader, [sample.input for sample in test])[1], strict=True)
        if text != sample.text
    ]
    exact = load(model("multistream", "dhsd"), settings={"search.beam": "inf"})
    lost = sum(exact.read(sample.input, 1).text == sample.text for sample in wrong)
    report("pruning", wrong=len(wrong), right_when_exact=lost, points_lost_at_most=100 * lost / len(test))


def data() -> None:
    """Training on a tenth of ahawp and on all of it."""
    train = samples("ahawp", "train")
    runs = []
    for part in (train[: len(train) // 10], train):
        with tempfile.TemporaryDirectory() as home:
            manifest = write_manifest("part", [*part, *samples("ahawp", "valid")[::10]])
            runs.append(
                inkstream(
                    "train",
                    manifest,
                    "--out",
                    Path(home, "m"),
                    "--set",
                    "distort.copies=0",
                    environment={"INKSTREAM_HOME": home},
                )
            )
    small, large = (sum(stage["seconds"] for stage in run.json["stages"]) for run in runs)
    report(
        "ten times the data",
        times_the_time=runs[1].seconds / runs[0].seconds,
        in_stages=large / small,
        gigabytes=runs[1].gigabytes,
    )


if __name__ == "__main__":
    parts: dict[str, Callable[..., None]] = {"tesseract": tesseract, "search": search, "data": data}
    with threadpool_limits(1):
        for run in sys.argv[1:] or parts:
            name, *arguments = run.split(":")
            parts[name](*arguments)
