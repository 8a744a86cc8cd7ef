"""The data set that a review writes: ``manifest.csv`` beside copies of the samples."""

import csv
import io
from collections.abc import Collection, Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path

from inkstream.errors import DataError
from inkstream.files import printable, replacing, stamp_of, write_bytes
from inkstream.formats.tables.cells import Unusable, as_text, unescaped
from inkstream.formats.tables.columns import FORMAT_COLUMN, GUARDED_FORMAT
from inkstream.formats.tables.table_files import layouts

MANIFEST = "manifest.csv"
COLUMNS = ("image", "text", "writer", "split", "confirmed", "reading", "source", "id")

Row = dict[str, str]


class Labels:
    """Rows and columns that a user adds or changes, even while the review runs, are kept."""

    def __init__(self, folder: Path):
        self.path = folder / MANIFEST
        self.columns = [*COLUMNS, FORMAT_COLUMN]
        self._rows: dict[str, Row] = {}
        self._seen: tuple[int, ...] = ()  # the file's stamp

    @property
    def rows(self) -> Mapping[str, Row]:
        """The manifest's rows by their `id`."""
        if stamp_of(self.path) != self._seen:
            self._load()
        return self._rows

    def confirmed(self) -> dict[str, Row]:
        return {id: row for id, row in self.rows.items() if row["confirmed"]}

    def put(self, rows: Iterable[Row], removed: Collection[str] = ()) -> None:
        """Add or change some rows, and remove others by their ids. Cells that a new row leaves out stay as they are."""
        changed = {id: row for id, row in self.rows.items() if id not in removed}
        for row in rows:
            changed[row["id"]] = dict.fromkeys(self.columns, "") | changed.get(row["id"], {}) | row
        self._save(changed)

    def remove(self, id: str) -> None:
        if id in self.rows:
            self.put((), [id])

    def _load(self) -> None:
        stamp = stamp_of(self.path)
        lines = [cells for _, cells in next(layouts(self.path))] if stamp else [list(COLUMNS)]
        if (
            not lines
            or not set(COLUMNS) <= set(lines[0])
            or any(len(cells) > len(lines[0]) or any(isinstance(cell, Unusable) for cell in cells) for cells in lines)
        ):
            raise DataError(
                f"{self.path}: is no longer a table with the columns {', '.join(COLUMNS)}; mend it or move it away"
            )
        self.columns = list(dict.fromkeys([*lines[0], FORMAT_COLUMN]))
        rows = [dict.fromkeys(self.columns, "") | dict(zip(self.columns, cells, strict=False)) for cells in lines[1:]]
        self._rows = {}
        for number, row in enumerate(rows):
            key = row["id"]
            if not key or key in self._rows:
                key = f"row {number}"
            if row[FORMAT_COLUMN] == GUARDED_FORMAT:
                row |= {column: unescaped(row[column]) for column in COLUMNS}
            self._rows[key] = row
        self._seen = stamp

    def _save(self, rows: dict[str, Row]) -> None:
        text = io.StringIO()
        writer = csv.DictWriter(text, self.columns, quoting=csv.QUOTE_ALL, lineterminator="\n")
        writer.writeheader()
        for row in rows.values():
            guarded = {column: as_text(row[column]) for column in COLUMNS}
            writer.writerow({**row, **guarded, FORMAT_COLUMN: GUARDED_FORMAT})
        with replacing(self.path) as scratch:
            scratch.write_text(printable(text.getvalue()), encoding="utf-8-sig", newline="")
        self._rows = rows
        self._seen = stamp_of(self.path)


def confirmed_row(id: str, text: str, reading: str) -> Row:
    return {"id": id, "text": text, "confirmed": datetime.now(UTC).isoformat(timespec="seconds"), "reading": reading}


def with_copy(row: Row, folder: Path, content: bytes, suffix: str) -> Row:
    """Save a copy of a row's sample, and name it in the row."""
    image = f"samples/{row['id']}{suffix}"
    write_bytes(folder / image, content)
    return row | {"image": image}
