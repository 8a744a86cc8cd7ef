"""Ordinary paper, and ordinary mishaps, drawn over a grey image of a word. The result is synthetic in that part."""

import math
from collections.abc import Callable

import numpy as np
from PIL import Image, ImageDraw, ImageFilter

from inkstream.arrays import Array
from inkstream.image.levels import bounding_box

OVERSAMPLING = 3
MIN_HEIGHT = 48  # pixels, to which small writing is enlarged: 4 mm at 300 dpi
MAX_FACTOR = 4

Change = Callable[[Array, np.random.Generator], Array]


class Paper:
    """A word with a margin of paper around it, to draw on. `unit` is the height of the writing in pixels."""

    def __init__(self, grey: Array, rng: np.random.Generator, margin: float = 0.3):
        self.paper = int(np.median(grey))
        contrast = grey.astype(int) - self.paper
        strongest = np.abs(contrast).max()
        top, bottom, left, right = bounding_box(np.abs(contrast) >= 0.3 * strongest)
        word = Image.fromarray(np.ascontiguousarray(grey[top:bottom, left:right]))
        factor = min(math.ceil(MIN_HEIGHT / word.height), MAX_FACTOR)
        word = word.resize((factor * word.width, factor * word.height), Image.Resampling.BICUBIC)
        self.unit = max(word.height, MIN_HEIGHT)
        self.margin = round(margin * self.unit)
        self.grey = np.pad(np.asarray(word), self.margin, constant_values=self.paper)
        self.height, self.width = self.grey.shape
        self.pen_level = int(np.median(grey[np.abs(contrast) >= 0.6 * strongest])) if strongest else 0
        self.level = int(rng.uniform(0, 0.75) * self.paper)
        self.thickness = max(1.0, rng.uniform(0.012, 0.03) * self.unit)
        self._canvas = Image.new("L", (self.width * OVERSAMPLING, self.height * OVERSAMPLING))

    def line(self, *points: tuple[float, float]) -> None:
        path = [(OVERSAMPLING * x, OVERSAMPLING * y) for x, y in points]
        ImageDraw.Draw(self._canvas).line(path, 255, round(OVERSAMPLING * self.thickness))

    def box(self, inset: float) -> None:
        right = self.width - inset
        bottom = self.height - inset
        self.line((inset, inset), (right, inset), (right, bottom), (inset, bottom), (inset, inset))

    def drawn(self) -> Array:
        cover = np.asarray(self._canvas.reduce(OVERSAMPLING)) / 255
        printed = np.rint(self.paper + (self.level - self.paper) * cover).astype(np.uint8)
        darker = np.minimum if self.level < self.paper else np.maximum
        return np.asarray(darker(self.grey, printed))


def squared(grey: Array, rng: np.random.Generator) -> Array:
    sheet = Paper(grey, rng)
    step = rng.uniform(0.35, 0.7) * sheet.unit
    tilt = rng.choice([0, rng.uniform(-0.03, 0.03)])
    for y in np.arange(-sheet.width * 0.04 - rng.uniform(0, step), sheet.height + sheet.width * 0.04, step):
        sheet.line((0, y), (sheet.width, y + tilt * sheet.width))
    for x in np.arange(-rng.uniform(0, step), sheet.width + step, step):
        sheet.line((x, 0), (x - tilt * sheet.height, sheet.height))
    return sheet.drawn()


def lined_and_tilted(grey: Array, rng: np.random.Generator) -> Array:
    sheet = Paper(grey, rng, 0.5)
    step = rng.uniform(0.6, 1.1) * sheet.unit
    for y in np.arange(rng.uniform(0.1, 0.5) * step, sheet.height, step):
        sheet.line((0, y), (sheet.width, y))
    degrees = rng.choice([-1, 1]) * rng.uniform(1.5, 4)
    return np.asarray(
        Image.fromarray(sheet.drawn()).rotate(degrees, Image.Resampling.BILINEAR, True, fillcolor=sheet.paper)
    )


