"""Slope, slant and size: measuring them, and redrawing a word without them in one resampling step."""

import math

import numpy as np
import scipy

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.image.levels import ink_points
from inkstream.image.scan import Placement, resample
from inkstream.image.size import find_core
from inkstream.machine.compiling import compiled
from inkstream.settings.sections import CleanConfig
from inkstream.settings.views import PLAIN, View

SLOPES = np.linspace(-0.3, 0.3, 25)  # rise over run
SLANTS = np.linspace(-0.9, 0.9, 19)  # run over rise
STROKE_SPACING = 0.7  # body heights from one stroke to the next along a row, in an ordinary hand
DRIFT_SPAN = 3.0  # body heights over which the middle of the writing is averaged
REACH = 0.8  # body heights from the core, at which ink still has much of a say in where the middle is
MAX_WIDTH = 200  # heights of the normalized word
MARGIN = 2  # pixels of paper left at both ends


@compiled
def _sharpness(along: Array, across: Array, shears: Array, reach: float) -> Array:
    """For each shear, the energy of the projection of points onto ``across - shear × along``, which is within `reach`."""
    energy = np.zeros(len(shears), np.float64)
    profiles = np.zeros((len(shears), int(2 * reach) + 3), np.float64)
    for point in range(len(along)):  # the outer loop, as neighbouring points would wait for each other's cell
        for index in range(len(shears)):
            position = across[point] - shears[index] * along[point] + reach
            cell = np.uint32(position)
            share = position - cell
            profiles[index, cell] += 1 - share
            profiles[index, cell + np.uint32(1)] += share
    # Smoothing takes away the advantage of the one shear that leaves points on the pixel grid.
    for first in range(profiles.shape[1] - 2):
        for index in range(len(shears)):
            smoothed = profiles[index, first] + 2 * profiles[index, first + 1] + profiles[index, first + 2]
            energy[index] += smoothed * smoothed
    return energy


def _best_shear(along: Array, across: Array, shears: Array, reluctance: float) -> float:
    """The shear with the sharpest projection. Near-ties are averaged, so that small changes can't flip the result."""
    reach = np.abs(across).max() + np.abs(shears).max() * np.abs(along).max() + 2
    merit = np.log(_sharpness(along, across, shears, reach)) - reluctance * shears**2
    weights = np.exp((merit - merit.max()) / 0.01)
    return float(weights @ shears / weights.sum())


def estimate_slope(x: Array, y: Array) -> float:
    """Rise over run of the writing line, from the coordinates of its ink."""
    return _best_shear(x, y, SLOPES, reluctance=1.5)


def estimate_slant(x: Array, y: Array) -> float:
    """Run over rise of the upright strokes."""
    return _best_shear(y, x, SLANTS, reluctance=0.08)


def normalize(
    ink: Array,
    mask: Array,
    config: CleanConfig,
    mirror: bool,
    distortion: np.random.Generator | None = None,
    view: View = PLAIN,
) -> tuple[Array, Placement]:
    """Redraw a word level, upright and at the standard size; mirrored, it runs in reading order.

    With `distortion`, each measurement is put a little off and the paper is warped, which gives a plausible new sample.
    """

    def error(deviation: float) -> float:
        return float(np.clip(distortion.normal(), -2, 2)) * deviation if distortion else 0.0

    rows, columns = ink_points(mask)
    centre_x = columns.sum() / len(columns)
    centre_y = rows.sum() / len(rows)
    x = columns - centre_x
    y = rows - centre_y
    slope = (estimate_slope(x, y) if config.slope else 0.0) + error(0.02)
    y = y - slope * x
    sets_upright = config.slant and not view.leaning
    slant = (estimate_slant(x, y) if sets_upright else 0.0) + error(0.15)
    x = x - slant * y

    first_x = float(x.min())
    length = float(x.max()) - first_x
    cell = (x - first_x).astype(np.intp)
    middle = np.zeros(int(length) + 1)
    if config.slope:
        middle = _drift(cell, y, np.ones(len(y)), DRIFT_SPAN * _body_height(y), least_ink=1e-6)
    level = y - middle[cell]
    enters = ~mask[rows, columns - 1]
    if config.size == "core":
        enters |= columns == 0
        core = find_core(level[enters], length + 1)
        body = core.height
        nearness = np.exp(-0.5 * ((level - core.middle) / (REACH * body)) ** 2) + 1e-9
        middle = _drift(cell, y, nearness, DRIFT_SPAN * body if config.slope else None, least_ink=1e-12)
        level = y - middle[cell]
    else:
        body = _body_height(level)
    target = config.body * config.height
    # Strokes met along the rows of the body tell how wide the hand is, whatever the word says.
    crossings = np.count_nonzero(enters & (np.abs(level) < body / 2)) / body
    spacing = length / max(crossings, 1) / body
    widen = min(max(STROKE_SPACING / max(spacing, 1e-3), 1 / 3), 3) ** config.stretch
    y_step = body / target * np.exp(error(0.08)) / view.height
    x_step = body / target / widen * np.exp(error(0.1)) / view.width / config.width

    width = math.ceil(length / x_step) + 1 + 2 * MARGIN
    if width > MAX_WIDTH * config.height:
        raise SampleError(f"the writing is more than {MAX_WIDTH} times as wide as it is high")
    sources = (np.arange(width) - MARGIN) * x_step
    drift = np.interp(sources, np.arange(len(middle)), middle) / y_step + error(0.02 * config.height)
    left = first_x - MARGIN * x_step
    top = -y_step * (config.height - 1) / 2
    matrix = (
        np.array([[1, 0, centre_x], [slope, 1, centre_y], [0, 0, 1]])
        @ np.array([[1, slant, 0], [0, 1, 0], [0, 0, 1]])
        @ np.array([[x_step, 0, left], [0, y_step, top], [0, 0, 1]])
    )
    if mirror:
        matrix = matrix @ np.array([[-1, 0, width - 1], [0, 1, 0], [0, 0, 1]])
        drift = drift[::-1].copy()
    ripple = np.zeros((2, config.height, width), np.float32)
    if distortion:
        noise = distortion.standard_normal(ripple.shape, np.float32)
        ripple = scipy.ndimage.gaussian_filter(noise, (0, target / 3, target / 3), mode="wrap", truncate=2.5)
        ripple *= 0.05 * target / ripple.std()
    samples = min(math.ceil(max(x_step, y_step)), 6)
    return resample(ink, matrix, drift, ripple, samples), Placement(matrix, drift)


def _drift(cell: Array, y: Array, weights: Array, span: float | None, least_ink: float) -> Array:
    """The weighted mean row of the ink around each column. Without a `span`, it is the same for all.

    Where the weights near a column sum to less than `least_ink`, the mean falls to 0.
    """
    if span is None:
        return np.full(cell.max() + 1, np.average(y, weights=weights))
    radius = int(3 * span + 0.5)
    kernel = np.exp(-0.5 * (np.arange(-radius, radius + 1) / span) ** 2)
    kernel /= kernel.sum()
    return _blur(np.bincount(cell, y * weights), kernel) / (_blur(np.bincount(cell, weights), kernel) + least_ink)


def _body_height(y: Array) -> float:
    """The height of the band that holds the middle 70% of the ink, were its rows normally distributed."""
    return max(2.6 * float(np.abs(y - y.mean()).mean()), 2.0)


def _blur(values: Array, kernel: Array) -> Array:
    """Blur some values, taking zeros beyond both ends."""
    radius = len(kernel) // 2
    return np.convolve(values, kernel)[radius : radius + len(values)]
