"""Tables that have no rulings. Their columns show as gutters, which many rows in turn leave free."""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.image.profiles import stretches
from inkstream.layout.bands import Band
from inkstream.layout.tables.rulings import Ruling
from inkstream.layout.tables.sheet import Sheet

# Lengths are in band thicknesses.
SAME_ROW = 0.8
CELL_GAP = 1.6  # between two cells of a row, at least; words stand closer
GUTTER = 0.7  # that a gutter is wide, at least
CROSSING_SHARE = 0.1  # of the rows, that may cross a gutter
FEWEST_ROWS = 4  # that have three cells or more
FULL_ROW = 0.6  # of its cells, that such a row fills
FULL_SHARE = (0.55, 0.3)  # of all rows, that are such: with three columns, and with more
MOST_BETWEEN = 3  # rows with fewer, in a table
WIDEST_GAP = 12.0  # between two of its rows
MARKED = 0.35  # of a usual stroke's darkness


def aligned_tables(bands: Sequence[Band], sheet: Sheet) -> Iterator[list[Ruling]]:
    """The edges of each such table."""
    if len(bands) < FEWEST_ROWS:
        return
    rows, written = _rows(bands, sheet)
    has_cells = np.array([len(stretches(row)) >= 3 for row in written])
    places = np.flatnonzero(has_cells)
    breaks = (np.diff(places) > MOST_BETWEEN + 1) | (
        np.diff(rows[places]) > (MOST_BETWEEN + 1) * WIDEST_GAP * sheet.thickness / 2
    )
    for run in np.split(places, np.flatnonzero(breaks) + 1):
        if len(run) >= FEWEST_ROWS and len(sides := _gutters(written[run[0] : run[-1] + 1], sheet.thickness)) > 3:
            if not _is_filled(written[run[0] : run[-1] + 1], sides):
                continue
            last = run[-1]
            while last + 1 < len(rows) and _goes_on(rows, written, last, sides):
                last += 1
            ends = np.array([rows[run[0]] - 1.5 * sheet.thickness, rows[last] + 1.5 * sheet.thickness])
            yield [Ruling(np.column_stack([x - sheet.slope * ends, ends + sheet.slope * x]), 0.0) for x in sides]


def _rows(bands: Sequence[Band], sheet: Sheet) -> tuple[Array, Array]:
    """The rows of writing with the slope taken out, and ``[row, column]``, where their cells lie."""
    middles = np.array([band.y.mean() - sheet.slope * band.x.mean() for band in bands])
    order = np.argsort(middles)
    numbers = np.cumsum(np.diff(middles[order], prepend=middles.min()) > SAME_ROW * sheet.thickness)
    written = np.zeros((numbers[-1] + 1, sheet.ink.shape[1]), bool)
    for number, band in zip(numbers, (bands[place] for place in order), strict=True):
        x = np.arange(band.left - sheet.thickness / 2, band.right + sheet.thickness / 2)
        level = np.rint(x + sheet.slope * band.y.mean()).astype(int)
        written[number, np.clip(level[sheet.marked(band, x) > MARKED], 0, written.shape[1] - 1)] = True
    gap = np.ones((1, round(CELL_GAP * sheet.thickness) | 1), np.uint8)
    closed = cv2.morphologyEx(written.view(np.uint8), cv2.MORPH_CLOSE, gap, borderValue=0)
    return np.bincount(numbers, middles[order]) / np.bincount(numbers), written | (closed > 0)


def _gutters(written: Array, thickness: float) -> list[float]:
    """The sides of the columns. Writing mostly begins at a column's left, so each side lies near the right of its gutter."""
    counts = written.sum(axis=0)
    columns: list[list[int]] = []
    for start, stop in stretches(counts > CROSSING_SHARE * len(written)).tolist():
        if written[:, start:stop].any(axis=1).sum() < FEWEST_ROWS - 1:
            continue
        if columns and start - columns[-1][1] < GUTTER * thickness:
            columns[-1][1] = stop
        else:
            columns.append([start, stop])
    if not columns:
        return []
    sides = [columns[0][0] - 1.5 * thickness]
    for (_, stop), (start, _) in zip(columns, columns[1:], strict=False):
        emptiest = stop + np.flatnonzero(counts[stop:start] == counts[stop:start].min())
        sides.append(float(max(emptiest[-1] - 1.5 * thickness, np.median(emptiest))))
    return [*sides, max(np.flatnonzero(counts)[-1], columns[-1][1]) + thickness]


def _is_filled(written: Array, sides: Sequence[float]) -> bool:
    """Notes and stamps beside a text leave gutters too, but few rows have writing in most of their columns."""
    cuts = np.clip(np.rint(sides).astype(int), 0, written.shape[1])
    cells = np.array([written[:, start:stop].any(axis=1) for start, stop in zip(cuts, cuts[1:], strict=False)])
    full = cells.sum(axis=0) >= max(3, FULL_ROW * len(cells))
    return bool(full.sum() >= max(FEWEST_ROWS, FULL_SHARE[len(cells) > 3] * len(full)))


def _goes_on(rows: Array, written: Array, last: int, sides: Sequence[float]) -> bool:
    """Whether the row after a table's `last` is a further line of its last entry."""
    is_near = rows[last + 1] - rows[last] < 1.3 * np.median(np.diff(rows[: last + 1]))
    inner = np.clip(np.rint(sides[1:-1]).astype(int), 0, written.shape[1] - 1)
    return bool(is_near and not written[last + 1, inner].any())
