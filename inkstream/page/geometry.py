"""The box of a part of a line."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np


class Outlined(Protocol):
    @property
    def outline(self) -> Sequence[Sequence[int]]: ...


def box_between(line: Outlined, start: Sequence[float], stop: Sequence[float]) -> tuple[int, ...]:
    """The box around that part of a line's outline which lies between two points along the line."""
    corners = np.array(line.outline, float)
    direction = np.subtract(stop, start)
    along = (corners - start) @ direction / max(float(direction @ direction), 1e-9)
    inside = [corners[(along >= 0) & (along <= 1)]]
    rise = np.roll(along, -1) - along
    for limit in (0, 1):
        shares = np.divide(limit - along, rise, out=np.full(len(rise), -1.0), where=rise != 0)
        crossing = corners + shares[:, None] * (np.roll(corners, -1, axis=0) - corners)
        inside.append(crossing[(shares >= 0) & (shares <= 1)])
    points = np.vstack(inside) if sum(map(len, inside)) else corners
    return tuple(np.rint([*points.min(axis=0), *points.max(axis=0)]).astype(int).tolist())
