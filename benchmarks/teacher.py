"""`transfer` as a teacher for `neural`, where few of dhsd's words have labels. It is measured on valid.

The teacher learns from the few, and reads the rest of train. Its sure readings are model-labelled.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from common import OUTPUT, corpus, inkstream, lexicon_of, report, samples, write_manifest
from lines import predict

from inkstream import load
from inkstream.evaluation import metrics
from inkstream.formats.samples import Sample

EVERY = 12  # so many words of train for one that keeps its label
SURE = 0.9
SHORT = "network.columns=2"


def trained(name: str, words: Sequence[Sample], *options: str) -> Path:
    """Valid is cut from the given words, so that no further labels help."""
    manifest = write_manifest(name, [replace(word, split="") for word in words])
    folder = OUTPUT / "models" / name
    inkstream("train", manifest, *lexicon_of("dhsd"), "--out", folder, *options)
    reader = load(folder).with_lexicon(corpus("dhsd") / "lexicon.txt")
    report(name, words=len(words), top1=metrics.accuracy(predict(reader, samples("dhsd", "valid")))["top1"])
    return folder


def main() -> None:
    train = samples("dhsd", "train")
    few = train[::EVERY]
    rest = [sample for place, sample in enumerate(train) if place % EVERY]
    trained("alone", few, "--system", "neural", "--set", SHORT)
    teacher = load(trained("teacher", few, "--from", "base"))
    sure = [reading for reading in predict(teacher, rest) if (reading.result.confidence or 0) >= SURE]
    report("taught words", words=len(sure), agree_with_the_corpus=metrics.accuracy(sure)["top1"])
    taught = [replace(reading.sample, text=reading.result.text or "") for reading in sure]
    trained("taught", [*few, *taught], "--system", "neural", "--set", SHORT)


if __name__ == "__main__":
    main()
