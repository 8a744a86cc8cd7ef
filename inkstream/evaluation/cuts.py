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
CORRECT, MISPLACED = 0.08, 0.2
OUTCOMES = ("correct", "misplaced", "extra", "missed")


def score_cuts(found: Sequence[int], true: Sequence[int], height: int, joining: Array | None = None) -> Counter[str]:
    """Cuts pair off, the closest first. A pair is correct or misplaced; a cut that is left is extra or missed.

    `joining` marks the columns that hold nothing but a joining stroke. Cuts with only those between them part the same letters.
    """
    counts, free_found, free_true = Counter[str](), set(range(len(found))), set(range(len(true)))
    for distance, i, j in sorted((abs(a - b) / height, i, j) for i, a in enumerate(found) for j, b in enumerate(true)):
        if distance <= MISPLACED and i in free_found and j in free_true:
            alike = joining is not None and joining[min(found[i], true[j]) : max(found[i], true[j])].all()
            counts["correct" if distance <= CORRECT or alike else "misplaced"] += 1
            free_found.remove(i)
            free_true.remove(j)
    return counts + Counter(extra=len(free_found), missed=len(free_true))


def aligned_cuts(reader: LetterReader, grey: Array, text: str) -> Array:
    """Where a forced alignment joins letters, as x in the scan. Such cuts are model-labelled."""
    observation = reader.observe(grey)
    spans, word = letter_spans(reader, observation, text), observation.sample
    columns = [
        stop
        for (*_, stop), name in zip(spans, arabic.shapes(text), strict=True)
        if name.endswith((":initial", ":medial"))
    ]
    return word.placement.to_source(np.array(columns), np.full(len(columns), word.core[1]))[0]


def read_cuts(path: Path) -> list[tuple[str, list[float]]]:
    """JSON lines as `segment --json` prints them. An input is looked for beside the file, then as it stands."""
    found = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        try:
            if line.strip():
                entry = json.loads(line)
                beside = path.parent / entry["input"]
                found.append(
                    (str(beside if beside.exists() else entry["input"]), [float(cut["x"]) for cut in entry["cuts"]])
                )
        except (ValueError, KeyError, TypeError):
            raise DataError(f'{path}, line {number}: expected {{"input": "a.png", "cuts": [{{"x": 31}}, …]}}') from None
    return found
