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
EDGE = 0.06
OFF_BASELINE = 0.09
CLOSE = 0.07
ASCENDER = 0.32  # above the baseline
STEM = 0.16  # the width of a meem's tail
BUMP = 0.045  # the least that a letter stands out from the stroke which joins it
OVERHANG = 0.04  # the width of a stroke above another, as in a dal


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
        self.part = part
        self.baseline = baseline
        self.size = len(structure.bodies)
        self.pen = structure.pen
        self.left, self.right = structure.parts.boxes[part, 2:].tolist()
        self.ink = structure.parts.labels == part + 1
        self.in_loop: Array = loops(self.ink).sum(axis=0) > 0  # this and the next three are by column
        self.singular: Array = (singular & self.ink).sum(axis=0) > 0
        self.top = self.ink.argmax(axis=0)
        self.bottom = self.size - 1 - self.ink[::-1].argmax(axis=0)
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
        tolerance = np.where(profile <= self.pen + 1, 1, 0)
        low = profile <= ndimage.minimum_filter1d(profile, 5, mode="nearest") + tolerance
        return [self.left + (run.start + run.stop) // 2 for (run,) in ndimage.find_objects(ndimage.label(low)[0])]

    def _row(self, column: int) -> int:
        rows = np.flatnonzero(self.ink[:, column])
        return int(rows[np.argmin(np.abs(rows - self.baseline))])

    def _rule_alone(self, cut: Cut) -> str | None:
        x = cut.column
        before = slice(max(x - round(1.5 * self.pen), 0), x)
        after = min(x + round(2 * self.pen), self.right)
        on_stem_of_tah = self.in_loop[before].any() and self._rise(x, after) >= ASCENDER  # which ends its loop
        if self.in_loop[x] or on_stem_of_tah:
            return "1"
        thickest = self.pen + 1 if self.singular[x] else 2 * self.pen + 1
        if self.ink[:, x].sum() > thickest:
            return "2"
        if min(x - self.left, self.right - 1 - x) < EDGE * self.size:
            return "3"
        # The far side of the ink counts, so a cut must not pass through a stroke above or below the joining one.
        distance = max(abs(self.top[x] - self.baseline), abs(self.bottom[x] - self.baseline))
        if distance > OFF_BASELINE * self.size + self.pen / 2:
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
        """The end of a bowl or a flat letter only rises from the cut, and a meem's stem only drops. A letter has a tooth."""
        if self.in_loop[column:].any() or self._rise(column, self.right) >= ASCENDER:
            return False
        top = self.top[column : self.right]
        rising = top[: max(int(top.argmin()), 1)]
        rises_to_end = len(rising) > len(top) - 3 * self.pen > self.pen
        steadily = (rising - np.minimum.accumulate(rising)).max() <= BUMP * self.size
        # A dal looks the same from above, but its foot runs on along the line.
        lifted = self.bottom[self.right - 1] < self.bottom[column] - self.pen
        upturned = rises_to_end and steadily and (lifted or not self._overhangs(column, self.right))
        stem = len(top) < STEM * self.size and top.min() >= top[0] - 1
        return bool(upturned or stem or self._is_in_bowl(column) or not self._stands_out(column, self.right - 1))

    def _is_in_bowl(self, column: int) -> bool:
        """Whether a cut is at the piece's lowest point, under the baseline, with the piece's end well above."""
        depth = self.bottom[column]
        is_lowest = depth >= self.bottom[self.left : self.right].max() - self.pen
        is_under = depth > self.baseline + self.pen / 2
        return bool(is_lowest and is_under and self.bottom[self.right - 1] < depth - 1.5 * self.pen)

    def _overhangs(self, start: int, stop: int) -> bool:
        """Whether a stroke hangs over the cut, as that of a dal or a hah does."""
        hollow = (self.bottom - self.top + 1 - self.ink.sum(axis=0))[start:stop] > self.pen
        return bool(hollow.sum() > OVERHANG * self.size)

    def _join_teeth(self, kept: list[Cut]) -> None:
        """A tooth without a mark is no letter, but a third of a seen or the end of a sad."""
        spans = list(pairwise([self.left, *(cut.column for cut in kept), self.right]))
        plain = [self._rise(a, b) < ASCENDER and not self.in_loop[a:b].any() for a, b in spans]
        tooth = [is_plain and not self._overhangs(*span) for is_plain, span in zip(plain, spans, strict=True)]
        index = 0
        while index < len(spans):
            step = 1
            if tooth[index] and not self._marked(*spans[index]):
                if (
                    index + 2 < len(spans)
                    and tooth[index + 1]
                    and plain[index + 2]
                    and not self._marked(*spans[index + 2])
                ):
                    kept[index].rule = kept[index + 1].rule = "7"
                    step = 3
                elif index and (index + 1 < len(spans) or self._ends_upwards(spans[index][0])):
                    kept[index - 1].rule = "7"
            index += step

    def _marked(self, start: int, stop: int) -> bool:
        if start == self.left:  # the first letter's marks may lie before it
            start -= round(STEM * self.size)
        return bool(((self.marks >= start) & (self.marks < stop)).any())

    def _ends_upwards(self, start: int) -> bool:
        """A bowl does, and a reh does not."""
        lowest = start + int(self.bottom[start : self.right].argmax())
        return bool(self.bottom[lowest] - self.top[lowest : self.right].min() > self.pen + 2 * BUMP * self.size)
