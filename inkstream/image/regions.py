"""Outlined parts of a page, and cutting them out."""

from dataclasses import dataclass, replace

import numpy as np
from PIL import Image, ImageDraw

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.image.light import evenly_lit_line
from inkstream.image.scan import Scan
from inkstream.page.parts import TextLine
from inkstream.results import Point

TURNED = 5.0  # degrees from which every reader needs a line levelled for it
MAX_DRAWN = 1e5  # pixels from a crop's corner, to which its outline is clipped for drawing


@dataclass(frozen=True)
class Region:
    outline: Array  # [point, (x, y)]; empty if there is none
    baseline: Array | None
    turned: bool = False  # as in `Scan`

    @classmethod
    def of(cls, line: TextLine) -> "Region":
        baseline = np.array(line.baseline, float) if line.baseline else None
        return cls(np.array(line.outline, float), baseline, abs(line.angle) > TURNED)

    @property
    def box(self) -> Array:
        """Least x, least y, greatest x and greatest y."""
        return box_around(self.outline)

    def mapped(self, matrix: Array) -> "Region":
        baseline = None if self.baseline is None else map_points(matrix, self.baseline)
        return replace(self, outline=map_points(matrix, self.outline), baseline=baseline)

    def upside_down(self) -> "Region":
        """The same place, with the writing taken the other way up."""
        assert self.baseline is not None
        return Region(self.outline, self.baseline[::-1], turned=True)


def as_points(points: Array) -> tuple[Point, ...]:
    """The points in whole pixels, as a `TextLine` has them."""
    return tuple(map(tuple, np.rint(points).astype(int).tolist()))


def box_around(points: Array) -> Array:
    return np.concatenate([points.min(axis=0), points.max(axis=0)])


def corners_of(box: Array) -> Array:
    """Clockwise from the top left."""
    left, top, right, bottom = box
    return np.array([[left, top], [right, top], [right, bottom], [left, bottom]], float)


def map_points(matrix: Array, points: Array) -> Array:
    """Points ``[point, (x, y)]`` under a 3×3 matrix, which may hold a perspective."""
    mapped = points @ matrix[:, :2].T + matrix[:, 2]
    return mapped[:, :2] / mapped[:, 2:]


def shared_areas(first: Array, second: Array) -> Array:
    """``[first, second]`` for two arrays of boxes."""
    least = np.maximum(first[:, None, :2], second[None, :, :2])
    greatest = np.minimum(first[:, None, 2:], second[None, :, 2:])
    return np.maximum(greatest - least, 0).prod(axis=2)


def areas(boxes: Array) -> Array:
    return (boxes[:, 2:] - boxes[:, :2]).prod(axis=1)


def cut_out(grey: Array, region: Region) -> Scan:
    """What lies outside the outline becomes paper."""
    points = region.outline
    if len(points) < 3:
        raise SampleError("the region has no outline")
    corners = np.clip([points.min(axis=0), points.max(axis=0) + 1], 0, grey.shape[::-1]).astype(int)
    (left, top), (right, bottom) = corners.tolist()
    if right - left < 2 or bottom - top < 2:
        raise SampleError("the region lies outside the page's image")
    crop = grey[top:bottom, left:right]
    canvas = Image.new("1", (right - left, bottom - top))
    polygon = np.clip(points - [left, top], -MAX_DRAWN, MAX_DRAWN)
    ImageDraw.Draw(canvas).polygon(polygon.ravel().tolist(), fill=1)
    inside = np.asarray(canvas)
    if not region.turned:
        crop = evenly_lit_line(crop, inside)
    paper = np.uint8(np.median(crop[inside] if inside.any() else crop))
    baseline = None if region.baseline is None else region.baseline - [left, top]
    return Scan(np.where(inside, crop, paper), (left, top), baseline, region.turned)
