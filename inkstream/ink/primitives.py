"""A pen word as a string of loops, cusps and humps (Bercu and Delyon, section 4)."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from inkstream.arrays import Array
from inkstream.ink.normalize import PenWord
from inkstream.ink.path import BAR_WIDTH
from inkstream.ink.strokes import length_of, resample
from inkstream.machine.compiling import compiled

LOOP, CUSP, HUMP, LIFT = range(4)
KINDS = ("loop", "cusp", "hump", "lift")

# Lengths are in heights of the small letters.
SPACING = 0.06
WOBBLE = 0.03  # a point this far off its neighbours' tangent is badly sampled
FILTER_ANGLE = np.pi / 4
CUSP_ANGLE = 5 * np.pi / 8
LOOP_SEGMENTS = 10  # of the filtered trace that a loop may take; the paper's 5 are twice as long
MIN_LOOP = 0.4
MIN_LOOP_AREA = 0.03  # for each unit of the loop's length
MIN_HUMP = 0.12
MAX_HUMP_TURN = 0.6 * np.pi  # radians, where primitives are detailed
SMOOTHING = 0.7  # the Gaussian's standard deviation, in points
MIN_TURN = 0.35  # radians, below which a bend does not count as a change of curvature


@dataclass(frozen=True)
class Primitive:
    kind: int
    turn: float  # radians; positive is anticlockwise on the page
    points: Array

    @property
    def symbol(self) -> int:
        """The primitive as one of the paper's six symbols."""
        anticlockwise = 2 * min(self.kind, HUMP)
        return anticlockwise + 1 if self.turn < 0 else anticlockwise


def tangents(points: Array) -> Array:
    """Each point's direction, from its two neighbours on each side and not from itself."""
    index = np.arange(len(points))
    last = len(points) - 1
    chords = [points[np.minimum(index + by, last)] - points[np.maximum(index - by, 0)] for by in (1, 2)]
    return _unit_vectors(np.asarray(sum(_unit_vectors(chord) for chord in chords)))


def _unit_vectors(vectors: Array) -> Array:
    lengths = np.maximum(np.hypot(*vectors.T), 1e-9)
    return np.asarray(vectors / lengths[:, None])


def smooth_trace(points: Array) -> Array:
    """Move each badly sampled point onto the nearer of the lines that its tangent draws through its neighbours (4.2)."""
    normals = tangents(points)[1:-1, ::-1] * [1, -1]
    to_previous = ((points[:-2] - points[1:-1]) * normals).sum(axis=1)
    to_next = ((points[2:] - points[1:-1]) * normals).sum(axis=1)
    nearer = np.where(np.abs(to_previous) <= np.abs(to_next), to_previous, to_next)
    badly_sampled = np.maximum(np.abs(to_previous), np.abs(to_next)) > WOBBLE
    moved = points.copy()
    moved[1:-1] += normals * np.where(badly_sampled, nearer, 0)[:, None]
    return moved


def headings(points: Array) -> Array:
    """The unwrapped direction of each step."""
    dx, dy = np.diff(points, axis=0).T
    return np.unwrap(np.arctan2(-dy, dx))


@compiled
def filter_angles(heading: Array, angle: float) -> Array:
    """Both ends, and each point where the direction has changed by `angle` since the last one kept (4.3)."""
    kept = [0]
    reference = heading[0]
    for point in range(1, len(heading)):
        if abs(heading[point] - reference) > angle:
            kept.append(point)
            reference = heading[point]
    kept.append(len(heading))
    return np.array(kept)


@compiled
def _crossings(points: Array, anchors: Array) -> list[tuple[int, int]]:
    """Stretches that close on themselves within a few segments of the filtered trace, none overlapping."""
    closed = [(0, 0)]
    free = 0
    segment = np.searchsorted(anchors, np.arange(len(points)))
    for late in range(3, len(points) - 1):
        for early in range(late - 3, free - 1, -1):
            if segment[late] - segment[early] > LOOP_SEGMENTS:
                break
            ax = points[early, 0]
            ay = points[early, 1]
            bx = points[late, 0]
            by = points[late, 1]
            ux = points[early + 1, 0] - ax
            uy = points[early + 1, 1] - ay
            vx = points[late + 1, 0] - bx
            vy = points[late + 1, 1] - by
            cross = ux * vy - uy * vx
            if cross == 0:  # parallel
                continue
            along_early = ((bx - ax) * vy - (by - ay) * vx) / cross
            along_late = ((bx - ax) * uy - (by - ay) * ux) / cross
            if 0 <= along_early <= 1 and 0 <= along_late <= 1:
                closed.append((early, late + 1))
                free = late + 1
                break
    return closed[1:]


def _area(points: Array) -> float:
    """Positive where a closed curve runs anticlockwise on the page."""
    x, y = points.T
    return float(np.roll(x, -1) @ y - x @ np.roll(y, -1)) / 2


@compiled
def _reversals(values: Array, threshold: float) -> list[int]:
    """The places where a series turns back by more than `threshold`."""
    turns = [0]
    low = 0
    high = 0
    trend = 0  # 1 while rising, -1 while falling, 0 until that is known
    for index in range(len(values)):
        if values[index] < values[low]:
            low = index
        if values[index] > values[high]:
            high = index
        if trend >= 0 and values[high] - values[index] > threshold:
            if trend > 0:
                turns.append(high)
            trend = -1
            low = index
        elif trend <= 0 and values[index] - values[low] > threshold:
            if trend < 0:
                turns.append(low)
            trend = 1
            high = index
    return turns[1:]


