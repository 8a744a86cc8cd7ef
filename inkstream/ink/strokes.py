"""Pen input in the one form that all readers give: strokes of ``(x, y)`` points, with y pointing down as in an image."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import SampleError

MAX_POINTS = 200_000  # of one sample
MAX_STROKES = 5_000  # of one sample
MAX_COORDINATE = 1e12
MIN_EVIDENCE = 30  # strokes that it takes to overrule a format's y direction
CERTAINTY = 4.0  # and standard errors
MIN_BIAS = 0.06  # a round, joined hand pulls hardly more down than up


@dataclass(frozen=True)
class Ink:
    strokes: tuple[Array, ...]

    @classmethod
    def of(cls, strokes: Iterable[Any]) -> Self:
        """Empty strokes and repeated points are dropped, and channels after x and y ignored."""
        kept = list[Array]()
        points = 0
        for stroke in strokes:
            try:
                stroke = np.asarray(stroke, np.float64)
            except (TypeError, ValueError, OverflowError):
                raise SampleError("a stroke is not a list of points with x and y") from None
            if not stroke.size:
                continue
            if stroke.ndim != 2 or stroke.shape[1] < 2:
                raise SampleError("a stroke is not a list of points with x and y")
            points += len(stroke)
            stroke = stroke[:, :2]
            if points > MAX_POINTS or len(kept) >= MAX_STROKES:
                raise SampleError(
                    f"more than the limit of {MAX_POINTS:,} points or {MAX_STROKES:,} strokes in one sample"
                )
            if not (np.abs(stroke) < MAX_COORDINATE).all():
                raise SampleError("a coordinate is not a finite number")
            moved = (stroke[1:] != stroke[:-1]).any(axis=1)
            kept.append(stroke[np.append(True, moved)])
        if not kept:
            raise SampleError("the sample has no strokes")
        if np.ptp(np.concatenate(kept), axis=0).max() < 1e-9:
            raise SampleError("the sample is a single point")
        return cls(tuple(kept))

    def flipped(self) -> "Ink":
        return Ink(tuple(stroke * [1, -1] for stroke in self.strokes))

    @property
    def digest(self) -> str:
        return hashlib.sha256(b"|".join(stroke.tobytes() for stroke in self.strokes)).hexdigest()[:24]


def runs_upside_down(strokes: Sequence[Array]) -> bool:
    """Whether a whole file's strokes are clearly upside down. Writers pull strokes down, and more steeply than up."""
    votes = []
    for stroke in strokes:
        if len(stroke) > 3:
            dx, dy = (stroke[2:] - stroke[:-2]).T
            steep = dy**3 / np.maximum(dx**2 + dy**2, 1e-12)
            votes.append(steep.sum() / max(np.hypot(dx, dy).sum(), 1e-12))
    if len(votes) < MIN_EVIDENCE:
        return False
    return bool(np.mean(votes) < -max(CERTAINTY * np.std(votes) / np.sqrt(len(votes)), MIN_BIAS))


def resample(stroke: Array, step: float) -> Array:
    """Points at even distances along a stroke, both ends included."""
    along = np.append(0, np.cumsum(np.hypot(*np.diff(stroke, axis=0).T)))
    wanted = np.linspace(0, along[-1], max(round(along[-1] / step), 1) + 1)
    return np.column_stack([np.interp(wanted, along, stroke[:, 0]), np.interp(wanted, along, stroke[:, 1])])


def length_of(stroke: Array) -> float:
    return float(np.hypot(*np.diff(stroke, axis=0).T).sum())


def boxes_of(strokes: Sequence[Array]) -> Array:
    """``[stroke, (left, top, right, bottom)]``."""
    return np.array([[*stroke.min(axis=0), *stroke.max(axis=0)] for stroke in strokes])
