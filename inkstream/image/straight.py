"""Finding straight lines among ink. A line runs along the columns; an upright one is sought in the transposed image."""

import math
from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array, median
from inkstream.image.levels import ink_points
from inkstream.machine.compiling import compiled

VOTING_COLUMNS = 96  # columns that are looked at in the search
MAX_GAP = 3  # pixels that a line may be broken for
FITTING_GAIN = 4  # pixels by which a line may turn out longer once it is fitted
MIN_VOTES = 0.8  # the share of a line's length at which the search must meet ink
DARKER = 1.25  # times a line's level, from which ink on it is writing
REACH = 7  # pixels on each side of a line, within which its ink must end


class StraightRun(NamedTuple):
    """It passes through row ``offset + slope × x`` from column `start` to before `stop`."""

    offset: float
    slope: float
    start: int
    stop: int
    half_width: float
    level: float  # of its ink
    evenness: float  # the share of its length at which it has just its usual cross-section

    @property
    def length(self) -> int:
        return self.stop - self.start

    def rows(self, columns: Array | int) -> Array:
        return np.asarray(self.offset + self.slope * columns)


def straight_lines(
    ink: Array, faint: float, slope_range: tuple[float, float], min_length: float, fewest: int = 1, most: int = 64
) -> list[StraightRun]:
    """Thin, unbroken lines of ink above the level `faint`, the best covered first (Hough's transform).

    Where there can't be `fewest`, none is measured, which is most of the work.
    """
    height, width = ink.shape
    mask = ink > faint
    start, stop = longest_run(mask.max(axis=0), MAX_GAP)
    if stop - start < min_length:
        return []
    stride = max(width // VOTING_COLUMNS, 1)
    rows, columns = ink_points(mask[:, ::stride])
    least, greatest = slope_range
    slopes = np.arange(np.floor(least * width), np.ceil(greatest * width) + 1) / width
    along = columns * stride - width / 2
    votes = np.zeros((len(slopes), height), np.int32)
    _vote(votes, slopes, along, rows.astype(np.float64), 1)
    needed_votes = MIN_VOTES * min_length / stride
    promising = np.flatnonzero(votes.max(axis=0) >= needed_votes)
    if len(promising) == 0 or 1 + np.count_nonzero(np.diff(promising) > 1) < fewest:
        return []
    lines = []
    voting = np.ones(len(rows), bool)
    for _ in range(most):
        best = votes.max()
        if best < needed_votes:
            break
        # A thick line has many equal peaks. The middle one is the line's own.
        turn, row = np.unravel_index(votes.argmax(), votes.shape)
        turns, peak_rows = np.nonzero(votes == best)
        near = (np.abs(turns - turn) <= 2 * REACH) & (np.abs(peak_rows - row) <= REACH // 2)
        slope = float(slopes[turns[near]].mean())
        middle = float(peak_rows[near].mean())
        line = measure_line(ink, faint, middle - slope * width / 2, slope, min_length - FITTING_GAIN)
        spent = voting & (np.abs(rows - middle - slope * along) <= (line.half_width + 1 if line else 2))
        _vote(votes, slopes, along[spent], rows[spent].astype(np.float64), -1)
        voting &= ~spent
        votes[turn, row] = 0
        if line and line.length >= min_length:
            lines.append(line)
    return lines


@compiled
def _vote(votes: Array, slopes: Array, along: Array, rows: Array, change: int) -> None:
    """Add `change` to each slope's count for the row in which a point's line meets the middle column."""
    for point in range(len(rows)):  # the outer loop, as neighbouring points would wait for each other's count
        for turn in range(len(slopes)):
            row = rows[point] - slopes[turn] * along[point] + 0.5
            if 0 <= row < votes.shape[1]:
                votes[turn, np.uint32(row)] += change


def measure_line(ink: Array, faint: float, offset: float, slope: float, min_length: float = 0) -> StraightRun | None:
    """The longest stretch of a line near the given one, fitted to the ink. None if there is none, or it is short or thick."""
    for fitted in (False, True):
        strip = strip_along(ink, offset, slope)
        start, stop = longest_run(strip[REACH - 1 : REACH + 2].max(axis=0) > faint, MAX_GAP)
        if stop - start < max(2 * MAX_GAP, min_length):
            return None
        strip = strip[:, start:stop]
        profile = median(strip)
        peak = REACH - 2 + int(profile[REACH - 2 : REACH + 3].argmax())
        level = float(profile[peak])
        paper = np.flatnonzero(profile < 0.25 * level)
        if level <= faint or not (paper < peak).any() or not (paper > peak).any():
            return None
        above = paper[paper < peak][-1]
        below = paper[paper > peak][0]
        band = strip[above : below + 1]
        mass = band.sum(axis=0)
        usual_mass = median(mass)
        alone = np.abs(mass - usual_mass) < 0.25 * usual_mass
        if np.count_nonzero(alone) < 2:
            return None
        centres = np.arange(above - REACH, below + 1 - REACH) @ band[:, alone] / mass[alone]
        if fitted:
            break
        columns = start + np.flatnonzero(alone)
        middle = columns.mean()
        along = columns - middle
        tilt = float(along @ centres / (along @ along))
        offset += float(centres.mean() - tilt * middle)
        slope += tilt
    even = np.count_nonzero(np.abs(centres) <= 0.6) / (stop - start)
    # Between two rows a thin line looks paler than it is where it meets one.
    columns = start + np.flatnonzero(alone)
    rows = np.rint(offset + slope * columns).astype(int) + np.arange(-1, 2)[:, None]
    levels = np.sort(ink[rows.clip(0, len(ink) - 1), columns].max(axis=0))
    level = float(np.interp(0.9 * (len(levels) - 1), np.arange(len(levels)), levels))
    return StraightRun(offset, slope, start, stop, float(below - above) / 2, level, even)


def strip_along(ink: Array, offset: float, slope: float, reach: int = REACH) -> Array:
    """The rows on both sides of a line, with the line level in their middle."""
    strip = np.empty((2 * reach + 1, ink.shape[1]))
    _fill_strip(strip, np.ascontiguousarray(ink, np.float32), float(offset), float(slope))
    return strip


@compiled
def _fill_strip(strip: Array, ink: Array, offset: float, slope: float) -> None:
    height, width = ink.shape
    for column in range(width):
        middle = offset + slope * column
        nearest = math.floor(middle)
        for place in range(len(strip)):
            row = nearest - len(strip) // 2 + place
            upper = ink[row, column] if 0 <= row < height else np.float32(0)
            lower = ink[row + 1, column] if 0 <= row + 1 < height else np.float32(0)
            strip[place, column] = upper + (lower - upper) * (middle - nearest)


@compiled
def longest_run(present: Array, gap: int) -> tuple[int, int]:
    """The start and the stop of the longest stretch that has no gap wider than `gap`."""
    best_start = best_stop = start = 0
    stop = -gap - 1
    for place in range(len(present)):
        if present[place]:
            if place - stop > gap:
                start = place
            stop = place + 1
            if stop - start > best_stop - best_start:
                best_start = start
                best_stop = stop
    return best_start, best_stop


def erase_line(ink: Array, line: StraightRun) -> None:
    """Erase a straight line in place. Strokes that cross it, and ink that is darker than it, stay."""
    height, width = ink.shape
    columns = np.arange(max(line.start - 1, 0), min(line.stop + 1, width))
    reach = int(np.ceil(line.half_width + 0.5))
    rows = np.rint(line.rows(columns)).astype(int) + np.arange(-reach, reach + 1)[:, None]
    columns = np.broadcast_to(columns, rows.shape)
    inside = (rows >= 0) & (rows < height) & (np.abs(rows - line.rows(columns)) < line.half_width + 0.3)
    rows = rows[inside]
    columns = columns[inside]

    def at(y: Array, x: Array) -> Array:
        within = (y >= 0) & (y < height) & (x >= 0) & (x < width)
        return np.where(within, ink[np.clip(y, 0, height - 1), np.clip(x, 0, width - 1)], 0)

    above = np.floor(line.rows(columns) - line.half_width - 0.3).astype(int)
    below = np.ceil(line.rows(columns) + line.half_width + 0.3).astype(int)
    crossing = np.zeros(len(rows), ink.dtype)
    for lean in (0, 0.5, -0.5, 1, -1):
        upper = at(above, columns + np.rint(lean * (rows - above)).astype(int))
        lower = at(below, columns + np.rint(lean * (rows - below)).astype(int))
        crossing = np.maximum(crossing, np.minimum(upper, lower))
    levels = ink[rows, columns]
    ink[rows, columns] = np.where(levels > DARKER * line.level, levels, np.minimum(levels, crossing))
