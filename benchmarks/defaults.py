"""What the defaults for reading words gain against other settings. Test is not used.

python benchmarks/defaults.py [reading[:CORPUS]] [size[:CORPUS]] [streams[:CORPUS]]

`neural` has short trainings with three seeds; `multistream` has no seed. Valid has too few errors to tell much, so dhsd
and ahawp are trained on every other writer of train, and the other writers are read too.
"""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import crops
import numpy as np
from common import OUTPUT, inkstream, lexicon_of, report, samples, write_manifest

from inkstream import load
from inkstream.formats.samples import Sample
from inkstream.reading.batches import read_or_explain

CORPORA = ("dhsd", "ahawp", "crops")
SEEDS = (0, 1, 2)
SHORT = "network.columns=2.5"
READINGS: dict[str, dict[str, float]] = {
    "defaults": {},
    "four views and a bonus of 1": {"search.views": 4, "search.letter_bonus": 1},
    "32 bits, 100 prefixes and no filler": {"search.bits": 32, "search.max_active": 100, "search.filler": np.inf},
}
FOUR_STREAMS = ("streams=upper,lower,skeleton,gradient", "clean.size=spread", "search.max_active=600")


def halves(name: str) -> tuple[list[Sample], list[Sample]]:
    """Train's words by every other writer, and those by the rest."""
    train = samples(name, "train")
    learnt = set(sorted({word.writer for word in train})[::2])
    return [word for word in train if word.writer in learnt], [word for word in train if word.writer not in learnt]


def trained(name: str, system: str, settings: Sequence[str]) -> Path:
    if name == "crops":
        return crops.trained(system, settings)
    folder = OUTPUT / "models" / "-".join([system, "half", name, *settings])
    if not folder.exists():
        manifest = write_manifest(f"half-{name}", [replace(word, split="") for word in halves(name)[0]])
        options = [f"--set={setting}" for setting in settings]
        inkstream("train", manifest, "--system", system, "--out", folder, *lexicon_of(name), *options)
    return folder


def networks(name: str, *settings: str) -> list[Path]:
    return [trained(name, "neural", [SHORT, f"network.seed={seed}", *settings]) for seed in SEEDS]


def unseen(name: str) -> dict[str, list[Sample]]:
    if name == "crops":
        return {"valid": crops.words_in("valid")}
    return {"valid": samples(name, "valid"), "other writers": halves(name)[1]}


def count_errors(name: str, label: str, folders: Sequence[Path], settings: Mapping[str, float] | None = None) -> None:
    readers = [load(folder, settings=settings) for folder in folders]
    for part, words in unseen(name).items():
        errors = [
            sum(read_or_explain(reader, word.source, 1).text != word.text for word in words) for reader in readers
        ]
        report(f"{name}, {part}, {label}", words=len(words), errors=errors, top1=1 - np.mean(errors) / len(words))


def reading(name: str) -> None:
    for label, settings in READINGS.items():
        count_errors(name, label, networks(name), settings)


def size(name: str) -> None:
    """`reading` has the figures of the default, which for Arabic is `spread` too."""
    if name != "ahawp":
        count_errors(name, "sized by the spread", networks(name, "clean.size=spread"))


def streams(name: str) -> None:
    count_errors(name, "multistream", [trained(name, "multistream", [])])
    count_errors(name, "multistream with four streams", [trained(name, "multistream", FOUR_STREAMS)])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (reading, size, streams)}
    for wanted in sys.argv[1:] or parts:
        part, _, only = wanted.partition(":")
        for name in [only] if only else CORPORA:
            parts[part](name)
