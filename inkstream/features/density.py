"""The density streams (Kessentini et al., section 3.2.2): 18 features, and one more for each column of the window."""

import numpy as np

from inkstream.arrays import Array
from inkstream.features.grid import window_sums, windows
from inkstream.image.skeleton import Strokes

CELL_HEIGHT = 4  # pixels


def narrow_density(strokes: Strokes, step: int) -> Array:
    return density(strokes, step, window=8)


def wide_density(strokes: Strokes, step: int) -> Array:
    return density(strokes, step, window=14)


def density(strokes: Strokes, step: int, window: int) -> Array:
    """Columns are in the paper's order, f1 to f26 for a window of 8. A blank frame's centre is the core's."""
    mask = strokes.mask
    top, bottom = strokes.core
    height = len(mask)
    rows = window_sums(mask.T.astype(np.float32), window, step)
    mass = rows.sum(axis=1)
    area = height * window
    centre = np.where(mass > 0, rows @ np.arange(height, dtype=np.float32) / np.maximum(mass, 1), (top + bottom) / 2)
    cells = np.add.reduceat(rows, np.arange(0, height, CELL_HEIGHT), axis=1) > 0
    changes = cells[:, 1:] != cells[:, :-1]
    corners = _concavities(mask)
    return np.column_stack(
        [
            mass / area,
            changes.sum(axis=1),
            np.diff(centre, prepend=centre[0]),
            windows(mask.mean(axis=0), window, step),
            (bottom - centre) / height,
            rows[:, : bottom + 1].sum(axis=1) / area,
            rows[:, bottom + 1 :].sum(axis=1) / area,
            changes[:, : bottom // CELL_HEIGHT].sum(axis=1),
            1 + (centre >= top) + (centre > bottom),
            window_sums(corners.sum(axis=1).T, window, step) / height,
            window_sums(corners[:, top : bottom + 1].sum(axis=1).T, window, step) / (bottom - top + 1),
        ]
    )


def _concavities(mask: Array) -> Array:
    """Paper pixels with ink on two sides: left and up, up and right, right and down, down and left, up and down."""
    padded = np.pad(mask, 1)
    up = padded[:-2, 1:-1]
    down = padded[2:, 1:-1]
    left = padded[1:-1, :-2]
    right = padded[1:-1, 2:]
    return np.stack([left & up, up & right, right & down, down & left, up & down]) & ~mask
