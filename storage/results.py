"""Tables that grow run by run, as Parquet or as CSV."""

import csv
import io
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from inkstream.errors import ConfigError, StorageError
from inkstream.files import printable, replacing
from inkstream.formats.cells import as_text, unescaped
from inkstream.formats.text import read_text
from inkstream.results import Candidate, Line, Result, Word
from inkstream.storage.tables import LINES, RESULTS, Table

MAX_BYTES = 2**33
BOX_COLUMNS = ("left", "top", "right", "bottom")

Row = Mapping[str, Any]


def result_row(result: Result, digest: str) -> dict[str, Any]:
    candidates = {
        "candidates": [candidate.text for candidate in result.candidates],
        "scores": [candidate.score for candidate in result.candidates],
    }
    names = {
        "input": printable(result.input or ""),
        "error": result.error and printable(result.error),
        "digest": digest,
    }
    return vars(result) | candidates | names


def line_row(line: Line, file: str, digest: str) -> dict[str, Any]:
    sides = dict(zip(BOX_COLUMNS, line.box or [None] * len(BOX_COLUMNS), strict=True))
    return result_row(line, digest) | sides | {"file": printable(file), "words": list(map(asdict, line.words))}


def line_of(row: Row) -> Line:
    return Line(
        row["input"],
        row["text"],
        row["confidence"],
        tuple(map(Candidate, row["candidates"], row["scores"])),
        row["error"],
        tuple(Word(word["text"], word["confidence"], tuple(word["box"])) for word in row["words"]),
        row["page"],
        row["block"],
        row["box"] and tuple(row["box"]),
        tuple(map(tuple, row["baseline"])),
        tuple(map(tuple, row["outline"])),
    )


@dataclass(frozen=True)
class GrowingTable:
    table: Table
    csv_columns: Sequence[str]
    key: str  # the column that names what was read

    def known(self, path: Path) -> list[tuple[str, str]]:
        """Of each row, the name of what was read and the digest that it had."""
        if path.suffix not in (".parquet", ".csv"):
            raise ConfigError(f"{path}: a table's name must end in .parquet or .csv")
        return [(row[self.key], row["digest"]) for row in self.rows(path, [self.key, "digest"])]

    def rows(self, path: Path, columns: Sequence[str] | None = None) -> Iterator[Row]:
        """At least some `columns`. A file that is missing has no rows."""
        if path.exists() and path.suffix == ".csv":
            yield from self._csv_rows(path)
        elif path.exists():
            for batch in self.table.read(path, columns).to_batches(5_000):
                yield from batch.to_pylist()

    def _csv_rows(self, path: Path) -> list[Row]:
        lines = [row for row in csv.reader(io.StringIO(read_text(path, MAX_BYTES))) if row]
        if not lines:
            return []
        header, *rows = lines
        if header != list(self.csv_columns) or any(len(row) != len(header) for row in rows):
            raise StorageError(
                f"{path}: is not a table of {self.table.name} as inkstream writes it; choose another name"
            )
        return [{name: unescaped(cell) for name, cell in zip(header, row, strict=True)} for row in rows]

    def update(self, path: Path, replaced: Collection[str], rows: Iterable[Row]) -> None:
        """Add rows, and drop the earlier ones of the `replaced` names."""
        kept = (row for row in self.rows(path) if row[self.key] not in replaced)
        if path.suffix == ".parquet":
            self.table.write(path, chain(kept, rows))
            return
        with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8-sig") as file:
            cells = ([as_text(row[name]) for name in self.csv_columns] for row in chain(kept, rows))
            csv.writer(file, quoting=csv.QUOTE_ALL).writerows(chain([self.csv_columns], cells))


SAMPLE_RESULTS = GrowingTable(RESULTS, ("input", "text", "confidence", "error", "digest"), "input")
PAGE_RESULTS = GrowingTable(
    LINES, ("input", "page", "text", "confidence", *BOX_COLUMNS, "error", "file", "digest"), "file"
)
