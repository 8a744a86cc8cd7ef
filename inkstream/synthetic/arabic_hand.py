"""A made-up writer of Arabic, who draws words along the paths of `arabic_shapes`."""

from functools import cache

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.scripts.arabic import shapes
from inkstream.synthetic.arabic_shapes import LETTERS, MARKS, SHAPES, TAILS
from inkstream.synthetic.texts import pick

TOOTH = 18  # pixels
HABIT = 0.8  # the chance that a writer forms a shape as they did before
FORGETFULNESS = 0.05  # the chance that a letter's dots or its hamza are left out
CARELESSNESS = 0.1  # and that a word's last letter gets the dots of the one that looks and sounds like it
ALIKE_AT_THE_END = {"ه": "ة", "ة": "ه", "ى": "ي", "ي": "ى"}
ROUNDINGS = 2  # times that a path's corners are cut


def can_write(word: str) -> bool:
    return all(shape.rpartition(":")[0] in LETTERS for shape in shapes(word))


class ArabicHand:
    def __init__(self, rng: np.random.Generator):
        self._rng = rng
        self._habits: dict[tuple[str, ...], str] = {}
        self._width = rng.uniform(0.8, 1.5)
        self._tallness = rng.uniform(0.55, 1.3)  # of what rises above the teeth
        self._depth = rng.uniform(0.6, 1.3)
        self._join = rng.uniform(0, 1) ** 2  # the usual length of the stroke between two letters
        self._gap = rng.uniform(0.1, 1.2)
        self._tremor = rng.uniform(0.03, 0.1)
        self._mark_size = rng.uniform(0.8, 1.8)

    def draw(self, word: str) -> tuple[Array, int]:
        """A word as hairlines of ink from 0 to 255, and the row of its baseline."""
        strokes: list[Array] = []
        piece: list[Array] = []
        pen = np.zeros(2)
        for shape in shapes(word):
            letter, _, position = shape.rpartition(":")
            body, *others = self._letter(letter, position)
            if position in ("medial", "final"):
                joined = pen + np.array([self._rng.exponential(self._join), self._rng.normal(0, 0.06)])
                piece.append(np.array([pen, joined + body[0]]))
                pen = joined
            piece += [stroke + pen for stroke in (body, *others)]
            if position in ("initial", "medial"):
                pen = pen + body[-1]
                continue
            strokes += self._placed(piece, pen[1], strokes)
            piece = []
            pen = np.zeros(2)
        return _inked(strokes)

    def _placed(self, piece: list[Array], last_level: float, before: list[Array]) -> list[Array]:
        """A run of joined letters, after what was written and with its last letter near the baseline."""
        start = min(stroke[:, 0].min() for stroke in piece)
        end = max((stroke[:, 0].max() for stroke in before), default=0)
        gap = self._gap + self._rng.normal(0, 0.3)
        shift = np.array([end + gap - start, self._rng.normal(0, 0.2) - last_level])
        return [stroke + shift for stroke in piece]

    def _letter(self, letter: str, position: str) -> list[Array]:
        """The strokes of a letter: first that of its body, and then the others with its marks."""
        rng = self._rng
        name, mark = LETTERS[letter]
        if letter in ALIKE_AT_THE_END and position in ("final", "isolated") and rng.random() < CARELESSNESS:
            mark = LETTERS[ALIKE_AT_THE_END[letter]][1]
        if position in SHAPES[name]:
            strokes = _parsed(self._variant(SHAPES[name][position]))
        else:
            head, *others = _parsed(self._variant(SHAPES[name]["medial" if position == "final" else "initial"]))
            tail = _parsed(self._variant(TAILS[name]))[0]
            strokes = (np.vstack([head[:-1], tail + head[-2] * [1, 1, 0]]), *others)
        scale = np.array([self._width, 1]) * np.exp(rng.normal(0, 0.14, 2)) * np.exp(rng.normal(0, 0.14))
        shear = rng.normal(0, 0.1)
        paths = []
        for stroke in strokes:
            x, y = (stroke[:, :2] + rng.normal(0, self._tremor, (len(stroke), 2))).T
            y = np.interp(y, [-9, 0, 1.2, 9], [-9 * self._depth, 0, 1.2, 1.2 + 7.8 * self._tallness])
            paths.append(_rounded(np.column_stack([x + shear * y, y]) * scale, stroke[:, 2] > 0))
        if mark and rng.random() > FORGETFULNESS:
            paths += self._mark(mark, paths[0], name, position)
        return paths

    def _mark(self, mark: str, body: Array, name: str, position: str) -> list[Array]:
        rng = self._rng
        is_below = mark.startswith("-")
        ends_a_piece = position in ("final", "isolated")
        lowest, highest = body[:, 1].min(), body[:, 1].max()
        x = (body[:, 0].min() + body[:, 0].max()) / 2
        if name in ("ا", "لا"):
            x = body[-1, 0]
        elif ends_a_piece and name in "سصفقغو":  # over the head, and not over the tail
            x = body[:, 0].min() + 0.7 * self._width
        y = lowest - rng.uniform(0.45, 1) if is_below else highest + rng.uniform(0.15, 1)
        if ends_a_piece and name == "ح" and is_below:
            y = lowest / 2
        elif ends_a_piece and name == "ن":
            y -= rng.uniform(0, 0.7)
        place = np.array([x + rng.normal(0.1, 0.4), y])
        scale = self._mark_size * np.array([1, -1 if is_below and mark != "-hamza" else 1])
        if mark == "-hamza":
            place[1] -= 0.6
        strokes = _parsed(self._variant(MARKS[mark.lstrip("-")]))
        shaken = [stroke[:, :2] + rng.normal(0, 0.05, (len(stroke), 2)) for stroke in strokes]
        return [_rounded(path * scale + place, stroke[:, 2] > 0) for path, stroke in zip(shaken, strokes, strict=True)]

    def _variant(self, variants: tuple[str, ...]) -> str:
        if variants not in self._habits or self._rng.random() > HABIT:
            self._habits[variants] = pick(self._rng, variants)
        return self._habits[variants]


@cache
def _parsed(shape: str) -> tuple[Array, ...]:
    """Strokes as ``[point, (x, y, 1 at a corner)]``."""
    return tuple(
        np.array([[*map(float, point.rstrip("!").split(",")), point.endswith("!")] for point in stroke.split()])
        for stroke in shape.split("|")
    )


def _rounded(points: Array, is_corner: Array) -> Array:
    """A smooth path near the points, which keeps its ends and its corners (Chaikin 1974)."""
    points = np.repeat(points, np.where(is_corner, 3, 1), axis=0)
    for _ in range(ROUNDINGS):
        cuts = np.stack([0.8 * points[:-1] + 0.2 * points[1:], 0.2 * points[:-1] + 0.8 * points[1:]], axis=1)
        points = np.vstack([points[:1], cuts.reshape(-1, 2), points[-1:]])
    return points


def _inked(strokes: list[Array]) -> tuple[Array, int]:
    points = np.vstack(strokes)
    corner = points.max(axis=0)  # the top left
    width, height = np.ceil(TOOTH * np.ptp(points, axis=0)).astype(int) + 3
    canvas = np.zeros((height, width), np.uint8)
    paths = [np.rint(TOOTH * (corner - stroke) + 1).astype(np.int32) for stroke in strokes]
    cv2.polylines(canvas, paths, False, 255, 2)
    return canvas, round(TOOTH * corner[1]) + 1
