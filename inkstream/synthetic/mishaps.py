"""What cameras, scanners and copiers do to a whole sheet, and the ways in which people mark a box. All of it is synthetic."""

from collections.abc import Callable, Sequence
from typing import Any

import cv2
import numpy as np

from inkstream.arrays import Array

Mishap = Callable[[Array, np.random.Generator], Array]
MARKS = ("tick", "cross", "ring", "shading")


def shadow(grey: Array, rng: np.random.Generator) -> Array:
    """Add the shadow of a hand or a phone, which reaches in from one side with a sharp or a soft edge."""
    height, width = grey.shape
    angles = np.sort(rng.uniform(0, 2 * np.pi, 7))
    corners = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(0.35, 0.7, (7, 1))
    corners = (corners + np.array([rng.choice([0.15, 0.85]), rng.uniform(0.2, 0.6)])) * [width, height]
    shade = cv2.fillConvexPoly(np.zeros((height, width), np.float32), cv2.convexHull(corners.astype(np.int32)), 1)
    shade = cv2.blur(cv2.blur(shade, (size := round(rng.uniform(0.005, 0.04) * width) | 1, size)), (size, size))
    return np.rint(grey * (1 - rng.uniform(0.35, 0.6) * shade)).astype(np.uint8)


def streaks(grey: Array, rng: np.random.Generator) -> Array:
    """Add the streaks that dust on the glass of a sheet feeder leaves."""
    streaked = grey.astype(np.float32)
    for column in rng.uniform(0.1, 0.9, rng.integers(1, 5)) * grey.shape[1]:
        streaked[:, int(column) : int(column) + rng.integers(1, 4)] *= rng.uniform(0.2, 0.7)
    return np.rint(streaked).astype(np.uint8)


def show_through(grey: Array, rng: np.random.Generator, other_side: Array | None = None) -> Array:
    """Let the writing on the back show through. By default it is the same writing, somewhat lower."""
    back = np.roll(grey, round(rng.uniform(0.05, 0.3) * len(grey)), axis=0) if other_side is None else other_side
    ink = np.clip(1 - back[:, ::-1] / np.float32(np.quantile(back, 0.7)), 0, 1)
    return np.rint(grey * (1 - rng.uniform(0.12, 0.22) * cv2.GaussianBlur(ink, (0, 0), 1.2))).astype(np.uint8)


def dark_copy(grey: Array, rng: np.random.Generator) -> Array:
    """Copy a page in black and white, with every line bolder."""
    blurred = cv2.GaussianBlur(grey, (0, 0), rng.uniform(0.0004, 0.0007) * max(grey.shape))
    paper = cv2.morphologyEx(blurred, cv2.MORPH_CLOSE, np.ones((round(0.03 * max(grey.shape)),) * 2, np.uint8))
    return np.where(blurred < rng.uniform(0.8, 0.88) * paper, 0, 255).astype(np.uint8)


MISHAPS: tuple[Mishap, ...] = (shadow, streaks, show_through, dark_copy)


def with_mark(sheet: Array, box: Sequence[float], kind: str, rng: np.random.Generator, level: int = 50) -> Array:
    """One of `MARKS` in or around a box, in ink of some grey `level`."""
    left, top, right, bottom = box
    turns = np.linspace(0, 2.1 * np.pi, 30) + rng.uniform(0, 6)
    strokes: Any = {
        "tick": [[(0.15, 0.5), (0.4, 0.85), (1.1, -0.1)]],
        "cross": [[(0.1, 0.1), (0.9, 0.9)], [(0.9, 0.1), (0.1, 0.9)]],
        "ring": [0.5 + rng.uniform(0.75, 0.9) * np.column_stack([np.cos(turns), np.sin(turns)])],
        "shading": [
            0.5 + np.linspace(0, 0.4, 120)[:, None] * [[np.cos(turn), np.sin(turn)] for turn in np.arange(120) / 2]
        ],
    }[kind]
    shift = rng.normal(0, 0.05, 2)
    paths = [(np.array(stroke) + shift) * [right - left, bottom - top] + [left, top] for stroke in strokes]
    marked = sheet.copy()
    cv2.polylines(marked, [path.astype(np.int32) for path in paths], False, level, int(rng.integers(2, 4)), cv2.LINE_AA)
    return np.minimum(marked, sheet)
