"""Samples as small pictures, and saving pictures."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PIL import Image

from inkstream.errors import ConfigError
from inkstream.files import replacing
from inkstream.formats.inputs import load_sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

THUMBNAIL = (680, 144)  # pixels at most
COLOURS = ("#1f77b4", "#e8710a", "#2a9d3f", "#c2279b", "#7a5cc7", "#00a0a8")


def thumbnail(input: str, kind: str) -> bytes:
    image = Image.fromarray(load_sample(input, kind))
    image.thumbnail(THUMBNAIL)
    image.save(png := io.BytesIO(), "PNG")
    return png.getvalue()


def draw_sample(axes: "Axes", sample: Any) -> None:
    axes.imshow(sample, cmap="gray", vmin=0, vmax=255)


def save_figure(figure: "Figure", path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        raise ConfigError(f"{path}: a picture's name must end in .png, .svg, .pdf or .jpg")
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)
