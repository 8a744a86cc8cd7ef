"""Putting ink on made-up paper, and scanning it."""

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.synthetic.penwork import smooth_noise
from inkstream.synthetic.texts import pick_weighted

PAPERS = {"plain": 58, "ruled": 20, "squared": 5, "hatched": 7, "dotted": 3, "show-through": 7}
EMPTY_PAPERS = {"ruled": 3, "squared": 1, "hatched": 2, "dotted": 1, "dusty": 3}


def scanned(ink: Array, baseline: float, rng: np.random.Generator) -> Array:
    """Grey levels of the same size. Where there is no ink, the paper always has some marks of its own."""
    paper = pick_weighted(rng, PAPERS if ink.any() else EMPTY_PAPERS)
    fading = np.clip(1 - rng.uniform(0, 0.25) * (1 + smooth_noise(ink.shape, 30, rng)), 0.3, 1)
    darkness = np.maximum(ink * fading, _printed(paper, ink, baseline, rng))
    if rng.random() < 0.15:
        darkness = np.maximum(darkness, _dust(ink.shape, rng))
    darkness = cv2.GaussianBlur(darkness.astype(np.float32), (0, 0), rng.uniform(0.3, 1))
    height, width = ink.shape
    if rng.random() < 0.3:  # a coarse scan
        coarse = cv2.resize(darkness, None, fx=(step := rng.uniform(0.5, 0.8)), fy=step, interpolation=cv2.INTER_AREA)
        if rng.random() < 0.2:
            coarse = (coarse > 0.35 * coarse.max()).astype(np.float32)
        darkness = cv2.resize(coarse, (width, height))
    white = rng.uniform(170, 250)
    contrast = rng.uniform(0.45, 1) * white
    grain = rng.uniform(0, 0.035) * (smooth_noise(ink.shape, 2, rng) + smooth_noise(ink.shape, 25, rng))
    return np.asarray(np.clip(white - contrast * (darkness + grain), 0, 255).astype(np.uint8))


def _printed(paper: str, ink: Array, baseline: float, rng: np.random.Generator) -> Array:
    y, x = np.ogrid[: ink.shape[0], : ink.shape[1]]
    across = y - baseline - rng.normal(2, 4) - rng.normal(0, 0.006) * x
    half_width = rng.uniform(0.5, 1.4)

    def lines(places: Array, spacing: float) -> Array:
        return np.clip(half_width + 0.5 - np.abs((places + spacing / 2) % spacing - spacing / 2), 0, 1)

    if paper == "ruled":
        return rng.uniform(0.2, 0.9) * lines(across, rng.uniform(55, 140))
    if paper == "squared":
        spacing = rng.uniform(25, 50)
        return rng.uniform(0.15, 0.6) * np.maximum(lines(across, spacing), lines(x + rng.uniform(0, 50), spacing))
    if paper == "hatched":
        angle = rng.uniform(0, np.pi)
        wave = rng.uniform(0, 4) * np.sin(x / rng.uniform(8, 30))
        return rng.uniform(0.12, 0.5) * lines(x * np.cos(angle) + y * np.sin(angle) + wave, rng.uniform(5, 14))
    if paper == "dotted":
        return rng.uniform(0.4, 1) * lines(across, 300) * (x % (period := rng.uniform(6, 16)) < 0.4 * period)
    if paper == "show-through":
        return rng.uniform(0.1, 0.3) * cv2.blur(np.roll(ink[:, ::-1], int(rng.integers(-25, 25)), axis=0), (4, 4))
    return _dust(ink.shape, rng) if paper == "dusty" else np.zeros_like(ink)


def _dust(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    height, width = shape
    dust = np.zeros(shape, np.float32)
    for _ in range(rng.integers(1, 4 + width // 60)):
        centre = (int(rng.integers(width)), int(rng.integers(height)))
        cv2.circle(dust, centre, int(rng.integers(1, 3)), rng.uniform(0.3, 1), cv2.FILLED)
    return dust
