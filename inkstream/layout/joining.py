"""Joining the pieces of a line, but not across the gutter between two columns. Lengths are in band thicknesses."""

from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.layout.bands import Band

SHORT_GAP = 1.5  # that even the shortest piece is joined across
GAP_PER_LENGTH = 0.5  # and so much more for its length
UNLIKE = 2.0  # times as thick as another, from which a piece is other writing
TOUCHING = 0.6  # a gap that is no wider is no gutter
MAX_OVERLAP = 1.0
MAX_STEP = 0.6  # up or down, from the end of one piece to the start of the next
ROW_STEP = 0.8  # the same within a column of a table
STEP_PER_GAP = 0.05  # and so much more for the width of the gap
END = 2.0  # the stretch at a piece's end that gives its height there
GUTTER_REACH = 14.0  # up and down, over which a gutter is looked for
GUTTER_LINES = 3  # that begin or end at a gutter
ALIGNED = 1.5  # by which their ends may differ
NARROWEST_GUTTER = 1.5
SHORTEST_PART = 3.0  # that is parted from a band; a shorter one may be the number of an item
NARROWEST_PAGE = 15.0  # before a fold; a line that is crossed sooner is a ruled margin
FOLD_SHARE = 0.3  # of the lines that cross a fold, that must begin at it; a letter is written across its creases
FOLD_REACH = 6.0  # up and down from a band
FOLD_DARKNESS = 12  # grey levels
FAINT_EDGE = 0.3  # of the usual stroke's edge, below which a column is blank


def join_bands(bands: list[Band], thickness: float, max_gap: float) -> list[Band]:
    """The closest pairs come first, and touching ones are joined before any gutter is looked for."""
    return _join(_join(bands, thickness, min(TOUCHING, max_gap)), thickness, max_gap)


def _join(bands: list[Band], thickness: float, max_gap: float) -> list[Band]:
    if len(bands) < 2:
        return bands
    lefts = np.array([band.left for band in bands])
    rights = np.array([band.right for band in bands])
    starts = np.array([np.median(band.y[band.x <= band.left + END * thickness]) for band in bands])
    ends = np.array([np.median(band.y[band.x >= band.right - END * thickness]) for band in bands])
    thicknesses = np.array([band.thickness for band in bands])
    unit = np.maximum(np.maximum.outer(thicknesses, thicknesses), thickness)
    gaps = (lefts[None] - rights[:, None]) / unit
    steps = np.abs(starts[None] - ends[:, None]) / unit
    onward = (lefts[None] > lefts[:, None]) & (rights[None] > rights[:, None])
    near = onward & (gaps > -MAX_OVERLAP) & (gaps <= max_gap) & (steps <= MAX_STEP + STEP_PER_GAP * gaps)
    lengths = rights - lefts + 1
    near &= gaps <= SHORT_GAP + GAP_PER_LENGTH * np.minimum.outer(lengths, lengths) / unit
    near &= (gaps <= TOUCHING) | (np.abs(np.log(np.divide.outer(thicknesses, thicknesses))) <= np.log(UNLIKE))
    pairs = np.argwhere(near)[np.argsort((gaps + 4 * steps)[near], kind="stable")]

    successors: dict[int, int] = {}
    continuing = set()
    for first, second in pairs.tolist():
        if first in successors or second in continuing:
            continue
        if gaps[first, second] > TOUCHING:
            gap = np.array([rights[first], lefts[second]])
            rows = np.array([band.at(gap.mean()) for band in bands]) - (ends[first] + starts[second]) / 2
            if _is_gutter(
                (lefts - gap[0]) / thickness, (rights - gap[0]) / thickness, rows / thickness, np.ptp(gap) / thickness
            ):
                continue
        successors[first] = second
        continuing.add(second)

    lines = []
    for first in sorted(set(range(len(bands))) - continuing):
        chain = [first]
        while chain[-1] in successors:
            chain.append(successors[chain[-1]])
        lines.append(_joined([bands[place] for place in chain]))
    return lines


def _is_gutter(lefts: Array, rights: Array, rows: Array, width: float) -> bool:
    """Whether other lines begin or end at a gap, up to the first that crosses it. The gap runs from 0 to `width` in row 0."""
    crossing = (lefts < -TOUCHING) & (rights > width - TOUCHING) | (lefts < TOUCHING) & (rights > width + TOUCHING)
    crossing &= np.abs(rows) > MAX_STEP
    top = rows[crossing & (rows < 0)].max(initial=-GUTTER_REACH)
    bottom = rows[crossing & (rows > 0)].min(initial=GUTTER_REACH)
    beside = (rows > top) & (rows < bottom) & (np.abs(rows) > MAX_STEP)
    beginning = np.count_nonzero(beside & (np.abs(lefts - width) < ALIGNED))
    ending = np.count_nonzero(beside & (np.abs(rights) < ALIGNED))
    return bool(max(beginning, ending) >= GUTTER_LINES)