def stroke_primitives(stroke: Array, max_turn: float = np.inf) -> list[Primitive]:
    """Loops come first, then cusps; inflections divide the rest into humps, which turn by `max_turn` at most."""
    points = smooth_trace(resample(stroke, SPACING))
    points = ndimage.gaussian_filter1d(points, SMOOTHING, axis=0, mode="nearest")
    heading = headings(points)
    last = len(points) - 1
    turned = np.append(heading[0], heading)  # at each point
    spans = []
    for start, stop in _crossings(points, filter_angles(heading, FILTER_ANGLE)):
        length = (stop - start) * SPACING
        if length > MIN_LOOP and abs(_area(points[start : stop + 1])) > MIN_LOOP_AREA * length:
            spans.append((start, stop, LOOP))

    index = np.arange(last + 1)
    sharpness = np.abs(turned[np.minimum(index + 2, last)] - turned[np.maximum(index - 1, 0)])
    sharpest_first = np.argsort(-sharpness, kind="stable")
    tips = sharpest_first[sharpness[sharpest_first] > CUSP_ANGLE]
    for tip in tips.tolist():
        if 2 <= tip <= last - 2 and all(tip + 2 <= start or stop <= tip - 2 for start, stop, _ in spans):
            spans.append((tip - 2, tip + 2, CUSP))

    spans.sort()
    gap_starts = [0, *(stop for _, stop, _ in spans)]
    gap_stops = [*(start for start, _, _ in spans), last]
    for start, stop in zip(gap_starts, gap_stops, strict=True):
        if (stop - start) * SPACING >= MIN_HUMP or (start, stop) == (0, last):
            spans += _humps(turned, start, stop, max_turn)
    return [
        Primitive(kind, float(turned[stop] - turned[start]), points[start : stop + 1])
        for start, stop, kind in sorted(spans)
    ]


def _humps(turned: Array, start: int, stop: int, max_turn: float) -> list[tuple[int, int, int]]:
    """The spans into which a stretch without loops and cusps falls."""
    inflections = [start + place for place in _reversals(turned[start : stop + 1], MIN_TURN)]
    spans = []
    for first, last in pairwise([start, *inflections, stop]):
        bend = np.cumsum(np.abs(np.diff(turned[first : last + 1])))
        pieces = max(int(np.ceil(bend[-1] / max_turn)), 1)
        inner = first + np.searchsorted(bend, bend[-1] * np.arange(1, pieces) / pieces)
        cuts = sorted({first, last, *inner.tolist()})
        spans += [(before, after, HUMP) for before, after in pairwise(cuts)]
    return spans


def find_primitives(word: PenWord, detailed: bool) -> list[Primitive]:
    """`detailed` adds pen lifts, and divides humps that turn by more than a right angle or so."""
    primitives = []
    for index, stroke in enumerate(word.strokes):
        if detailed and index > 0:
            previous = word.strokes[index - 1]
            primitives.append(Primitive(LIFT, 0.0, np.array([previous[-1], stroke[0]])))
        primitives += stroke_primitives(stroke, MAX_HUMP_TURN if detailed else np.inf)
    return primitives


SIZES = (0.2, 0.45, 0.8, 1.3, 2.0)
HEIGHTS = (-1.4, -0.8, -0.3, 0.2, 0.7, 1.2)
BENDS = (0.5, 1.1, 1.6)  # radians
LIFT_SYMBOL = 6  # after the paper's six
NO_MARK, DOT_MARK, BAR_MARK = range(3)
MARK_DISTANCE = 0.45  # across, within which a late stroke belongs to a primitive
# The number of symbols of each attribute: kind and turn, orientation, top, bottom, size, bend, late strokes.
ATTRIBUTES = (7, 12, len(HEIGHTS) + 1, len(HEIGHTS) + 1, len(SIZES) + 1, len(BENDS) + 1, 3)


def symbols_of(word: PenWord, primitives: list[Primitive], detailed: bool) -> Array:
    """``[primitive, attribute]``. Without detail there is one attribute, the paper's."""
    if not detailed:
        return np.array([[primitive.symbol] for primitive in primitives])
    marks = [(stroke[:, 0].mean(), BAR_MARK if np.ptp(stroke[:, 0]) > BAR_WIDTH else DOT_MARK) for stroke in word.late]
    rows = []
    for primitive in primitives:
        points = primitive.points
        # A loop or a cusp points towards its tip; anything else from its start to its end.
        if primitive.kind in (LOOP, CUSP):
            dx, dy = points[len(points) // 2] - (points[0] + points[-1]) / 2
        else:
            dx, dy = points[-1] - points[0]
        symbol = LIFT_SYMBOL if primitive.kind == LIFT else primitive.symbol
        orientation = round(np.arctan2(dy, dx) / np.pi * 6) % 12  # in steps of 30 degrees
        top, bottom = np.searchsorted(HEIGHTS, [points[:, 1].min(), points[:, 1].max()])
        size = np.searchsorted(SIZES, length_of(points))
        bend = np.searchsorted(BENDS, abs(primitive.turn))
        mark = next((kind for x, kind in marks if abs(x - points[:, 0].mean()) < MARK_DISTANCE), NO_MARK)
        rows.append([symbol, orientation, top, bottom, size, bend, mark])
    return np.array(rows)
