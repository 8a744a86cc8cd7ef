"""One self-contained HTML page for an evaluation."""

import base64
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from rapidfuzz.distance import Levenshtein

from inkstream.errors import SampleError
from inkstream.evaluation import metrics
from inkstream.evaluation.predictions import Prediction
from inkstream.formats.sources import Source
from inkstream.pictures.samples import thumbnail

WORST = 40
CONFUSIONS = 16
AXIS_TOPS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1)  # error rates that five ticks divide evenly


@cache
def template(name: str) -> Template:
    pages = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "pages"), autoescape=True, undefined=StrictUndefined
    )
    pages.filters["percent"] = lambda share: f"{100 * share:.1f}%"
    pages.globals["differences"] = differences
    return pages.get_template(name)


def embedded_sample(source: Source) -> str | None:
    try:
        return "data:image/png;base64," + base64.b64encode(thumbnail(source)).decode()
    except SampleError:
        return None


def render_report(title: str, predictions: Sequence[Prediction], figures: Mapping[str, Any]) -> str:
    errors = [prediction for prediction in predictions if not prediction.right]
    errors.sort(key=lambda error: -(error.result.confidence or 0))
    is_text = predictions[0].by_letters
    if is_text:  # by the edits that the confidence did not let one expect
        errors.sort(key=lambda error: (1 - (error.result.confidence or 0)) * error.size - error.edits)
    curve = metrics.rejection_curve(predictions)
    return template("lines.html" if is_text else "report.html").render(
        title=title,
        figures=figures,
        writers=metrics.grouped(predictions, lambda prediction: prediction.sample.writer or "unknown"),
        lengths=metrics.grouped(predictions, lambda prediction: len(prediction.sample.text)),
        confusions=metrics.confusions(predictions).most_common(CONFUSIONS),
        curve=_plot(curve),
        points=[(wanted, metrics.operating_point(curve, wanted)) for wanted in (0.001, 0.005, 0.01, 0.02, 0.05)],
        pages=metrics.grouped(
            predictions, lambda prediction: prediction.sample.writer or Path(prediction.sample.page).name or "all"
        ),
        errors=[(prediction, embedded_sample(prediction.sample.source)) for prediction in errors[:WORST]],
        error_count=len(errors),
    )


def differences(label: str, text: str) -> list[tuple[str, str, str]]:
    """Stretches of a label and of its reading side by side, each with its kind: equal, replace, insert or delete."""
    return [
        (edit.tag, label[edit.src_start : edit.src_end], text[edit.dest_start : edit.dest_end])
        for edit in Levenshtein.opcodes(label, text)
    ]


def _plot(curve: Sequence[Mapping[str, float]]) -> str:
    """Draw the plot as SVG from a template, as importing Matplotlib would take longer than the whole report."""
    highest = max((point["error"] for point in curve), default=0)
    top = next((top for top in AXIS_TOPS if top >= highest), highest)
    picture = template("curve.html").render(curve=curve, top=top)
    return "data:image/svg+xml;base64," + base64.b64encode(picture.encode()).decode()
