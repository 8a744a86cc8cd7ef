"""Saving a collection's forms as one table."""

from pathlib import Path
from typing import Any

from inkstream.collection.database import Database
from inkstream.collection.pages import Pages
from inkstream.errors import ConfigError
from inkstream.page.views import records_of

TABLE_FORMATS = ("xlsx", "csv", "parquet")


def export_table(database: Database, out: Path, format: str) -> dict[str, Any]:
    """The table is named after the collection. One that is there already is updated, as `extract` does after a rescan."""
    from inkstream.storage.records import record_row, record_table

    folder = database.path.parent.resolve()
    target = out / f"{folder.name}.{format}"
    records = [(page.digest, record) for page in Pages(database) if page.is_form for record in records_of(page)]
    if not records:
        raise ConfigError(f"{folder}: has no forms, so it can't be saved as {format}; collect them with --template")
    names = list(dict.fromkeys(name for _, record in records for name in record.fields))
    table = record_table(names, target)
    rows = [record_row(record, names, digest, None) for digest, record in records]
    table.back_up(target)
    warnings = table.update(target, {row["input"] for row in rows}, rows, table.moves_to(target, rows))
    return {"files": [str(target)], "skipped": [], "warnings": warnings}
