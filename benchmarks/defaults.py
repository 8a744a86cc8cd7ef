"""What `neural`'s defaults for reading words gain, in short trainings with three seeds. Test is not used.

python benchmarks/defaults.py [dhsd] [ahawp] [crops]

Valid has too few errors to tell much. So dhsd and ahawp are trained on every other writer of train, and the rest is read too.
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

SEEDS = (0, 1, 2)
SHORT = "network.columns=2.5"
READINGS: dict[str, dict[str, float]] = {
    "defaults": {},
    "four views and a bonus of 1": {"search.views": 4, "search.letter_bonus": 1},
    "32 bits, 100 prefixes and no filler": {"search.bits": 32, "search.max_active": 100, "search.filler": np.inf},
}


def compare(name: str, folders: Sequence[Path], parts: Mapping[str, Sequence[Sample]]) -> None:
    for reading, settings in READINGS.items():
        readers = [load(folder, settings=settings) for folder in folders]
        for part, words in parts.items():
            errors = [
                sum(reader.read_or_explain(word.source, 1).text != word.text for word in words) for reader in readers
            ]
            report(f"{name}, {part}, {reading}", words=len(words), errors=errors, top1=1 - np.mean(errors) / len(words))


def on_half_of_the_writers(name: str) -> None:
    train = samples(name, "train")
    learnt = set(sorted({sample.writer for sample in train})[::2])
    manifest = write_manifest(f"half-{name}", [replace(word, split="") for word in train if word.writer in learnt])
    folders = [OUTPUT / "models" / f"half-{name}-{seed}" for seed in SEEDS]
    for seed, folder in zip(SEEDS, folders, strict=True):
        if not folder.exists():
            settings = ["--set", SHORT, "--set", f"network.seed={seed}"]
            inkstream("train", manifest, "--system", "neural", "--out", folder, *lexicon_of(name), *settings)
    others = [word for word in train if word.writer not in learnt]
    compare(name, folders, {"valid": samples(name, "valid"), "other writers": others})


def on_crops() -> None:
    folders = [crops.trained("neural", [SHORT, f"network.seed={seed}"]) for seed in SEEDS]
    compare("crops", folders, {"valid": crops.words_in("valid")})


if __name__ == "__main__":
    for wanted in sys.argv[1:] or ("dhsd", "ahawp", "crops"):
        if wanted == "crops":
            on_crops()
        else:
            on_half_of_the_writers(wanted)
