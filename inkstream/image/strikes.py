"""Finding a stroke that crosses a word out: a chain of long, straight legs through the ink, from its first column to its last.

That describes a line, a wavy line, one half of a cross and a zigzag. Joined writing has no such chain, as it turns too often.
"""

import numpy as np

from inkstream.arrays import Array
from inkstream.machine.compiling import compiled

SHORTEST_LEG = 0.55  # of the writing's height
LEG_PENS = 8.0  # and in pen widths
STEEPEST = np.radians(78)
DIRECTIONS = 79
END_SHARE = 0.03  # of the width, within which the chain begins and ends


def strike_through(mask: Array, pen: float) -> Array | None:
    """For each column of a mask that is cut to its ink, the row of the stroke. None if there is no such stroke."""
    height, width = mask.shape
    margin = max(round(END_SHARE * width), 2)
    angles = np.linspace(-STEEPEST, STEEPEST, DIRECTIONS)
    before = _corners_before(np.ascontiguousarray(mask), angles, max(SHORTEST_LEG * height, LEG_PENS * pen), margin)
    rows, columns = np.nonzero(before[:, -margin:] >= 0)
    if not len(rows) or width <= 2 * margin:
        return None
    corners = [(rows[0], width - margin + columns[0])]
    while corners[-1][1] >= margin:
        corners.append(divmod(before[corners[-1]], width))
    y, x = np.array(corners[::-1]).T
    return np.interp(np.arange(width), x, y)


@compiled
def _corners_before(mask: Array, angles: Array, shortest: float, margin: int) -> Array:
    """For each pixel at which a chain can turn, the flat index of the corner before it. The others have -1."""
    height, width = mask.shape
    before = np.full((height, width), -1, np.int64)
    for column in range(width):
        for row in range(height):
            if not mask[row, column] or (column >= margin and before[row, column] < 0):
                continue
            for angle in angles:
                rise, run = np.sin(angle), np.cos(angle)
                for length in range(1, height + width):
                    y = round(row + length * rise)
                    x = round(column + length * run)
                    if not (0 <= y < height and x < width and mask[y, x]):
                        break
                    if length >= shortest and before[y, x] < 0:
                        before[y, x] = row * width + column
    return before
