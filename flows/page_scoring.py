"""Measuring a reader on whole pages."""

import base64
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from inkstream.arrays import Array
from inkstream.errors import DataError, SampleError
from inkstream.evaluation.layout import (
    TextLines,
    boxes_of,
    matching_lines,
    missed_counts,
    page_counts,
    page_figures,
    text_counts,
)
from inkstream.evaluation.report import template
from inkstream.files import write_text
from inkstream.flows.model_requests import Evaluation
from inkstream.flows.scoring import reading_code
from inkstream.formats.export.lines import plain_text
from inkstream.formats.page_sources import pages_of
from inkstream.formats.samples import Problem
from inkstream.layout.pages import region_of
from inkstream.pictures.pages import as_jpeg, draw_page
from inkstream.results import Line
from inkstream.tasks.layout import OutlinedPage, read_outlined_page, whole_page
from inkstream.tasks.pages import load_lines, read_page
from inkstream.tasks.pipeline import Pipeline

SHOWN_PAGES = 12


@dataclass(frozen=True)
class ScoredPage:
    """One page with its lines given, or all those of a scan with plain text."""

    name: str
    label: Sequence[str]
    lines: Sequence[Line]
    counts: Counter[str]
    given: TextLines = field(default=())


def measure_pages(pipeline: Pipeline, request: Evaluation, title: str, split: str, report: Path) -> dict[str, Any]:
    """Log the figures and a report. A page that can't be opened is listed, and counts as wrong with all its letters."""
    pages, problems = _scored(pipeline, request)
    if len(problems) == len(pages):
        raise DataError("no page can be read" + "".join(f"\n  {problem}" for problem in problems[:5]))
    figures = page_figures(page.counts for page in pages)
    pipeline.run.metrics(figures, f"{split}/")
    failed = {problem.input for problem in problems}
    worst = sorted((page for page in pages if page.name not in failed), key=lambda page: -page.counts["page_edits"])
    html = template("layout.html").render(title=title, figures=figures, pages=list(map(_shown, worst[:SHOWN_PAGES])))
    with pipeline.run.artifacts(split) as folder:
        write_text(folder / "report.html", html)
    write_text(report, html)
    return figures | {
        "by_page": {page.name: page_figures([page.counts]) for page in pages},
        "skipped": [problem.to_json() for problem in (*request.chosen.problems, *problems)],
    }


def _scored(pipeline: Pipeline, request: Evaluation) -> tuple[list[ScoredPage], list[Problem]]:
    model = request.reader.as_model()
    reading = (model, reading_code(model), request.reader.mode)
    labels: dict[str, list[str]] = {sample.page: [] for sample in request.chosen.samples if sample.page}
    labels |= {page: [] for page in request.chosen.unlabelled_pages if page not in labels}
    for sample in request.corpus.expected_samples():
        labels.get(sample.page, []).append(sample.text)
    plain = {str(transcript.scan) for transcript in request.corpus.transcripts}
    entries = {}
    problems = []
    for name in labels:
        try:
            if name in plain:
                scans = pages_of(name)
                scans[0].load()
                entries[name] = [
                    pipeline.submit("read", read_page, *reading, scan.absolute(), scan.digest) for scan in scans
                ]
            else:
                entries[name] = [pipeline.submit("read", read_outlined_page, *reading, OutlinedPage.of(Path(name)))]
        except SampleError as error:
            problems.append(Problem(name, str(error)))
    pipeline.wait()
    pages = []
    for name, label in labels.items():
        lines = [line for entry in entries.get(name, ()) for line in load_lines(entry) if line.box]
        if name in plain or name not in entries:
            counts = text_counts(label, [line.text or "" for line in lines]) + Counter(pages=len(pages_of(name)))
            if name not in plain:
                counts += missed_counts(label)
            pages.append(ScoredPage(name, label, lines, counts))
        else:
            given = whole_page(Path(name))[1]
            counts = page_counts(given, _text_lines(lines), entries[name][0].notes()["given"])
            pages.append(ScoredPage(name, [text for _, text in given], lines, counts, given))
    return pages, problems


def _text_lines(lines: Sequence[Line]) -> TextLines:
    return [(region_of(line), line.text or "") for line in lines]


def _shown(page: ScoredPage) -> dict[str, Any]:
    """Of a scan with several pages, the first is drawn."""
    grey: Array = whole_page(Path(page.name))[0] if page.given else pages_of(page.name)[0].load()
    matched = dict(matching_lines(boxes_of(page.given), boxes_of(_text_lines(page.lines))))
    missed = [region.outline for place, (region, _) in enumerate(page.given) if place not in matched]
    picture = as_jpeg(draw_page(grey, [line for line in page.lines if line.page == 1], missed))
    return {
        "name": page.name,
        "picture": "data:image/jpeg;base64," + base64.b64encode(picture).decode(),
        "label": "".join(f"{line}\n" for line in page.label if line),
        "text": plain_text(page.lines),
        "figures": page_figures([page.counts]),
    }
