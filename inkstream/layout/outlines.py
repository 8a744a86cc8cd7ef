"""From the band of a line to its baseline and its outline. Lengths are in band thicknesses, unless they say otherwise.

The outline is two seams, each the path of least ink from one end of the line to the other (Avidan and Shamir 2007).
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.image.profiles import blurred
from inkstream.image.regions import Region
from inkstream.layout.bands import Band
from inkstream.machine.compiling import compiled

OWN_SHARE = 0.25  # of a band's own thickness in its unit of length; the rest is the page's usual one
REACH = 1.9  # from the middle of a line, within which its outline lies
ABOVE = 1.1  # where the seams run over blank paper
BELOW = 0.9
NEAREST = 0.45  # to the middle of its own line or a neighbour's, that a seam may come
PULL = 0.12  # what a seam pays a column for each thickness off its course; crossing ink costs 1
LEARNT_PULL = 0.02
INK_BLUR = 0.12
END_MARGIN = 0.5  # of paper at both ends
END_REACH = 2.0  # beyond the band, to which ink that goes on is followed
END_GAP = 0.5  # the widest gap in such ink
CORE = 0.6  # on both sides of the middle, where such ink is looked for
MARKED = 0.2  # the change of ink a pixel, from which a column holds a stroke
CORE_SHARE = 0.5  # of the strokes in the fullest row, from which a row belongs to the small letters
MIN_CENTRING = 0.25  # below which the detector knows the middle better
MAX_CENTRING = 0.6  # by which a band may be moved up or down
LEAST_UNIT = 0.6  # of a band's own thickness
TOLERANCE = 0.6  # pixels by which a polyline may cut a corner
BARRED = 1e3


class DrawnBaseline(NamedTuple):
    """What a trained finder knows of a line: its band is the baseline, and its outline lies so many pixels off it."""

    above: float
    below: float


def page_ink(grey: Array, thickness: float) -> Array:
    """Grey levels below those of the paper around."""
    window = np.ones((round(thickness) | 1,) * 2, np.uint8)
    return cv2.morphologyEx(grey, cv2.MORPH_BLACKHAT, window).astype(np.float32)


def outline_band(band: Band, bands: Sequence[Band], ink: Array, thickness: float) -> Region:
    """`band` runs along the middle of the small letters. The other `bands` are kept out of its outline."""
    unit = max(band.thickness**OWN_SHARE * thickness ** (1 - OWN_SHARE), LEAST_UNIT * band.thickness)
    offsets = np.arange(-round(REACH * unit), round(REACH * unit) + 1)
    first, last = _free_columns(band, bands, unit, ink.shape[1])
    x = np.arange(first, last + 1)
    strip = _strip(ink, band, x, offsets, unit)
    core = strip[np.abs(offsets) <= CORE * unit]
    marked = np.abs(np.gradient(core, axis=1)).max(axis=0) > MARKED  # a ruling has no upright edges
    start = _follow(marked[::-1], int(last - band.left), unit)
    stop = _follow(marked, int(band.right - first), unit)
    kept = slice(len(x) - 1 - start, stop + 1)
    x = x[kept]
    strip = strip[:, kept]
    outline = _between_seams(band, bands, x, offsets, strip, DrawnBaseline(ABOVE * unit, BELOW * unit), unit, PULL)
    return Region(outline, _polyline(x, band.at(x) + _baseline_offset(strip, offsets, unit)))


def centred(band: Band, ink: Array) -> Band:
    """Tall capitals draw a band upward. It goes back to the rows that have the most strokes."""
    offsets = np.arange(-round(band.thickness), round(band.thickness) + 1)
    strip = _strip(ink, band, band.x, offsets, band.thickness)
    strokes = blurred(np.abs(np.diff(strip, axis=1)).sum(axis=1), 0.2 * band.thickness)
    fullest = offsets[np.where(np.abs(offsets) <= MAX_CENTRING * band.thickness, strokes, -1).argmax()]
    if abs(fullest) < MIN_CENTRING * band.thickness:
        return band
    return Band(band.x, band.y + fullest, band.thickness)


def outline_baseline(band: Band, bands: Sequence[Band], ink: Array, course: DrawnBaseline) -> Region:
    """`band` is a baseline, with just the ends that the line has."""
    unit = (course.above + course.below) / (ABOVE + BELOW)
    offsets = np.arange(-round(2 * course.above) - 2, round(2 * course.below) + 3)
    x = np.arange(band.left, band.right + 1)
    strip = _strip(ink, band, x, offsets, unit)
    outline = _between_seams(band, bands, x, offsets, strip, course, unit / 2, LEARNT_PULL)
    return Region(outline, _polyline(x, band.y))


def _free_columns(band: Band, bands: Sequence[Band], unit: float, width: int) -> tuple[float, float]:
    """How far a line may reach on both sides: at most half way to the next in its row."""
    first = max(band.left - END_REACH * unit, 0)
    last = min(band.right + END_REACH * unit, width - 1)
    for other in bands:
        if other.right < band.left and abs(other.y[-1] - band.y[0]) < unit:
            first = max(first, (other.right + band.left) / 2)
        if other.left > band.right and abs(other.y[0] - band.y[-1]) < unit:
            last = min(last, (other.left + band.right) / 2)
    return float(np.floor(first)), float(np.ceil(last))


def _strip(ink: Array, band: Band, x: Array, offsets: Array, unit: float) -> Array:
    """``[offset, column]`` with the band level, and 1 for the line's own strokes."""
    rows = (band.at(x) + offsets[:, None]).astype(np.float32)
    strip = cv2.remap(ink, np.broadcast_to(x, rows.shape).astype(np.float32), rows, cv2.INTER_LINEAR)
    core = strip[np.abs(offsets) <= unit / 2][:, (x >= band.left) & (x <= band.right)]
    paper, stroke = np.quantile(core, [0.3, 0.95])
    return np.clip((strip - paper) / max(stroke - paper, 1), 0, 1)


