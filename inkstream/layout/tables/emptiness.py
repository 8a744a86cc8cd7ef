"""How sure it is that a cell of a table is empty, where no line was found in it."""

from collections.abc import Iterable
from dataclasses import replace

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.image.regions import map_points
from inkstream.image.sheets import darkness, straight_ink
from inkstream.layout.lanes import Lane
from inkstream.layout.overview import largest_scale, redraw
from inkstream.page.grids import EMPTY, Upright
from inkstream.page.parts import Block, TextLine

WRITTEN = 0.18  # the darkness of ink, unless the paper is grainy
GRAIN = 5  # times the paper's median darkness, that ink has at least
LINE_HEIGHT = 24  # pixels, at which a found table is looked at
# The other lengths are in heights of a line.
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


def with_empty_cells_weighed(table: Block, grey: Array, to_scan: Array, right_to_left: bool) -> Block:
    """A found table whose empty cells have the confidence that their ink gives. `to_scan` leads from `grey` to its grid."""
    from_scan = np.linalg.inv(to_scan)
    outlines = [map_points(from_scan, np.array(line.outline, float)) for line in table.lines if line.outline]
    if not (table.grid and 0 < len(outlines) < len(table.lines)):
        return table
    height = max(float(np.median([min(cv2.minAreaRect(outline.astype(np.float32))[1]) for outline in outlines])), 1)
    across, down = np.diff(map_points(from_scan, np.array(table.grid.borders[0], float)[[0, -1]]), axis=0)[0]
    angle = float(np.degrees(np.arctan2(down, across)))
    scale = min(LINE_HEIGHT / height, largest_scale(grey, angle))
    squared, to_grey = redraw(grey, scale, angle)
    into = np.linalg.inv(to_grey)
    outlines = [map_points(into, outline) for outline in outlines]
    stray = StrayInk(_dark_on_light(squared, outlines), outlines, max(height * scale, 4))
    upright = Upright(table.grid)

    def weighed(line: TextLine, column: int) -> TextLine:
        row = (line.row or 1) - 1
        corners = [upright.corner(border, edge) for edge in (column, column + 1) for border in (row, row + 1)]
        left, right = map_points(into @ from_scan, np.array(corners)).reshape(2, 2, 2)
        top, bottom = (left[:, 1] + right[:, 1]) / 2
        return replace(line, reading=replace(EMPTY, confidence=stray.sureness(Lane(left, right), top, bottom)))

    last = len(table.names) - 1
    lines = [
        line if line.outline else weighed(line, last - (line.column or 0) if right_to_left else line.column or 0)
        for line in table.lines
    ]
    return replace(table, lines=tuple(lines))


def _dark_on_light(grey: Array, outlines: Iterable[Array]) -> Array:
    """Paper is the larger part of a line, so the ink draws the mean away from the median."""
    inside = np.zeros(grey.shape, np.uint8)
    for outline in outlines:
        cv2.fillPoly(inside, [np.rint(outline).astype(np.int32)], 1)
    levels = grey[inside > 0]
    return 255 - grey if len(levels) and levels.mean() > np.median(levels) + 1 else grey
