"""The flow that reads the tables of new pages into a spreadsheet."""

from pathlib import Path
from typing import Any

from inkstream.flows.filling import Outcome, fill_table, run_into_table
from inkstream.flows.model_requests import to_tabulate
from inkstream.flows.prepared import prepared
from inkstream.flows.session import inkstream_flow
from inkstream.page.parts import Page
from inkstream.reading.pages import NO_WRITING
from inkstream.reading.tables import NO_TABLE
from inkstream.storage.merging import Row
from inkstream.storage.sheets import Sheets, rows_of_tables
from inkstream.tasks.pages import PageJob
from inkstream.tasks.pipeline import Pipeline


@inkstream_flow
def tables(model: str, inputs: list[str], table: str, language: str | None = None) -> dict[str, Any]:
    """Find the tables on those `inputs`, files or folders, that the CSV, Excel or Parquet `table` lacks or that have changed."""
    request = prepared(to_tabulate, model, inputs, table, language)
    job = PageJob.of(request.reader)
    notes = list(request.inputs.notes)
    flags: list[str] = []
    files: list[str] = []

    def rows_of(page: Page, before: int) -> list[Row]:
        rows = rows_of_tables(page)
        flags.extend(name for row in rows for name in row["review"].split(", ") if name)
        if not rows and page.error in (None, NO_WRITING):
            notes.append(f"{page}: {NO_TABLE}")
        return rows

    def fill(pipeline: Pipeline) -> Outcome:
        sheets = Sheets(Path(table))
        counts, failed, warnings = fill_table(pipeline, sheets, Path(table), request.inputs.pages(), job, rows_of)
        files.extend(map(str, sheets.tables))
        failed = [entry for entry in failed if entry["error"] != NO_WRITING]
        return Outcome(counts | {"to_review": len(flags)}, failed, warnings)

    done = run_into_table(request.environment, "read", table, {"model": model, "model.digest": job.model.digest}, fill)
    return done | {"files": files, "warnings": [*notes, *done["warnings"]]}
