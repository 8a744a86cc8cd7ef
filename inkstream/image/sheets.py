"""A sheet's ink, apart from its lighting, and the straight lines in it."""

from typing import NamedTuple

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.image.regions import map_points

MAX_ZOOM = 2.0  # times the reference's resolution, at which a scan is looked at
DARKEST_PAPER = 40  # the grey level that paper is taken to have at least
PAPER_WINDOW = 0.012  # of a sheet's longer side; no stroke or ruling is as wide


def darkness(grey: Array, window: int) -> Array:
    """Each pixel's darkness under any light, from 0 for paper to 1 for black. Paper is what a closing leaves."""
    paper = cv2.morphologyEx(grey, cv2.MORPH_CLOSE, np.ones((window | 1,) * 2, np.uint8))
    return cv2.subtract(paper, grey).astype(np.float32) / np.maximum(paper, DARKEST_PAPER).astype(np.float32)


def shrunk_ink(grey: Array, side: int) -> tuple[Array, Array]:
    """The darkness of a sheet at a size with this longer `side`, and the matrix from the sheet to there."""
    height, width = grey.shape
    scale = side / max(height, width)
    size = [max(round(scale * width), 1), max(round(scale * height), 1)]
    whole_steps = max(int(1 / scale), 1)  # which is much quicker than any other factor
    reduced = (
        cv2.resize(grey, None, fx=1 / whole_steps, fy=1 / whole_steps, interpolation=cv2.INTER_AREA)
        if min(grey.shape) > whole_steps > 1
        else grey
    )
    small = cv2.resize(reduced, size, interpolation=cv2.INTER_AREA)
    across, down = np.divide(size, [width, height])
    matrix = np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])
    return darkness(small, round(PAPER_WINDOW * side)), matrix


def straight_ink(ink: Array, length: int, upright: bool) -> Array:
    """What is left of the ink in runs of some `length`, down the sheet or across it. A run may waver by a pixel."""
    along = np.ones((length | 1, 1), np.uint8)
    across = np.ones((1, 3), np.uint8)
    if not upright:
        along, across = along.T, across.T
    return np.minimum(cv2.morphologyEx(cv2.dilate(ink, across), cv2.MORPH_OPEN, along), ink)


def translation(x: float, y: float) -> Array:
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]], float)


def warped(image: Array, to_image: Array, size: tuple[int, int], **options: int) -> Array:
    """An image of some width and height, whose pixels come from where a matrix puts them in `image`."""
    flags = options.pop("flags", cv2.INTER_LINEAR) | cv2.WARP_INVERSE_MAP
    return cv2.warpPerspective(image, to_image, size, flags=flags, **options)


class Viewport(NamedTuple):
    """A part of the reference, as an image of its own into which a scan can be squared."""

    zoom: float  # its pixels for one of the reference, so that a sharper scan keeps its detail
    to_reference: Array
    size: tuple[int, int]

    @classmethod
    def around(cls, corners: Array, margin: Array, to_scan: Array, least_zoom: float = 0.0) -> "Viewport":
        """The viewport around the corners of a box. `to_scan` is the matrix from the reference to the scan."""
        sides = np.ptp(corners, axis=0)
        area = cv2.contourArea(map_points(to_scan, corners).astype(np.float32))
        zoom = float(np.clip(np.sqrt(area / sides.prod()), least_zoom, MAX_ZOOM))
        to_reference = translation(*np.floor(corners[0] - margin)) @ np.diag([1 / zoom, 1 / zoom, 1])
        width, height = np.ceil(zoom * (sides + 2 * margin)).astype(int).tolist()
        return cls(zoom, to_reference, (width, height))

    def cut_from(self, image: Array, to_image: Array) -> Array:
        """The viewport's pixels in an image, to which a matrix leads from the reference."""
        matrix = to_image @ self.to_reference
        return warped(image, matrix, self.size, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
