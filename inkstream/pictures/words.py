"""A scanned word at each stage of cleaning, and with its letter boundaries."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from inkstream.image.clean import isolate_writing, levelled
from inkstream.image.contours import outer_contours
from inkstream.image.scan import Scan
from inkstream.image.skeleton import trace_strokes
from inkstream.pictures.panels import painted, show, stacked
from inkstream.pictures.samples import COLOURS, draw_sample
from inkstream.reading.boxes import letter_spans
from inkstream.reading.letters import LetterReader

PALE = "#d5dae0"


def draw(reader: LetterReader, sample: Scan, text: str) -> Figure:
    observation = reader.observe(sample)
    mirrored = reader.alphabet.right_to_left
    word = observation.sample
    strokes = trace_strokes(word, reader.config.skeleton)
    points = outer_contours(word.mask)
    titles = [
        "scan",
        "binarized, without ruling lines and specks",
        "level, upright and at the standard size, with its baselines",
        f"skeleton; strokes are {strokes.stroke_width:.1f} pixels wide",
        "upper and lower contour",
        "letter boundaries",
    ]
    figure, (scan, binary, normal, skeleton, contours, letters) = stacked(
        titles, len(word.mask) / word.mask.shape[1], text
    )
    draw_sample(scan, sample)
    grey, levelling = levelled(sample, reader.config.clean)
    show(binary, isolate_writing(grey, reader.config.clean, outlined=levelling is not None).mask)
    show(normal, word.levels, mirrored)
    for row in (word.core[0] - 0.5, word.core[1] + 0.5):
        normal.axhline(row, color=COLOURS[1], linewidth=1)
    show(skeleton, painted(word.mask.shape, [(strokes.mask, PALE), (strokes.skeleton, "black")]), mirrored)
    halves = []
    for lower in (0, 1):
        half = points[points[:, 3] == lower]
        halves.append(((half[:, 0], half[:, 1]), COLOURS[lower]))
    show(contours, painted(word.mask.shape, [(word.mask, PALE), *halves]), mirrored)
    show(letters, word.levels, mirrored)
    mark_spans(letters, letter_spans(reader, observation, text))
    return figure


def mark_spans(axes: Axes, spans: Sequence[tuple[str, float, float]]) -> None:
    for index, (_, start, stop) in enumerate(spans):
        axes.axvspan(start - 0.5, stop - 0.5, color=COLOURS[index % 2], alpha=0.18, linewidth=0)
    axes.set_xticks([(start + stop - 1) / 2 for _, start, stop in spans], [span[0] for span in spans], parse_math=False)
    axes.tick_params(length=0, labelsize=12)


def draw_boxes(sample: Any, alignment: Mapping[str, Any]) -> Figure:
    aspect = sample.grey.shape[0] / sample.grey.shape[1] if isinstance(sample, Scan) else 0.3
    figure, panels = stacked(["words", "letters"], aspect, alignment["text"])
    for axes, level in zip(panels, ("words", "letters"), strict=True):
        draw_sample(axes, sample)
        parts = [part for part in alignment[level] if part["text"] != " "]
        for index, (left, top, right, bottom) in enumerate(part["box"] for part in parts):
            colour = COLOURS[index % len(COLOURS)]
            axes.add_patch(Rectangle((left - 0.5, top - 0.5), right - left, bottom - top, fill=False, color=colour))
        middles = [(part["box"][0] + part["box"][2]) / 2 for part in parts]
        axes.set_xticks(middles, [part["text"] for part in parts], parse_math=False)
        axes.tick_params(length=0, labelsize=12)
    return figure
