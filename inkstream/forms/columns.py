"""Following the rulings between a table's columns, which bend with the page and move from one printing to the next."""

from collections.abc import Sequence

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.forms.template import Field
from inkstream.image.regions import map_points
from inkstream.image.sheets import straight_ink
from inkstream.layout.outlines import cheapest_path

RUN = 21  # pixels of straight ink, at the size at which sheets are compared
STEP = 12  # rows for which a ruling may move by one column
ON_THE_EDGE = 5  # pixels from a box's side, within which the reference's ruling lies
MAX_SHIFT = 30  # pixels by which another printing may move a ruling
SHIFT_COST = 0.008  # for each of them; a missing ruling costs 1
WIDTH_CHANGE = 0.45  # the share by which it may change a column's width
REACH = 8  # pixels by which a ruling may bend
RULED = 0.06  # the darkness of the palest ruling
COVERED = 0.5  # the share of an edge that its ruling covers
PULL = 0.02  # the cost of a pixel's distance from the edge; a row without a ruling costs 1
PLAIN_RULING = 0.8  # the share of a stretch that is dark where a ruling is plainly there


class Edges:
    """The left and right sides of some columns. `ink` is the reference, shrunk by the matrix `from_reference`."""

    def __init__(self, columns: Sequence[Field], ink: Array, from_reference: Array):
        self._to_reference = np.linalg.inv(from_reference)
        sides = [[(x, column.box[1]), (x, column.box[3])] for column in columns for x in (column.box[0], column.box[2])]
        self._sides = [map_points(from_reference, np.array(side)) for side in sides]
        upright = _upright(ink)
        self._is_ruled = [_trace(upright, side, ON_THE_EDGE)[1] >= COVERED for side in self._sides]
        self.ruled = len({round(side[0, 0]) for side, ruled in zip(self._sides, self._is_ruled, strict=True) if ruled})

    def traced(self, ink: Array) -> tuple[list[tuple[Array, Array]], float]:
        """Each column's sides in the reference's pixels, and the share of the rulings that a scan laid over it has."""
        if not self._sides:
            return [], 1.0
        upright = _upright(ink)
        sides = []
        found = 0
        for side, is_ruled in zip(self._moved_sides(upright), self._is_ruled, strict=True):
            path, covered = _trace(upright, side, REACH)
            is_found = is_ruled and covered >= COVERED
            found += is_found
            sides.append(map_points(self._to_reference, path if is_found else side))
        return list(zip(sides[::2], sides[1::2], strict=True)), found / sum(self._is_ruled) if self.ruled else 1.0

    def _moved_sides(self, upright: Array) -> list[Array]:
        """Each ruled side goes to a ruling of the scan, so that they keep their order and roughly their distances."""
        ruled = [side for side, is_ruled in zip(self._sides, self._is_ruled, strict=True) if is_ruled]
        if not ruled:
            return self._sides
        places = np.unique([round(side[0, 0]) for side in ruled])
        top, bottom = np.quantile([side[:, 1] for side in ruled], [0, 1]).astype(int)
        widened = cv2.dilate(upright[max(top, 0) : bottom + 1], np.ones((1, 5), np.uint8))
        shifts = _best_shifts(places, np.mean(widened > RULED, axis=0))
        return [side + np.array([np.interp(side[0, 0], places, shifts), 0]) for side in self._sides]


def _best_shifts(places: Array, ruled: Array) -> Array:
    """Find the best shift for each of some ascending places. `ruled` is the share of each pixel column that is a ruling."""
    shifts = np.arange(-MAX_SHIFT, MAX_SHIFT + 1)
    changes = np.abs(shifts[:, None] - shifts[None])
    costs = SHIFT_COST * np.abs(shifts) - ruled[np.clip(places[:, None] + shifts, 0, len(ruled) - 1)]
    totals = costs[0]
    came_from = []
    for width, cost in zip(np.diff(places), costs[1:], strict=True):
        steps = totals[None] + np.where(changes > WIDTH_CHANGE * width, np.inf, SHIFT_COST * changes)
        came_from.append(steps.argmin(axis=1))
        totals = cost + steps.min(axis=1)
    path = [int(totals.argmin())]
    for origins in reversed(came_from):
        path.append(int(origins[path[-1]]))
    return shifts[path[::-1]]


def _upright(ink: Array) -> Array:
    """Upright lines, less what is as dark beside them, such as the shadow of a fold."""
    lines = straight_ink(ink, RUN, True)
    return cv2.morphologyEx(lines, cv2.MORPH_TOPHAT, np.ones((1, 9), np.uint8))


def _trace(upright: Array, side: Array, reach: int) -> tuple[Array, float]:
    """The path of most ruling near a side, and the share of it that is ruled."""
    height, width = upright.shape
    (x, top), (_, bottom) = side
    rows = np.arange(np.clip(int(top), 0, height - 1), np.clip(int(bottom) + 1, 1, height), STEP)
    columns = np.clip(round(x) + np.arange(-reach, reach + 1), 0, width - 1)
    ruled = np.array(
        [np.minimum(upright[row : row + STEP, columns].mean(axis=0) / RULED, 1) for row in rows], np.float64
    )
    path = cheapest_path(PULL * np.abs(columns - x) - ruled)
    points = np.column_stack([columns[path], rows + STEP / 2])
    points = np.vstack([[points[0, 0], top], points[points[:, 1] < bottom], [points[-1, 0], bottom]])
    return points, float(np.mean(ruled[np.arange(len(rows)), path] > PLAIN_RULING))
