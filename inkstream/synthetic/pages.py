"""Synthetic pages of text, each beside an ALTO file with the baseline and the outline of every line."""

from collections.abc import Sequence
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
from PIL import Image

from inkstream.arrays import Array
from inkstream.files import replacing, write_text
from inkstream.synthetic.corpus import LATIN, split_of
from inkstream.synthetic.glyphs import latin_shape
from inkstream.synthetic.hand import Hand

PAPER = 235  # grey level
MARGIN = 20  # pixels
ABOVE = 2.7  # x-heights from the baseline up to the outline
BELOW = 1.6  # and down to it
KNOTS = 12  # points of a baseline


def draw_line(
    text: str, writer: int, tilt: float = 0.0, sag: float = 0.0, joined: bool = True
) -> tuple[Array, Array, Array]:
    """A grey image, and in it the baseline and the outline. The line falls by `tilt`, and hangs through by `sag` x-heights."""
    hand = Hand.of(writer)
    rng = np.random.default_rng([writer, *text.encode()])
    strokes = latin_shape(text, joined).strokes
    length = max(stroke[:, 0].max() for stroke in strokes)
    warp = hand.warp(rng)

    def bent(points: Array) -> Array:
        fall = tilt * points[:, 0] + sag * np.sin(np.pi * points[:, 0] / length)
        return warp(points) + np.outer(fall, [0, 1])

    grey, to_pixels = hand.draw([bent(stroke) for stroke in strokes], rng)
    knots = np.linspace(-0.5, length + 0.5, KNOTS)
    baseline, top, bottom = (to_pixels(bent(np.column_stack([knots, np.full(KNOTS, y)]))) for y in (0, -ABOVE, BELOW))
    return grey, baseline, np.vstack([top, bottom[::-1]])


def write_page(
    path: Path, texts: Sequence[str], writer: int, tilt: float = 0.0, sag: float = 0.0, joined: bool = True
) -> Path:
    """The ALTO file `path`, and its scan beside it."""
    lines = [draw_line(text, writer, tilt, sag, joined) for text in texts]
    spacing = round((ABOVE + BELOW) * Hand.of(writer).size) + 8
    height = max(len(grey) for grey, _, _ in lines) + spacing * len(lines) + 2 * MARGIN
    width = max(grey.shape[1] for grey, _, _ in lines) + 2 * MARGIN
    page = np.full((height, width), PAPER, np.uint8)
    elements = []
    for number, (text, (grey, baseline, outline)) in enumerate(zip(texts, lines, strict=True)):
        top = max(MARGIN + spacing * (number + 1) - round(baseline[:, 1].min()), 0)
        place = page[top : top + len(grey), MARGIN : MARGIN + grey.shape[1]]
        np.minimum(place, np.clip(grey + (PAPER + 6 - np.median(grey)), 0, 255).astype(np.uint8), out=place)
        elements.append(
            f'<TextLine ID="line{number}" BASELINE="{_listed(baseline + np.array([MARGIN, top]))}">'
            f'<Shape><Polygon POINTS="{_listed(outline + np.array([MARGIN, top]))}"/></Shape>'
            f"<String CONTENT={quoteattr(text)}/></TextLine>\n"
        )
    with replacing(path.with_suffix(".png")) as scratch:
        Image.fromarray(page).save(scratch, compress_level=1)
    write_text(
        path,
        '<alto xmlns="http://www.loc.gov/standards/alto/ns-v4#"><Description><MeasurementUnit>pixel</MeasurementUnit>'
        f"<sourceImageInformation><fileName>{path.stem}.png</fileName></sourceImageInformation></Description>\n"
        f'<Layout><Page ID="page" PHYSICAL_IMG_NR="1" WIDTH="{width}" HEIGHT="{height}"><PrintSpace><TextBlock ID="block">\n'
        f"{''.join(elements)}</TextBlock></PrintSpace></Page></Layout></alto>\n",
    )
    return path


def write_text_corpus(
    folder: Path, writers: int, lines: int, words: Sequence[str] = LATIN, joined: bool = True
) -> Path:
    """A page for each writer, with lines of three words that are drawn by lot."""
    for writer in range(writers):
        rng = np.random.default_rng(writer)
        texts = [" ".join(rng.choice(words, 3, replace=False)) for _ in range(lines)]
        path = folder / split_of(writer, writers) / f"{writer:02}.xml"
        write_page(path, texts, writer, rng.normal(0, 0.02), rng.normal(0, 0.3), joined)
    return folder


def _listed(points: Array) -> str:
    return " ".join(str(round(value)) for value in points.ravel())
