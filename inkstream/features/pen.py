"""Streams for pen words. Their shared grid is the word's path: a frame for each point, at even steps along the ink."""

import numpy as np

from inkstream.arrays import Array
from inkstream.ink.normalize import PenWord
from inkstream.ink.path import late_marks, shifted
from inkstream.ink.strokes import resample
from inkstream.machine.compiling import compiled

VICINITY = 4  # points on each side
MAP_ROWS = 7
MAP_COLUMNS = 5
MAP_CELL = 0.45  # heights of the small letters


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.hypot(*vectors.T), 1e-6)[:, None]


def pen_shape(word: PenWord, step: int = 1) -> Array:
    """Height, direction, turn, pen lift, advance, the shape of the vicinity, and the late strokes nearby."""
    points = word.path[:, :2]
    lifted = word.path[:, 2]
    direction = _unit(shifted(points, 1) - shifted(points, -1))
    before = shifted(direction, -1)
    after = shifted(direction, 1)
    near = np.stack([shifted(points, by) for by in range(-VICINITY, VICINITY + 1)])
    width, height = np.ptp(near, axis=0).T
    chord = near[-1] - near[0]
    return np.column_stack(
        [
            np.tanh(points[:, 1] / 2),
            direction,
            (before * after).sum(axis=1),
            before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0],
            lifted,
            np.tanh(points[:, 0] - near[:, :, 0].mean(axis=0)),
            np.tanh(np.maximum.accumulate(points[:, 0]) - points[:, 0]),
            (height - width) / (height + width + 1e-6),
            np.tanh(chord / (2 * VICINITY * word.step)),
            late_marks(word.path, word.late),
        ]
    )


def pen_image(word: PenWord, step: int = 1) -> Array:
    """The drawn image around each point, late strokes included: how much ink lies in each cell of a coarse map."""
    ink = np.concatenate([resample(stroke, word.step / 2) for stroke in (*word.strokes, *word.late)])
    from_left = ink[np.argsort(ink[:, 0])]
    maps = _maps(np.ascontiguousarray(word.path[:, :2]), from_left)
    return np.sqrt(maps * word.step / 2)


@compiled
def _maps(points: Array, ink: Array) -> Array:
    maps = np.zeros((len(points), MAP_ROWS + 2, MAP_COLUMNS + 2))
    xs = ink[:, 0].copy()
    for index in range(len(points)):
        reach = (MAP_COLUMNS + 1) / 2 * MAP_CELL
        first = np.searchsorted(xs, points[index, 0] - reach)
        stop = np.searchsorted(xs, points[index, 0] + reach)
        for x, y in ink[first:stop]:
            u = (x - points[index, 0]) / MAP_CELL + (MAP_COLUMNS + 1) / 2
            v = (y - points[index, 1]) / MAP_CELL + (MAP_ROWS + 1) / 2
            if 0 <= u < MAP_COLUMNS + 1 and 0 <= v < MAP_ROWS + 1:
                column = int(u)
                row = int(v)
                for down in range(2):
                    for across in range(2):
                        row_share = abs(1 - down - (v - row))
                        column_share = abs(1 - across - (u - column))
                        maps[index, row + down, column + across] += row_share * column_share
    return maps[:, 1:-1, 1:-1].copy().reshape(len(points), -1)
