"""Removing what is on the paper but is not writing: ruling lines and specks."""

import numpy as np
from scipy import ndimage

from inkstream.arrays import Array, compiled
from inkstream.image.binarize import FAINT

EIGHT_NEIGHBOURS = np.ones((3, 3), bool)

STRAIGHT_RUN = 7  # pen widths that a run must last to be part of a line
LINE_TILT = 0.03  # rise over run
CLEAR_DENSITY = 0.22  # rows beside a free-standing line hold less than this share of the fullest row's ink
SPECK_AREA = 0.3  # square pen widths
STRAY_AREA = 6  # square pen widths; a mark this small is dropped when it lies far from the writing
STRAY_DISTANCE = 0.8  # heights of the writing


@compiled
def run_lengths(mask: Array, bridge: int) -> Array:
    """For each ink pixel the length of its horizontal run, where runs continue over gaps of up to `bridge` pixels."""
    lengths = np.zeros(mask.shape, np.int32)
    width = mask.shape[1]
    for y in range(mask.shape[0]):
        x = 0
        while x < width:
            if mask[y, x]:
                start = last = x
                while x < width and x - last <= bridge + 1:
                    if mask[y, x]:
                        last = x
                    x += 1
                for column in range(start, last + 1):
                    if mask[y, column]:
                        lengths[y, column] = last - start + 1
            else:
                x += 1
    return lengths


@compiled
def measure_runs(mask: Array) -> tuple[Array, Array, float]:
    """Each ink pixel's run across and down, and the width of the pen: the median of the shorter one."""
    across = run_lengths(mask, 0)
    down = np.ascontiguousarray(run_lengths(np.ascontiguousarray(mask.T), 0).T)
    counts = np.bincount(np.minimum(across, down).ravel())
    return across, down, float(np.searchsorted(np.cumsum(counts[1:]), counts[1:].sum() / 2) + 1)


def remove_rulings(ink: Array) -> Array:
    """Erase form lines in both directions, but neither the strokes that cross them nor a word's own baseline."""
    mask = ink > FAINT
    across, down, pen = measure_runs(np.ascontiguousarray(mask))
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
    writing = mask & ~(_thickened(straight) & thin)
    if writing.sum() < 0.05 * mask.sum():
        return mask
    rows = writing.sum(axis=1)
    top, bottom = ink_extent(writing, 1)
    left, right = ink_extent(writing, 0)
    height = bottom - top
    reach = int(pen) + 2
    for ys, xs in ndimage.find_objects(ndimage.label(straight, EIGHT_NEIGHBOURS)[0]):
        length = xs.stop - xs.start
        if length < 0.7 * height or ys.stop - ys.start > pen + 3 + LINE_TILT * length:
            continue
        beside = rows[max(ys.start - reach, 0) : ys.stop + reach]
        clear = np.median(beside) < CLEAR_DENSITY * rows.max() and beside.max() < 2 * CLEAR_DENSITY * rows.max()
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
    writing = mask & ~(_thickened(straight.T).T & (across <= pen + 2))
    if not writing.any():
        return ruled
    top, bottom = ink_extent(writing, 1)
    left, right = ink_extent(writing, 0)
    height = bottom - top
    for ys, xs in ndimage.find_objects(ndimage.label(straight, EIGHT_NEIGHBOURS)[0]):
        length = ys.stop - ys.start
        thickness = xs.stop - xs.start
        outside = xs.stop <= left or xs.start >= right
        overshoots = min(top - ys.start, ys.stop - bottom) > 0.15 * height and length > 1.5 * height
        if outside and overshoots and thickness <= pen + 1 + LINE_TILT * length:
            band = slice(max(xs.start - 1, 0), xs.stop + 1)
            ruled[:, band] |= across[:, band] <= thickness + 1
    return ruled


def _thickened(mask: Array) -> Array:
    """With a row more above and below."""
    grown = mask.copy(order="K")
    grown[1:] |= mask[:-1]
    grown[:-1] |= mask[1:]
    return grown


def ink_extent(mask: Array, summed_axis: int) -> tuple[int, int]:
    """Where the ink starts and ends, its outermost 2% on each side aside."""
    mass = np.cumsum(mask.sum(axis=summed_axis))
    start, stop = np.searchsorted(mass, [0.02 * mass[-1], 0.98 * mass[-1]])
    return int(start), int(stop) + 1


def remove_specks(ink: Array, mask: Array) -> tuple[Array, Array]:
    """Erase marks too small or faint to be dots, and small ones far from the writing."""
    pen = measure_runs(np.ascontiguousarray(mask))[2]
    labels, count = ndimage.label(mask | (ink > FAINT), EIGHT_NEIGHBOURS)
    area = np.bincount(labels[mask], minlength=count + 1)[1:]
    boxes = np.array([(ys.start, ys.stop, xs.start, xs.stop) for ys, xs in ndimage.find_objects(labels)])
    large = area >= min(max(STRAY_AREA * pen**2, 0.01 * area.sum()), area.max())
    top = boxes[large, 0].min()
    bottom = boxes[large, 1].max()
    left = boxes[large, 2].min()
    right = boxes[large, 3].max()
    distance = np.max([top - boxes[:, 1], boxes[:, 0] - bottom, left - boxes[:, 3], boxes[:, 2] - right], axis=0)
    keep = large | ((area >= max(SPECK_AREA * pen**2, 1)) & (distance < STRAY_DISTANCE * (bottom - top)))
    kept = np.append(False, keep)[labels]
    return ink * _thickened(_thickened(kept).T).T, mask & kept
