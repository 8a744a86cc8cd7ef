"""Each line of a text with its guide lines, and its lattice of words."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from inkstream.ink.strokes import Ink
from inkstream.pictures.panels import stacked
from inkstream.pictures.samples import COLOURS, draw_strokes
from inkstream.systems.lattice.reader import LatticeReader, Parsed

MAX_LINES = 6
MAX_ROWS = 7


def draw(reader: LatticeReader, sample: Ink, text: str) -> Figure:
    lines = reader.observe(sample)[:MAX_LINES]
    titles = []
    for parsed in lines:
        titles.append("guide lines, characters and anchors")
        titles.append(f"the likeliest of {len(parsed.lattice.words)} word hypotheses")
    figure, panels = stacked(titles, 0.2, text)
    for parsed, ink, lattice in zip(lines, panels[::2], panels[1::2], strict=True):
        _, best_words = reader.paths(parsed, 1)[0]
        chosen = {word: reading for reading, word in best_words}
        boxes = parsed.line.boxes
        for index, (start, stop) in enumerate(span for word in chosen for span in word):
            draw_strokes(ink, parsed.line.strokes[start:stop], COLOURS[index % len(COLOURS)])
        ink.axhspan(-1, 0, color=COLOURS[0], alpha=0.08, linewidth=0)
        for gap in parsed.lattice.anchors:
            ink.axvline((boxes[: gap + 1, 2].max() + boxes[gap + 1, 0]) / 2, color="grey", linestyle=":")
        lattice.sharex(ink)
        _draw_words(lattice, reader, parsed, chosen)
    return figure


def _draw_words(axes: Axes, reader: LatticeReader, parsed: Parsed, chosen: dict) -> None:
    """The best path lies on top, in green. A dot stands between two characters."""
    boxes = parsed.line.boxes
    taken = np.zeros((MAX_ROWS, len(parsed.line.strokes)), bool)
    for word in sorted(parsed.lattice.words, key=lambda word: (word not in chosen, -parsed.lattice.score_of(word))):
        strokes = slice(word[0][0], word[-1][1])
        for row in np.flatnonzero(~taken[:, strokes].any(axis=1))[:1]:
            taken[row, strokes] = True
            colour = COLOURS[2] if word in chosen else "#8b95a1"
            left = boxes[strokes, 0].min()
            right = boxes[strokes, 2].max()
            letters = "".join(reader.alphabet.units[best] for best in parsed.scores(word).argmax(axis=1))
            axes.plot(
                [left, *(boxes[start, 0] for start, _ in word[1:]), right],
                [-row] * (len(word) + 1),
                ".-",
                color=colour,
                linewidth=1,
                markersize=3,
            )
            axes.text(
                (left + right) / 2,
                0.1 - row,
                chosen.get(word, letters),
                ha="center",
                va="bottom",
                fontsize=8,
                color=colour,
                parse_math=False,
            )
    axes.set_ylim(0.6 - MAX_ROWS, 1.1)
