"""Removing what is on the paper but is not writing: ruling lines and specks."""

import numpy as np

from inkstream.arrays import Array, median
from inkstream.image.binarize import FAINT
from inkstream.image.components import find_marks
from inkstream.machine.compiling import compiled

EIGHT_NEIGHBOURS = np.ones((3, 3), bool)

STRAIGHT_RUN = 7  # pen widths that a run must last to be part of a line
LINE_TILT = 0.03  # rise over run
CLEAR_DENSITY = 0.22  # rows beside a free-standing line hold less than this share of the fullest row's ink
SPECK_AREA = 0.3  # square pen widths
STRAY_AREA = 6  # square pen widths; a mark this small is dropped when it lies far from the writing
LETTER_AREA = 0.15  # of the largest mark's
LETTER_HEIGHT = 0.4  # of the largest mark's
LEAST_AREA = 0.1  # square pen widths, of a mark in the line of the writing
HAIRLINE = 3  # pen widths, from which faint ink there is a stroke
SMALL_LETTER = 0.25  # of the writing's height
STRAY_DISTANCE = 0.8  # heights of the writing


def measure_runs(mask: Array) -> tuple[Array, Array, float]:
    """Each ink pixel's run across and down, and the width of the pen: the median of the shorter one."""
    across = np.zeros(mask.shape, np.int32)
    down = np.zeros(mask.shape, np.int32)
    counts = _count_runs(np.ascontiguousarray(mask), across, down).cumsum()
    return across, down, float(max(counts.searchsorted(counts[-1] / 2), 1))


@compiled
def _count_runs(mask: Array, across: Array, down: Array) -> Array:
    """Fill in the runs, and count the pixels by the length of their shorter one."""
    height, width = mask.shape
    counts = np.zeros(min(height, width) + 1, np.int64)
    for y in range(height):
        for x in range(width):
            if not mask[y, x]:
                continue
            if not across[y, x]:
                stop = x
                while stop < width and mask[y, stop]:
                    stop += 1
                for column in range(x, stop):
                    across[y, column] = stop - x
            if not down[y, x]:
                stop = y
                while stop < height and mask[stop, x]:
                    stop += 1
                for row in range(y, stop):
                    down[row, x] = stop - y
            counts[min(across[y, x], down[y, x])] += 1
    return counts


def remove_rulings(ink: Array) -> Array:
    """Erase form lines in both directions, but neither the strokes that cross them nor a word's own baseline."""
    mask = ink > FAINT
    across, down, pen = measure_runs(mask)
    ruled = _level_lines(mask, across, down, pen)
    ruled |= _upright_lines(mask & ~ruled, across, down, pen)
    return np.where(ruled, np.float32(0), ink)


def _level_lines(mask: Array, across: Array, down: Array, pen: float) -> Array:
    """A line stands clear of the writing or overshoots it at both ends; an Arabic baseline does neither."""
    ruled = np.zeros_like(mask)
    straight = across >= max(12, STRAIGHT_RUN * pen)
    if not straight.any():
        return ruled
    thin = down <= pen + 2
    writing = mask & ~(thickened(straight) & thin)
    if np.count_nonzero(writing) < 0.05 * np.count_nonzero(mask):
        return mask
    rows = ink_profile(writing, 1)
    top, bottom = ink_extent(writing, 1)
    left, right = ink_extent(writing, 0)
    height = bottom - top
    reach = int(pen) + 2
    for ys, xs in find_marks(straight).slices():
        length = xs.stop - xs.start
        if length < 0.7 * height or ys.stop - ys.start > pen + 3 + LINE_TILT * length:
            continue
        beside = rows[max(ys.start - reach, 0) : ys.stop + reach]
        clear = median(beside) < CLEAR_DENSITY * rows.max() and beside.max() < 2 * CLEAR_DENSITY * rows.max()
        overshoot = sorted((left - xs.start, xs.stop - right))
        long = length > 2 * height
        if clear and (long or ys.stop <= top or ys.start >= bottom):
            xs = slice(None)  # the line's fainter, broken parts lie in the same rows
        elif not (long and (overshoot[0] > 0.3 * height or overshoot[1] > 2 * height)):
            continue
        band = slice(max(ys.start - 1, 0), ys.stop + 1)
        ruled[band, xs] |= down[band, xs] <= ys.stop - ys.start + 1
    return ruled


