"""Tables that grow run by run: as Parquet, or as a CSV file or a workbook that people also work in."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from inkstream.errors import ConfigError, StorageError
from inkstream.files import write_bytes
from inkstream.storage.csv_grid import CsvGrid
from inkstream.storage.grids import Grid, places_in
from inkstream.storage.merging import Merger, Row, content_digest
from inkstream.storage.tables import Table
from inkstream.storage.whereabouts import Known

BACKUP = ".bak"  # after the name of a table, for the file as it was before the last run that changed it


@dataclass(frozen=True)
class GrowingTable:
    table: Table
    csv_columns: Sequence[str]
    key: str  # the column that names what was read
    fields: Sequence[str] = ()  # the columns in which a person's corrections outlast a rescan

    def require_usable(self, path: Path) -> None:
        """Raise an error unless the file is such a table, or could become one."""
        suffixes = (".parquet", ".csv", ".xlsx") if self.fields else (".parquet", ".csv")
        if path.suffix not in suffixes:
            raise ConfigError(f"{path}: a table's name must end in {' or '.join(suffixes)}")
        next(self.rows(path), None)

    def known(self, path: Path) -> list[Known]:
        """For each row, the name of what was read and the digest that it had."""
        return [(row[self.key], content_digest(row["digest"])) for row in self.rows(path, [self.key, "digest"])]

    def rows(self, path: Path, columns: Sequence[str] | None = None) -> Iterator[Row]:
        """The table's rows, with at least some `columns`. A file that is missing has no rows."""
        if not path.exists():
            return
        if path.suffix == ".parquet":
            stored = self.table.read(path, columns)
            if self.fields and not columns:
                self._check_columns(path, stored.column_names)
            for batch in stored.to_batches(5_000):
                yield from batch.to_pylist()
            return
        merger = self._open(path)
        for number in merger.records():
            yield {column: merger.grid.text(number, column) for column in columns or self.csv_columns}

    def _open(self, path: Path) -> Merger:
        grid = _grid_of(path, self.csv_columns, self.key)
        self._check_columns(path, grid.header)
        return Merger(grid, self.csv_columns, self.key, self.fields)

    def _check_columns(self, path: Path, header: Sequence[str]) -> None:
        """Any further column is the user's, unless it comes with a column of confidences."""
        places = places_in(header)
        if missing := [
            column for column in self.csv_columns if column not in places and column.casefold() not in places
        ]:
            raise StorageError(f"{path}: has no column {missing[0]}; put it back, or choose another name")
        own = {column.casefold() for column in self.csv_columns}
        if others := [name for name in header if f"{name}_confidence" in places and name.casefold() not in own]:
            raise StorageError(f"{path}: has the field {others[0]}, which this template lacks; choose another name")

    def back_up(self, path: Path) -> None:
        if path.exists() and path.suffix != ".parquet":
            write_bytes(path.with_name(path.name + BACKUP), path.read_bytes())

    def update(
        self, path: Path, replaced: Collection[str], rows: Iterable[Row], moves: Mapping[Known, str] | None = None
    ) -> list[str]:
        """Rename what has moved, put rows in the places of the earlier ones of the `replaced` names, and add the others.

        Gives what the user should know of it.
        """
        if path.suffix == ".parquet":
            self.table.write(path, self._merged_rows(path, replaced, rows, moves or {}))
            return []
        merger = self._open(path)
        for number in merger.records() if moves else ():
            row = {column: merger.grid.text(number, column) for column in (self.key, "input", "digest")}
            if changes := self._renaming(row, moves or {}):
                merger.rename(number, changes)
        merger.merge(replaced, rows)
        merger.grid.save(path)
        return [*merger.notes, *merger.grid.notes]

    def _renaming(self, row: Row, moves: Mapping[Known, str]) -> dict[str, str]:
        """The name of a page's line begins with that of its file."""
        old = row[self.key]
        new = moves.get((old, content_digest(row["digest"])))
        return {"input": new + row["input"].removeprefix(old), self.key: new} if new else {}

    def _merged_rows(
        self, path: Path, replaced: Collection[str], rows: Iterable[Row], moves: Mapping[Known, str]
    ) -> Iterator[Row]:
        """New rows are held only where some of them must go between the old ones."""
        rescanned = defaultdict(list)
        listed = {moves.get(known, known[0]) for known in self.known(path)}
        if not listed.isdisjoint(replaced):
            rows = list(rows)
            for row in rows:
                if row[self.key] in listed and row[self.key] in replaced:
                    rescanned[row[self.key]].append(row)
            rows = [row for row in rows if row[self.key] not in rescanned]
        for row in self.rows(path):
            row = {**row, **self._renaming(row, moves)}
            yield from rescanned.pop(row[self.key], ()) if row[self.key] in replaced else [row]
        yield from rows


def _grid_of(path: Path, columns: Sequence[str], key: str) -> Grid:
    if path.suffix != ".xlsx":
        return CsvGrid(path, columns, key)
    from inkstream.storage.workbook_grid import WorkbookGrid

    return WorkbookGrid(path, columns, key)


def header_of(path: Path, key: str) -> list[str]:
    """The names of the columns of a table that is there."""
    if path.suffix != ".parquet":
        return _grid_of(path, (key, "digest"), key).header
    import pyarrow.parquet as pq

    try:
        return list(pq.read_schema(path).names)
    except (OSError, ValueError) as error:
        raise StorageError(f"{path}: is not a table that can be read ({error}); choose another name") from None
