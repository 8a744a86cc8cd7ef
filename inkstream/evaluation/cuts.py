"""True cuts, from a user's file or a model's alignment, and scoring found cuts against them."""

import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import DataError
from inkstream.formats.text import read_text
from inkstream.reading.boxes import letter_spans
from inkstream.reading.letters import LetterReader
from inkstream.scripts import arabic

# In heights of the normalized word, of which a letter is about 0.25 wide.
CORRECT = 0.08
MISPLACED = 0.2
OUTCOMES = ("correct", "misplaced", "extra", "missed")


def score_cuts(made: Sequence[int], true: Sequence[int], height: int, joining: Array | None = None) -> Counter[str]:
    """Cuts pair off, the closest first. A pair is correct or misplaced; a cut that is left is extra or missed.

    `joining` marks the columns that hold nothing but a joining stroke. Cuts with only those between them part the same letters.
    """
    counts = Counter[str]()
    free_made = set(range(len(made)))
    free_true = set(range(len(true)))
    pairs = [(abs(made[i] - true[j]) / height, i, j) for i in free_made for j in free_true]
    for distance, i, j in sorted(pairs):
        if distance <= MISPLACED and i in free_made and j in free_true:
            alike = joining is not None and joining[min(made[i], true[j]) : max(made[i], true[j])].all()
            counts["correct" if distance <= CORRECT or alike else "misplaced"] += 1
            free_made.remove(i)
            free_true.remove(j)
    return counts + Counter(extra=len(free_made), missed=len(free_true))


def aligned_cuts(reader: LetterReader, grey: Array, text: str) -> Array:
    """Where a forced alignment joins letters, as x in the scan. Such cuts are model-labelled."""
    observation = reader.observe(grey)
    spans = letter_spans(reader, observation, text)
    word = observation.sample
    columns = [
        stop
        for (*_, stop), name in zip(spans, arabic.shapes(text), strict=True)
        if name.endswith((":initial", ":medial"))
    ]
    return word.placement.to_source(np.array(columns), np.full(len(columns), word.core[1]))[0]


def read_cuts(path: Path) -> list[tuple[str, list[float]]]:
    """JSON lines as `segment --json` prints them. An input is looked for beside the file, then as it stands."""
    images = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not line.strip():
            continue
        try:
            entry = json.loads(line)
            beside = path.parent / entry["input"]
            name = str(beside if beside.exists() else entry["input"])
            images.append((name, [float(cut["x"]) for cut in entry["cuts"]]))
        except (ValueError, KeyError, TypeError):
            raise DataError(f'{path}, line {number}: expected {{"input": "a.png", "cuts": [{{"x": 31}}, …]}}') from None
    return images
