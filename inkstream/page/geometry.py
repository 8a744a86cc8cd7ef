"""A part of a line."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from inkstream.arrays import Array


class Outlined(Protocol):
    @property
    def outline(self) -> Sequence[Sequence[int]]: ...


def part_between(outline: Sequence[Sequence[int]], start: Any, stop: Any) -> Array:
    """That part of an outline which lies between two points along the line, or all of it if none does."""
    corners = np.array(outline, float)
    direction = np.subtract(stop, start)
    along = (corners - start) @ direction / max(float(direction @ direction), 1e-9)
    points = []
    for corner, following, here, there in zip(corners, np.roll(corners, -1, 0), along, np.roll(along, -1), strict=True):
        if 0 <= here <= 1:
            points.append(corner)
        shares = [(limit - here) / (there - here) for limit in (0, 1) if (here - limit) * (there - limit) < 0]
        points += [corner + share * (following - corner) for share in sorted(shares)]
    return np.array(points) if points else corners


def box_between(line: Outlined, start: Sequence[float], stop: Sequence[float]) -> tuple[int, ...]:
    """The box around that part of a line's outline which lies between two points along the line."""
    points = part_between(line.outline, start, stop)
    return tuple(np.rint([*points.min(axis=0), *points.max(axis=0)]).astype(int).tolist())
