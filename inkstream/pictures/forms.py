"""A template drawn over a registered scan, with what was read."""

import numpy as np
from matplotlib.figure import Figure

from inkstream.arrays import Array
from inkstream.forms.extraction import Extractor
from inkstream.image.regions import corners_of, map_points
from inkstream.image.sheets import warped
from inkstream.page.parts import Page
from inkstream.page.views import records_of
from inkstream.pictures.pages import scan_figure
from inkstream.pictures.samples import COLOURS


def draw_form(grey: Array, extractor: Extractor, page: Page) -> Figure:
    """The scan in the reference's pixels. A table's entries have colours by turns."""
    place = page.form_page - 1
    template = extractor.template.pages[place]
    _, to_scan, edges = extractor.cutters[place].register(grey)
    rows = [record.fields for record in records_of(page)]
    height, width = template.reference.shape
    figure = scan_figure(warped(grey, to_scan, (width, height), borderValue=255))
    axes = figure.axes[0]
    label = {"boxstyle": "round,pad=0.2", "facecolor": COLOURS[0], "linewidth": 0}
    for field in template.fields:
        cell = rows[0][field.name]
        axes.fill(*corners_of(np.array(field.box)).T, facecolor=(COLOURS[0], 0.08), edgecolor=COLOURS[0])
        caption = f"{field.name}: {_shown(cell.text)} ({cell.confidence:.2f})"
        axes.text(
            field.box[0],
            field.box[1] - 8,
            caption,
            color="white",
            fontsize=9,
            va="bottom",
            bbox=label,
            parse_math=False,
        )
    for column, sides in zip(template.columns, edges, strict=True):
        for side in sides:
            axes.plot(*side.T, color=COLOURS[0], linewidth=1)
        axes.text(*column.box[:2], column.name, color="white", fontsize=6, va="bottom", bbox=label, parse_math=False)
    for number, row in enumerate(rows):
        colour = COLOURS[1 + number % 3]
        for box in filter(None, (row[column.name].box for column in template.columns)):
            corners = map_points(np.linalg.inv(to_scan), corners_of(np.array(box)))
            axes.fill(*corners.T, facecolor=(colour, 0.15), edgecolor=colour, linewidth=0.4)
    return figure


def _shown(text: str | None) -> str:
    if text is None:
        return "unreadable"
    return text or "empty"
