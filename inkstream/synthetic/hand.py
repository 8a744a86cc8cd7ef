"""A made-up writer, who bends clean letter shapes in a way of their own. Lengths are in x-heights; y points down."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from PIL import Image, ImageDraw

from inkstream.arrays import Array

OVERSAMPLING = 3
MARGIN = 0.8


@dataclass(frozen=True)
class Hand:
    size: float  # pixels
    width: float
    slant: float
    pen: float
    tremor: float

    @classmethod
    def of(cls, writer: int) -> Self:
        low = [14, 0.85, -0.2, 0.11, 0.03]
        high = [20, 1.2, 0.3, 0.19, 0.07]
        return cls(*np.random.default_rng(writer).uniform(low, high))

    def warp(self, rng: np.random.Generator) -> Callable[[Array], Array]:
        """The distortion of one word, for points ``[point, (x, y)]``."""
        slope = rng.normal(0, 0.02)
        slant = self.slant + rng.normal(0, 0.05)
        matrix = np.array([[self.width * rng.uniform(0.92, 1.08), slope], [-slant, 1]])
        waves = rng.normal(0, 1.3, (2, 4))
        phases = rng.uniform(0, 7, 4)
        sizes = rng.normal(0, self.tremor, (4, 2))
        return lambda points: (points + np.sin(points @ waves + phases) @ sizes) @ matrix

    def draw(self, strokes: Sequence[Array], rng: np.random.Generator) -> tuple[Array, Callable[[Array], Array]]:
        """A grey scan of some strokes, and the function that takes points into it."""
        points = np.concatenate(strokes)
        origin = points.min(axis=0) - MARGIN
        width, height = np.ceil((points.max(axis=0) + MARGIN - origin) * self.size).astype(int)
        canvas = Image.new("L", (width * OVERSAMPLING, height * OVERSAMPLING))
        pen = ImageDraw.Draw(canvas)
        radius = self.pen * self.size * OVERSAMPLING / 2
        for stroke in strokes:
            path = [(x, y) for x, y in ((stroke - origin) * self.size * OVERSAMPLING).tolist()]
            if len(path) > 1:
                pen.line(path, 255, round(2 * radius))
            for point in path:
                pen.circle(point, radius - 0.5, 255)
        ink = np.asarray(canvas.reduce(OVERSAMPLING)) / 255
        grey = rng.uniform(225, 250) - rng.uniform(140, 210) * ink + rng.normal(0, 2, ink.shape)
        return np.clip(grey, 0, 255).astype(np.uint8), lambda where: (where - origin) * self.size
