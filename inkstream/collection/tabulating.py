"""Saving a collection's forms, or the tables on its pages, as a spreadsheet."""

from pathlib import Path
from typing import Any

from inkstream.collection.database import Database
from inkstream.collection.pages import Pages
from inkstream.errors import ConfigError
from inkstream.page.views import FormGatherer

TABLE_FORMATS = ("xlsx", "csv", "parquet")


def export_table(database: Database, out: Path, format: str) -> dict[str, Any]:
    """The file is named after the collection. One that is there already is updated, as `extract` does after a rescan."""
    from inkstream.storage.records import record_row, record_table
    from inkstream.storage.sheets import Sheets, rows_of_tables
    from inkstream.storage.whereabouts import renamings

    folder = database.path.parent.resolve()
    target = out / f"{folder.name}.{format}"
    table: Any
    if template := database.fact("template"):
        gatherer = FormGatherer(_outline_of(template))
        records = [entry for page in Pages(database) for entry in gatherer.add(page)] + gatherer.rest()
        table = record_table(gatherer.names, target)
        rows = [record_row(record, gatherer.names, digest, None) for digest, record in records]
    else:
        table = Sheets(target)
        rows = [row for page in Pages(database) for row in rows_of_tables(page)]
    if not rows:
        raise ConfigError(f"{folder}: has no tables and no forms, so it can't be saved as {format}")
    table.back_up(target)
    warnings = table.update(target, {row["input"] for row in rows}, rows, renamings(table.known(target), rows))
    return {"files": list(map(str, [target] if template else table.tables)), "skipped": [], "warnings": warnings}


def _outline_of(template: str) -> list[list[str]]:
    from inkstream.forms.template import read_template

    return read_template(Path(template)).names_by_page
