"""A sample's pixels with what is known of their place on a page, and levelling a line along its baseline."""

from dataclasses import dataclass

import numpy as np

from inkstream.arrays import Array
from inkstream.image.levels import quantile
from inkstream.image.profiles import running_mean
from inkstream.machine.compiling import compiled

MIN_BASELINE = 4.0  # pixels; a shorter one has no direction
LEVEL_TILT = 0.7  # rise over run, up to which a baseline counts as level writing, whichever way it was drawn
SMOOTHING = 1.5  # heights of the line, over which a baseline's corners are rounded off


@dataclass(frozen=True)
class Scan:
    grey: Array
    origin: tuple[int, int] = (0, 0)  # x and y of the top left pixel on the page that it was cut from
    baseline: Array | None = None  # [point, (x, y)] in `grey`
    turned: bool = False  # the writing is far from level, and the baseline runs from its left end to its right

    @classmethod
    def of(cls, source: "Scan | Array") -> "Scan":
        return source if isinstance(source, Scan) else cls(source)


@dataclass(frozen=True)
class Placement:
    """Where each pixel of a redrawn image came from: ``matrix @ (x, y + drift[x], 1)``."""

    matrix: Array
    drift: Array

    def to_source(self, x: Array, y: Array) -> tuple[Array, Array]:
        y = y + np.interp(x, np.arange(len(self.drift)), self.drift)
        source = self.matrix @ np.stack([x, y, np.ones(len(x))])
        return source[0], source[1]

    def around(self, inner: "Placement", height: int) -> "Placement":
        """The placement of an image of some height that `inner` has redrawn from this one's."""
        columns = np.arange(len(inner.drift))
        x, _ = inner.to_source(columns, np.full(len(columns), height / 2))
        shift = np.interp(x, np.arange(len(self.drift)), self.drift)
        # A shift down this image is a shift along the inner one too, where that is slanted. Only its mean is kept.
        moved = inner.matrix.copy()
        moved[1, 2] += shift.mean()
        return Placement(self.matrix @ moved, inner.drift + (shift - shift.mean()) / inner.matrix[1, 1])


def runs_backwards(baseline: Array) -> bool:
    """Whether a baseline is roughly level and was drawn from right to left, as editors do for Arabic."""
    across, down = baseline[-1] - baseline[0]
    return bool(across < 0 and abs(down) < LEVEL_TILT * abs(across))


def level_line(grey: Array, baseline: Array, turned: bool = False) -> tuple[Array, Placement] | None:
    """A line redrawn so that its baseline is level, or None if the baseline is of no use.

    The line is turned by the angle between the baseline's ends, and each column is then shifted by what is left.
    """
    chord = baseline[-1] - baseline[0]
    length = float(np.hypot(*chord))
    if length < MIN_BASELINE:
        return None
    if not turned and runs_backwards(baseline):
        chord = -chord  # drawn in the direction of right-to-left writing
    cosine, sine = chord / length
    turn = np.array([[cosine, -sine], [sine, cosine]])  # from along and across the line, to x and y

    paper = quantile(np.ascontiguousarray(grey), 0.5)
    rows, columns = np.nonzero(grey[::2, ::2] != paper)
    if not len(rows):
        return None
    along, across = turn.T @ (2 * np.stack([columns, rows]))
    knots = baseline @ turn
    knots = knots[np.argsort(knots[:, 0])]
    left = np.floor(along.min()) - 2
    places = np.arange(left, along.max() + 3)
    drift = np.interp(places, knots[:, 0], knots[:, 1])
    heights = across - drift[(along - left).astype(int)]
    top = np.floor(heights.min()) - 2
    height = int(heights.max() - top) + 4
    drift = running_mean(drift, round(SMOOTHING * height), "edge")

    matrix = np.eye(3)
    matrix[:2, :2] = turn
    matrix[:2, 2] = turn @ [left, top]
    no_ripple = np.zeros((2, height, len(places)), np.float32)
    redrawn = resample(grey.astype(np.float32) - paper, matrix, drift, no_ripple, 1) + paper
    return np.rint(redrawn).astype(np.uint8), Placement(matrix, drift)


def resample(ink: Array, matrix: Array, drift: Array, ripple: Array, samples: int) -> Array:
    """The mean of ``samples × samples`` bilinear samples in each output pixel."""
    padded = np.zeros((ink.shape[0] + 2, ink.shape[1] + 2), np.float32)
    padded[1:-1, 1:-1] = ink
    out = np.empty(ripple.shape[1:], np.float32)
    _resample(out, padded.ravel(), padded.shape[1], matrix, drift, ripple, samples)
    return out


@compiled
def _resample(out: Array, pixels: Array, stride: int, matrix: Array, drift: Array, ripple: Array, samples: int) -> None:
    """Where a row's samples lie is worked out before any is looked up, as that part can be vectorized."""
    height, width = out.shape
    last_row = len(pixels) // stride - 1
    last_column = stride - 1
    u_of_x, u_of_y, u_offset = matrix[0, 0], matrix[0, 1], matrix[0, 2]
    v_of_x, v_of_y, v_offset = matrix[1, 0], matrix[1, 1], matrix[1, 2]
    below = np.uint32(stride)  # numba indexes faster when an index can't be negative
    right = np.uint32(1)
    corners = np.empty(width, np.uint32)
    across = np.empty(width)
    down = np.empty(width)
    totals = np.zeros(width)
    step = 1 / samples
    for row in range(height):
        x_ripple = ripple[0, row]
        y_ripple = ripple[1, row]
        for sample in range(samples * samples):
            y_shift = (sample // samples + 0.5) * step
            x_shift = (sample % samples + 0.5) * step
            for column in range(width):
                y = row + drift[column] + y_ripple[column] + y_shift - 0.5
                x = column + x_ripple[column] + x_shift - 0.5
                u = u_of_x * x + u_of_y * y + u_offset + 1
                v = v_of_x * x + v_of_y * y + v_offset + 1
                inside = (u >= 0) & (u < last_column) & (v >= 0) & (v < last_row)
                u = u if inside else 0.0  # which is paper
                v = v if inside else 0.0
                corners[column] = np.int32(v) * below + np.int32(u)
                across[column] = u - np.int32(u)
                down[column] = v - np.int32(v)
            for column in range(width):
                corner = corners[column]
                upper = pixels[corner] + across[column] * (pixels[corner + right] - pixels[corner])
                corner += below
                lower = pixels[corner] + across[column] * (pixels[corner + right] - pixels[corner])
                totals[column] += upper + down[column] * (lower - upper)
        for column in range(width):
            out[row, column] = totals[column] * step * step
            totals[column] = 0
