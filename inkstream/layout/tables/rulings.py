"""Tracing a page's rulings, which may be faint, broken or bent, and taking them out of the scan."""

from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.image.profiles import blurred
from inkstream.image.sheets import darkness
from inkstream.machine.compiling import compiled

STEP = 8  # rows for which a ruling may move by one column
RUN = 2.6  # band thicknesses of straight ink; no letter is as tall
FAINTEST = 0.035  # the darkness, against both sides, from which a ruling counts in full
EVEN = 0.55  # of its mean darkness, that a ruling has all along; letters that stand in line have less
WIDEST = 9  # pixels
GAP_COST = 0.4  # for each step without a ruling; one with a ruling gains 1 less this
BEND_COST = 0.12
CLEARED = 3  # pixels on each side of a traced ruling, in which no other is sought
MAX_RULINGS = 150


class Ruling(NamedTuple):
    points: Array  # [point, (across, along)], along ascending
    darkness: float
    inked_from: float = 0.0  # where its ink begins, if it was drawn on beyond that to be a table's edge

    @property
    def start(self) -> float:
        return float(self.points[0, 1])

    @property
    def stop(self) -> float:
        return float(self.points[-1, 1])

    def at(self, along: Array | float) -> Array:
        """Beyond its ends it goes on in its mean direction."""
        across, places = self.points.T
        beyond = along - np.clip(along, self.start, self.stop)
        return np.interp(along, places, across) + beyond * (across[-1] - across[0]) / max(self.stop - self.start, 1)


def trace_rulings(ink: Array, thickness: float, shortest: float) -> list[Ruling]:
    """The rulings that run down an image of darkness, the best first. For those that run across, transpose it."""
    smooth = cv2.blur(ink, (1, 5))
    ridges = cv2.morphologyEx(smooth, cv2.MORPH_TOPHAT, np.ones((1, WIDEST), np.uint8))
    run = np.ones((round(RUN * thickness) | 1, 1), np.uint8)
    wide = cv2.dilate(ridges, np.ones((1, 3), np.uint8))
    straight = cv2.morphologyEx(wide, cv2.MORPH_OPEN, run)
    straight[straight < EVEN * cv2.blur(wide, (1, len(run)))] = 0
    steps = len(ink) // STEP
    levels = np.minimum(straight, ridges)[: steps * STEP].reshape(steps, STEP, ink.shape[1]).mean(axis=1)
    # Where the ruling is plainly there, its darkest column must still win.
    gains = np.clip(2 * levels / FAINTEST - 1, 0, 1) + 0.3 * np.minimum(levels, 0.3) - GAP_COST
    gains = np.ascontiguousarray(gains, np.float64)
    rulings: list[Ruling] = []
    while steps and len(rulings) < MAX_RULINGS:
        path = np.empty(steps, np.int64)
        first, last, total = _best_path(gains, path)
        if total < (1 - GAP_COST) * shortest / STEP:
            break
        rows = np.arange(first, last + 1)
        columns = path[rows]
        for offset in range(-CLEARED, CLEARED + 1):
            gains[rows, np.clip(columns + offset, 0, gains.shape[1] - 1)] = -1
        places = np.linspace(first * STEP, (last + 1) * STEP, len(rows))
        points = np.column_stack([blurred(columns, 1.5, "edge"), places])
        rulings.append(Ruling(points, float(np.median(levels[rows, columns]))))
    return rulings


@compiled
def _best_path(gains: Array, path: Array) -> tuple[int, int, float]:
    """The path down ``[row, column]`` that gains most, with its first and its last row. It may begin and end anywhere."""
    rows, columns = gains.shape
    totals = np.zeros((rows + 1, columns))
    moves = np.zeros((rows, columns), np.int8)
    best, last, end = 0.0, 0, 0
    for row in range(rows):
        for column in range(columns):
            before, move = totals[row, column], 0
            if column and totals[row, column - 1] - BEND_COST > before:
                before, move = totals[row, column - 1] - BEND_COST, -1
            if column + 1 < columns and totals[row, column + 1] - BEND_COST > before:
                before, move = totals[row, column + 1] - BEND_COST, 1
            totals[row + 1, column] = max(before + gains[row, column], 0.0)
            moves[row, column] = move
            if totals[row + 1, column] > best:
                best, last, end = totals[row + 1, column], row, column
    first = last + 1
    while first > 0 and totals[first, end] > 0:
        first -= 1
        path[first] = end
        end += moves[first, end]
    return first, last, best


def without_rulings(grey: Array, courses: Iterable[Array], height: float) -> Array:
    """A copy of a scan without the straight ink along some courses ``[point, (x, y)]``. `height` is that of its lines."""
    grey = grey.copy()
    for course in courses:
        is_upright = np.ptp(course[:, 1]) > np.ptp(course[:, 0])
        _erase(grey if is_upright else grey.T, course if is_upright else course[:, ::-1], height)
    return grey


def _erase(grey: Array, course: Array, height: float) -> None:
    """A stroke that crosses the ruling keeps what it has beyond the ruling's own darkness, and is bridged."""
    course = course[np.argsort(course[:, 1])]
    rows = np.arange(max(int(course[0, 1]), 0), min(int(course[-1, 1]) + 1, len(grey)))
    if len(rows) < height:
        return
    reach = max(round(0.35 * height), 5)
    middles = np.rint(np.interp(rows, course[:, 1], course[:, 0])).astype(int)
    columns = np.clip(middles[:, None] + np.arange(-reach, reach + 1), 0, grey.shape[1] - 1)
    strip = np.ascontiguousarray(grey[rows[:, None], columns])
    ink = darkness(strip, 2 * reach)
    wide = cv2.dilate(cv2.blur(ink, (1, 3)), np.ones((1, 3), np.uint8))
    ruling = cv2.morphologyEx(wide, cv2.MORPH_OPEN, np.ones((round(1.5 * height) | 1, 1), np.uint8))
    is_ruled = ruling > FAINTEST
    beside = np.where(is_ruled, 0, ink).astype(np.float32)
    bridged = cv2.morphologyEx(beside, cv2.MORPH_CLOSE, np.ones((1, reach | 1), np.uint8), borderValue=0)
    left = np.where(is_ruled, np.minimum(ink, np.maximum(bridged, ink - 1.5 * ruling)), ink)
    grey[rows[:, None], columns] = np.clip(strip * (1 - left) / np.maximum(1 - ink, 0.02), 0, 255).round()
