"""The upper and lower contour streams (Kessentini et al., section 3.2.1).

Each frame counts the contour points in its window three ways: by Freeman direction (8), by what lies across the stroke
(4: the opposite contour, a loop, the same contour, nothing), and by zone (3: above, in and below the core band).
"""

import numpy as np

from inkstream.arrays import Array, compiled
from inkstream.features.grid import window_sums
from inkstream.image.contours import loops, outer_contours
from inkstream.image.skeleton import Strokes

WINDOW = 4  # pixels
OPPOSITE = 8
LOOP = 9
SAME = 10
NOTHING = 11
ABOVE = 12


def upper_contour(strokes: Strokes, step: int) -> Array:
    return _frames(strokes, step, lower=False)


def lower_contour(strokes: Strokes, step: int) -> Array:
    return _frames(strokes, step, lower=True)


def _frames(strokes: Strokes, step: int, lower: bool) -> Array:
    mask = strokes.mask
    counts = _count(outer_contours(mask), mask, loops(mask), *strokes.core, lower)
    return np.sqrt(window_sums(counts, WINDOW, step))


@compiled
def _count(points: Array, mask: Array, holes: Array, top: int, bottom: int, lower: bool) -> Array:
    height, width = mask.shape
    opposite = np.zeros(mask.shape, np.bool_)
    for y, x, _, is_lower in points:
        if is_lower != lower:
            opposite[y, x] = True
    counts = np.zeros((width, 15), np.float32)
    inward = -1 if lower else 1
    for y, x, direction, is_lower in points:
        if is_lower != lower:
            continue
        far = y
        while 0 <= far + inward < height and mask[far + inward, x]:
            far += inward
        if 0 <= far + inward < height and holes[far + inward, x]:
            facing = LOOP
        elif opposite[far, x]:
            facing = OPPOSITE
        else:
            facing = SAME if far != y else NOTHING
        counts[x, direction] += 1
        counts[x, facing] += 1
        counts[x, ABOVE + int(y >= top) + int(y > bottom)] += 1
    return counts
