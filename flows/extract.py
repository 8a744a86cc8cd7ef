"""The flow that reads new forms into a table."""

from pathlib import Path
from typing import Any

from inkstream.flows.filling import Outcome, fill_table, run_into_table
from inkstream.flows.model_requests import to_extract
from inkstream.flows.prepared import prepared
from inkstream.flows.session import inkstream_flow
from inkstream.page.parts import Page
from inkstream.page.views import records_of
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
    names = [cell.name for cell in request.extractor.template.cells]
    doubtful: list[str] = []

    def rows_of(page: Page, before: int) -> list[Row]:
        records = records_of(page)
        doubtful.extend(name for record in records for name in record.doubtful(threshold_of(min_confidence)))
        return [record_row(record, names, page.digest, min_confidence) for record in records]

    def fill(pipeline: Pipeline) -> Outcome:
        outcome = fill_table(pipeline, request.table, Path(table), request.scans.pages(), job, rows_of)
        return outcome._replace(counts=outcome.counts | {"to_review": len(doubtful)})

    facts = {"model": model, "model.digest": job.model.digest, "template": template}
    done = run_into_table(request.environment, "extract", table, facts, fill)
    return done | {"warnings": [*request.scans.notes, *request.extractor.warnings(), *done["warnings"]]}
