"""The upper and lower contour streams (Kessentini et al., section 3.2.1).

Each frame counts the contour points in its window three ways: by Freeman direction (8), by what lies across the stroke
(4: the opposite contour, a loop, the same contour, nothing), and by zone (3: above, in and below the core band).
"""

import numpy as np

from inkstream.arrays import Array
from inkstream.features.grid import window_sums
from inkstream.image.skeleton import Strokes
from inkstream.machine.compiling import compiled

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
    counts = np.zeros((mask.shape[1], 15), np.float32)
    opposite = np.zeros(mask.shape, bool)
    points = strokes.contours
    on_this_side = points[:, 3] == lower
    opposite[points[~on_this_side, 0], points[~on_this_side, 1]] = True
    _count(counts, points[on_this_side], mask, strokes.loops, opposite, *strokes.core, -1 if lower else 1)
    return np.sqrt(window_sums(counts, WINDOW, step))


@compiled
def _count(
    counts: Array, points: Array, mask: Array, holes: Array, opposite: Array, top: int, bottom: int, inward: int
) -> None:
    height = len(mask)
    for point in range(len(points)):
        y = points[point, 0]
        x = points[point, 1]
        far = y
        while 0 <= far + inward < height and mask[far + inward, x]:
            far += inward
        if 0 <= far + inward < height and holes[far + inward, x]:
            facing = LOOP
        elif opposite[far, x]:
            facing = OPPOSITE
        else:
            facing = SAME if far != y else NOTHING
        counts[x, points[point, 2]] += 1
        counts[x, facing] += 1
        counts[x, ABOVE + int(y >= top) + int(y > bottom)] += 1
