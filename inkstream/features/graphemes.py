"""74 features for each grapheme. Heights count from the baseline, and lengths are in heights of the normalized word.

====== ==========================================================================
 0–15  ink in a 4×4 grid over its box
16–47  edge directions, 8 in each quarter of its box
48–53  ink in six zones, from the ascenders through the base band to the descenders
54–61  width, height, top, bottom, the two coordinates of its centre, area, loop area
62–65  the height and thickness of the stroke at which it begins, and ends
66–69  whether it begins and ends a piece, and the gaps to its two neighbours
70–73  skeleton ends above and below the baseline, branches, and the band's height
====== ==========================================================================
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from inkstream.arrays import Array, compiled
from inkstream.image.contours import loops
from inkstream.image.graphemes import Grapheme
from inkstream.image.skeleton import branch_points, end_points
from inkstream.image.structure import Structure

FEATURES = 74


def grapheme_features(structure: Structure, graphemes: Sequence[Grapheme]) -> Array:
    bodies, band = structure.bodies, structure.band
    dy, dx = np.gradient(ndimage.gaussian_filter(bodies.astype(np.float32), 1.0, mode="constant"))
    kinds = np.stack([loops(bodies), end_points(structure.skeleton), branch_points(structure.skeleton)])
    spans = np.array([(grapheme.part + 1, grapheme.start, grapheme.stop) for grapheme in graphemes])
    found = _measure(
        structure.parts.labels,
        spans,
        np.hypot(dx, dy),
        np.arctan2(dy, dx),
        kinds,
        band.baseline,
        band.height,
        structure.pen,
    )
    new_piece, gaps = np.diff(spans[:, 0]) != 0, (spans[1:, 1] - spans[:-1, 2]) / len(bodies)
    found[:, 66:70] = np.column_stack([[1, *new_piece], [*new_piece, 1], [0.5, *gaps], [*gaps, 0.5]])
    return found.astype(np.float16)


@compiled
def _measure(
    labels: Array, spans: Array, strength: Array, angle: Array, kinds: Array, baseline: Array, band: float, pen: float
) -> Array:
    size, found = len(labels), np.zeros((len(spans), FEATURES), np.float32)
    for index in range(len(spans)):
        label, start, stop = spans[index]
        own, (ys, xs) = found[index], np.nonzero(labels[:, start:stop] == label)
        top, width, height = ys.min(), stop - start, ys.max() - ys.min() + 1
        rises = (baseline[start + xs] - ys) / size
        for point in range(len(ys)):
            y, x, rise = ys[point], start + xs[point], rises[point] * size
            row, column = 4 * (y - top) // height, 4 * (x - start) // width
            own[4 * row + column] += 1 / len(ys)
            own[16 + 8 * (row // 2 * 2 + column // 2) + int(angle[y, x] / np.pi * 4 + 8.5) % 8] += strength[y, x] / len(
                ys
            )
            zone = (
                int(rise > -0.15 * size)
                + int(rise > -pen / 2)
                + int(rise > band / 2)
                + int(rise > band)
                + int(rise > band + 0.15 * size)
            )
            own[48 + zone] += 1 / (pen * size)
            own[70 + int(rise < 0)] += kinds[1, y, x]
            own[72] += kinds[2, y, x]
        own[:54] = np.sqrt(own[:54])
        own[54], own[55], own[56], own[57] = width / size, height / size, rises.max(), rises.min()
        own[58], own[59], own[60] = (xs.mean() + 0.5) / width, rises.mean(), len(ys) / (pen * size)
        own[61] = np.sqrt(kinds[0, top : top + height, start:stop].sum()) / size
        for side, edge in enumerate((xs == 0, xs == width - 1)):
            own[62 + 2 * side], own[63 + 2 * side] = rises[edge].mean(), np.log(edge.sum() / pen)
        own[73] = band / size
    return found
