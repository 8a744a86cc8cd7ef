"""Keeping lines within the columns of a table, where those are known. Lengths are in band thicknesses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array
from inkstream.layout.bands import Band
from inkstream.layout.joining import join_bands, join_row

STRAY = 3.0  # by which a line may run on into the next column
MIDDLE = 0.1  # of that column's width on both sides of its middle, which it may not cover
TOUCHING = 0.3


class Lane(NamedTuple):
    """A column's two sides, each ``[point, (x, y)]`` from top to bottom."""

    left: Array
    right: Array

    def sides_at(self, y: Array | float) -> tuple[Array, Array]:
        left, right = (np.interp(y, side[:, 1], side[:, 0]) for side in self)
        return np.asarray(left), np.asarray(right)

    def holds(self, x: Array, y: Array) -> Array:
        left, right = self.sides_at(y)
        return (x >= left) & (x < right) & (y >= self.left[0, 1]) & (y <= self.left[-1, 1])


def lane_of(band: Band, lanes: Sequence[Lane]) -> int | None:
    """The one that holds most of a band, if all together hold half."""
    counts = [np.count_nonzero(lane.holds(band.x, band.y)) for lane in lanes]
    return int(np.argmax(counts)) if 2 * sum(counts) >= len(band.x) else None


def within_lanes(bands: Sequence[Band], lanes: Sequence[Lane], thickness: float) -> list[Band]:
    """Bands are cut where they go on well into another column, and joined with all that shares their row and column."""
    by_lane: dict[int | None, list[Band]] = {}
    for band in join_bands(list(bands), thickness, TOUCHING):
        for part in _parts(band, lanes, thickness):
            by_lane.setdefault(lane_of(part, lanes), []).append(part)
    outside = by_lane.pop(None, [])
    return [*outside, *(line for parts in by_lane.values() for line in join_row(parts, thickness))]


def _owns(lane: Lane, x: Array, y: float, thickness: float) -> bool:
    """Whether a stretch of a band is a column's own writing, and no neighbour's that strays into it."""
    left, right = lane.sides_at(y)
    first, last = (x[[0, -1]] - left) / (right - left)
    return bool(np.ptp(x) > STRAY * thickness or (first < 0.5 - MIDDLE and last > 0.5 + MIDDLE))


def _parts(band: Band, lanes: Sequence[Lane], thickness: float) -> list[Band]:
    owners = []
    for lane in lanes:
        held = np.flatnonzero(lane.holds(band.x, band.y))
        if len(held) and _owns(lane, band.x[held], float(band.y[held].mean()), thickness):
            owners.append((int(held[0]), int(held[-1])))
    cuts = [start for start, _ in sorted(owners)[1:]]
    return [
        Band(x, y, band.thickness)
        for x, y in zip(np.split(band.x, cuts), np.split(band.y, cuts), strict=True)
        if len(x)
    ]
