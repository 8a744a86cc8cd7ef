"""From a map of probabilities to bands: the middle line and the thickness of each stretch of writing."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.image.profiles import blurred

LIKELY = 0.3  # the probability from which a pixel belongs to a band
SURE = 0.6  # and that which a band must reach somewhere
VALLEY = 0.8  # the share of the peaks on both sides below which a dip parts two bands
MAX_JUMP = 0.25  # thicknesses by which a band's middle may move from one column to the next
MIN_LENGTH = 0.4  # thicknesses; a shorter band is noise
MERGED = 1.5  # times as thick as two bands that end in it, from which a band is both of them


@dataclass(frozen=True)
class Band:
    x: Array  # ascending
    y: Array
    thickness: float

    @cached_property
    def left(self) -> float:
        return float(self.x[0])

    @cached_property
    def right(self) -> float:
        return float(self.x[-1])

    @cached_property
    def length(self) -> float:
        return self.right - self.left + 1

    def at(self, x: Array | float) -> Array:
        """The row of its middle. Beyond its ends it goes on level."""
        return np.asarray(np.interp(x, self.x, self.y))

    def along(self, image: Array) -> Array:
        """An image's values at its points."""
        return image[np.clip(np.rint(self.y).astype(int), 0, len(image) - 1), self.x.astype(int)]


def trace_bands(chances: Array, thickness: float, likely: float = LIKELY, sure: float = SURE) -> list[Band]:
    """Follow each column's runs of likely pixels to the next column. `thickness` is that of the usual band."""
    smooth = cv2.GaussianBlur(chances, (0, 0), sigmaX=0.3 * thickness, sigmaY=0.1 * thickness)
    columns, middles, heights, peaks = _runs(smooth, (smooth > likely) & ~_valleys(smooth, thickness))
    if not len(columns):
        return []
    tracks = _link(columns, middles, heights, len(chances))
    order = np.argsort(tracks, kind="stable")
    bands = []
    for runs in np.split(order, np.flatnonzero(np.diff(tracks[order])) + 1):
        if len(runs) >= MIN_LENGTH * thickness and peaks[runs].max() >= sure:
            bands.append(Band(columns[runs].astype(float), middles[runs], float(np.median(heights[runs]))))
    return [part for band in bands for part in _unmerged(band, bands)]


def _valleys(chances: Array, thickness: float) -> Array:
    reach = np.ones((round(thickness) + 1, 1), np.uint8)
    above = cv2.dilate(chances, reach, anchor=(0, len(reach) - 1))
    below = cv2.dilate(chances, reach, anchor=(0, 0))
    lowest = chances <= cv2.erode(chances, np.ones((3, 1), np.uint8))
    return lowest & (chances < VALLEY * np.minimum(above, below))


def _runs(chances: Array, likely: Array) -> tuple[Array, Array, Array, Array]:
    """The column, the middle, the height and the peak of each upright run, by column and then by row."""
    columns, rows = np.nonzero(likely.T)
    if not len(rows):
        return columns, rows, rows, rows
    values = chances[rows, columns].astype(float)
    starts = np.flatnonzero((np.diff(rows, prepend=-2) != 1) | (np.diff(columns, prepend=-1) != 0))
    middles = np.add.reduceat(values * rows, starts) / np.add.reduceat(values, starts)
    return columns[starts], middles, np.diff(starts, append=len(rows)), np.maximum.reduceat(values, starts)


def _link(columns: Array, middles: Array, heights: Array, rows: int) -> Array:
    """For each run, the first of those that it continues."""
    places = columns * 2.0 * rows + middles
    following = _nearest(places, places + 2 * rows)
    preceding = _nearest(places, places - 2 * rows)
    jumps = np.abs(places[following] - 2 * rows - places)
    allowed = np.maximum(MAX_JUMP * np.minimum(heights, heights[following]), 1)
    linked = np.flatnonzero((jumps <= allowed) & (preceding[following] == np.arange(len(places))))
    earlier = np.arange(len(places))
    earlier[following[linked]] = linked
    while (earlier[earlier] != earlier).any():  # each round looks twice as far back
        earlier = earlier[earlier]
    return earlier


def _nearest(ascending: Array, wanted: Array) -> Array:
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, wanted)


def _unmerged(band: Band, bands: list[Band]) -> list[Band]:
    """Where two lines run into one thick band, that band is cut lengthwise."""
    reach = band.thickness / 2
    thinner = [other for other in bands if MERGED * other.thickness < band.thickness]
    before = [other for other in thinner if np.hypot(other.right - band.left, other.y[-1] - band.y[0]) < reach]
    after = [other for other in thinner if np.hypot(other.left - band.right, other.y[0] - band.y[-1]) < reach]
    if len(before) < 2 and len(after) < 2:
        return [band]
    return [Band(band.x, band.y + side * 0.3 * band.thickness, 0.4 * band.thickness) for side in (-1, 1)]


def smoothed(band: Band, span: float) -> Band:
    """The band with a point in every column, and without bends that are shorter than `span` pixels."""
    x = np.arange(band.left, band.right + 1)
    y = band.at(x)
    if len(x) < 2 * span:  # too short to have a direction of its own
        return Band(x, np.full(len(x), np.median(y)), band.thickness)
    trend = np.polyval(np.polyfit(x, y, 1), x)
    return Band(x, trend + blurred(y - trend, span), band.thickness)


def neighbours(bands: list[Band], reaches: list[float]) -> Iterator[list[Band]]:
    """For each band, those whose boxes come within its reach, in pixels. A page of a table has a thousand bands."""
    boxes = np.array([(band.left, band.y.min(), band.right, band.y.max()) for band in bands])
    for box, reach in zip(boxes, reaches, strict=True):
        is_near = ((boxes[:, :2] <= box[2:] + reach) & (boxes[:, 2:] >= box[:2] - reach)).all(axis=1)
        yield [bands[place] for place in np.flatnonzero(is_near)]