def dotted(grey: Array, rng: np.random.Generator) -> Array:
    sheet = Paper(grey, rng, 0.5)
    sheet.thickness *= 1.6
    dash = rng.choice([1, 3]) * sheet.thickness
    y = sheet.height - sheet.margin + rng.uniform(-0.2, 0.15) * sheet.unit
    for x in np.arange(1, sheet.width, dash + 2 * sheet.thickness + 1):
        sheet.line((x, y), (x + dash, y))
    return sheet.drawn()


def comb(grey: Array, rng: np.random.Generator) -> Array:
    sheet = Paper(grey, rng)
    y = sheet.height - rng.uniform(0.3, 0.8) * sheet.margin
    tooth = rng.uniform(0.15, 0.35) * sheet.unit
    sheet.line((2, y), (sheet.width - 2, y))
    for x in np.arange(3, sheet.width - 2, rng.uniform(0.3, 0.7) * sheet.unit):
        sheet.line((x, y), (x, y - tooth))
    return sheet.drawn()


def boxes(grey: Array, rng: np.random.Generator) -> Array:
    sheet = Paper(grey, rng)
    inset = rng.uniform(0.2, 0.6) * sheet.margin
    sheet.box(inset)
    for x in np.arange(inset, sheet.width - inset, rng.uniform(0.6, 1.1) * sheet.unit):
        sheet.line((x, inset), (x, sheet.height - inset))
    return sheet.drawn()


def framed(grey: Array, rng: np.random.Generator) -> Array:
    sheet = Paper(grey, rng)
    sheet.thickness *= rng.uniform(1, 2)
    sheet.box(rng.uniform(0.2, 0.6) * sheet.margin)
    return sheet.drawn()


def hatched(grey: Array, rng: np.random.Generator) -> Array:
    """Put fine lines all over the paper, as on a cheque. They may be wavy or cross each other."""
    sheet = Paper(grey, rng)
    y, x = np.ogrid[: sheet.height, : sheet.width]
    angle = rng.uniform(0, np.pi)
    spacing = rng.uniform(4.5, 9)
    wave = rng.choice([0, 0, 2.5]) * np.sin(x / rng.uniform(4, 8))
    cover = np.zeros(sheet.grey.shape)
    for turn in (angle, angle + np.pi / 2)[: 1 + (rng.random() < 0.25)]:
        across = (x * np.cos(turn) + y * np.sin(turn) + wave) % spacing
        cover = np.maximum(cover, np.clip(1.1 - np.abs(across - spacing / 2), 0, 1))
    contrast = max(sheet.paper - sheet.pen_level, 60) / sheet.paper
    return np.rint(sheet.grey * (1 - rng.uniform(0.25, 0.6) * contrast * cover)).astype(np.uint8)


def broad_pen(grey: Array, rng: np.random.Generator) -> Array:
    """Broaden every stroke by a twentieth of the writing's height, as a felt tip or a quill does."""
    sheet = Paper(grey, rng)
    return np.asarray(
        Image.fromarray(sheet.grey).filter(
            ImageFilter.MinFilter(round(0.05 * sheet.unit) | 1 if sheet.unit > 60 else 3)
        )
    )


def dithered(grey: Array, rng: np.random.Generator) -> Array:
    """Dither the paper as a scanner set to black and white does, at a resolution that keeps the word legible."""
    sheet = Paper(grey, rng)
    image = Image.fromarray((sheet.grey * rng.uniform(0.85, 0.98)).astype(np.uint8))
    factor = max(1, round(100 / sheet.unit))
    larger = image.resize((factor * image.width, factor * image.height), Image.Resampling.BICUBIC)
    return np.asarray(larger.convert("1").convert("L"))


def scanner_edge(grey: Array, rng: np.random.Generator) -> Array:
    sheet = Paper(grey, rng, 0.5)
    turns = int(rng.integers(4))
    turned = np.rot90(sheet.grey, turns).copy()
    turned[: round(rng.uniform(0.1, 0.35) * sheet.unit)] = rng.integers(0, 30)
    turned[:, : round(rng.uniform(0, 0.35) * sheet.unit)] = rng.integers(0, 30)
    return np.rot90(turned, -turns)


