"""Telling ink from paper."""

import math

import numpy as np
import scipy
from PIL import Image

from inkstream.arrays import Array
from inkstream.errors import BlankError
from inkstream.image.levels import MIN_CONTRAST, bounding_box, close_grey, local_mean, otsu_level, quantile
from inkstream.image.paper import undithered, without_surround

NOISE_MARGIN = 6  # the ink must also stand this many deviations clear of the paper's grain
WORKING_HEIGHT = 160  # pixels; taller writing is shrunk before anything else is done to it
SPECK_SHARE = 0.03  # of the ink of the largest mark
FAINT = 0.2  # ink level from which a pixel may belong to a stroke


def find_darkness(grey: Array) -> tuple[Array, Array]:
    """Grey levels below the paper's in the marked part of a scan, whatever its polarity, lighting and margins.

    Also returns the 3×3 matrix that takes ``(x, y, 1)`` from the result back to the scan.
    """
    grey = np.array(grey, order="C")  # compiled code is made anew for each layout, and for read-only arrays
    if int(grey.max()) - int(grey.min()) < MIN_CONTRAST:
        raise BlankError("the image is blank")
    grey = without_surround(undithered(grey))
    if is_negative(grey):
        grey = without_surround(255 - grey)
    paper = int(quantile(grey, 0.6))
    marked = grey <= paper - FAINT * (paper - int(grey.min()))
    top, bottom, left, right = bounding_box(marked, margin=3)
    if min(bottom - top, right - left) > WORKING_HEIGHT:
        top, bottom, left, right = bounding_box(_without_far_specks(marked), margin=3)
    grey = grey[top:bottom, left:right].copy()
    shrink = math.ceil(min(grey.shape) / WORKING_HEIGHT)
    if shrink > 1:
        grey = np.array(Image.fromarray(grey).reduce(shrink))
    # Closing with a window wider than any stroke leaves the paper alone, shadows included.
    darkness = close_grey(grey, max(15, min(grey.shape) // 2)) - grey
    grain = quantile(darkness, 0.1)
    level = quantile(darkness, 0.4)
    if darkness.max() - level < max(MIN_CONTRAST, NOISE_MARGIN * (level - grain)):
        raise BlankError("the image is blank")
    ink = np.maximum(darkness.astype(np.float32) - np.float32(level), 0)
    centre = (shrink - 1) / 2
    return ink, np.array([[shrink, 0, left + centre], [0, shrink, top + centre], [0, 0, 1]])


def _without_far_specks(marked: Array) -> Array:
    """Remove specks far from the writing, as dust on a large scan would make the word shrink to nothing."""
    cell = math.ceil(max(marked.shape) / 200)
    by_rows = np.add.reduceat(marked, range(0, len(marked), cell), dtype=np.int32)
    ink = np.add.reduceat(by_rows, range(0, marked.shape[1], cell), axis=1)
    groups = scipy.ndimage.label(scipy.ndimage.binary_dilation(ink > 0), np.ones((3, 3)))[0]
    areas = np.bincount(groups.ravel(), ink.ravel())
    large = areas >= SPECK_SHARE * areas.max()
    top, bottom, left, right = (cell * edge for edge in bounding_box(large[groups]))
    reach = bottom - top
    near = np.zeros_like(marked)
    near[max(top - reach, 0) : bottom + reach, max(left - reach, 0) : right + reach] = True
    return marked & near


def stretch_contrast(ink: Array) -> Array:
    """Scale ink levels so that the middle of an ordinary stroke is 1."""
    peak = ink.max()
    if peak <= 0:
        raise BlankError("the image is blank")
    strokes = ink[ink > FAINT * peak]
    rank = int(0.8 * (len(strokes) - 1))
    return np.minimum(ink / np.partition(strokes, rank)[rank], 1)


def binarize_otsu(ink: Array) -> Array:
    """One threshold for the whole word, which maximizes the variance between ink and paper (Otsu 1979)."""
    levels = (ink * 255).astype(np.uint8)
    return levels > otsu_level(levels)


def binarize_sauvola(ink: Array) -> Array:
    """A threshold for each pixel, ``mean × (1 + k × (deviation / R - 1))`` over its surroundings (Sauvola 2000)."""
    from skimage.filters import threshold_sauvola

    grey = 1 - ink
    return grey < threshold_sauvola(grey, window_size=max(7, min(ink.shape) // 3) | 1, k=0.3, r=0.5)


BINARIZERS = {"otsu": binarize_otsu, "sauvola": binarize_sauvola}


def is_negative(grey: Array) -> bool:
    """Paper is the larger class. Under a shadow both classes are paper; then strokes show as a tail in the detail."""
    if quantile(grey, 0.2) > 0.2 * int(grey.min()) + 0.8 * int(grey.max()):
        return False
    dark = float(np.mean(grey <= otsu_level(grey)))
    if abs(dark - 0.5) > 0.3:
        return dark > 0.5
    stride = math.ceil(min(grey.shape) / 64)
    sample = grey[::stride, ::stride].astype(np.float32)
    detail = sample - local_mean(sample, max(5, min(sample.shape) // 2))
    return bool(np.mean(detail**3) > 0)
