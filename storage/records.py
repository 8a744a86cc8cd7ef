"""Tables of what `extract` has read: a row for each form or entry, as CSV, Parquet or a workbook."""

from collections.abc import Sequence
from pathlib import Path

from inkstream.files import printable
from inkstream.forms.template import CONFIDENCE
from inkstream.results import Record
from inkstream.storage.growing import GrowingTable
from inkstream.storage.merging import Row
from inkstream.storage.tables import REAL, TEXT, WHOLE, Table

DOUBTFUL = 0.5  # the confidence below which a cell is marked for review, unless another is asked for
VERSION = 1  # of the Parquet table


def threshold_of(min_confidence: float | None) -> float:
    return DOUBTFUL if min_confidence is None else min_confidence


def record_row(record: Record, names: Sequence[str], digest: str, min_confidence: float | None) -> Row:
    cells = record.fields
    return {
        "input": printable(record.input),
        "page": record.page,
        "row": record.row,
        **{name: cells[name].text if name in cells else None for name in names},
        "review": ", ".join(record.doubtful(threshold_of(min_confidence))),
        "error": record.error and printable(record.error),
        **{name + CONFIDENCE: round(cells[name].confidence, 6) if name in cells else None for name in names},
        "digest": digest,
    }


def record_table(names: Sequence[str], path: Path) -> GrowingTable:
    """Refuses a file that is no such table."""
    columns = {"input": TEXT, "page": WHOLE, "row": WHOLE} | dict.fromkeys([*names, "review", "error"], TEXT)
    columns |= {name + CONFIDENCE: REAL for name in names} | {"digest": TEXT}
    table = GrowingTable(Table("records", VERSION, columns), tuple(columns), "input", tuple(names))
    table.require_usable(path)
    return table
