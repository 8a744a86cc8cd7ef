"""A pen word as written, normalized, and with its letters."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from inkstream.ink.normalize import PenWord
from inkstream.ink.strokes import Ink
from inkstream.pictures.panels import stacked
from inkstream.pictures.samples import COLOURS, draw_sample, draw_strokes
from inkstream.reading.boxes import letter_spans
from inkstream.reading.letters import LetterReader


def draw(reader: LetterReader, sample: Ink, text: str) -> Figure:
    observation = reader.observe(sample)
    figure, (written, normal, letters) = stacked(
        ["as written", "level and upright, with late strokes in red", "letters"], 0.3, text
    )
    draw_sample(written, sample)
    draw_word(normal, observation.sample)
    draw_letters(letters, observation.sample, letter_spans(reader, observation, text))
    if reader.alphabet.right_to_left:
        normal.invert_xaxis()
        letters.invert_xaxis()
    return figure


def draw_word(axes: Axes, word: PenWord) -> None:
    axes.axhspan(-0.5, 0.5, color=COLOURS[0], alpha=0.1, linewidth=0)
    draw_strokes(axes, word.strokes)
    draw_strokes(axes, word.late, "#d62728")


def draw_letters(axes: Axes, word: PenWord, spans: Sequence[tuple[str, float, float]]) -> None:
    draw_strokes(axes, (*word.strokes, *word.late), "#d5dae0")
    middles = []
    for index, (_, start, stop) in enumerate(spans):
        points = word.path[min(int(start), len(word.path) - 1) : int(stop) + 1]
        axes.plot(
            points[:, 0], np.where(points[:, 2], np.nan, points[:, 1]), color=COLOURS[index % len(COLOURS)], linewidth=2
        )
        middles.append(points[:, 0].mean())
    axes.set_xticks(middles, [span[0] for span in spans], parse_math=False)
    axes.tick_params(length=0, labelsize=12)
