"""The base band of an Arabic word (the paper's section 4), and Zaghdoudi's baseline (section VII.2.2)."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from inkstream.arrays import Array
from inkstream.image.clutter import EIGHT_NEIGHBOURS
from inkstream.image.contours import loops
from inkstream.image.diacritics import Components
from inkstream.image.skeleton import branch_points

UPPER_THRESHOLD = 0.2  # of the projection's peak
LOWER_THRESHOLD = 0.45  # of the projection's peak
LOOP_ZONE = 3  # heights of the tallest loop
PEAKS = 5


@dataclass(frozen=True)
class BaseBand:
    baseline: Array  # [column] its row
    height: float


def projection_band(bodies: Array, pen: float) -> tuple[int, int, int]:
    """The band's first row, its peak and its last row. Loops lie in the band, so the peak is sought around them."""
    profile = ndimage.uniform_filter1d(bodies.sum(axis=1).astype(float), 3)
    holes = Components.of(loops(bodies))
    boxes = holes.boxes[holes.areas >= pen**2 / 2]
    rows = np.arange(len(profile))
    near = np.ones(len(profile), bool)
    if len(boxes):
        reach = max(LOOP_ZONE * (boxes[:, 1] - boxes[:, 0]).max() / 2, 2 * pen)
        near = np.abs(rows - (boxes[:, :2].mean() - 0.5)) <= reach
    peak = int(np.argmax(profile * near))
    above = rows[(rows < peak) & (profile < UPPER_THRESHOLD * profile[peak])]
    below = rows[(rows > peak) & (profile < LOWER_THRESHOLD * profile[peak])]
    return int(above.max(initial=-1)) + 1, peak, int(below.min(initial=len(rows))) - 1


def plain_band(bodies: Array, rows: tuple[int, int, int]) -> BaseBand:
    return BaseBand(np.full(bodies.shape[1], float(rows[2])), float(rows[2] - rows[0] + 1))


def refined_band(bodies: Array, skeleton: Array, rows: tuple[int, int, int], pen: float) -> BaseBand:
    """A line through the low points of the lower contour, and the branches from which a descender leaves."""
    top, peak, bottom = rows
    inked = bodies.any(axis=0)
    lower = np.where(inked, len(bodies) - 1 - bodies[::-1].argmax(axis=0), -1)
    upper = np.where(inked, bodies.argmax(axis=0), len(bodies))
    window = 2 * round(1.5 * pen) + 1
    lows = (lower == ndimage.maximum_filter1d(lower, window)) & (lower >= (top + peak) / 2) & (lower <= bottom + pen)
    highs = (upper == ndimage.minimum_filter1d(upper, window)) & (upper >= top) & (upper < peak)
    support = np.where(lows, lower, np.nan)
    branches = branch_points(skeleton)
    arcs, _ = ndimage.label(skeleton & ~ndimage.binary_dilation(branches, EIGHT_NEIGHBOURS), EIGHT_NEIGHBOURS)
    descending = np.unique(arcs[int(bottom + pen) + 1 :])
    for y, x in zip(*np.nonzero(branches), strict=True):
        touching = arcs[max(y - 2, 0) : y + 3, max(x - 2, 0) : x + 3]
        if top <= y <= bottom and np.isin(touching[touching > 0], descending).any():
            support[x] = y + pen / 2
    known = np.flatnonzero(~np.isnan(support))
    if not len(known):
        return plain_band(bodies, rows)
    baseline = np.interp(np.arange(len(support)), known, support[known])
    baseline = ndimage.gaussian_filter1d(baseline, 2 * pen, mode="nearest")
    height: float = bottom - top + 1
    if highs.any():
        height = float(np.mean(baseline[highs] - upper[highs])) + 1
    return BaseBand(baseline, max(height, 2 * pen))


def five_peak_baseline(skeleton: Array) -> int:
    """Of the five highest peaks of the bodies' skeleton, the row that passes closest to all components."""
    profile = ndimage.uniform_filter1d(skeleton.sum(axis=1).astype(float), 3)
    peaks = np.flatnonzero(profile == ndimage.maximum_filter1d(profile, 3))
    peaks = peaks[np.argsort(-profile[peaks], kind="stable")[:PEAKS]]
    peaks = peaks[profile[peaks] >= profile.max() / 2]  # or a lone alif would outvote the writing
    boxes = Components.of(skeleton).boxes
    distances = np.maximum(np.maximum(boxes[:, :1] - peaks, peaks - boxes[:, 1:2] + 1), 0).sum(axis=0)
    rounded = np.round(distances / max(len(boxes), 1) / 3)  # so that near-ties go to the higher peak
    return int(peaks[np.argmin(rounded)])
