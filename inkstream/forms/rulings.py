"""Laying a scan over its reference by their straight lines alone, which another printing of a table has in common with it."""

from collections.abc import Iterator

import cv2
import numpy as np
from scipy import ndimage, signal

from inkstream.arrays import Array
from inkstream.image.regions import box_around, corners_of, map_points
from inkstream.image.sheets import straight_ink, translation, warped

RUN = 41  # pixels of a straight line, at the size at which sheets are compared
SEGMENT = 60  # pixels that a piece of line has at least, to tell the perspective
FAMILY = 14.0  # degrees within which lines may meet in one point
BLUR = 2.5  # pixels by which two scans' lines may differ
SHIFT = 14.0  # and two printings' columns
SCALES = np.geomspace(0.6, 2.0, 240)  # of the reference against the scan
ASPECTS = np.geomspace(0.88, 1.14, 53)  # of its scale down the sheet against that across
ASPECT_COST = 0.5  # of likeness, for each unit of the aspect's logarithm


def line_profiles(ink: Array) -> tuple[Array, Array]:
    """How much of each column is upright lines, and the same for rows, where the ends of upright lines count too."""
    upright = straight_ink(ink, RUN, True)
    level = straight_ink(ink, RUN, False)
    ends = np.abs(np.gradient(ndimage.uniform_filter1d(upright.sum(axis=1), 5)))
    across, down = (np.sqrt(profile) for profile in (upright.sum(axis=0), level.sum(axis=1) + 10 * ends))
    return _peaks(across, BLUR) + _peaks(across, SHIFT), _peaks(down, BLUR)


def _peaks(profile: Array, width: float) -> Array:
    """The profile without its slow changes, scaled to length 1."""
    peaks = ndimage.gaussian_filter1d(profile, width) - ndimage.gaussian_filter1d(profile, 5 * width)
    return peaks / (np.linalg.norm(peaks) + 1e-9)


def ruling_guesses(profiles: tuple[Array, Array], ink: Array) -> Iterator[Array]:
    """Matrices from a reference, which has these `profiles`, to a scan. There is one for each way up, the likeliest first."""
    redrawn = squared(ink)
    if redrawn is None:
        return
    square_ink, to_scan = redrawn
    across, down = line_profiles(square_ink)
    width, height = len(across), len(down)
    ways = [
        (across, down, np.eye(3)),
        (across[::-1], down[::-1], np.array([[-1, 0, width - 1], [0, -1, height - 1], [0, 0, 1]])),
        (down, across[::-1], np.array([[0, -1, width - 1], [1, 0, 0], [0, 0, 1]])),
        (down[::-1], across, np.array([[0, 1, 0], [-1, 0, height - 1], [0, 0, 1]])),
    ]
    guesses = []
    for columns, rows, turn in ways:
        x_likeness, x_scale, x_shift = _best_fit(profiles[0], columns, 1 / SCALES, 0 * SCALES)
        y_likeness, y_scale, y_shift = _best_fit(
            profiles[1], rows, x_scale * ASPECTS, ASPECT_COST * np.abs(np.log(ASPECTS))
        )
        fit = np.array([[x_scale, 0, x_shift], [0, y_scale, y_shift], [0, 0, 1]])
        guesses.append((x_likeness + y_likeness, to_scan @ turn @ fit))
    for _, matrix in sorted(guesses, key=lambda guess: -guess[0]):
        yield matrix


def _best_fit(wanted: Array, seen: Array, scales: Array, costs: Array) -> tuple[float, float, float]:
    """The likeness, the scale and the shift with which `wanted` at x is most like `seen` at ``scale × x + shift``."""
    best = (-np.inf, 1.0, 0.0)
    for scale, cost in zip(scales, costs, strict=True):
        stretched = np.interp(np.arange(int(scale * len(wanted))) / scale, np.arange(len(wanted)), wanted)
        products = signal.correlate(seen, stretched, method="fft") / (
            np.linalg.norm(seen) * np.linalg.norm(stretched) + 1e-9
        )
        best = max(best, (float(products.max() - cost), float(scale), float(products.argmax() - len(stretched) + 1)))
    return best


def squared(ink: Array) -> tuple[Array, Array] | None:
    """The ink redrawn so that its long lines are level and upright, and the matrix back. None without such lines."""
    segments = cv2.createLineSegmentDetector().detect(np.clip(510 * ink, 0, 255).astype(np.uint8))[0]
    if segments is None:
        return None
    side = max(ink.shape)
    to_pixels = translation(ink.shape[1] / 2, len(ink) / 2) @ np.diag([side, side, 1])
    ends = map_points(np.linalg.inv(to_pixels), segments.reshape(-1, 2)).reshape(-1, 2, 2)
    chords = ends[:, 1] - ends[:, 0]
    lengths = side * np.hypot(*chords.T)
    long = lengths >= SEGMENT
    if not long.any():
        return None
    angles = np.arctan2(chords[long, 1], chords[long, 0])
    skew = float(np.angle(lengths[long] @ np.exp(4j * angles)) / 4)
    axes = [_vanishing_point(ends[long], lengths[long], angles, skew + turn) for turn in (0, np.pi / 2)]
    to_scan = to_pixels @ np.column_stack([*axes, [0, 0, 1]]) @ np.diag([1 / side, 1 / side, 1])
    box = box_around(map_points(np.linalg.inv(to_scan), corners_of(np.array([0, 0, *ink.shape[::-1]]))))
    left, top, right, bottom = np.clip(box, -side, side)
    to_scan = to_scan @ translation(left, top)
    if min(right - left, bottom - top) < RUN:
        return None
    return warped(ink, to_scan, (int(right - left), int(bottom - top))), to_scan


def _vanishing_point(ends: Array, lengths: Array, angles: Array, direction: float) -> Array:
    """Where the segments that run in about one direction meet, as ``(x, y, w)`` with (x, y) of length 1."""
    point = np.array([np.cos(direction), np.sin(direction), 0])
    family = np.abs(np.sin(angles - direction)) < np.sin(np.radians(FAMILY))
    if not family.any():
        return point
    first, second = (np.column_stack([ends[family, end], np.ones(family.sum())]) for end in (0, 1))
    lines = np.cross(first, second)
    lines /= np.hypot(lines[:, 0], lines[:, 1])[:, None]
    for tolerance in (0.1, 0.03, 0.01, 0.005):  # radians by which a segment may miss the point
        weights = lengths[family] / (1 + (lines @ point / tolerance) ** 2)
        parallel = np.diag([0, 0, 1e-3 * weights.sum()])  # holds the point far away where the lines don't tell
        nearest = np.linalg.eigh(lines.T @ (lines * weights[:, None]) + parallel)[1][:, 0]
        point = nearest * np.sign(nearest @ point) / np.hypot(*nearest[:2])
    return point
