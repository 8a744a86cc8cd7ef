"""From neat shapes to what a hand and a pen make of them. Ink runs from 0 to 1, and small letters are about 22 pixels high."""

import cv2
import numpy as np

from inkstream.arrays import Array

SMALL_MARK = 14  # pixels, up to which a separate piece is a dot or an accent
BROADEST = 0.17  # a pen's radius as a share of the distance between strokes; a broader one leaves blots


def smooth_noise(shape: tuple[int, ...], cell: float, rng: np.random.Generator) -> Array:
    """Noise with a deviation near 1, which changes over about `cell` pixels."""
    height, width = shape
    knots = rng.standard_normal((int(height / cell) + 2, int(width / cell) + 2), np.float32)
    return np.asarray(cv2.resize(knots, (width, height), interpolation=cv2.INTER_CUBIC))


def bent(ink: Array, strength: float, rng: np.random.Generator) -> Array:
    """Sheared, with letters of uneven width, and warped at the size of a word and at that of a stroke."""
    height, width = ink.shape
    y, x = np.mgrid[:height, :width].astype(np.float32)
    pace = 6 * smooth_noise((1, width), 45, rng)
    shear = rng.normal(0, 0.2) + 0.09 * smooth_noise((1, width), 70, rng)
    size = 1 + 0.11 * strength * smooth_noise((1, width), 45, rng)
    across = pace + shear * (y - height / 2) + 1.6 * smooth_noise(ink.shape, 15, rng)
    down = 2.5 * smooth_noise((1, width), 70, rng) + 1.6 * smooth_noise(ink.shape, 15, rng)
    x = x + strength * across
    y = height / 2 + (y - height / 2) * size + strength * down
    return np.asarray(cv2.remap(ink, x.astype(np.float32), y.astype(np.float32), cv2.INTER_LINEAR))


def loosened(ink: Array, rng: np.random.Generator) -> Array:
    """Move each separate piece of ink a little, and the dots most."""
    count, labels, boxes, _ = cv2.connectedComponentsWithStats((ink > 0.3).view(np.uint8))
    shifts = rng.normal(0, 1.3, (count, 2))
    shifts[boxes[:, 2:4].max(axis=1) <= SMALL_MARK] *= 1.8
    rows, columns = np.nonzero(labels)
    down, across = np.rint(shifts[labels[rows, columns]]).astype(int).T
    moved = np.zeros_like(ink)
    moved[np.clip(rows + down, 0, len(ink) - 1), np.clip(columns + across, 0, ink.shape[1] - 1)] = ink[rows, columns]
    return moved


def with_dashes_for_dots(ink: Array) -> Array:
    """Dots that lie side by side are joined, as a quick hand writes them."""
    _, _, boxes, centres = cv2.connectedComponentsWithStats((ink > 0.3).view(np.uint8))
    is_dot = boxes[:, 2:4].max(axis=1) <= SMALL_MARK
    dots = centres[is_dot]
    joined = ink.copy()
    for first, second in zip(*np.nonzero(np.triu(np.abs(dots[:, None] - dots).max(axis=2) < 16, 1)), strict=True):
        ends = [tuple(np.rint(dots[dot]).astype(int).tolist()) for dot in (first, second)]
        cv2.line(joined, *ends, 1, 5)
    return joined


def redrawn(ink: Array, rng: np.random.Generator) -> Array:
    """The middle lines of the strokes, drawn with a round pen or a nib, from a hairline to a felt tip."""
    from skimage.morphology import skeletonize

    path = skeletonize(ink > 0.3).view(np.uint8)
    crossings = np.count_nonzero(path[:, 1:] > path[:, :-1], axis=1).max()
    spacing = np.count_nonzero(path.any(axis=0)) / max(crossings, 1)
    radius = max(min(rng.lognormal(0.3, 0.5), BROADEST * spacing, 4), 0.6)
    if rng.random() < 0.3:
        nib = np.zeros((9, 9), np.uint8)
        angle = rng.uniform(-1.2, 0.3)
        reach = np.rint(min(1.2 * radius, 4) * np.array([np.cos(angle), np.sin(angle)])).astype(int)
        cv2.line(nib, (4 - reach).tolist(), (4 + reach).tolist(), 1)
        path = cv2.dilate(path, nib)
        radius = rng.uniform(0.5, 0.9)
    distance = cv2.distanceTransform(1 - path, cv2.DIST_L2, 3)
    pressure = 1 + rng.uniform(0, 0.3) * smooth_noise(ink.shape, 14, rng)
    return np.asarray(np.clip(radius * pressure + 0.6 - distance, 0, 1))


def reweighted(ink: Array, rng: np.random.Generator) -> Array:
    """The same outlines, bolder or finer, as a ribbon or a press gives them."""
    blurred = cv2.GaussianBlur(ink, (0, 0), rng.uniform(0.6, 1.3))
    ink_level = np.median(blurred[ink >= 0.5 * ink.max()])
    edge = ink_level * (rng.uniform(0.3, 0.6) + rng.uniform(0, 0.1) * smooth_noise(ink.shape, 4, rng))
    return np.asarray(np.clip((blurred - edge) * 4 + 0.4, 0, 1) * (blurred > 0.02))