def part_at_gutters(band: Band, bands: list[Band], ink: Array, thickness: float) -> list[Band]:
    """The detector itself may bridge a narrow gutter. It shows as a fold or a blank, where the lines around begin."""
    others = [other for other in bands if other is not band]
    lefts = np.array([other.left for other in others])
    rights = np.array([other.right for other in others])
    near = np.array([abs(other.at(band.left) - band.y[0]) < GUTTER_REACH * thickness for other in others], bool)
    margin = SHORTEST_PART * thickness
    for x in lefts[(lefts > band.left + margin) & (lefts < band.right - margin)]:
        beginning = np.abs(lefts - x) < ALIGNED * thickness
        crossing = (lefts < x - margin) & (rights > x)
        are_many = beginning.sum() >= max(GUTTER_LINES, FOLD_SHARE * crossing.sum())
        may_be_fold = are_many and x - band.left >= NARROWEST_PAGE * thickness
        blank = _fold_near(band, x, ink, thickness) if may_be_fold else None
        if not blank and beginning[near].sum() >= max(GUTTER_LINES, 2 * crossing[near].sum()):
            blank = _blank_before(band, x, ink, thickness)
        if blank:
            before, after = (
                Band(band.x[side], band.y[side], band.thickness) for side in (band.x < blank[0], band.x > blank[1])
            )
            if len(before.x) and len(after.x):
                return [before, *part_at_gutters(after, others, ink, thickness)]
    return [band]


def _fold_near(band: Band, x: float, ink: Array, thickness: float) -> tuple[float, float] | None:
    """The column, twice, of a long upright line that runs through a band just before `x`."""
    reach = round(FOLD_REACH * thickness)
    row = round(float(band.at(x)))
    first = max(round(x - ALIGNED * thickness), 0)
    around = ink[max(row - reach, 0) : row + reach, first : round(x + thickness)]
    darkness = np.quantile(cv2.dilate(around, np.ones((1, 3), np.uint8)), 0.2, axis=0)
    column = first + int(darkness.argmax())
    return (column, column) if darkness.max() >= FOLD_DARKNESS else None


def _blank_before(band: Band, x: float, ink: Array, thickness: float) -> tuple[float, float] | None:
    """The first and the last column of a wide stretch without strokes, which ends near `x`."""
    columns = np.arange(band.left, band.right + 1).astype(int)
    offsets = np.arange(-round(thickness / 2), round(thickness / 2) + 1)[:, None]
    rows = np.clip(np.rint(band.at(columns) + offsets).astype(int), 0, len(ink) - 1)
    edges = np.abs(np.gradient(ink[rows, columns], axis=1)).max(axis=0)
    marked = columns[edges > FAINT_EDGE * np.quantile(edges, 0.9)]
    for start, stop in pairwise(marked.tolist()):
        if stop - start >= NARROWEST_GUTTER * thickness and abs(stop - x) < ALIGNED * thickness:
            return start + 1, stop - 1
    return None


def join_row(bands: Sequence[Band], thickness: float) -> list[Band]:
    """Within one column, whatever follows on at the same height is one line, however wide the gap."""
    rows: list[list[Band]] = []
    for band in sorted(bands, key=lambda band: band.left):
        ended = [row for row in rows if row[-1].right < min(band.left + MAX_OVERLAP * thickness, band.right)]
        nearest = min(ended, key=lambda row: abs(row[-1].y[-1] - band.y[0]), default=None)
        if nearest and abs(nearest[-1].y[-1] - band.y[0]) <= ROW_STEP * thickness:
            nearest.append(band)
        else:
            rows.append([band])
    return list(map(_joined, rows))


def _joined(pieces: list[Band]) -> Band:
    x = np.concatenate([piece.x for piece in pieces])
    y = np.concatenate([piece.y for piece in pieces])
    order = np.argsort(x, kind="stable")
    thickness = np.average([piece.thickness for piece in pieces], weights=[len(piece.x) for piece in pieces])
    return Band(x[order], y[order], float(thickness))
