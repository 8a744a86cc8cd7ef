"""Clean letter shapes as strokes: Latin from the Hershey fonts, Arabic from the skeleton of DejaVu Sans."""

import unicodedata
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage.morphology import skeletonize

from inkstream.arrays import Array
from inkstream.scripts import arabic

HERSHEY_X_HEIGHT = {"cursive": 9, "futural": 14}
HERSHEY_BASELINE = 9
FONT_SIZE = 96  # pixels
ARABIC_X_HEIGHT = 30  # pixels


@dataclass(frozen=True)
class Shape:
    strokes: list[Array]
    letters: list[int]  # for each stroke, the place of its letter in the text; empty for Arabic
    joints: Array  # [joint, (x, y)] where one Arabic letter runs into the next


@cache
def _hershey(font: str) -> Any:
    from HersheyFonts import HersheyFonts

    fonts = HersheyFonts()
    fonts.load_default_font(font)
    return fonts.all_glyphs


def latin_shape(text: str, joined: bool = True) -> Shape:
    font = "cursive" if joined else "futural"
    strokes = []
    letters = []
    x = 0.0
    for place, letter in enumerate(text):
        glyph = _hershey(font)[letter]
        for stroke in glyph.strokes:
            origin = np.array([x - glyph.left_offset, -HERSHEY_BASELINE])
            points = (np.array(stroke, float) + origin) / HERSHEY_X_HEIGHT[font]
            strokes.append(_subdivided(points))
            letters.append(place)
        x += glyph.char_width
    return Shape(strokes, letters, np.zeros((0, 2)))


def _subdivided(points: Array) -> Array:
    """The stroke with a point every tenth of an x-height, so that long lines bend too."""
    parts = []
    for start, end in pairwise(points):
        count = max(int(np.hypot(*(end - start)) * 10), 1)
        parts.append(np.linspace(start, end, count, endpoint=False))
    return np.vstack([*parts, points[-1:]])


@cache
def _presentation_forms() -> dict[str, str]:
    forms = {}
    for code in range(0xFE80, 0xFEFD):
        position, *letters = unicodedata.decomposition(chr(code)).split()
        text = unicodedata.normalize("NFC", "".join(chr(int(letter, 16)) for letter in letters))
        forms[f"{text}:{position.strip('<>')}"] = chr(code)
    return forms


@cache
def dejavu(size: int = FONT_SIZE) -> ImageFont.FreeTypeFont:
    import matplotlib

    path = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    return ImageFont.truetype(path, size, layout_engine=ImageFont.Layout.BASIC)


@cache
def arabic_shape(text: str) -> Shape:
    """Each pixel of the skeleton is a stroke of one point."""
    names = arabic.shapes(text)
    font = dejavu()
    glyphs = [_presentation_forms().get(name, name) for name in names]
    widths = np.array([font.getlength(glyph) for glyph in glyphs])
    lefts = FONT_SIZE + widths.sum() - np.cumsum(widths)
    baseline = 1.3 * FONT_SIZE
    canvas = Image.new("L", (int(widths.sum()) + 2 * FONT_SIZE, 2 * FONT_SIZE))
    for glyph, left in zip(glyphs, lefts, strict=True):
        ImageDraw.Draw(canvas).text((round(left), baseline), glyph, 255, font, "ls")
    rows, columns = np.nonzero(skeletonize(np.asarray(canvas) > 127))
    points = np.column_stack([columns, rows - baseline]) / ARABIC_X_HEIGHT
    joined = [left for name, left in zip(names, lefts, strict=True) if name.endswith((":initial", ":medial"))]
    joints = np.array([[left, -0.045 * FONT_SIZE] for left in joined]).reshape(-1, 2) / ARABIC_X_HEIGHT
    return Shape(list(points[:, None]), [], joints)
