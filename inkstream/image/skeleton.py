"""The skeleton of a word, its stroke width, and the word redrawn with one pen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
import skimage

from inkstream.arrays import Array
from inkstream.image.clean import CleanedImage
from inkstream.image.contours import STEP_X, STEP_Y, loops, outer_contours
from inkstream.settings.sections import SkeletonConfig

PEN_RADIUS = 1 / 48  # heights of the normalized word


@dataclass(frozen=True)
class Strokes:
    """A word as the feature streams see it."""

    levels: Array
    mask: Array  # as binarized, or redrawn
    core: tuple[int, int]
    skeleton: Array
    stroke_width: float  # pixels, before any redrawing

    @cached_property
    def contours(self) -> Array:
        return outer_contours(self.mask)

    @cached_property
    def loops(self) -> Array:
        return np.ascontiguousarray(loops(self.mask))


def trace_strokes(word: CleanedImage, config: SkeletonConfig, skeleton: Array | None = None) -> Strokes:
    skeleton = skimage.morphology.skeletonize(word.mask) if skeleton is None else skeleton
    mask = redraw(skeleton, PEN_RADIUS * len(skeleton)) if config.redraw else word.mask
    return Strokes(word.levels, mask, word.core, skeleton, stroke_width(word.mask, skeleton))


def stroke_width(mask: Array, skeleton: Array) -> float:
    """The ink's area over the skeleton's length."""
    return float(mask.sum() / max(skeleton.sum(), 1))


def redraw(skeleton: Array, radius: float) -> Array:
    """Draw a skeleton with a round pen."""
    reach = max(round(radius), 1)
    y, x = np.ogrid[-reach : reach + 1, -reach : reach + 1]
    return scipy.ndimage.binary_dilation(skeleton, x**2 + y**2 <= reach**2)


def _arms(skeleton: Array) -> Array:
    """How many strokes leave each point of a skeleton."""
    padded = np.pad(skeleton, 1)
    height, width = skeleton.shape
    ring = np.stack(
        [padded[1 + dy : 1 + dy + height, 1 + dx : 1 + dx + width] for dy, dx in zip(STEP_Y, STEP_X, strict=True)]
    )
    return (ring & ~np.roll(ring, 1, axis=0)).sum(axis=0)


def end_points(skeleton: Array) -> Array:
    return skeleton & (_arms(skeleton) <= 1)


def branch_points(skeleton: Array) -> Array:
    return skeleton & (_arms(skeleton) >= 3)
