"""Synthetic forms: a blank with its template, filling it in, and scanning or photographing it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw

from inkstream.arrays import Array
from inkstream.files import replacing, write_text
from inkstream.image.regions import corners_of
from inkstream.synthetic.corpus import LATIN, draw_word
from inkstream.synthetic.glyphs import dejavu

SIZE = (1654, 2339)  # A4 at 200 dpi
TITLES = ("Change of address", "Parcel receipt", "Request for a permit", "Survey of households", "Order form")
LABELS = ("Town", "Place of birth", "Street", "District", "Post office", "Former home", "Station", "County", "Parish")
SMALL_PRINT = (
    "Please write clearly, in dark ink, and keep within the boxes. Return this sheet to the office that issued it."
)
STYLES = ("frame", "frame", "underline", "label inside")

Box = tuple[int, int, int, int]


@dataclass(frozen=True)
class Form:
    blank: Array
    boxes: dict[str, Box]
    tick: Box


def draw_form(design: int, labels: tuple[str, ...] | None = None, size: tuple[int, int] = SIZE) -> Form:
    """Designs differ in their title, their labels and the places of their boxes. Without `labels` there are six."""
    rng = np.random.default_rng(design)
    labels = labels or tuple(rng.choice(LABELS, 6, replace=False).tolist())
    sheet = Image.new("L", size, 255)
    pen = ImageDraw.Draw(sheet)
    pen.text((130, 110), TITLES[design % len(TITLES)], 0, dejavu(64))
    pen.text((130, 210), SMALL_PRINT, 0, dejavu(24))
    pen.line((130, 270, size[0] - 130, 270), 0, 4)
    boxes = {}
    top = 340
    for label in labels:
        left = int(rng.integers(430, 520))
        box = (left, top, left + int(rng.integers(780, 980)), top + int(rng.integers(130, 160)))
        style = STYLES[rng.integers(len(STYLES))]
        pen.text((130, top + 50), f"{label}:", 0, dejavu(36))
        if style == "underline":
            pen.line((box[0], box[3], *box[2:]), 0, 3)
        else:
            pen.rectangle(box, None, 0, 3)
        if style == "label inside":
            pen.text((box[0] + 12, top + 8), "in full", 0, dejavu(20))
        boxes[label.lower().replace(" ", "_")] = box
        top = box[3] + int(rng.integers(45, 90))
    tick = (130, top + 20, 185, top + 75)
    pen.rectangle(tick, None, 0, 3)
    pen.text((210, top + 28), "Send me a copy of this sheet", 0, dejavu(32))
    pen.text((130, size[1] - 120), f"Form {100 + 7 * design}, synthetic", 0, dejavu(24))
    return Form(np.array(sheet), boxes, tick)


def with_questions(form: Form, top: int) -> tuple[Form, dict[str, Box]]:
    """The form with two rows of small boxes and two of lettered bubbles from some row on, and their places by name."""
    sheet = Image.fromarray(form.blank)
    pen = ImageDraw.Draw(sheet)
    boxes: dict[str, Box] = {}
    for row in range(2):
        y = top + 56 * row
        pen.text((130, y), f"Question {row + 1}", 0, dejavu(28))
        for x, answer in ((420, "yes"), (580, "no")):
            boxes[f"{answer}{row + 1}"] = (x, y, x + 32, y + 32)
            pen.rectangle((x, y, x + 32, y + 32), None, 0, 3)
            pen.text((x + 44, y), answer, 0, dejavu(26))
        for place, letter in enumerate("ABCD"):
            x = 900 + 52 * place
            boxes[f"{letter}{row + 1}"] = (x, y, x + 36, y + 36)
            pen.ellipse((x, y, x + 36, y + 36), None, 0, 2)
            pen.text((x + 18, y + 18), letter, 0, dejavu(20), "mm")
    return replace(form, blank=np.array(sheet)), boxes


def fill_form(form: Form, words: Mapping[str, Array], rng: np.random.Generator, ticked: bool = False) -> Array:
    """Each image is written into its box, at about the box's height. Some stray over the edge."""
    sheet = form.blank.astype(np.float32)
    for name, grey in words.items():
        left, top, right, bottom = form.boxes[name]
        scale = min(rng.uniform(0.8, 1.05) * (bottom - top) / len(grey), 0.9 * (right - left) / grey.shape[1])
        word = cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_CUBIC).astype(np.float32)
        x = round(left + rng.uniform(0.1, 1.1) * (right - left - word.shape[1]))
        y = round((top + bottom - len(word)) / 2 + rng.normal(0.05, 0.1) * (bottom - top))
        place = sheet[y : y + len(word), x : x + word.shape[1]]
        place *= np.minimum(word / np.quantile(word, 0.6), 1)[:, : place.shape[1]]
    if ticked:
        left, top, _, _ = form.tick
        points = np.array([left, top]) + np.array([[8, 28], [24, 48], [66, -8]]) + rng.integers(-5, 6, (3, 2))
        cv2.polylines(sheet, [points.astype(np.int32)], False, 50, 4, cv2.LINE_AA)
    return np.rint(sheet).astype(np.uint8)


