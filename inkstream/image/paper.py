"""Mending a scan as a whole: dithering, black edges and dark surroundings. A scan without them is left as it is."""

import numpy as np
import scipy

from inkstream.arrays import Array
from inkstream.image.levels import MIN_CONTRAST, bounding_box, close_grey, otsu_level, quantile

MIN_LONE_PIXELS = 40
LONE_SHARE = 0.08  # of the dark pixels, that touch no other in a dithered scan
DITHER_BLUR = 1.2  # pixels
SOLID_SHARE = 0.5  # of its bounding box that paper fills, and that light writing on a dark ground never does
WHOLE_SIDE = 0.97  # the share of a side that an even edge covers
PART_SIDE = 0.4  # and a wedge that starts in a corner
MIN_DEPTH = 3  # pixels; a thinner margin is a ruling line
EDGE_BLUR = 3  # pixels over which a surround fades into the paper


def undithered(grey: Array) -> Array:
    """Black and white dots as the grey that they stand for."""
    low = int(grey.min())
    high = int(grey.max())
    if min(grey.shape) < 8 or np.count_nonzero((grey == low) | (grey == high)) < 0.9 * grey.size:
        return grey
    dark = grey == low
    rarer = dark if 2 * np.count_nonzero(dark) < dark.size else ~dark
    touching = rarer[:-2, 1:-1] | rarer[2:, 1:-1] | rarer[1:-1, :-2] | rarer[1:-1, 2:]
    lone = np.count_nonzero(rarer[1:-1, 1:-1] & ~touching)
    if lone < max(MIN_LONE_PIXELS, LONE_SHARE * np.count_nonzero(rarer)):
        return grey
    blurred = scipy.ndimage.gaussian_filter(grey, DITHER_BLUR)
    paper = quantile(blurred, 0.5)
    if np.ptp(scipy.ndimage.gaussian_filter(blurred, 2 * DITHER_BLUR)[3:-3, 3:-3]) < MIN_CONTRAST:
        return np.full_like(grey, paper)  # the pattern alone
    if rarer is dark:  # what is left of the pattern reaches as far below the paper's level as above it
        return np.minimum(blurred, max(2 * paper - quantile(blurred, 0.97), 1))
    return np.maximum(blurred, min(2 * paper - quantile(blurred, 0.03), 254))


def without_surround(grey: Array) -> Array:
    """Replace by paper whatever is dark and lies between the paper and the image's sides."""
    sides = (grey[0], grey[-1], grey[:, 0], grey[:, -1])
    middle = (int(grey.min()) + int(grey.max())) // 2
    if min(grey.shape) < 8 or not any(np.count_nonzero(side <= middle) >= PART_SIDE * len(side) for side in sides):
        return grey
    dark = grey <= otsu_level(grey)
    top, bottom, left, right = bounding_box(~dark)
    if np.mean(~dark[top:bottom, left:right]) < SOLID_SHARE:
        return grey
    margins = [np.rot90(_dark_margin(np.rot90(dark, turns)), -turns) for turns in range(4)]
    surround = np.any(margins, axis=0)
    if not surround.any() or surround.all():
        return grey
    fading = scipy.ndimage.maximum_filter(surround, 2 * (EDGE_BLUR + min(grey.shape) // 200) + 1)
    if fading.all() or _is_shadow(grey, surround, fading):
        return grey
    return np.where(fading, np.uint8(np.quantile(grey[~fading], 0.6)), grey)


def _dark_margin(dark: Array) -> Array:
    """The dark pixels that hang from the top side, if they do so along all of it or, on a long side, from a corner on."""
    height, width = dark.shape
    depths = np.where(dark.all(axis=0), height, dark.argmin(axis=0))
    hanging = depths > 0
    from_corner = max(np.append(hanging, False).argmin(), np.append(hanging[::-1], False).argmin())
    if hanging.mean() < WHOLE_SIDE and not (width > 1.5 * height and from_corner >= PART_SIDE * width):
        return np.zeros_like(dark)
    if hanging.mean() < WHOLE_SIDE:
        deep_end = 0 if depths[0] > depths[-1] else width - 1
        depths[np.abs(np.arange(width) - deep_end) >= from_corner] = 0
    if depths.max() < MIN_DEPTH:
        return np.zeros_like(dark)
    depths = scipy.ndimage.grey_opening(depths, max(3, min(height, width) // 6))  # strokes that touch the margin stay
    return (np.arange(height)[:, None] < depths) & (depths.max() >= MIN_DEPTH)


def _is_shadow(grey: Array, surround: Array, fading: Array) -> bool:
    """A shadow has a soft edge, or writing in it. What lies all around the paper is none, whatever its grain."""
    outside = np.median(grey[surround])
    paper = np.quantile(grey[~fading], 0.6)
    rim = scipy.ndimage.maximum_filter(fading, 5) & ~fading
    if np.median(grey[rim]) - outside < 0.75 * (paper - outside):
        return True
    if all(side.all() for side in (surround[0], surround[-1], surround[:, 0], surround[:, -1])):
        return False
    detail = (close_grey(grey, 15) - grey)[scipy.ndimage.minimum_filter(surround, 15)]
    return bool(len(detail) and np.quantile(detail, 0.99) - np.median(detail) > 2 * MIN_CONTRAST)
