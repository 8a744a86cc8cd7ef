"""Telling dots and other marks from the bodies of letters, in two passes (the paper's section 3)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from inkstream.arrays import Array
from inkstream.image.clutter import EIGHT_NEIGHBOURS

MAX_AREA = 16  # square pen widths; anything larger is a body in the first pass
DOT_AREA = 3.5  # square pen widths; anything smaller is a mark wherever it lies
STRAY_AREA = 40  # square pen widths; the limit in the second pass
ALIF_HEIGHT = 4.5  # pen widths
ALIF_SLIMNESS = 1.8  # height over width
COVERED = 0.75  # share of a mark's columns that its letter must share


@dataclass(frozen=True)
class Components:
    labels: Array  # 0 for paper; component i has the label i + 1
    boxes: Array  # [component, (top, bottom, left, right)], as slice bounds
    areas: Array

    @classmethod
    def of(cls, mask: Array) -> Self:
        labels, count = ndimage.label(mask, EIGHT_NEIGHBOURS)
        boxes = np.array([(ys.start, ys.stop, xs.start, xs.stop) for ys, xs in ndimage.find_objects(labels)])
        return cls(labels, boxes.reshape(-1, 4), np.bincount(labels.ravel(), minlength=count + 1)[1:])

    def mask(self, chosen: Array) -> Array:
        return np.append(False, chosen)[self.labels]


def marks_by_shape(parts: Components, pen: float) -> Array:
    """Which components are marks, by size, shape and overlap. An alif stays, and so does a small letter on its own."""
    top, bottom, left, right = parts.boxes.T
    area = parts.areas / pen**2
    height = bottom - top
    width = right - left
    alif = (height > ALIF_HEIGHT * pen) & (height > ALIF_SLIMNESS * width)
    shared = np.minimum(right[:, None], right) - np.maximum(left[:, None], left)
    covered = ((shared >= COVERED * width[:, None]) & (area[:, None] < area)).any(axis=1)
    return (area <= MAX_AREA) & ~alif & (covered | (area <= DOT_AREA)) & (area < area.max())


def marks_by_position(parts: Components, pen: float, band: tuple[int, int]) -> Array:
    """Which components lie wholly above or below the base band."""
    outside = (parts.boxes[:, 1] <= band[0]) | (parts.boxes[:, 0] > band[1])
    return outside & (parts.areas <= STRAY_AREA * pen**2) & (parts.areas < parts.areas.max())
