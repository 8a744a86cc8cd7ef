"""A CSV file as a spreadsheet may have saved it. It is written back in the same form, and other rows byte for byte."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from inkstream.errors import StorageError
from inkstream.files import write_bytes
from inkstream.formats.encodings import guess_code_page, unicode_encoding
from inkstream.formats.tables.cells import as_text, unescaped
from inkstream.formats.tables.table_files import SEPARATORS
from inkstream.formats.text import read_bytes
from inkstream.storage.grids import HEADER_ROWS, Grid, names_a_header, places_in

MAX_BYTES = 2**33
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
TELLING_ROWS = 200  # from which the decimal sign is told


@dataclass
class _Row:
    cells: list[str]
    raw: str | None  # as the file has it, for as long as no cell has changed


class CsvGrid(Grid):
    def __init__(self, path: Path, columns: Sequence[str], key: str):
        """A file that is missing or empty begins with `columns` as its header."""
        self.notes = []
        content = read_bytes(path, MAX_BYTES) if path.exists() else b""
        text = self._decoded(path, content)
        if not text.strip():
            text = self._decoded(path, codecs.BOM_UTF8 + ",".join(map(_quoted, columns)).encode() + b"\r\n")
        self._separator, self._header_number = _find_header(path, text, key)
        try:
            self._rows: list[_Row | None] = list(_split(text, self._separator))
        except csv.Error as error:
            raise StorageError(f"{path}: a quote is left open, or a cell is far too long ({error})") from None
        header = self._row(self._header_number)
        self.header = header.cells
        self._places = places_in(self.header)
        stated = header.raw or ""
        self._line_end = stated[len(stated.rstrip("\r\n")) :] or "\r\n"
        self._quoting: Any = csv.QUOTE_ALL if stated.startswith('"') else csv.QUOTE_MINIMAL
        self._decimal_sign = self._told_decimal_sign()

    def _decoded(self, path: Path, content: bytes) -> str:
        self._mark = next((mark for mark in BYTE_ORDER_MARKS if content.startswith(mark)), b"")
        self._encoding = BYTE_ORDER_MARKS.get(self._mark) or unicode_encoding(content) or guess_code_page(content)
        self._was_ascii = content.isascii() and self._encoding == "utf-8"
        try:
            return content.removeprefix(self._mark).decode(self._encoding, "surrogateescape")
        except UnicodeDecodeError:
            raise StorageError(f"{path}: is damaged, or is no text") from None

    def _told_decimal_sign(self) -> str:
        places = [place for name, place in self._places.items() if name.endswith("confidence")]
        rows = [self._row(number).cells for number in islice(self.numbers(), TELLING_ROWS)]
        stated = [cells[place] for cells in rows for place in places if place < len(cells)]
        return "," if any(re.fullmatch(r"\d,\d+", cell) for cell in stated) else "."

    def _row(self, number: int) -> _Row:
        row = self._rows[number]
        assert row is not None
        return row

    def _place(self, column: str) -> int:
        return self._places[column if column in self._places else column.casefold()]

    def numbers(self) -> Iterable[int]:
        return [number for number in range(self._header_number + 1, len(self._rows)) if self._rows[number]]

    def text(self, number: int, column: str) -> str:
        cells = self._row(number).cells
        place = self._place(column)
        return unescaped(cells[place]) if place < len(cells) else ""

    def is_handmade(self, number: int, column: str) -> bool:
        cells = self._row(number).cells
        return self._place(column) < len(cells) and cells[self._place(column)].startswith("=")

    def put(self, number: int, column: str, value: Any) -> None:
        row = self._row(number)
        row.cells += [""] * (len(self.header) - len(row.cells))
        shown = "" if value is None else str(as_text(value))
        row.cells[self._place(column)] = shown.replace(".", self._decimal_sign) if isinstance(value, float) else shown
        row.raw = None

    def free_row(self, after: int | None, columns: Sequence[str]) -> int:
        """A spreadsheet saves the rows of formulas that were filled down, so text below the records may be that or a note.

        Neither is written over.
        """
        for number in range((after or self._header_number) + 1, len(self._rows)):
            row = self._rows[number]
            if row and not any(cell.strip() for cell in row.cells):
                return number
        self._rows.append(_Row([], None))
        return len(self._rows) - 1

    def has_notes(self, number: int, columns: Sequence[str]) -> bool:
        own = set(map(self._place, columns))
        return any(cell.strip() for place, cell in enumerate(self._row(number).cells) if place not in own)

    def remove(self, number: int, columns: Sequence[str]) -> None:
        self._rows[number] = None

    def save(self, path: Path) -> None:
        text = "".join(self._line(row) for row in self._rows if row)
        # Without a mark, a spreadsheet takes the first letter beyond ASCII for two of a code page.
        mark = codecs.BOM_UTF8 if self._was_ascii and not text.isascii() else self._mark
        try:
            content = mark + text.encode(self._encoding, "surrogateescape")
        except UnicodeEncodeError as error:
            content = codecs.BOM_UTF8 + text.encode("utf-8", "surrogateescape")
            self.notes.append(f"{path}: is now saved as UTF-8, as {self._encoding} has no {text[error.start]!r}")
        write_bytes(path, content)

    def _line(self, row: _Row) -> str:
        if row.raw is not None:
            return row.raw if row.raw.endswith(("\n", "\r")) else row.raw + self._line_end
        line = io.StringIO()
        csv.writer(line, delimiter=self._separator, quoting=self._quoting).writerow(row.cells)
        return line.getvalue().removesuffix("\r\n") + self._line_end


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"'


def _find_header(path: Path, text: str, key: str) -> tuple[str, int]:
    """The separator, and the number of the header's row."""
    for separator in SEPARATORS:
        try:
            for number, row in enumerate(islice(_split(text, separator), HEADER_ROWS)):
                if names_a_header(row.cells, key):
                    return separator, number
        except csv.Error:
            continue
    raise StorageError(
        f"{path}: is not a table that inkstream wrote, as it has no columns {key} and digest; choose another name"
    )


def _split(text: str, separator: str) -> Iterator[_Row]:
    taken: list[str] = []

    def lines() -> Iterator[str]:
        for line in io.StringIO(text, newline=""):
            taken.append(line)
            yield line

    for cells in csv.reader(lines(), delimiter=separator):
        raw = "".join(taken)
        if len(taken) > 1 and raw.count('"') % 2:  # or the rows that it has swallowed would be read again
            raise csv.Error(f"in the row that begins {taken[0][:40]!r}")
        yield _Row(cells, raw)
        taken.clear()
