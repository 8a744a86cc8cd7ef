"""A page with its lines and their order drawn over it."""

import io
from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from inkstream.arrays import Array
from inkstream.page.parts import Page, TextLine
from inkstream.pictures.samples import COLOURS

HEIGHT = 10  # inches, of the longer side
MISSED = "#d62020"


def scan_figure(grey: Array) -> Figure:
    """A figure that the scan fills. Its one pair of axes counts the scan's pixels."""
    height, width = grey.shape
    figure = Figure(np.array([width, height]) * HEIGHT / max(grey.shape))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.imshow(grey, cmap="gray", vmin=0, vmax=255)
    axes.set_axis_off()
    axes.autoscale(False)
    return figure


def draw_page(grey: Array, page: Page, missed: Sequence[TextLine] = ()) -> Figure:
    """A block's lines share a colour. `missed` are the given lines that were not found."""
    figure = scan_figure(grey)
    axes = figure.axes[0]
    lines = [(line, colour) for block, colour in zip(page.blocks, cycle(COLOURS)) for line in block.lines]
    outlined = [(line, colour) for line, colour in lines if line.outline]
    for number, (line, colour) in enumerate(outlined, 1):
        axes.fill(
            *np.transpose(line.outline), facecolor=(colour, 0.1 + 0.1 * (number % 2)), edgecolor=colour, linewidth=0.6
        )
        axes.plot(*np.transpose(line.baseline), color=colour, linewidth=0.8)
        label = {"boxstyle": "round,pad=0.15", "facecolor": colour, "linewidth": 0}
        axes.text(*line.baseline[0], str(number), color="white", fontsize=7, ha="right", va="bottom", bbox=label)
    for line in missed:
        axes.fill(*np.transpose(line.outline), fill=False, edgecolor=MISSED, linewidth=1.2, linestyle="--")
    return figure


def as_jpeg(figure: Figure) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="jpeg", dpi=90)
    return picture.getvalue()
