"""Measuring a reader on whole pages."""

import base64
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from inkstream.errors import DataError, SampleError
from inkstream.evaluation.layout import boxes_of, matching_lines, missed_counts, page_counts, page_figures, text_counts
from inkstream.evaluation.report import template
from inkstream.files import write_text
from inkstream.flows.model_requests import Evaluation
from inkstream.formats.page_sources import outlined_page, pages_of
from inkstream.formats.samples import Problem
from inkstream.page.parts import Page, TextLine
from inkstream.pictures.pages import as_jpeg, draw_page
from inkstream.tasks.pages import PageJob, load_page
from inkstream.tasks.pipeline import Pipeline

SHOWN_PAGES = 12


@dataclass(frozen=True)
class PageScore:
    """How one file was read: an ALTO or PAGE file, or all pages of a scan with plain text."""

    name: str
    label: Sequence[str]
    found: Sequence[Page]
    counts: Counter[str]
    given: Sequence[TextLine] = ()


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


def _scored(pipeline: Pipeline, request: Evaluation) -> tuple[list[PageScore], list[Problem]]:
    job = PageJob.of(request.reader)
    labels: dict[str, list[str]] = {sample.page: [] for sample in request.chosen.samples if sample.page}
    labels |= {page: [] for page in request.chosen.unlabelled_pages if page not in labels}
    for sample in request.corpus.expected_samples():
        labels.get(sample.page, []).append(sample.text)
    plain = {str(transcript.scan) for transcript in request.corpus.transcripts}
    entries = {}
    outlined = {}
    problems = []
    for name in labels:
        try:
            if name in plain:
                pages_of(name)[0].require_loadable()
            else:
                source, page = outlined_page(name)
                outlined[name] = source, page.lines, pipeline.submit("read", *job.call(source, page.blocks))
            entries[name] = [(source, pipeline.submit("read", *job.call(source))) for source in pages_of(name)]
        except SampleError as error:
            problems.append(Problem(name, str(error)))
    pipeline.wait()
    scores = []
    for name, label in labels.items():
        found = [load_page(entry, source) for source, entry in entries.get(name, ())]
        lines = [line for page in found for line in page.outlined_lines]
        if name in outlined:
            source, given, entry = outlined[name]
            counts = page_counts(given, lines, load_page(entry, source).lines)
            scores.append(PageScore(name, [line.text or "" for line in given], found, counts, given))
        else:
            counts = text_counts(label, [line.text for line in lines]) + Counter(pages=len(pages_of(name)))
            scores.append(PageScore(name, label, found, counts if name in plain else counts + missed_counts(label)))
    return scores, problems


def _shown(score: PageScore) -> dict[str, Any]:
    """What the report shows of one file. Of a scan with several pages, the first is drawn."""
    first = score.found[0]
    matched = dict(matching_lines(boxes_of(score.given), boxes_of(first.outlined_lines)))
    missed = [line for place, line in enumerate(score.given) if place not in matched]
    picture = as_jpeg(draw_page(pages_of(score.name)[0].load(), first, missed))
    return {
        "name": score.name,
        "picture": "data:image/jpeg;base64," + base64.b64encode(picture).decode(),
        "label": "".join(f"{line}\n" for line in score.label if line),
        "text": "".join(page.text for page in score.found),
        "figures": page_figures([score.counts]),
    }
