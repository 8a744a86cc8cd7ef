"""Taking a fine, repeating pattern out of the paper, such as the hatching or the waves on a cheque.

A pattern looks the same after certain shifts, and writing does not. So the median of the shifted copies is the bare paper.
"""

import numpy as np

from inkstream.arrays import Array
from inkstream.image.binarize import is_negative
from inkstream.image.levels import MIN_CONTRAST, bounding_box, quantile

CELL = 8  # pixels on a side of the squares in which marks are looked for
MARKED = 0.12  # of the whole contrast, from which a square holds a mark
COVERED = 0.9  # the share of the squares that a pattern marks
MIN_CELLS = 3  # on each side of a patterned area
MAX_PIXELS = 2_000_000
ALIKE = 0.2  # the correlation from which a shift repeats the pattern
SHIFTS = 14
MIN_SHIFTS = 6
APART = 6  # pixels between two shifts, so that no stroke lies under both


def without_pattern(grey: Array) -> Array:
    """Remove hatching or another fine pattern. The same array comes back if there is none."""
    if min(grey.shape) < MIN_CELLS * CELL or grey.size > MAX_PIXELS or not (box := _patterned_box(grey)):
        return grey
    if not is_negative(grey):
        return _cleared(grey, box)
    positive = 255 - grey  # or a dense word's light strokes would pass for the pattern
    cleared = _cleared(positive, box)
    return grey if cleared is positive else 255 - cleared


def _cleared(grey: Array, box: tuple[int, int, int, int]) -> Array:
    top, bottom, left, right = box
    patterned = grey[top:bottom, left:right].astype(np.float32)
    shifts = _repeating_shifts(patterned)
    if len(shifts) < MIN_SHIFTS:
        return grey
    pattern = _median_of_copies(patterned, shifts)
    paper = max(float(np.quantile(pattern, 0.9)), quantile(grey, 0.9))
    # Where a copy is a little out of place, a trace of the pattern remains. Traces are as often too light as too dark.
    evened = patterned * paper / np.maximum(pattern, 1)
    trace = max(float(np.quantile(evened, 0.97)) - paper, 0)
    cleared = np.full_like(grey, round(paper))
    cleared[top:bottom, left:right] = np.clip(evened + trace, 0, paper).round()
    inside = np.zeros(grey.shape, bool)
    inside[max(top - CELL, 0) : bottom + CELL, max(left - CELL, 0) : right + CELL] = True
    return np.where(inside, cleared, grey)


def _patterned_box(grey: Array) -> tuple[int, int, int, int] | None:
    """Top, bottom, left and right of the marked squares, if they leave next to no bare paper between them."""
    rows, columns = (side // CELL for side in grey.shape)
    by_rows = grey[: rows * CELL, : columns * CELL].reshape(rows, CELL, -1)
    lightest = by_rows.max(axis=1).reshape(rows, columns, CELL).max(axis=2)
    darkest = by_rows.min(axis=1).reshape(rows, columns, CELL).min(axis=2)
    contrast = int(lightest.max()) - int(darkest.min())
    marked = lightest - darkest > MARKED * contrast
    if contrast < MIN_CONTRAST or not marked.any():
        return None
    top, bottom, left, right = bounding_box(marked)
    if min(bottom - top, right - left) < MIN_CELLS or marked[top:bottom, left:right].mean() < COVERED:
        return None
    height, width = grey.shape
    return (
        top * CELL,
        height if bottom == rows else bottom * CELL,
        left * CELL,
        width if right == columns else right * CELL,
    )


def _repeating_shifts(grey: Array) -> list[tuple[int, int]]:
    """Down and across, the best first. Strong ink is clipped, so that the pattern has the say."""
    height, width = grey.shape
    detail = np.clip(grey, *np.quantile(grey, [0.12, 0.95]))
    detail -= (np.roll(detail, 3, 0) + np.roll(detail, -3, 0) + np.roll(detail, 3, 1) + np.roll(detail, -3, 1)) / 4
    reach = min(height // 2, 40), min(width // 3, 120)
    size = height + reach[0], width + reach[1]
    sums = np.fft.irfft2(np.abs(np.fft.rfft2(detail, size)) ** 2, size)
    down, across = np.meshgrid(np.arange(reach[0]), np.arange(-reach[1] + 1, reach[1]), indexing="ij")
    means = sums[down, across] / ((height - down) * (width - np.abs(across)))
    likeness = (means / max(sums[0, 0] / grey.size, 1e-6)).ravel()
    shifts = [(0, 0)]
    for place in np.argsort(-likeness)[:2000]:
        if likeness[place] < ALIKE or len(shifts) > SHIFTS:
            break
        y, x = int(down.flat[place]), int(across.flat[place])
        if all(np.hypot(y - sign * row, x - sign * column) >= APART for row, column in shifts for sign in (1, -1)):
            shifts.append((y, x))
    return shifts[1:]


def _median_of_copies(grey: Array, shifts: list[tuple[int, int]]) -> Array:
    """Each shift is made both ways. A copy has no say where it has left the image."""
    height, width = grey.shape
    reach = int(np.abs(shifts).max())
    padded = np.pad(grey, reach, constant_values=np.inf)
    both_ways = [(0, 0), *((sign * y, sign * x) for y, x in shifts for sign in (1, -1))]
    copies = np.sort([padded[reach + y :, reach + x :][:height, :width] for y, x in both_ways], axis=0)
    middles = np.isfinite(copies).sum(axis=0) // 2
    return np.take_along_axis(copies, middles[None], axis=0)[0]
