"""Where joined Arabic letters meet: candidates, and the rules that reject them (Zaghdoudi, sections VII.2.4 and 5)."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from inkstream.arrays import Array
from inkstream.image.contours import loops
from inkstream.image.skeleton import branch_points, end_points
from inkstream.image.structure import Structure

RULES = {
    "1": "cuts a loop",
    "2": "on an end or a branch",
    "3": "near the piece's edge",
    "4": "far from the baseline",
    "5": "near another cut",
    "6": "only a tail follows",
    "7": "no letter in between",
    "svm": "unlike a letter",
}

# In heights of the normalized word.
EDGE, OFF_BASELINE, CLOSE = 0.06, 0.09, 0.07
ASCENDER, DESCENDER = 0.27, 0.09  # above and below the baseline
BUMP = 0.045  # the least that a letter stands out from the stroke which joins it


@dataclass
class Cut:
    part: int  # the component
    column: int
    row: int
    rule: str | None = None  # that rejected it


def find_cuts(structure: Structure, baseline: int) -> list[Cut]:
    """All candidates in reading order, each with the first rule that rejects it."""
    singular = branch_points(structure.skeleton) | end_points(structure.skeleton)
    return [cut for part in structure.pieces() for cut in _Piece(structure, part, baseline, singular).cuts()]


class _Piece:
    def __init__(self, structure: Structure, part: int, baseline: int, singular: Array):
        self.part, self.baseline, self.size, self.pen = part, baseline, len(structure.bodies), structure.pen
        self.left, self.right = structure.parts.boxes[part, 2:].tolist()
        self.ink = structure.parts.labels == part + 1
        self.in_loop, self.singular = loops(self.ink).any(axis=0), (singular & self.ink).any(axis=0)
        self.top, self.bottom = self.ink.argmax(axis=0), self.size - 1 - self.ink[::-1].argmax(axis=0)
        self.marks = structure.parts.boxes[structure.is_mark, 2:].mean(axis=1)

    def cuts(self) -> list[Cut]:
        cuts = [Cut(self.part, x, self._row(x)) for x in self._minima()]
        for cut in cuts:
            cut.rule = self._rule_alone(cut)
        self._drop_empty(cuts)
        kept = [cut for cut in cuts if not cut.rule]
        if kept and self._is_tail(kept[-1].column):
            kept.pop().rule = "6"
        self._join_teeth(kept)
        return cuts

    def _minima(self) -> list[int]:
        """The middle of each stretch where the vertical projection is within a pixel of a local minimum."""
        profile = self.ink[:, self.left : self.right].sum(axis=0)
        low = profile <= ndimage.minimum_filter1d(profile, 5, mode="nearest") + (profile <= self.pen + 1)
        return [self.left + (run.start + run.stop) // 2 for (run,) in ndimage.find_objects(ndimage.label(low)[0])]

    def _row(self, column: int) -> int:
        rows = np.flatnonzero(self.ink[:, column])
        return int(rows[np.argmin(np.abs(rows - self.baseline))])

    def _rule_alone(self, cut: Cut) -> str | None:
        x = cut.column
        if self.in_loop[x]:
            return "1"
        if self.singular[x] and self.ink[:, x].sum() > self.pen + 1:
            return "2"
        if min(x - self.left, self.right - 1 - x) < EDGE * self.size:
            return "3"
        # The far side of the ink counts, so a cut must not pass through a stroke above or below the joining one.
        if (
            max(abs(self.top[x] - self.baseline), abs(self.bottom[x] - self.baseline))
            > OFF_BASELINE * self.size + self.pen / 2
        ):
            return "4"
        return None

    def _drop_empty(self, cuts: list[Cut]) -> None:
        previous = self.left
        for cut in (cut for cut in cuts if not cut.rule):
            if cut.column - previous < CLOSE * self.size and previous != self.left:
                cut.rule = "5"
            elif not self._stands_out(previous, cut.column):
                cut.rule = "7"
            else:
                previous = cut.column

    def _stands_out(self, start: int, stop: int) -> bool:
        extent = self.bottom[start : stop + 1].max() - self.top[start : stop + 1].min() + 1
        return bool(extent > self.pen + BUMP * self.size or self.in_loop[start:stop].any())

    def _rise(self, start: int, stop: int) -> float:
        return float(self.baseline - self.top[start:stop].min()) / self.size

    def _is_tail(self, column: int) -> bool:
        descends = self.bottom[column : self.right].max() - self.baseline > DESCENDER * self.size
        return (
            not (descends or self.in_loop[column:].any())
            and self._rise(column, self.right) < ASCENDER
            and self._upturned(column)
        )

    def _upturned(self, column: int) -> bool:
        """The high point of a flat letter's tail is its very end; a dal goes on along the line after its own."""
        peak = column + int(self.top[column : self.right].argmin())
        return self.right - peak <= 2 * self.pen or not self._stands_out(column, self.right - 1)

    def _join_teeth(self, kept: list[Cut]) -> None:
        """A tooth without a mark is no letter, but a third of a seen or the end of a sad."""
        spans = list(pairwise([self.left, *(cut.column for cut in kept), self.right]))
        tooth = [self._rise(a, b) < ASCENDER and not self.in_loop[a:b].any() for a, b in spans]
        narrow = [own and self._narrow(*span) for own, span in zip(tooth, spans, strict=True)]
        index = 0
        while index < len(kept):
            (start, stop), step = spans[index], 1
            if narrow[index] and not ((self.marks >= start) & (self.marks < stop)).any():
                if index + 2 < len(spans) and narrow[index + 1] and tooth[index + 2]:
                    kept[index].rule = kept[index + 1].rule = "7"
                    step = 3
                elif index and self.in_loop[slice(*spans[index - 1])].any():
                    kept[index - 1].rule = "7"
            index += step

    def _narrow(self, start: int, stop: int) -> bool:
        raised = self.bottom[start:stop] - self.top[start:stop] + 1 > self.pen + BUMP * self.size
        return bool(raised.sum() <= 2 * self.pen)
