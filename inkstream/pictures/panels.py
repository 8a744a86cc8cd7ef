"""A figure of panels, one above the other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from inkstream.arrays import Array

WIDTH = 8.0  # inches


def stacked(titles: Sequence[str], aspect: float, heading: str = "") -> tuple[Figure, list[Axes]]:
    """`aspect` is a panel's height over its width."""
    height = float(np.clip(WIDTH * aspect, 0.8, 1.7)) + 0.4
    figure = Figure((WIDTH, height * len(titles) + 0.4), layout="constrained")
    panels = list(figure.subplots(len(titles), squeeze=False)[:, 0])
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title, fontsize=9, color="#566170", parse_math=False)
        axes.set(xticks=[], yticks=[])
        axes.spines[:].set_color("#dde2e8")
    if heading:
        figure.suptitle(heading, parse_math=False)
    return figure, panels


def show(axes: Axes, ink: Array, mirrored: bool = False) -> None:
    """Ink levels or colours. A `mirrored` word is turned back, and keeps its own coordinates."""
    axes.imshow(ink, cmap="gray_r", vmin=0, interpolation="nearest")
    if mirrored:
        axes.invert_xaxis()


def painted(shape: tuple[int, ...], layers: Sequence[tuple[Any, str]]) -> Array:
    """White paper with masks, or indices, laid over it in colours."""
    colours = np.ones((*shape, 3))
    for where, colour in layers:
        colours[where] = to_rgb(colour)
    return colours
