"""Synthetic blank forms of varied design, with the true place and label of every field."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from inkstream.arrays import Array
from inkstream.synthetic.forms import SMALL_PRINT, TITLES, Box
from inkstream.synthetic.glyphs import dejavu

LABELS = (
    "Surname,Given name,Street,Town,Postcode,Country,Telephone,Date of birth,Occupation,Employer,Amount,Account,"
    "Reference,Signature,Place,Remarks,Quantity,Colour,Parish,Witness"
).split(",")
QUESTIONS = {"Married": ("yes", "no"), "Payment": ("cash", "card", "cheque"), "Size": ("small", "medium", "large")}
WISHES = ("Send me a copy", "Call me back", "Keep my address")
WAYS = (
    "frame",
    "line",
    "dotted",
    "dashed",
    "comb",
    "spaced comb",
    "open comb",
    "label above",
    "label inside",
    "label below",
    "cells",
)
MARGIN = 120  # pixels


class Design(NamedTuple):
    blank: Array
    fields: list[tuple[str, Box]]  # each with its label; a tick box has that of its answer


def draw_design(seed: int) -> Design:
    return _Designer(np.random.default_rng(seed)).drawn()


class _Designer:
    """Each form has its own size of print, weight of lines, and three ways to show a field."""

    def __init__(self, rng: np.random.Generator):
        self.rng = rng
        self.sheet = Image.new("L", (1650, 2330), 255)
        self.pen = ImageDraw.Draw(self.sheet)
        self.size = int(rng.integers(22, 35))
        self.weight = int(rng.integers(2, 4))
        self.level = int(rng.integers(0, 120))
        self.height = round(self.size * rng.uniform(2, 3.2))
        self.fields: list[tuple[str, Box]] = []

    def drawn(self) -> Design:
        rng = self.rng
        right = self.sheet.width - MARGIN
        self.pen.text((MARGIN, 100), str(rng.choice(TITLES)), 0, dejavu(int(rng.integers(44, 72))))
        self.pen.text((MARGIN, 200), SMALL_PRINT, 0, dejavu(22))
        if rng.random() < 0.6:
            self.pen.line((MARGIN, 280, right, 280), 0, 4)
        ways = rng.choice(WAYS, 3, replace=False)
        labels = iter(rng.permutation(LABELS).tolist())
        top = 350
        for _ in range(rng.integers(5, 10)):
            way = str(rng.choice(ways))
            sides = np.linspace(MARGIN, right + 50, 2 + (rng.random() < 0.4)).astype(int)
            for left, stop in zip(sides, sides[1:], strict=False):
                self.field(way, next(labels), int(left), top, int(stop) - 50)
            top += self.height + round(self.size * rng.uniform(2.4, 3))
        if rng.random() < 0.4:
            self.pen.rectangle((MARGIN - 30, 310, right + 30, top - self.size // 2), None, self.level, self.weight)
        top += self.size
        for question in rng.permutation(list(QUESTIONS))[: rng.integers(3)]:
            self.ticks(question, QUESTIONS[question], top)
            top += 3 * self.size
        for wish in WISHES[: rng.integers(3)]:
            self.ticks("", (wish,), top)
            top += 2 * self.size + 10
        if rng.random() < 0.5:
            self.pen.line((MARGIN, 2190, right, 2190), 0, 2)
        self.pen.text((MARGIN, 2220), "A synthetic form, printed for no office and to no purpose at all", 0, dejavu(22))
        return Design(np.array(self.sheet), self.fields)

    def print(self, text: str, x: float, y: float, shrink: float = 1.0) -> int:
        """Return the column at which it ends."""
        font = dejavu(round(self.size * shrink))
        self.pen.text((x, y), text, 0, font)
        return round(x + font.getlength(text))

    def field(self, way: str, label: str, left: int, top: int, right: int) -> None:
        bottom = top + self.height
        if way == "label above":
            self.print(label, left, top - 1.3 * self.size, 0.9)
        elif way == "label inside":
            self.print(label, left + 10, top + 5, 0.7)
            bottom += self.size
        elif way == "label below":
            self.print(label, left + 10, bottom + 6, 0.75)
            right = min(right, left + 600)
        else:
            start = left
            row = (
                bottom - 1.2 * self.size
                if way in ("line", "dotted", "dashed")
                else top + 0.5 * (self.height - self.size)
            )
            left = self.print(f"{label}:", left + 14, row) + int(self.rng.integers(18, 60))
            if way == "cells":
                self.pen.rectangle((start, top, left, bottom), None, self.level, self.weight)
        drawing: Callable[[Box, str], int] = self.comb if "comb" in way else self.outline
        self.fields.append((label, (left, top, drawing((left, top, right, bottom), way), bottom)))

    def outline(self, box: Box, way: str) -> int:
        left, _, right, bottom = box
        dash, gap = {
            "dotted": (3, 7),
            "dashed": (14, 8),
            "line": (right - left, 1),
            "label below": (right - left, 1),
        }.get(way, (0, 0))
        for x in range(left, right, dash + gap) if dash else ():
            self.pen.line(
                (x, bottom, min(x + dash, right), bottom), self.level, max(self.weight, 3 * (way == "dotted"))
            )
        if not dash:
            self.pen.rectangle(box, None, self.level, self.weight)
        return right

    def comb(self, box: Box, way: str) -> int:
        left, top, right, bottom = box
        width = round(0.72 * self.height)
        step = width + 6 * (way == "spaced comb")
        starts = range(left, right - width, step)[:12]
        for x in starts:
            if way == "open comb":
                corners = [
                    (x, bottom - self.height // 3),
                    (x, bottom),
                    (x + width, bottom),
                    (x + width, bottom - self.height // 3),
                ]
                self.pen.line(corners, self.level, self.weight)
            else:
                self.pen.rectangle((x, top, x + width, bottom), None, self.level, self.weight)
        return starts[-1] + width

    def ticks(self, question: str, answers: tuple[str, ...], top: int) -> None:
        left = self.print(f"{question}:", MARGIN, top) + 50 if question else MARGIN
        side = round(self.size * self.rng.uniform(1, 1.4))
        shape = self.pen.ellipse if self.rng.random() < 0.3 else self.pen.rectangle
        for answer in answers:
            shape((left, top, left + side, top + side), None, self.level, 2)
            self.fields.append((answer, (left, top, left + side, top + side)))
            left = self.print(answer, left + side + 14, top) + 60
