"""Real test words on ordinary paper, spoilt, and empty fields. The paper and the mishaps are synthetic.

python benchmarks/paper.py [SYSTEM:CORPUS[:SPLIT] ...]
"""

import sys

import numpy as np
from common import corpus, model, report, samples

from inkstream import SampleError, load
from inkstream.arrays import Array
from inkstream.reading.reader import Reader
from inkstream.synthetic import paper

RUNS = [f"{system}:{name}" for system in ("neural", "multistream", "transfer") for name in ("dhsd", "ahawp")]
WORDS = 200
EMPTY_FIELDS = 20  # of each kind
SURE = 0.9
HALF_SURE = 0.5


def read(reader: Reader, image: Array) -> tuple[str | None, float]:
    try:
        result = reader.read(np.ascontiguousarray(image), 1)
    except SampleError:
        return None, 0.0
    return result.text, result.confidence or 0.0


def as_it_is(grey: Array, rng: np.random.Generator) -> Array:
    return grey


def measure(system: str, name: str, split: str = "test") -> None:
    reader = load(model(system, name))
    every = samples(name, split)
    chosen = [every[place] for place in np.linspace(0, len(every) - 1, WORDS).astype(int)]
    scans = [sample.source.load().grey for sample in chosen]
    right = {}
    surely_wrong = {}
    listed = corpus(name) / "wrong-labels.txt"  # images that show another word than their label
    mislabelled = listed.read_text().split() if listed.exists() else []
    sound = np.array([sample.source.file.name not in mislabelled for sample in chosen])
    of_sound_labels = []
    for change in (as_it_is, *paper.LEGIBLE, paper.crossed_out, paper.upside_down):
        readings = [read(reader, change(scan, np.random.default_rng([seed, 1]))) for seed, scan in enumerate(scans)]
        hits = np.array([text == sample.text for (text, _), sample in zip(readings, chosen, strict=True)])
        right[change.__name__] = float(hits.mean())
        sure_errors = ~hits & [confidence >= SURE for _, confidence in readings]
        surely_wrong[change.__name__] = float(sure_errors.mean())
        of_sound_labels.append(sure_errors[sound].mean())
    empty = [
        read(reader, change(np.full((60, 300), 240, np.uint8), np.random.default_rng([seed, 1])))[1]
        for change in paper.ON_EMPTY_FIELDS
        for seed in range(EMPTY_FIELDS)
    ]
    report(f"{system}:{name} top-1", **right)
    report(f"{system}:{name} wrong at {SURE} or more", **surely_wrong)
    report(
        f"{system}:{name}",
        worst_legible_against_clean=min(right[change.__name__] for change in paper.LEGIBLE) / right["as_it_is"],
        surely_wrong_in_all=float(np.mean(list(surely_wrong.values()))),
        without_wrong_labels=float(np.mean(of_sound_labels)),
        empty_fields=len(empty),
        of_them_half_sure=sum(confidence >= HALF_SURE for confidence in empty),
    )


if __name__ == "__main__":
    for run in sys.argv[1:] or RUNS:
        measure(*run.split(":"))
