"""What lies along a pen word's path, ``[point, (x, y, lifted)]``, in heights of the small letters."""

from collections.abc import Sequence

import numpy as np

from inkstream.arrays import Array

MARK_REACH = 0.5
BAR_WIDTH = 0.7  # a narrower late stroke is a dot
MAX_HEIGHT = 4  # up or down, at which the network's input is clipped
DOT_ABOVE, DOT_BELOW, BAR = range(3)


def shifted(values: Array, by: int) -> Array:
    """Each point's value from `by` points further on, or from the end."""
    return values[np.clip(np.arange(len(values)) + by, 0, len(values) - 1)]


def late_marks(path: Array, late: Sequence[Array]) -> Array:
    """For each point, how nearly a dot lies above it, a dot below it, and a bar across it."""
    marks = np.zeros((len(path), 3))
    for stroke in late:
        left, top = stroke.min(axis=0)
        right = stroke[:, 0].max()
        if right - left > BAR_WIDTH:
            kind = BAR
        elif top > 0:
            kind = DOT_BELOW
        else:
            kind = DOT_ABOVE
        distances = (path[:, 0] - (left + right) / 2) / MARK_REACH
        marks[:, kind] = np.maximum(marks[:, kind], np.exp(-(distances**2) / 2))
    return marks


def network_input(path: Array, late: Sequence[Array], step: float) -> Array:
    """``[channel, point]``: the step across and down, the height, pen down, pen lifted, and the three late marks."""
    steps = (shifted(path[:, :2], 1) - shifted(path[:, :2], -1)) / (2 * step)
    steps /= np.maximum(np.hypot(*steps.T), 0.5)[:, None]
    heights = np.clip(path[:, 1], -MAX_HEIGHT, MAX_HEIGHT)
    lifted = path[:, 2]
    return np.column_stack([steps, heights, 1 - lifted, lifted, late_marks(path, late)]).T.astype(np.float16)
