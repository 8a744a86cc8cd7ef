"""Synthetic words and whole data sets of them."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from inkstream.arrays import Array
from inkstream.files import replacing, write_text
from inkstream.scripts.direction import detect_script
from inkstream.synthetic.glyphs import arabic_shape, latin_shape
from inkstream.synthetic.hand import Hand

# The words of cheque amounts.
LATIN = [
    "one",
    "two",
    "three",
    "four",
    "five",
    "six",
    "seven",
    "eight",
    "nine",
    "ten",
    "eleven",
    "twelve",
    "thirteen",
    "fourteen",
    "fifteen",
    "sixteen",
    "seventeen",
    "eighteen",
    "nineteen",
    "twenty",
    "thirty",
    "forty",
    "fifty",
    "sixty",
    "seventy",
    "eighty",
    "ninety",
    "hundred",
    "thousand",
    "million",
]
ARABIC = [
    "واحد",
    "اثنان",
    "ثلاثة",
    "أربعة",
    "خمسة",
    "ستة",
    "سبعة",
    "ثمانية",
    "تسعة",
    "عشرة",
    "عشرون",
    "ثلاثون",
    "أربعون",
    "خمسون",
    "ستون",
    "سبعون",
    "ثمانون",
    "تسعون",
    "مائة",
    "ألف",
    "مليون",
    "دينار",
    "درهم",
    "ريال",
    "فقط",
    "جنيه",
    "ليرة",
    "نصف",
    "ربع",
    "قرش",
]
LINES = ("Pay forty five only", "two hundred and six", "twelve thousand, eighty", "seven million and 10.")


def draw_word(text: str, writer: int, seed: int = 0) -> tuple[Array, Array]:
    """A grey image, and the points in it at which Arabic letters join."""
    hand = Hand.of(writer)
    rng = np.random.default_rng([writer, seed, *text.encode()])
    shape = arabic_shape(text) if detect_script([text]) == "arabic" else latin_shape(text)
    warp = hand.warp(rng)
    ends = np.cumsum([len(stroke) for stroke in shape.strokes])
    grey, to_pixels = hand.draw(np.split(warp(np.concatenate(shape.strokes)), ends[:-1]), rng)
    return grey, to_pixels(warp(shape.joints))


def split_of(writer: int, writers: int) -> str:
    """The last two writers are held out, or four where there are ten or more."""
    held = 2 if writers >= 10 else 1
    if writer < writers - 2 * held:
        return "train"
    return "valid" if writer < writers - held else "test"


def write_corpus(folder: Path, words: Sequence[str], writers: int) -> Path:
    """Every writer writes every word once. Gives the manifest."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(["image", "text", "writer", "split"])
    for writer in range(writers):
        for number, word in enumerate(words):
            name = f"{split_of(writer, writers)}/{writer:02}-{number:03}.png"
            with replacing(folder / name) as scratch:
                Image.fromarray(draw_word(word, writer)[0]).save(scratch, compress_level=1)
            table.writerow([name, word, f"synthetic-{writer}", split_of(writer, writers)])
    write_text(folder / "manifest.csv", text.getvalue())
    return folder / "manifest.csv"


def write_ink(text: str, writer: int, joined: bool = True, seed: int = 0) -> tuple[list[Array], list[int]]:
    """Pen strokes with y pointing down, and for each the place of its letter in the text."""
    hand = Hand.of(writer)
    shape = latin_shape(text, joined)
    warp = hand.warp(np.random.default_rng([writer, seed, *text.encode()]))
    strokes = [shape.strokes[0]]
    letters = shape.letters[:1]
    for stroke, letter in zip(shape.strokes[1:], shape.letters[1:], strict=True):
        if joined and np.hypot(*(stroke[0] - strokes[-1][-1])) < 0.3:  # the pen stays down
            strokes[-1] = np.vstack([strokes[-1], stroke])
        else:
            strokes.append(stroke)
            letters.append(letter)
    return [np.round(10 * hand.size * warp(stroke)) for stroke in strokes], letters


def write_ink_corpus(folder: Path, texts: Sequence[str], writers: int, joined: bool = True) -> Path:
    """A UNIPEN file for each writer. Printed text also states each character's strokes."""
    for writer in range(writers):
        lines = [".VERSION 1.0", ".COORD X Y", ".HIERARCHY TEXT CHARACTER", f".WRITER_ID synthetic-{writer}"]
        first = 0
        for text in texts:
            strokes, letters = write_ink(text, writer, joined)
            lines.append(f'.SEGMENT TEXT {first}-{first + len(strokes) - 1} OK "{text}"')
            if not joined:
                for place in sorted(set(letters)):
                    numbers = ",".join(str(first + index) for index, letter in enumerate(letters) if letter == place)
                    lines.append(f'.SEGMENT CHARACTER {numbers} OK "{text[place]}"')
            for stroke in strokes:
                lines += [".PEN_DOWN", *(f"{x:.0f} {-y:.0f}" for x, y in stroke), ".PEN_UP"]
            first += len(strokes)
        write_text(folder / split_of(writer, writers) / f"{writer:02}.dat", "\n".join(lines) + "\n")
    return folder
