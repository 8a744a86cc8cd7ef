"""The diacritics reader: how well the marks that were found suit the letters of a candidate. It has nothing to learn."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from inkstream.image.structure import Structure
from inkstream.scripts.bodies import marks_of

# Costs, in the units of a log probability.
MISSING = 2.0
STRAY = 2.0
MISCOUNT = 0.7
DISPLACED = 12.0  # for each height of the word between a mark and its letter
DASH = 2.3  # pen widths from which a mark is two dots run together
PEAK = 2.3  # and three, if it is so high too


class Mark(NamedTuple):
    column: float
    above: bool
    dots: int


def find_diacritics(structure: Structure) -> list[Mark]:
    """Find the marks in reading order. One is above if the body in its columns, or else the baseline, lies below it."""
    marks = []
    for top, bottom, left, right in structure.parts.boxes[structure.is_mark].tolist():
        row = (top + bottom - 1) / 2
        column = (left + right) / 2
        width = right - left
        height = bottom - top
        rows = np.nonzero(structure.bodies[:, left:right])[0]
        level = structure.band.baseline[int(column)] - structure.band.height / 3
        above = row < level or (len(rows) > 0 and row < rows.min())
        dots = 1
        if width > DASH * structure.pen:
            dots = 3 if height > PEAK * structure.pen else 2
        marks.append(Mark(column, bool(above), dots))
    return sorted(marks)


def marks_cost(marks: Sequence[Mark], spans: Sequence[tuple[str, float, float]], size: int) -> float:
    """The cheapest way to hand the marks on each side, in order, to the letters that want some."""
    total = 0.0
    for side, above in enumerate((True, False)):
        on_side = [mark for mark in marks if mark.above == above]
        costs = STRAY * np.arange(len(on_side) + 1)  # with so many marks dealt with
        for letters, start, stop in spans:
            wanted = marks_of(letters)[side]
            if not wanted:
                continue
            before = costs
            costs = costs + MISSING
            for end in range(1, len(on_side) + 1):
                for begin in range(max(end - 3, 0), end):
                    taken = on_side[begin:end]
                    away = sum(max(start - mark.column, mark.column - stop, 0) for mark in taken) / size
                    miscount = min(MISCOUNT * abs(sum(mark.dots for mark in taken) - wanted), MISSING)
                    costs[end] = min(costs[end], before[begin] + DISPLACED * away + miscount)
                costs[end] = min(costs[end], costs[end - 1] + STRAY)
        total += float(costs[-1])
    return total