def on_a_table(grey: Array, rng: np.random.Generator) -> Array:
    sheet = Paper(grey, rng, 0.5)
    table = int(rng.integers(20, 100))
    around = np.pad(sheet.grey, round(rng.uniform(0.3, 1) * sheet.unit), constant_values=table)
    turned = Image.fromarray(around).rotate(rng.uniform(-3, 3), Image.Resampling.BILINEAR, True, fillcolor=table)
    return np.clip(np.asarray(turned) + rng.normal(0, 2, turned.size[::-1]), 0, 255).astype(np.uint8)


def crossed_out(grey: Array, rng: np.random.Generator) -> Array:
    """Cross a word out with a cross, a stroke or two, or a zigzag, by an unsteady hand."""
    sheet = Paper(grey, rng)
    sheet.level = sheet.pen_level
    sheet.thickness = max(1.5, 0.04 * sheet.unit)
    ways = ([(0.1, 0.9), (0.9, 0.1)], [(0.5, 0.5)], [(0.42, 0.42), (0.6, 0.6)], [(0.15, 0.85) * 6])
    for heights in ways[rng.integers(len(ways))]:
        along = np.linspace(0, 1, 45)
        y = np.interp(along, np.linspace(0, 1, len(heights)), heights)
        y += rng.normal(0, 0.02) * np.sin(rng.uniform(2, 8) * along + rng.uniform(0, 6))
        x = sheet.margin / 2 + along * (sheet.width - sheet.margin)
        sheet.line(*zip(x, sheet.margin + y * (sheet.height - 2 * sheet.margin), strict=True))
    return sheet.drawn()


def upside_down(grey: Array, rng: np.random.Generator) -> Array:
    return np.rot90(grey, 2)


def two_lines(grey: Array, rng: np.random.Generator) -> Array:
    sheet = Paper(grey, rng, 0.1)
    return np.vstack([sheet.grey, np.roll(sheet.grey, int(rng.uniform(0.2, 0.8) * sheet.width), axis=1)])


def scribble(grey: Array, rng: np.random.Generator) -> Array:
    """A few strokes of the word's pen in place of the word."""
    sheet = Paper(grey, rng)
    sheet.grey[:] = sheet.paper
    sheet.level = sheet.pen_level
    sheet.thickness = max(1.5, 0.05 * sheet.unit)
    for _ in range(rng.integers(1, 5)):
        turning = np.cumsum(rng.normal(rng.normal(0, 0.2), 0.25, rng.integers(8, 40))) + rng.uniform(0, 7)
        path = np.cumsum(np.column_stack([np.cos(turning), np.sin(turning)]), axis=0) * 0.08 * sheet.unit
        sheet.line(*map(tuple, path - path.mean(axis=0) + rng.uniform(0.3, 0.7, 2) * [sheet.width, sheet.height]))
    return sheet.drawn()


def dust(grey: Array, rng: np.random.Generator) -> Array:
    sheet = Paper(grey, rng)
    sheet.thickness *= 2
    for x, y in rng.uniform(0, 1, (rng.integers(1, 12), 2)) * [sheet.width, sheet.height]:
        sheet.line((x, y), (x + sheet.thickness * rng.uniform(0.5, 1.5), y))
    return sheet.drawn()


def slash(grey: Array, rng: np.random.Generator) -> Array:
    sheet = Paper(grey, rng)
    sheet.line((0.2 * sheet.width, 0.85 * sheet.height), (0.8 * sheet.width, 0.15 * sheet.height))
    return sheet.drawn()


LEGIBLE: tuple[Change, ...] = (
    squared,
    lined_and_tilted,
    dotted,
    comb,
    boxes,
    framed,
    hatched,
    dithered,
    scanner_edge,
    on_a_table,
)
SPOILT: tuple[Change, ...] = (crossed_out, upside_down, two_lines, scribble)
ON_EMPTY_FIELDS: tuple[Change, ...] = (*LEGIBLE, dust, slash)
