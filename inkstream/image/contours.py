"""Outer contours, split into their upper and lower halves, and loops."""

import numpy as np
from scipy import ndimage

from inkstream.arrays import Array, compiled

# Freeman's directions: 0 is east, and they turn anticlockwise.
STEP_X = np.array([1, 1, 0, -1, -1, -1, 0, 1])
STEP_Y = np.array([0, -1, -1, -1, 0, 1, 1, 1])


def loops(mask: Array) -> Array:
    """The paper that ink encloses."""
    regions, _ = ndimage.label(~np.pad(mask, 1))
    enclosed = regions > 1  # 0 is the ink, and 1 the paper around it
    return enclosed[1:-1, 1:-1]


def outer_contours(mask: Array) -> Array:
    """One row ``(y, x, direction of the next step, is lower)`` for each point of each component's outer contour.

    A contour runs clockwise from its leftmost point. It is the upper contour until it reaches the rightmost column.
    """
    labels, count = ndimage.label(np.pad(mask, 1), np.ones((3, 3)))
    return _follow(labels, count)


@compiled
def _follow(labels: Array, count: int) -> Array:
    rightmost = np.zeros(count + 1, np.int64)
    for y in range(labels.shape[0]):
        for x in range(labels.shape[1]):
            rightmost[labels[y, x]] = max(rightmost[labels[y, x]], x)
    points = np.empty((4 * np.count_nonzero(labels), 4), np.int32)
    done = np.zeros(count + 1, np.bool_)
    done[0] = True
    total = 0
    for x0 in range(labels.shape[1]):
        for y0 in range(labels.shape[0]):
            label = labels[y0, x0]
            if done[label]:
                continue
            done[label] = True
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
                points[total] = (y - 1, x - 1, direction, int(lower))
                total += 1
                y += STEP_Y[direction]
                x += STEP_X[direction]
                lower = lower or x == rightmost[label]
    return points[:total]


@compiled
def _next_step(labels: Array, y: int, x: int, arrived: int) -> int:
    """Moore's rule: turn left, then sweep clockwise to the first ink. -1 for a lone pixel."""
    for turn in range(8):
        direction = (arrived + 2 - turn) % 8
        if labels[y + STEP_Y[direction], x + STEP_X[direction]]:
            return direction
    return -1
