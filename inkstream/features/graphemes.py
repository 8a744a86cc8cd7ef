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

from inkstream.arrays import Array
from inkstream.image.contours import loops
from inkstream.image.graphemes import Grapheme
from inkstream.image.skeleton import branch_points, end_points
from inkstream.image.structure import Structure
from inkstream.machine.compiling import compiled

FEATURES = 74


def grapheme_features(structure: Structure, graphemes: Sequence[Grapheme]) -> Array:
    bodies = structure.bodies
    band = structure.band
    dy, dx = np.gradient(ndimage.gaussian_filter(bodies.astype(np.float32), 1.0, mode="constant"))
    kinds = np.stack([loops(bodies), end_points(structure.skeleton), branch_points(structure.skeleton)])
    spans = np.array([(grapheme.part + 1, grapheme.start, grapheme.stop) for grapheme in graphemes])
    table = _measure(
        structure.parts.labels,
        spans,
        np.hypot(dx, dy),
        np.arctan2(dy, dx),
        kinds,
        band.baseline,
        band.height,
        structure.pen,
    )
    new_piece = np.diff(spans[:, 0]) != 0
    gaps = (spans[1:, 1] - spans[:-1, 2]) / len(bodies)
    table[:, 66:70] = np.column_stack([[1, *new_piece], [*new_piece, 1], [0.5, *gaps], [*gaps, 0.5]])
    return table.astype(np.float16)


@compiled
def _measure(
    labels: Array, spans: Array, strength: Array, angle: Array, kinds: Array, baseline: Array, band: float, pen: float
) -> Array:
    size = len(labels)
    zone_borders = np.array([-0.15 * size, -pen / 2, band / 2, band, band + 0.15 * size])
    table = np.zeros((len(spans), FEATURES), np.float32)
    for index in range(len(spans)):
        label, start, stop = spans[index]
        features = table[index]
        ys, xs = np.nonzero(labels[:, start:stop] == label)
        top = ys.min()
        width = stop - start
        height = ys.max() - ys.min() + 1
        rises = (baseline[start + xs] - ys) / size
        for point in range(len(ys)):
            y = ys[point]
            x = start + xs[point]
            rise = rises[point] * size
            row = 4 * (y - top) // height
            column = 4 * (x - start) // width
            features[4 * row + column] += 1 / len(ys)
            quarter = row // 2 * 2 + column // 2
            direction = int(angle[y, x] / np.pi * 4 + 8.5) % 8
            features[16 + 8 * quarter + direction] += strength[y, x] / len(ys)
            zone = 0
            for border in zone_borders:
                if rise > border:
                    zone += 1
            features[48 + zone] += 1 / (pen * size)
            features[71 if rise < 0 else 70] += kinds[1, y, x]
            features[72] += kinds[2, y, x]
        features[:54] = np.sqrt(features[:54])
        features[54] = width / size
        features[55] = height / size
        features[56] = rises.max()
        features[57] = rises.min()
        features[58] = (xs.mean() + 0.5) / width
        features[59] = rises.mean()
        features[60] = len(ys) / (pen * size)
        features[61] = np.sqrt(kinds[0, top : top + height, start:stop].sum()) / size
        for side, edge in enumerate((xs == 0, xs == width - 1)):
            features[62 + 2 * side] = rises[edge].mean()
            features[63 + 2 * side] = np.log(edge.sum() / pen)
        features[73] = band / size
    return table
