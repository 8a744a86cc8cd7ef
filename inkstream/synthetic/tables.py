"""Synthetic registers: a printed table, filled in by hand, with the place and the text of every cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from inkstream.arrays import Array, offsets
from inkstream.synthetic.glyphs import dejavu
from inkstream.synthetic.pages import draw_line

MARGIN = 90  # pixels
FOLD = 110
HEADER_HEIGHT = 80
PITCH = 46  # from one line to the next
WRITING_HEIGHT = 62  # of a drawn line, with its margins
GIVEN = "Anna Maria Johan Henrik Karl Sofia Erik Helena Thomas Emma Peter Eva".split()
FAMILY = "Berg Lindholm Nyman Carter Holm Wallace Strand Fisher Lund Mason".split()
PLACES = "Bristol Turku Leeds Oxford Dover".split()
TRADES = "farmer weaver sailor smith baker".split()


class Column(NamedTuple):
    heading: str
    kind: str  # number, amount, date, name, place, remark or nothing
    width: int  # pixels


BAPTISMS = (
    Column("No", "number", 110),
    Column("Date", "date", 230),
    Column("Name", "name", 400),
    Column("Parish", "place", 240),
    Column("Father", "remark", 420),
    Column("Fee", "amount", 130),
)


@dataclass(frozen=True)
class Register:
    grey: Array
    tables: list[list[list[str]]]  # the texts of each table's cells, row by row, without the header


def draw_register(
    columns: Sequence[Column] = BAPTISMS,
    seed: int = 0,
    entries: int = 8,
    rulings: str = "columns",
    facing: str = "",
    ruling_level: int = 70,
) -> Register:
    """`rulings` is "columns", "all" or "none". `facing` is "", "repeated" or "continued", for a scan of two pages."""
    rng = np.random.default_rng(seed)
    tables = [[_entry(columns, 101 + side * entries + row, rng) for row in range(entries)] for side in range(2)]
    tables = tables if facing == "repeated" else tables[:1]
    tops = [MARGIN + HEADER_HEIGHT + offsets([PITCH * max(map(len, row)) + 14 for row in table]) for table in tables]
    half = len(columns) // 2
    pages = {"": [(0, slice(None))], "repeated": [(0, slice(None)), (1, slice(None))]}.get(
        facing, [(0, slice(half)), (0, slice(half, None))]
    )
    widths = [sum(column.width for column in columns[part]) for _, part in pages]
    bottom = max(top[-1] for top in tops) + 20
    sheet = Image.new("L", (2 * MARGIN + sum(widths) + FOLD * (len(pages) - 1), bottom + MARGIN), 255)
    pen = ImageDraw.Draw(sheet)
    writing = np.full(sheet.size[::-1], 255, np.uint8)
    for side, (table, part) in enumerate(pages):
        sides = MARGIN + side * (widths[0] + FOLD) + offsets([column.width for column in columns[part]])
        lower = 9 * side  # facing pages are never bound quite level
        rules = [MARGIN, MARGIN + HEADER_HEIGHT, *(tops[table][1:-1] if rulings == "all" else ()), bottom]
        if rulings != "none":
            for x in sides:
                pen.line((x, MARGIN + lower, x, bottom + lower), ruling_level, 2)
            for y in rules:
                pen.line((sides[0], y + lower, sides[-1], y + lower), ruling_level, 2)
        for column, left in zip(columns[part], sides, strict=False):
            pen.text((left + 16, MARGIN + 26 + lower), column.heading, 0, dejavu(26))
        for row, top in zip(tables[table], tops[table], strict=False):
            for cell, column, left in zip(row[part], columns[part], sides, strict=False):
                for number, text in enumerate(cell):
                    corner = (left + int(rng.integers(6, 16)), top + lower + PITCH * number + int(rng.integers(-2, 4)))
                    _write(writing, text, seed, corner, column.width - (55 if rulings == "none" else 20))
    if facing:
        pen.line((fold := MARGIN + widths[0] + FOLD // 2, 0, fold, sheet.height), 150, 5)
    texts = [[[" ".join(cell) for cell in row] for row in table] for table in tables]
    return Register(np.minimum(np.asarray(sheet), writing), texts)


def _entry(columns: Sequence[Column], number: int, rng: np.random.Generator) -> list[list[str]]:
    """The lines of each cell."""

    def name() -> str:
        return f"{rng.choice(GIVEN)} {rng.choice(FAMILY)}"

    def cell(kind: str) -> list[str]:
        if kind == "remark":
            return [name(), f"a {rng.choice(TRADES)} of {rng.choice(PLACES)}", f"and {name()}"][: rng.integers(1, 4)]
        if kind == "nothing" or (kind == "amount" and rng.random() < 0.2):
            return []
        texts = {
            "number": str(number),
            "amount": str(rng.integers(10, 99)),
            "date": f"{rng.integers(10, 29)}.{rng.integers(1, 10)}.18{rng.integers(50, 60)}",
            "name": name(),
            "place": str(rng.choice(PLACES)),
        }
        return [texts[kind]]

    return [cell(column.kind) for column in columns]


def _write(sheet: Array, text: str, writer: int, corner: tuple[int, int], room: int) -> None:
    grey = draw_line(text, writer, joined=not any(map(str.isdecimal, text)))[0]
    scale = WRITING_HEIGHT / len(grey)
    size = (min(round(scale * grey.shape[1]), room), WRITING_HEIGHT)
    line = np.asarray(Image.fromarray(grey).resize(size, Image.Resampling.LANCZOS), np.float32)
    left, top = corner
    place = sheet[top : top + size[1], left : left + size[0]]
    place[:] = np.minimum(place, np.clip(270 * line / np.median(line), 0, 255))
