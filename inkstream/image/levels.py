"""Quick measures and filters of 8-bit images."""

import numpy as np
from skimage.filters import threshold_otsu

from inkstream.arrays import Array, compiled
from inkstream.errors import BlankError

MIN_CONTRAST = 16  # grey levels between paper and the darkest ink


def bounding_box(mask: Array, margin: int = 0) -> tuple[int, int, int, int]:
    """Top, bottom, left and right of the true pixels, as slice bounds."""
    rows = np.flatnonzero(mask.any(axis=1))
    columns = np.flatnonzero(mask.any(axis=0))
    if not len(rows):
        raise BlankError("the image is blank")
    return max(rows[0] - margin, 0), rows[-1] + 1 + margin, max(columns[0] - margin, 0), columns[-1] + 1 + margin


@compiled
def quantile(levels: Array, share: float) -> int:
    """A quantile of a uint8 image."""
    return int(np.searchsorted(np.cumsum(_histogram(levels)), share * levels.size))


@compiled
def _histogram(levels: Array) -> Array:
    counts = np.zeros(256, np.int64)
    for level in levels.ravel():
        counts[level] += 1
    return counts


@compiled
def _sweep(levels: Array, size: int, before: int) -> Array:
    """The maximum down each column, over `size` rows that start `before` above. Spans double, so few passes do."""
    height, width = levels.shape
    flat = np.zeros((height + size) * width, np.uint8)
    spare = np.zeros((height + size) * width, np.uint8)
    covered = 1
    _larger(levels.ravel(), levels.ravel(), flat[before * width :])
    while covered < size:
        step = min(covered, size - covered)
        _larger(flat, flat[step * width :], spare)
        flat, spare = spare, flat
        covered += step
    return flat[: height * width].reshape(height, width)


@compiled
def _larger(first: Array, second: Array, out: Array) -> None:
    """`np.maximum` over the length of `second`. numba's own, and its copies of slices, don't use vector instructions."""
    for place in range(len(second)):
        out[place] = max(first[place], second[place])


def close_grey(grey: Array, size: int) -> Array:
    """`scipy.ndimage.grey_closing` with a square window, several times as fast."""
    dilated = _sweep_both_ways(np.ascontiguousarray(grey), size, (size - 1) // 2)
    return ~_sweep_both_ways(~dilated, size, size // 2)


def _sweep_both_ways(levels: Array, size: int, before: int) -> Array:
    """The maximum over a square. It comes back transposed."""
    down = _sweep(levels, size, before)
    return _sweep(np.ascontiguousarray(down.T), size, before)


def otsu_level(levels: Array) -> int:
    counts = _histogram(levels)
    used = np.flatnonzero(counts)
    if len(used) < 2:
        return 0
    return int(threshold_otsu(hist=(counts[used[0] : used[-1] + 1], np.arange(used[0], used[-1] + 1))))