def _follow(marked: Array, end: int, unit: float) -> int:
    """The last column of a line whose band ends in the column `end`."""
    for column in (end + np.flatnonzero(marked[end:])).tolist():
        if column - end > END_GAP * unit:
            break
        end = column
    return min(end + round(END_MARGIN * unit), len(marked) - 1)


def _baseline_offset(strip: Array, offsets: Array, unit: float) -> float:
    """The foot of the small letters. Counting strokes along each row leaves ruling lines out."""
    strokes = blurred(np.abs(np.diff(strip, axis=1)).sum(axis=1), 0.7)
    fullest = int(np.where(np.abs(offsets) <= unit / 2, strokes, -1).argmax())
    sparse = np.append(strokes[fullest:] < CORE_SHARE * strokes[fullest], True)
    return min(float(offsets[fullest] + sparse.argmax() - 0.5), 0.8 * BELOW * unit)


def _between_seams(
    band: Band,
    bands: Sequence[Band],
    x: Array,
    offsets: Array,
    strip: Array,
    course: DrawnBaseline,
    unit: float,
    pull: float,
) -> Array:
    middle = band.at(x)
    highest = np.full(len(x), -np.inf)
    lowest = np.full(len(x), np.inf)
    for other in bands:
        if other is band or other.right < x[0] or other.left > x[-1]:
            continue
        apart = other.at(x) - middle
        beside = (x >= other.left - unit) & (x <= other.right + unit)
        highest = np.where(beside & (apart < -unit), np.maximum(highest, apart + NEAREST * unit), highest)
        lowest = np.where(beside & (apart > unit), np.minimum(lowest, apart - NEAREST * unit), lowest)
    rows = offsets[:, None]
    costs = cv2.GaussianBlur(strip, (0, 0), max(INK_BLUR * unit, 0.5)) + BARRED * ((rows < highest) | (rows > lowest))
    seams = []
    for target in (-course.above, course.below):
        side = offsets * np.sign(target) >= min(NEAREST * unit, abs(target))
        straying = pull * np.abs(rows[side] - target) / unit
        path = cheapest_path(np.ascontiguousarray((costs[side] + straying).T, np.float64))
        seams.append(_polyline(x, middle + offsets[side][path]))
    return np.vstack([seams[0], seams[1][::-1]])


@compiled
def cheapest_path(costs: Array) -> Array:
    """The row in each column of ``[column, row]`` with the least sum. A path moves by at most one row a column."""
    columns, rows = costs.shape
    totals = costs.copy()
    came_from = np.zeros((columns, rows), np.int64)
    for column in range(1, columns):
        for row in range(rows):
            best = row
            for neighbour in (row - 1, row + 1):
                if 0 <= neighbour < rows and totals[column - 1, neighbour] < totals[column - 1, best]:
                    best = neighbour
            totals[column, row] += totals[column - 1, best]
            came_from[column, row] = best
    path = np.zeros(columns, np.int64)
    for row in range(rows):
        if totals[-1, row] < totals[-1, path[-1]]:
            path[-1] = row
    for column in range(columns - 1, 0, -1):
        path[column - 1] = came_from[column, path[column]]
    return path


def _polyline(x: Array, y: Array) -> Array:
    points = np.column_stack([x, y]).astype(np.float32)
    return cv2.approxPolyDP(points, TOLERANCE, False)[:, 0].astype(float)