def mishandle(sheet: Array, rng: np.random.Generator, photographed: bool = False) -> Array:
    """Shifted, scaled and skewed, a fifth of the time upside down, with grain. A photo has perspective, a shadow and a table."""
    height, width = sheet.shape
    scale = rng.uniform(0.75, 1.2)
    corners = corners_of(np.array([0, 0, width, height]))
    angle = np.radians(rng.uniform(-4, 4) + 180 * (rng.random() < 0.2))
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    canvas = np.array([width, height]) * scale * (1.25 if photographed else 1.02)
    moved = scale * (corners - [width / 2, height / 2]) @ turn + canvas / 2 + rng.uniform(-25, 25, 2)
    if photographed:
        moved += rng.uniform(-0.05, 0.05, (4, 2)) * width * scale
    matrix = cv2.getPerspectiveTransform(corners.astype(np.float32), moved.astype(np.float32))
    size = canvas.astype(int).tolist()
    seen = cv2.warpPerspective(sheet, matrix, size, flags=cv2.INTER_CUBIC, borderValue=70 if photographed else 255)
    seen = cv2.GaussianBlur(seen.astype(np.float32), (0, 0), 1.1 if photographed else 0.6)
    light = cv2.resize(
        rng.uniform(0.55 if photographed else 0.92, 0.96, (3, 3)).astype(np.float32),
        size,
        interpolation=cv2.INTER_CUBIC,
    )
    grain = rng.standard_normal(seen.shape, np.float32) * (4 if photographed else 2)
    return np.clip(seen * light + grain, 0, 255).astype(np.uint8)


def save_image(grey: Array, path: Path) -> Path:
    with replacing(path) as scratch:
        Image.fromarray(grey).save(scratch, quality=88)
    return path


def write_form_stack(folder: Path, sheets: int) -> Path:
    """``blank.png``, its template, a lexicon, filled ``scans/`` and their ``typed.csv``. Gives the template."""
    form = draw_form(4, ("Crates", "Sacks"), (SIZE[0], 1100))
    save_image(form.blank, folder / "blank.png")
    write_text(folder / "numbers.txt", "".join(f"{word}\n" for word in LATIN))
    rows = ["input,crates,sacks,copy\n"]
    for number in range(1, sheets + 1):
        rng = np.random.default_rng(number)
        texts = {name: str(rng.choice(LATIN[:10])) for name in list(form.boxes)[: 1 if number == 3 else 2]}
        words = {name: draw_word(text, number)[0] for name, text in texts.items()}
        ticked = number % 2 == 1
        save_image(mishandle(fill_form(form, words, rng, ticked), rng, number == 2), folder / f"scans/{number}.jpg")
        rows.append(f"scans/{number}.jpg,{texts['crates']},{texts.get('sacks', '')},{'x' if ticked else ''}\n")
    write_text(folder / "typed.csv", "".join(rows))
    fields = [f'[fields.{name}]\nbox = {list(box)}\nlexicon = "numbers.txt"\n' for name, box in form.boxes.items()]
    tick = f"[fields.copy]\nbox = {list(form.tick)}\ntick = true\n"
    write_text(folder / "template.toml", "\n".join(['reference = "blank.png"\n', *fields, tick]))
    return folder / "template.toml"
