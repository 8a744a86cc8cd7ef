"""Telling a page from a single word or line that was scanned large."""

import numpy as np

from inkstream.arrays import Array
from inkstream.image.levels import MIN_CONTRAST
from inkstream.image.regions import Region
from inkstream.layout.finder import Finder

PAGE_LINES = 3
LINE_LENGTH = 3.0  # times its height, at least


def is_page(grey: Array) -> bool:
    """The finder expects a page. Without one it may take the paper's grain for small writing, so each line is checked."""
    return sum(_is_writing(grey, line.region) for line in Finder().find(grey).lines) >= PAGE_LINES


def _is_writing(grey: Array, region: Region) -> bool:
    left, top, right, bottom = np.maximum(region.box, 0).astype(int)
    pixels = grey[top:bottom, left:right]
    height, width = pixels.shape
    return bool(pixels.size and width >= LINE_LENGTH * height and np.ptp(pixels) >= MIN_CONTRAST)
