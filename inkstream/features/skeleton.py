"""The skeleton stream: stroke directions, ends, branches and loops, in overlapping horizontal bands."""

import numpy as np

from inkstream.arrays import Array
from inkstream.features.grid import soft_bands, window_sums
from inkstream.image.contours import STEP_X, STEP_Y
from inkstream.image.skeleton import Strokes
from inkstream.machine.compiling import compiled

BANDS = 5
WINDOW = 4  # pixels
END = 4  # the first four features of a band are directions
BRANCH = 5
LOOP = 6


def skeleton_features(strokes: Strokes, step: int) -> Array:
    marks = np.zeros((*strokes.skeleton.shape, 7), np.float32)
    _mark(marks, np.pad(strokes.skeleton, 1))
    marks[..., LOOP] = strokes.loops
    by_band = np.tensordot(soft_bands(len(marks), BANDS), marks, 1)
    return np.sqrt(window_sums(by_band.transpose(1, 0, 2).reshape(marks.shape[1], -1), WINDOW, step))


@compiled
def _mark(marks: Array, skeleton: Array) -> None:
    for y in range(1, skeleton.shape[0] - 1):
        for x in range(1, skeleton.shape[1] - 1):
            if not skeleton[y, x]:
                continue
            arms = 0
            for direction in range(8):
                if skeleton[y + STEP_Y[direction], x + STEP_X[direction]]:
                    marks[y - 1, x - 1, direction % 4] += 0.5
                    if not skeleton[y + STEP_Y[direction - 1], x + STEP_X[direction - 1]]:
                        arms += 1
            marks[y - 1, x - 1, END] = arms <= 1
            marks[y - 1, x - 1, BRANCH] = arms >= 3
