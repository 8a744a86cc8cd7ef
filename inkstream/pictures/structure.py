"""An Arabic word with its marks, its base band and its graphemes; and with the cuts that `segment` tried."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from inkstream.image.cuts import RULES, Cut
from inkstream.image.scan import Scan
from inkstream.image.structure import Structure
from inkstream.pictures.panels import painted, show, stacked
from inkstream.pictures.samples import COLOURS, draw_sample
from inkstream.pictures.words import PALE, mark_spans
from inkstream.reading.boxes import letter_spans
from inkstream.systems.graphemes.reader import GraphemeReader, Pieces

RULE_COLOURS = dict(
    zip(RULES, ("#7a5cc7", "#8c564b", "#00a0a8", "#c2279b", "#b5a000", "#e8710a", "#1f77b4", "#d62728"), strict=True)
)


def draw(reader: GraphemeReader, sample: Scan, text: str) -> Figure:
    pieces = reader.observe(sample)
    structure = pieces.structure
    titles = ["scan", "marks and base band", f"{len(pieces.graphemes)} graphemes", "letter boundaries"]
    figure, (scan, marks, graphemes, letters) = stacked(titles, len(structure.bodies) / structure.bodies.shape[1], text)
    draw_sample(scan, sample)
    show(marks, painted(structure.bodies.shape, [(structure.word.mask, "#d62728"), (structure.bodies, "black")]), True)
    draw_band(marks, structure)
    draw_graphemes(graphemes, pieces)
    show(letters, structure.word.levels, True)
    mark_spans(letters, letter_spans(reader, pieces, text))
    return figure


def draw_band(axes: Axes, structure: Structure) -> None:
    baseline = structure.band.baseline + 0.5
    axes.fill_between(
        np.arange(len(baseline)), baseline - structure.band.height, baseline, color=COLOURS[0], alpha=0.2, linewidth=0
    )


def draw_graphemes(axes: Axes, pieces: Pieces) -> None:
    labels = pieces.structure.parts.labels
    columns = np.arange(pieces.structure.bodies.shape[1])
    layers = [
        (
            (labels == grapheme.part + 1) & (columns >= grapheme.start) & (columns < grapheme.stop),
            COLOURS[index % len(COLOURS)],
        )
        for index, grapheme in enumerate(pieces.graphemes)
    ]
    show(axes, painted(labels.shape, [(labels > 0, PALE), *layers]), True)


def draw_cuts(structure: Structure, baseline: int, cuts: Sequence[Cut]) -> Figure:
    shape = structure.bodies.shape
    figure, (tried, kept) = stacked(["candidates, and why they were rejected", "cuts"], shape[0] / shape[1])
    for axes in (tried, kept):
        show(axes, painted(shape, [(structure.word.mask, PALE), (structure.bodies, "#39424e")]), True)
    tried.axhline(baseline, color=PALE, linewidth=1, zorder=1)
    for rule, colour in [*RULE_COLOURS.items(), (None, "#2a9d3f")]:
        if of_rule := [cut for cut in cuts if cut.rule == rule]:
            rows = np.array([cut.row for cut in of_rule])
            columns = [cut.column for cut in of_rule]
            tried.vlines(columns, rows - 7, rows + 7, colour, label=f"{rule}: {RULES[rule]}" if rule else "kept")
    kept.vlines([cut.column for cut in cuts if not cut.rule], 0, shape[0] - 1, "#2a9d3f")
    if cuts:
        figure.legend(loc="outside lower center", ncols=3, fontsize=8, frameon=False)
    return figure
