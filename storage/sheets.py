"""The files that found tables go into: one for each set of columns, each with the care that `extract`'s table gets."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from rapidfuzz import fuzz

from inkstream.formats.tables.table_files import plain_name
from inkstream.forms.template import CONFIDENCE, RESERVED
from inkstream.page.parts import Page
from inkstream.page.tables import flagged, tables_of
from inkstream.results import Record
from inkstream.storage.growing import GrowingTable, header_of
from inkstream.storage.merging import Row
from inkstream.storage.records import record_row, record_table
from inkstream.storage.whereabouts import Known

NAMES = "\0names"  # in a row that is not saved yet, the key of its columns' names
UNNAMED = "column "
SAME_HEADER = 55  # the likeness of two headers, in percent, from which misreadings explain the rest
MAX_NAME = 80  # characters


def rows_of_tables(page: Page) -> list[Row]:
    """The rows below the headers, numbered on through the page."""
    rows: list[Row] = []
    for table, found in tables_of(page):
        names = _usable(table.names)
        body = [row for row in found if not row.header]
        flags = flagged(body)
        for row in body:
            record = Record(page.path, page.number, len(rows) + 1, dict(zip(names, row.cells, strict=True)))
            review = ", ".join(name for column, name in enumerate(names) if (row.row, column) in flags)
            rows.append({**record_row(record, names, page.digest, 0), "review": review, NAMES: names})
    return rows


def _usable(names: Sequence[str]) -> tuple[str, ...]:
    """A comma would part the list of cells to review, and a name must not be one of the table's own, or a formula."""
    usable: list[str] = []
    for number, name in enumerate(names, 1):
        name = " ".join(name.replace(",", " ").split())[-MAX_NAME:].lstrip("=+-@' ") or f"{UNNAMED}{number}"
        is_taken = plain_name(name) in {*RESERVED, *map(plain_name, usable)} or name.endswith(CONFIDENCE)
        usable.append(f"{name} {number}" if is_taken else name)
    return tuple(usable)


class Sheets:
    """The first set of columns gets the file that was named, the second NAME-2, and so on. It stands in for a `GrowingTable`."""

    key = "input"

    def __init__(self, path: Path):
        self._path = path
        self.tables: dict[Path, GrowingTable] = {}
        if not path.exists():
            record_table(["any"], path)  # which refuses an unknown suffix
        for file in itertools.takewhile(Path.exists, self._files()):
            header = header_of(file, self.key)
            names = [name.removesuffix(CONFIDENCE) for name in header if name.endswith(CONFIDENCE)]
            self.tables[file] = record_table(names, file)

    def _files(self) -> Iterator[Path]:
        yield self._path
        yield from (self._path.with_stem(f"{self._path.stem}-{number}") for number in itertools.count(2))

    def known(self, path: Path) -> list[Known]:
        return [known for file, table in self.tables.items() for known in table.known(file)]

    def back_up(self, path: Path) -> None:
        for file, table in self.tables.items():
            table.back_up(file)

    def update(
        self, path: Path, replaced: Collection[str], rows: Iterable[Row], moves: Mapping[Known, str]
    ) -> list[str]:
        by_file: dict[Path, list[Row]] = defaultdict(list)
        notes = []
        for row in rows:
            count = len(self.tables)
            file = self._file_for(row[NAMES])
            if len(self.tables) > count > 0:
                notes.append(f"{row['input']}, page {row['page']}: has other columns, so its rows are in {file}")
            by_file[file].append(_renamed(row, self.tables[file].fields))
        for file, table in self.tables.items():
            listed = {name for name, _ in table.known(file)}
            if by_file[file] or listed & {*replaced, *(name for name, _ in moves)}:
                notes += table.update(file, replaced, by_file[file], moves)
        return notes

    def _file_for(self, names: Sequence[str]) -> Path:
        likeness = {file: _likeness(names, table.fields) for file, table in self.tables.items()}
        if max(likeness.values(), default=0) >= SAME_HEADER:
            return max(likeness, key=likeness.__getitem__)
        file = next(file for file in self._files() if file not in self.tables)
        self.tables[file] = record_table(names, file)
        return file


def _likeness(names: Sequence[str], others: Sequence[str]) -> float:
    """A page without a header goes on with any table that has as many columns."""
    if len(names) != len(others):
        return 0
    pairs = [pair for pair in zip(names, others, strict=True) if not any(name.startswith(UNNAMED) for name in pair)]
    return (
        sum(fuzz.ratio(one.casefold(), other.casefold()) for one, other in pairs) / len(pairs) if pairs else SAME_HEADER
    )


def _renamed(row: Row, names: Sequence[str]) -> Row:
    """A row under the names that its file has for the columns."""
    new = dict(zip(row[NAMES], names, strict=True))
    cells = {name + part: row[old + part] for old, name in new.items() for part in ("", CONFIDENCE)}
    review = ", ".join(new[name] for name in row["review"].split(", ") if name)
    return {column: row[column] for column in RESERVED} | cells | {"review": review}
