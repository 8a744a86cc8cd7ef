"""Pen words made level, upright and of one size, with their late strokes set apart.

In a `PenWord` the unit is the height of the small letters, and y = 0 is the middle of their band.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
import scipy

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.image.normalize import estimate_slant, estimate_slope
from inkstream.ink.band import band_of_ink, band_of_turns, turning_heights
from inkstream.ink.path import network_input
from inkstream.ink.strokes import Ink, boxes_of, length_of, resample
from inkstream.settings.sections import InkConfig
from inkstream.settings.views import PLAIN, View

FINE_STEP = 1 / 25  # of the writing's spread; the spacing at which it is measured
BAND_POINTS = 8  # points to the height of the small letters, at least, when strokes are smoothed
MAX_LENGTH = 3_000  # heights of the small letters that the pen may travel in one sample
FLATTEST = 150  # heights of the small letters that a sample is wide, at most
LATE_LENGTH = 3.5  # heights of the small letters that a late stroke is long, at most
DOT_LENGTH = 0.6  # and a dot, usually
SET_BACK = 0.5  # how far behind the pen's furthest point a late stroke ends or begins
MIN_SWING = 0.3  # heights of the small letters that the pen must rise or fall for it to count
SWING_SPACING = 0.4  # and that an ordinary hand advances with each rise or fall
MAX_LIFT = 2.0  # longer pen lifts get no more points


@dataclass(frozen=True)
class PenWord:
    strokes: tuple[Array, ...]  # in writing order
    late: tuple[Array, ...]  # dots and bars, which are written at any time after their letter
    matrix: Array  # takes ``(x, y, 1)`` back to the source
    step: float

    @cached_property
    def path(self) -> Array:
        """``[point, (x, y, lifted)]`` at even steps, pen lifts included. A frame is one such point."""
        parts = []
        for index, stroke in enumerate(self.strokes):
            if index:
                ends = np.array([self.strokes[index - 1][-1], stroke[0]])
                lift = resample(ends, max(self.step, length_of(ends) * self.step / MAX_LIFT))[1:-1]
                parts.append(np.column_stack([lift, np.ones(len(lift))]))
            points = resample(stroke, self.step)
            parts.append(np.column_stack([points, np.zeros(len(points))]))
        return np.concatenate(parts)

    @cached_property
    def levels(self) -> Array:
        """The network's input, with a column for each point."""
        return network_input(self.path, self.late, self.step)

    def to_source(self, points: Array) -> tuple[Array, Array]:
        source = self.matrix @ np.column_stack([points[:, :2], np.ones(len(points))]).T
        return source[0], source[1]

    def source_points(self, start: float, stop: float) -> tuple[Array, Array]:
        first = min(int(start), len(self.path) - 1)
        points = self.path[first : max(int(stop), first + 1)]
        drawn = points[points[:, 2] == 0]
        return self.to_source(drawn if len(drawn) else points)


def spread_of(strokes: tuple[Array, ...]) -> float:
    """A rough size of the writing, from the heights of its strokes."""
    boxes = boxes_of(strokes)
    heights = boxes[:, 3] - boxes[:, 1]
    whole = max(np.ptp(boxes[:, ::2]), np.ptp(boxes[:, 1::2]), 1e-9)
    return max(float(heights @ heights / max(heights.sum(), 1e-12)), whole / 300)


def normalize_ink(
    ink: Ink, config: InkConfig, mirror: bool, distortion: np.random.Generator | None = None, view: View = PLAIN
) -> PenWord:
    def error(deviation: float) -> float:
        return float(np.clip(distortion.normal(), -2, 2)) * deviation if distortion else 0.0

    unit = spread_of(ink.strokes) * FINE_STEP
    centre = np.concatenate(ink.strokes).mean(axis=0)
    if sum(map(length_of, ink.strokes)) > 10 * MAX_LENGTH * unit:
        raise SampleError("the pen travels too far for one word or line")
    centred = [(stroke - centre) / unit for stroke in ink.strokes]
    fine = _smoothed(centred, 1.0)
    x, y = np.concatenate(fine).T
    is_long = np.ptp(x) > 1.5 * np.ptp(y)
    slope = estimate_slope(x, y) if is_long else 0.0
    slope += error(0.025)
    y = y - slope * x
    upright = estimate_slant(x, y)
    slant = (0.0 if view.leaning else upright) + error(0.15)
    middle, height = band_of_ink(y)
    if config.band == "turns":
        level = np.column_stack([x - upright * y, y])
        ends = np.cumsum([len(stroke) for stroke in fine])
        middle, height = band_of_turns(np.split(level, ends[:-1]), height)
        if height < BAND_POINTS:  # or smoothing would wipe out small letters between tall loops
            fine = _smoothed(centred, max(height / BAND_POINTS, 0.25))
    height = max(height, 2.0, np.ptp(x) / FLATTEST)
    # The pen's ups and downs tell how wide the hand is, whatever the word says.
    spacing = np.ptp(x - slant * y) / height / len(turning_heights(y / height, MIN_SWING))
    widen = np.clip(SWING_SPACING / max(spacing, 1e-3), 1 / 3, 3) ** config.stretch
    height *= np.exp(error(0.1))
    width = height * np.exp(error(0.12)) * (-1 if mirror else 1) / widen / view.width
    height /= view.height
    to_ink = np.array([[unit, 0, centre[0]], [slope * unit, unit, centre[1]], [0, 0, 1]])
    to_fine = np.array([[width, slant * height, 0], [0, height, middle + error(0.08) * height], [0, 0, 1]])
    matrix = to_ink @ to_fine
    inverse = np.linalg.inv(matrix)
    strokes = [(stroke * unit + centre) @ inverse[:2, :2].T + inverse[:2, 2] for stroke in fine]
    if sum(map(length_of, strokes)) > MAX_LENGTH:
        raise SampleError("the pen travels too far for one word or line")
    late = find_late(strokes) if config.late_strokes else np.zeros(len(strokes), bool)
    body = tuple(compress(strokes, ~late))
    marks = tuple(compress(strokes, late))
    return PenWord(body, marks, matrix, config.step)


def _smoothed(strokes: list[Array], step: float) -> list[Array]:
    return [scipy.ndimage.gaussian_filter1d(resample(stroke, step), 0.8, axis=0, mode="nearest") for stroke in strokes]


def find_late(strokes: list[Array]) -> Array:
    """Dots outside the band of the small letters, and short strokes that go back over what is already written."""
    late = np.zeros(len(strokes), bool)
    furthest = -np.inf
    for index, (stroke, (left, top, right, bottom)) in enumerate(zip(strokes, boxes_of(strokes), strict=True)):
        length = length_of(stroke)
        outside = bottom < -0.45 or top > 0.6
        bar = right - left > 1.5 * (bottom - top) and bottom < 0.3 and left < furthest - 0.1
        set_back = right < furthest - SET_BACK
        dot = outside and length < 2 * DOT_LENGTH
        late[index] = length < LATE_LENGTH and (bar or set_back or dot)
        if not late[index]:
            furthest = max(furthest, right)
    return late & ~late.all()
