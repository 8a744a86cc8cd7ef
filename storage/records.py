"""Tables of what `extract` has read: a row for each form or entry, as CSV, Parquet or a workbook."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from inkstream.errors import ConfigError, StorageError
from inkstream.files import printable, replacing
from inkstream.formats.xml import legal
from inkstream.forms.template import CONFIDENCE
from inkstream.results import Record
from inkstream.storage.results import GrowingTable, Row
from inkstream.storage.tables import REAL, TEXT, WHOLE, Table

SUFFIXES = (".csv", ".xlsx", ".parquet")
VERSION = 1
SHEET = "records"
TO_REVIEW = "FFE699"  # the colour of a doubtful cell
FAILED = "F8CBAD"  # and of an error
WIDTHS = (9, 50)  # characters, of a workbook's columns


def record_row(record: Record, names: Sequence[str], digest: str, min_confidence: float | None) -> Row:
    cells = record.fields
    return {
        "input": printable(record.input),
        "page": record.page,
        "row": record.row,
        **{name: cells[name].text if cells else None for name in names},
        "review": ", ".join(record.doubtful(min_confidence or 0)),
        "error": record.error and printable(record.error),
        **{name + CONFIDENCE: round(cells[name].confidence, 6) if cells else None for name in names},
        "digest": digest,
    }


def record_table(names: Sequence[str], path: Path) -> GrowingTable:
    """Refuses a file that is no such table."""
    if path.suffix not in SUFFIXES:
        raise ConfigError(f"{path}: a table's name must end in {', '.join(SUFFIXES)}")
    columns = {"input": TEXT, "page": WHOLE, "row": WHOLE} | dict.fromkeys([*names, "review", "error"], TEXT)
    columns |= {name + CONFIDENCE: REAL for name in names} | {"digest": TEXT}
    kind = Workbook if path.suffix == ".xlsx" else GrowingTable
    table = kind(Table(SHEET, VERSION, columns), tuple(columns), "input")
    first = next(table.rows(path), None)
    if first is not None and tuple(first) != tuple(columns):
        raise StorageError(f"{path}: has other columns than this template gives; choose another name")
    return table


@dataclass(frozen=True)
class Workbook(GrowingTable):
    """Rows are added to the sheet as it is, so corrections, notes to the right and other sheets stay."""

    def known(self, path: Path) -> list[tuple[str, str]]:
        return [(row[self.key], row["digest"]) for row in self.rows(path)]

    def rows(self, path: Path, columns: Sequence[str] | None = None) -> Iterator[Row]:
        if path.exists():
            sheet = self._open(path)[SHEET]
            for cells in sheet.iter_rows(min_row=2, max_col=len(self.csv_columns), values_only=True):
                yield dict(zip(self.csv_columns, cells, strict=True))

    def _open(self, path: Path) -> Any:
        import openpyxl

        try:
            book = openpyxl.load_workbook(path)
            header = tuple(cell.value for cell in book[SHEET][1])
        except Exception:  # openpyxl passes on whatever its zip and XML readers raise
            raise StorageError(f"{path}: is not a workbook that inkstream wrote; choose another name") from None
        if header[: len(self.csv_columns)] != tuple(self.csv_columns):
            raise StorageError(f"{path}: has other columns than this template gives; choose another name")
        return book

    def _new(self) -> Any:
        import openpyxl
        from openpyxl.styles import Font

        book = openpyxl.Workbook()
        book.properties.version = f"inkstream.format {VERSION}"
        book.active.title = SHEET
        for place, name in enumerate(self.csv_columns, 1):
            _put(book.active.cell(1, place), name).font = Font(bold=True)
        book.active.freeze_panes = "A2"
        return book

    def update(self, path: Path, replaced: Collection[str], rows: Iterable[Row]) -> None:
        from openpyxl.styles import PatternFill

        book = self._open(path) if path.exists() else self._new()
        sheet = book[SHEET]
        for cell in reversed(sheet["A"][1:]):
            if cell.value in replaced:
                sheet.delete_rows(cell.row)
        for number, row in enumerate(rows, sheet.max_row + 1):
            colours = dict.fromkeys(row["review"].split(", "), TO_REVIEW) | ({"error": FAILED} if row["error"] else {})
            for place, name in enumerate(self.csv_columns, 1):
                cell = _put(sheet.cell(number, place), row[name])
                if name in colours:
                    cell.fill = PatternFill("solid", fgColor=colours[name])
        if not path.exists():
            for column in sheet.columns:
                longest = max(len(str(cell.value or "")) for cell in column)
                sheet.column_dimensions[column[0].column_letter].width = min(max(longest + 2, WIDTHS[0]), WIDTHS[1])
        with replacing(path) as scratch:
            book.save(scratch)


def _put(cell: Any, value: Any) -> Any:
    """Text stays text: 007 keeps its zeros, and =1+1 is no formula, also once it is edited."""
    if isinstance(value, str):
        cell.value = legal(value)
        cell.data_type = "s"
        cell.number_format = "@"
    else:
        cell.value = value
    return cell
