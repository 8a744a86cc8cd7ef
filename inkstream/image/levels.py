"""Quick measures and filters of 8-bit images."""

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import BlankError
from inkstream.machine.compiling import compiled

MIN_CONTRAST = 16  # grey levels between paper and the darkest ink
TALLIES = 8


def bounding_box(mask: Array, margin: int = 0) -> tuple[int, int, int, int]:
    """Top, bottom, left and right of the true pixels, as slice bounds."""
    rows = np.flatnonzero(mask.any(axis=1))
    columns = np.flatnonzero(mask.any(axis=0))
    if not len(rows):
        raise BlankError("the image is blank")
    return max(rows[0] - margin, 0), rows[-1] + 1 + margin, max(columns[0] - margin, 0), columns[-1] + 1 + margin


def ink_points(mask: Array) -> tuple[Array, Array]:
    """The rows and the columns of the true pixels. `np.nonzero` takes several times as long in two dimensions."""
    places = np.flatnonzero(mask)
    rows = places // mask.shape[1]
    return rows, places - rows * mask.shape[1]


def quantile(levels: Array, share: float) -> int:
    """A quantile of a uint8 image."""
    return int(_histogram(levels.ravel()).cumsum().searchsorted(share * levels.size))


@compiled
def _histogram(levels: Array) -> Array:
    """Neighbours go to different tallies, or each would wait for the count of the one before."""
    tallies = np.zeros((TALLIES, 256), np.uint32)
    whole = len(levels) // TALLIES
    for group in range(whole):
        for tally in range(TALLIES):
            tallies[tally, levels[group * TALLIES + tally]] += 1
    counts = np.zeros(256, np.int64)
    for place in range(whole * TALLIES, len(levels)):
        counts[levels[place]] += 1
    for tally in range(TALLIES):
        for level in range(256):
            counts[level] += tallies[tally, level]
    return counts


def _sweep(levels: Array, size: int, before: int) -> Array:
    """The maximum down each column, over `size` rows that start `before` above. Spans double, so few passes do."""
    height, width = levels.shape
    swept = np.zeros((height + size - 1, width), np.uint8)
    swept[before : before + height] = levels
    covered = 1
    while covered < size:
        step = min(covered, size - covered)
        swept = np.maximum(swept[:-step], swept[step:])
        covered += step
    return swept


def close_grey(grey: Array, size: int) -> Array:
    """`scipy.ndimage.grey_closing` with a square window, several times as fast."""
    dilated = _sweep_both_ways(grey, size, (size - 1) // 2)
    return ~_sweep_both_ways(~dilated, size, size // 2)


def _sweep_both_ways(levels: Array, size: int, before: int) -> Array:
    """The maximum over a square. It comes back transposed."""
    down = _sweep(levels, size, before)
    return _sweep(down.T, size, before)


def local_mean(levels: Array, size: int) -> Array:
    """`scipy.ndimage.uniform_filter`, whose import takes as long as reading fifty words."""
    for _ in range(2):
        padded = np.pad(levels, [(size // 2 + 1, (size - 1) // 2), (0, 0)], mode="symmetric")
        sums = padded.cumsum(axis=0, dtype=np.float64)
        levels = (sums[size:] - sums[:-size]).T / size
    return levels


def otsu_level(levels: Array) -> int:
    """The last level of the lower class, such that the variance between both classes is greatest; 0 if there is one."""
    return _best_split(_histogram(levels.ravel()))


@compiled
def _best_split(counts: Array) -> int:
    pixels = total = 0.0
    for level in range(256):
        pixels += counts[level]
        total += level * counts[level]
    below = total_below = greatest = 0.0
    best = 0
    for level in range(256):
        below += counts[level]
        total_below += level * counts[level]
        if 0 < below < pixels:
            gap = (total - total_below) / (pixels - below) - total_below / below
            variance = below * (pixels - below) * gap * gap
            if variance > greatest:
                greatest = variance
                best = level
    return best
