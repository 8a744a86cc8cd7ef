"""A table of readings that grows run by run, as Parquet or as CSV."""

import csv
import io
from collections.abc import Collection, Iterable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

from inkstream.errors import ConfigError, StorageError
from inkstream.files import printable, replacing
from inkstream.formats.text import read_text
from inkstream.results import Result
from inkstream.storage.tables import RESULTS

CSV_COLUMNS = ["input", "text", "confidence", "error", "digest"]
MAX_BYTES = 2**33
FORMULA_STARTS = ("=", "+", "-", "@", "'")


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


def _as_text(cell: Any) -> Any:
    """A spreadsheet takes a cell that begins with an apostrophe for text, and never for a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell


def _csv_rows(path: Path) -> list[list[str]]:
    lines = [row for row in csv.reader(io.StringIO(read_text(path, MAX_BYTES))) if row]
    if not lines:
        return []
    header, *rows = lines
    if header != CSV_COLUMNS or any(len(row) != len(header) for row in rows):
        raise StorageError(f"{path}: is not a table of results as inkstream writes it; choose another name")
    return rows


def known_results(path: Path) -> set[tuple[str, str]]:
    """The inputs that a table holds, with the digests that they had."""
    if path.suffix not in (".parquet", ".csv"):
        raise ConfigError(f"{path}: a table's name must end in .parquet or .csv")
    if not path.exists():
        return set()
    if path.suffix == ".csv":
        return {(row[0].removeprefix("'"), row[-1]) for row in _csv_rows(path)}
    table = RESULTS.read(path, ["input", "digest"])
    return set(zip(table["input"].to_pylist(), table["digest"].to_pylist(), strict=True))


def update_results(path: Path, replaced: Collection[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Add rows, and drop the earlier ones of the `replaced` inputs."""
    if path.suffix == ".parquet":
        batches = RESULTS.read(path).to_batches(5_000) if path.exists() else []
        earlier = (row for batch in batches for row in batch.to_pylist())
        RESULTS.write(path, chain((row for row in earlier if row["input"] not in replaced), rows))
        return
    kept = [row for row in _csv_rows(path) if row[0].removeprefix("'") not in replaced] if path.exists() else []
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8-sig") as file:
        added = ([_as_text(row[name]) for name in CSV_COLUMNS] for row in rows)
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows(chain([CSV_COLUMNS], kept, added))
