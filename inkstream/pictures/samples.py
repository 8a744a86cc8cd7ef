"""Samples as small pictures, and saving pictures."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from PIL import Image, ImageDraw

from inkstream.arrays import Array
from inkstream.errors import ConfigError
from inkstream.files import replacing
from inkstream.formats.sources import Source
from inkstream.ink.strokes import Ink

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

THUMBNAIL = (1000, 144)  # pixels at most
COLOURS = ("#1f77b4", "#e8710a", "#2a9d3f", "#c2279b", "#7a5cc7", "#00a0a8")


def thumbnail(source: Source) -> bytes:
    sample = source.load()
    image = drawn_ink(sample) if isinstance(sample, Ink) else Image.fromarray(sample.grey)
    image.thumbnail(THUMBNAIL)
    png = io.BytesIO()
    image.save(png, "PNG")
    return png.getvalue()


def drawn_ink(ink: Ink) -> Image.Image:
    points = np.concatenate(ink.strokes)
    scale = 2 * (np.array(THUMBNAIL) / np.maximum(np.ptp(points, axis=0), 1e-12)).min()
    image = Image.new("L", tuple((np.ptp(points, axis=0) * scale).astype(int) + 20), 255)
    for stroke in ink.strokes:
        path = (stroke - points.min(axis=0)) * scale + 10
        path = np.vstack([path, path[-1] + 2])  # so that a dot shows
        ImageDraw.Draw(image).line(path.ravel().tolist(), fill=0, width=5, joint="curve")
    return image


def draw_strokes(axes: "Axes", strokes: Sequence[Array], colour: str = "#39424e") -> None:
    for stroke in strokes:
        axes.plot(*stroke.T, color=colour, linewidth=1.4, marker=".", markersize=1.5, markevery=[0])
    axes.set_aspect("equal", "datalim")
    axes.yaxis.set_inverted(True)


def draw_sample(axes: "Axes", sample: Any) -> None:
    if isinstance(sample, Ink):
        draw_strokes(axes, sample.strokes)
    else:
        axes.imshow(sample.grey, cmap="gray", vmin=0, vmax=255)


def save_figure(figure: "Figure", path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        raise ConfigError(f"{path}: a picture's name must end in .png, .svg, .pdf or .jpg")
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)
