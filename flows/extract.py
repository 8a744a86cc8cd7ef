"""The flow that reads new forms into a table."""

from pathlib import Path
from typing import Any

from inkstream.flows.filling import fill_table, table_lock
from inkstream.flows.model_requests import to_extract
from inkstream.flows.prepared import prepared
from inkstream.flows.session import inkstream_flow, tracked_pipeline
from inkstream.page.parts import Page
from inkstream.page.views import records_of
from inkstream.storage.merging import Row
from inkstream.storage.records import record_row, threshold_of
from inkstream.tasks.pages import PageJob


@inkstream_flow
def extract(
    model: str, template: str, inputs: list[str], table: str, min_confidence: float | None = None
) -> dict[str, Any]:
    """Read the sheets of `inputs`, files or folders, that the CSV, Excel or Parquet `table` lacks or that have changed."""
    request = prepared(to_extract, model, template, inputs, table)
    job = PageJob.of(request.extractor)
    names = [cell.name for cell in request.extractor.template.cells]
    path = Path(table)
    with (
        table_lock(request.environment, path),
        tracked_pipeline(request.environment, f"extracting into {path.name}", "extract") as pipeline,
    ):
        doubtful = 0

        def rows_of(page: Page, before: int) -> list[Row]:
            nonlocal doubtful
            records = records_of(page)
            doubtful += sum(len(record.doubtful(threshold_of(min_confidence))) for record in records)
            return [record_row(record, names, page.digest, min_confidence) for record in records]

        counts, failed, warnings = fill_table(pipeline, request.table, path, request.scans.pages(), job, rows_of)
        pipeline.run.params({"model": model, "model.digest": job.model.digest, "template": template, "table": table})
        pipeline.run.metrics(counts | {"failed": len(failed), "to_review": doubtful})
        return {
            "table": table,
            **counts,
            "to_review": doubtful,
            "skipped": failed,
            "warnings": [*request.scans.notes, *request.extractor.warnings(), *warnings],
            "stages": pipeline.stages(),
            "mlflow_run_id": pipeline.run.id,
        }
