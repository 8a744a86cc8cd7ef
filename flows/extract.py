"""The flow that reads new forms into a table."""

from pathlib import Path
from typing import Any

from inkstream.flows.filling import Outcome, fill_table, run_into_table
from inkstream.flows.model_requests import to_extract
from inkstream.flows.prepared import prepared
from inkstream.flows.session import inkstream_flow
from inkstream.page.parts import Page
from inkstream.page.views import FormGatherer
from inkstream.storage.merging import Row
from inkstream.storage.records import record_row, threshold_of
from inkstream.tasks.pages import PageJob
from inkstream.tasks.pipeline import Pipeline


@inkstream_flow
def extract(
    model: str, template: str, inputs: list[str], table: str, min_confidence: float | None = None
) -> dict[str, Any]:
    """Read the sheets of `inputs`, files or folders, that the CSV, Excel or Parquet `table` lacks or that have changed."""
    request = prepared(to_extract, model, template, inputs, table)
    job = PageJob.of(request.extractor)
    gatherer = FormGatherer(request.extractor.template.names_by_page)
    doubtful: list[str] = []
    incomplete: list[dict[str, str]] = []

    def rows_of(page: Page, before: int) -> list[Row]:
        records = gatherer.add(page)
        for _, record in records:
            doubtful.extend(record.doubtful(threshold_of(min_confidence)))
            if record.error and record.fields:
                incomplete.append(dict(zip(("input", "error"), record.error.rsplit(": ", 1), strict=True)))
        return [record_row(record, gatherer.names, digest, min_confidence) for digest, record in records]

    def fill(pipeline: Pipeline) -> Outcome:
        whole_files = bool(request.extractor.template.further)
        outcome = fill_table(pipeline, request.table, Path(table), request.scans.pages(), job, rows_of, whole_files)
        return outcome._replace(
            counts=outcome.counts | {"to_review": len(doubtful)}, failed=outcome.failed + incomplete
        )

    facts = {"model": model, "model.digest": job.model.digest, "template": template}
    done = run_into_table(request.environment, "extract", table, facts, fill)
    return done | {"warnings": [*request.scans.notes, *request.extractor.warnings(), *done["warnings"]]}
