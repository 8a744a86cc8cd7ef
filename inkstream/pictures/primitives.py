"""A pen word with its loops, cusps and humps."""

from matplotlib.figure import Figure

from inkstream.ink.primitives import KINDS, LIFT
from inkstream.ink.strokes import Ink
from inkstream.pictures.panels import stacked
from inkstream.pictures.pen import draw_letters
from inkstream.pictures.samples import COLOURS, draw_sample, draw_strokes
from inkstream.reading.boxes import letter_spans
from inkstream.systems.primitives.reader import PrimitiveReader


def draw(reader: PrimitiveReader, sample: Ink, text: str) -> Figure:
    trace = reader.observe(sample)
    titles = ["as written", f"{len(trace.primitives)} primitives", "letters"]
    figure, (written, primitives, letters) = stacked(titles, 0.3, text)
    draw_sample(written, sample)
    draw_strokes(primitives, trace.sample.late, "#d5dae0")
    shown = {}
    for primitive in trace.primitives:
        name = KINDS[primitive.kind]
        if primitive.kind == LIFT:
            style = {"color": "grey", "linestyle": ":"}
        else:
            name += " −" if primitive.turn < 0 else " +"
            style = {"color": COLOURS[primitive.symbol]}
        (line,) = primitives.plot(*primitive.points.T, linewidth=2, **style)
        shown[name] = line
    figure.legend(
        [shown[name] for name in sorted(shown)],
        sorted(shown),
        loc="outside lower center",
        ncols=7,
        frameon=False,
        fontsize=8,
    )
    draw_letters(letters, trace.sample, letter_spans(reader, trace, text))
    return figure
