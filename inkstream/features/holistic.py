"""One vector for a whole word (Zaghdoudi, sections VI.2 and VI.3)."""

from functools import cache

import numpy as np
from PIL import Image
from scipy import ndimage
from scipy.fft import dctn
from skimage.feature import hog
from skimage.morphology import skeletonize

from inkstream.arrays import Array
from inkstream.image.clean import CleanedImage
from inkstream.image.levels import bounding_box

HEIGHT = 100
WIDTH = 400
PEN = 2.0  # pixels of blur on the skeleton, without which a gradient would only have four directions
DIRECTIONS = 9


def standard_skeleton(word: CleanedImage) -> Array:
    """The level, upright word stretched to 100×400 and thinned by Zhang and Suen's method."""
    top, bottom, left, right = bounding_box(word.mask)
    cropped = Image.fromarray(word.levels[top:bottom, left:right])
    ink = cropped.resize((WIDTH - 8, HEIGHT - 8), Image.Resampling.BILINEAR)
    threshold = 0.8 * np.percentile(word.levels[word.mask], 5)
    return skeletonize(np.pad(np.asarray(ink) >= threshold, 4), method="zhang")


@cache
def zigzag(rows: int, columns: int) -> tuple[Array, Array]:
    """The places of a matrix in JPEG's order."""
    row, column = np.indices((rows, columns)).reshape(2, -1)
    order = np.lexsort((np.where((row + column) % 2, row, column), row + column))
    return row[order], column[order]


def dct_features(skeleton: Array, length: int) -> Array:
    rows, columns = zigzag(*skeleton.shape)
    return dctn(skeleton.astype(np.float32), norm="ortho")[rows[:length], columns[:length]]


def hog_features(skeleton: Array, grid: int) -> Array:
    """Edge directions in `grid` × `grid` cells, each shared with its neighbours, so that a small shift changes little."""
    ink = ndimage.gaussian_filter(skeleton.astype(np.float32), PEN, truncate=2.5)
    cells = 2 * grid
    ink = np.asarray(Image.fromarray(ink).resize((8 * cells, 4 * cells), Image.Resampling.BILINEAR))
    fine = hog(ink, DIRECTIONS, (4, 8), (cells, cells), block_norm="L1", feature_vector=False)[0, 0]
    blurred = ndimage.gaussian_filter(fine, (1, 1, 0), mode="constant")
    coarse = blurred.reshape(grid, 2, grid, 2, DIRECTIONS).sum(axis=(1, 3))
    return np.sqrt(coarse).ravel()


FEATURES = {"dct": dct_features, "hog": hog_features}
