"""The gradient stream: histograms of edge direction on the grey word, in overlapping horizontal bands."""

import math

import numpy as np
from scipy import ndimage

from inkstream.arrays import Array
from inkstream.features.grid import soft_bands, window_sums
from inkstream.image.skeleton import Strokes
from inkstream.machine.compiling import compiled

DIRECTIONS = 8
BANDS = 6
WINDOW = 4  # pixels
BLUR = 0.8  # pixels


def gradient_histograms(strokes: Strokes, step: int) -> Array:
    """``BANDS × DIRECTIONS`` features; the square root brings their distribution closer to normal."""
    ink = ndimage.gaussian_filter(np.pad(strokes.levels, 1) / np.float32(255), BLUR, mode="constant")
    by_column = np.zeros((strokes.levels.shape[1], BANDS, DIRECTIONS), np.float32)
    _add_gradients(by_column, ink, soft_bands(len(strokes.levels), BANDS))
    return np.sqrt(window_sums(by_column.reshape(len(by_column), -1), WINDOW, step))


@compiled
def _add_gradients(histograms: Array, ink: Array, bands: Array) -> None:
    """Each gradient is shared between its two nearest directions."""
    for y in range(ink.shape[0] - 2):
        for x in range(ink.shape[1] - 2):
            dx = ink[y + 1, x + 2] - ink[y + 1, x]
            dy = ink[y + 2, x + 1] - ink[y, x + 1]
            strength = math.sqrt(dx * dx + dy * dy)
            if strength < 0.02:
                continue
            angle = (math.atan2(dy, dx) / (2 * np.pi) + 1) * DIRECTIONS
            first = int(angle)
            share = angle - int(angle)
            for band in range(len(bands)):
                if bands[band, y] > 0:
                    histograms[x, band, first % DIRECTIONS] += bands[band, y] * strength * (1 - share)
                    histograms[x, band, (first + 1) % DIRECTIONS] += bands[band, y] * strength * share
