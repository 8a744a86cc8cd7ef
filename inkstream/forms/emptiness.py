"""How sure it is that a cell of a table is empty, where no line was found in it."""

from collections.abc import Iterable

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.image.sheets import darkness, straight_ink
from inkstream.layout.lanes import Lane

WRITTEN = 0.18  # the darkness of ink, unless the paper is grainy
GRAIN = 5  # times the paper's median darkness, that ink has at least
# Lengths are in heights of a line.
RULING = 2.0  # from which a straight run is one
INSET = 0.15  # of a cell's sides, where its neighbours reach in
LETTER = 0.35  # the side of a mark at which a cell is as likely to hold writing as not
SMALLEST = 0.04  # that can be seen at all


class StrayInk:
    """The ink of a squared table that belongs neither to its rulings nor to the lines that were found."""

    def __init__(self, squared: Array, outlines: Iterable[Array], line_height: float):
        self._line_height = line_height
        ink = darkness(squared, round(line_height))
        length = round(RULING * line_height)
        taken = np.maximum(straight_ink(ink, length, True), straight_ink(ink, length, False)) > WRITTEN / 2
        taken = taken.astype(np.uint8)
        for outline in outlines:
            cv2.fillPoly(taken, [np.rint(outline).astype(np.int32)], 1)
        taken = cv2.dilate(taken, np.ones((5, 5), np.uint8))
        self._stray = (ink > max(WRITTEN, GRAIN * float(np.median(ink[::4, ::4])))) & (taken == 0)

    def sureness(self, lane: Lane, top: float, bottom: float) -> float:
        """It falls with the size of the largest mark between two rows of a column."""
        inset = INSET * self._line_height
        left, right = map(float, lane.sides_at((top + bottom) / 2))
        rows = slice(max(round(top + inset), 0), max(round(bottom - inset), 0))
        cell = self._stray[rows, max(round(left + inset), 0) : max(round(right - inset), 0)]
        if not cell.size:
            return 0.5
        sides = cv2.connectedComponentsWithStats(cell.astype(np.uint8))[2][1:, 2:4]
        size = np.sqrt(sides.prod(axis=1).max(initial=0)) / self._line_height + SMALLEST
        return float(1 / (1 + (size / LETTER) ** 2))
