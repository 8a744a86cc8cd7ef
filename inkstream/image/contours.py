"""Outer contours, split into their upper and lower halves, and loops."""

import numpy as np

from inkstream.arrays import Array
from inkstream.image.components import find_marks
from inkstream.machine.compiling import compiled, inner

# Freeman's directions: 0 is east, and they turn anticlockwise.
STEP_X = np.array([1, 1, 0, -1, -1, -1, 0, 1])
STEP_Y = np.array([0, -1, -1, -1, 0, 1, 1, 1])


def loops(mask: Array) -> Array:
    """The paper that ink encloses."""
    regions = find_marks(~np.pad(mask, 1), diagonal=False).labels
    enclosed = regions > 1  # 0 is the ink, and 1 the paper around it
    return enclosed[1:-1, 1:-1]


def outer_contours(mask: Array) -> Array:
    """One row ``(y, x, direction of the next step, is lower)`` for each point of each component's outer contour.

    A contour runs clockwise from its leftmost point. It is the upper contour until it reaches the rightmost column.
    """
    labels, boxes = find_marks(np.pad(mask, 1))
    points = np.empty((4 * np.count_nonzero(mask), 4), np.int32)
    rightmost = np.append(0, boxes[:, 3] - 1)
    return points[: _follow(np.ascontiguousarray(labels), rightmost, points)]


@compiled
def _follow(labels: Array, rightmost: Array, points: Array) -> int:
    """Fill `points`, and give their number."""
    done = np.zeros(len(rightmost), np.int64)
    done[0] = 1
    total = 0
    for x0 in range(labels.shape[1]):
        for y0 in range(labels.shape[0]):
            label = labels[y0, x0]
            if done[label]:
                continue
            done[label] = 1
            y = y0
            x = x0
            direction = 1
            first_direction = -1
            lower = False
            while True:
                direction = _next_step(labels, y, x, direction)
                closed = y == y0 and x == x0 and direction == first_direction
                if direction < 0 or closed:
                    break
                if first_direction < 0:
                    first_direction = direction
                points[total, 0] = y - 1
                points[total, 1] = x - 1
                points[total, 2] = direction
                points[total, 3] = lower
                total += 1
                y += STEP_Y[direction]
                x += STEP_X[direction]
                lower = lower or x == rightmost[label]
    return total


@inner
def _next_step(labels: Array, y: int, x: int, arrived: int) -> int:
    """Moore's rule: turn left, then sweep clockwise to the first ink. -1 for a lone pixel."""
    for turn in range(8):
        direction = (arrived + 2 - turn) % 8
        if labels[y + STEP_Y[direction], x + STEP_X[direction]]:
            return direction
    return -1