def _upright_lines(mask: Array, across: Array, down: Array, pen: float) -> Array:
    """The side of a box overshoots the writing above and below; an alif or an l does not."""
    ruled = np.zeros_like(mask)
    straight = mask & (down >= max(16, STRAIGHT_RUN * pen))
    if not straight.any():
        return ruled
    writing = mask & ~(thickened(straight.T).T & (across <= pen + 2))
    if not writing.any():
        return ruled
    top, bottom = ink_extent(writing, 1)
    left, right = ink_extent(writing, 0)
    height = bottom - top
    for ys, xs in find_marks(straight).slices():
        length = ys.stop - ys.start
        thickness = xs.stop - xs.start
        outside = xs.stop <= left or xs.start >= right
        overshoots = min(top - ys.start, ys.stop - bottom) > 0.15 * height and length > 1.5 * height
        if outside and overshoots and thickness <= pen + 1 + LINE_TILT * length:
            band = slice(max(xs.start - 1, 0), xs.stop + 1)
            ruled[:, band] |= across[:, band] <= thickness + 1
    return ruled


def thickened(mask: Array) -> Array:
    """The mask with one more row above and below."""
    grown = mask.copy(order="K")
    grown[1:] |= mask[:-1]
    grown[:-1] |= mask[1:]
    return grown


def ink_profile(mask: Array, summed_axis: int) -> Array:
    """``mask.sum(summed_axis)``, which NumPy takes several times as long over."""
    return mask.view(np.uint8).sum(axis=summed_axis, dtype=np.int32)


def ink_extent(mask: Array, summed_axis: int) -> tuple[int, int]:
    """Where the ink starts and ends, its outermost 2% on each side aside."""
    mass = ink_profile(mask, summed_axis).cumsum()
    total = int(mass[-1])
    return int(mass.searchsorted(0.02 * total)), int(mass.searchsorted(0.98 * total)) + 1


def remove_specks(ink: Array, mask: Array, pen: float) -> tuple[Array, Array]:
    """Erase marks too small or faint to be dots, and small ones far from the writing, but none that lies in its line."""
    labels, boxes = find_marks(mask | (ink > FAINT))
    area = np.bincount(labels[mask], minlength=len(boxes) + 1)[1:]
    large = area >= min(max(STRAY_AREA * pen**2, 0.01 * area.sum()), area.max())
    # With a broad pen, a letter may be as small as a stray mark. But it fills a good part of the largest mark's rows.
    first_row, last_row = boxes[area.argmax(), :2]
    shared_rows = np.minimum(boxes[:, 1], last_row) - np.maximum(boxes[:, 0], first_row)
    large |= (area >= LETTER_AREA * area.max()) & (shared_rows >= LETTER_HEIGHT * (last_row - first_row))
    top = boxes[large, 0].min()
    bottom = boxes[large, 1].max()
    left = boxes[large, 2].min()
    right = boxes[large, 3].max()
    distance = np.max([top - boxes[:, 1], boxes[:, 0] - bottom, left - boxes[:, 3], boxes[:, 2] - right], axis=0)
    keep = large | ((area >= max(SPECK_AREA * pen**2, 1)) & (distance < STRAY_DISTANCE * (bottom - top)))
    keep |= _in_the_line(boxes, area, large, pen)
    kept = np.append(False, keep).take(labels)
    return ink * thickened(thickened(kept).T).T, mask & kept


def _in_the_line(boxes: Array, area: Array, large: Array, pen: float) -> Array:
    """Which marks lie in the rows of the large ones, and are as high as small letters or follow on from the writing.

    A hairline may have no pixel dark enough for the mask, and so counts by its length.
    """
    tops, bottoms, lefts, rights = boxes.T
    top, bottom = tops[large].min(), bottoms[large].max()
    height = bottom - top
    is_mark = (area >= max(LEAST_AREA * pen**2, 2)) | (
        np.maximum(bottoms - tops, rights - lefts) > HAIRLINE * max(pen, 2)
    )
    in_rows = is_mark & (np.minimum(bottoms, bottom) - np.maximum(tops, top) >= (bottoms - tops) / 2)
    kept = large | (in_rows & (area > 0) & (bottoms - tops >= SMALL_LETTER * height))
    while True:
        gaps = np.maximum(lefts[kept].min() - rights, lefts - rights[kept].max())
        following = in_rows & ~kept & (gaps < STRAY_DISTANCE * height)
        if not following.any():
            return kept
        kept |= following
