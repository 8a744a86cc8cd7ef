"""Tables as people save them: CSV with any separator, Excel or Parquet, perhaps with a title above the header."""

import csv
import io
import re
import zipfile
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from inkstream.errors import DataError
from inkstream.formats.text import MAX_TEXT_BYTES, read_bytes, read_text

SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet")
SEPARATORS = ",;\t|"
TITLE_ROWS = 20  # rows in which a header is looked for
MAX_ROWS = 5_000_000
UNCLEAR = "\0"  # stands for a typed cell whose text can't be known

Rows = list[tuple[int, list[str]]]  # each with its line number


@dataclass(frozen=True)
class Row:
    line: int
    cells: dict[str, str]
    problem: str | None = None


def read_table(
    path: Path, columns: Mapping[str, Collection[str]], required: Collection[str], title_rows: int = TITLE_ROWS
) -> list[Row] | None:
    """The rows under the header, or None if no row names the `required` columns. `columns` lists each one's names."""
    found = []
    for rows in layouts(path):
        for start, (_, cells) in enumerate(rows[:title_rows]):
            places = _places(cells, columns)
            if places.keys() >= set(required):
                found.append(
                    name_cells(rows[start + 1 :], places, max(i for i, cell in enumerate(cells) if cell.strip()) + 1)
                )
                break
        if found and path.suffix.lower() != ".xlsx":
            break
    if sum(map(bool, found)) > 1:
        raise DataError(
            f"{path}: several sheets have these columns; put their rows on one, with a column for the split"
        )
    return max(found, key=len, default=None)


def name_cells(rows: Rows, places: Mapping[str, int], width: int) -> list[Row]:
    named = []
    for line, cells in rows:
        problem = None
        if any(cell.strip() for cell in cells[width:]):
            problem = (
                f"{len(cells)} cells where the header has {width}; put quotes around text that holds the separator"
            )
        elif any(re.search(r"\n.*[,;\t|]", cell) for place, cell in enumerate(cells) if place in places.values()):
            problem = "a quote is left open and takes in the following rows"
        elif any(cell == UNCLEAR for place, cell in enumerate(cells) if place in places.values()):
            problem = "a date or a formatted number does not say how it was written; format the column as text"
        cells = cells + [""] * width
        named.append(Row(line, {name: cells[place].strip() for name, place in places.items()}, problem))
    return named


def layouts(path: Path) -> Iterator[Rows]:
    """The ways to see a file as rows, the likeliest first: one for each sheet or separator. Empty rows are left out."""
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        yield from _sheets(path)
    elif suffix == ".parquet":
        yield _parquet(path)
    else:
        text = read_text(path)
        if text.count("\n") > MAX_ROWS:
            raise DataError(f"{path}: more rows than the limit of {MAX_ROWS:,}")
        head = text[:20_000].split("\n")[: 2 * TITLE_ROWS]
        for separator in sorted(SEPARATORS, key=lambda mark: -sum(mark in line for line in head)):
            yield _delimited(path, text, separator)


def _places(header: list[str], columns: Mapping[str, Collection[str]]) -> dict[str, int]:
    """Where each column is. Of several names for one column, the earliest in its list wins."""
    names = [re.sub(r"[\W_]", "", cell.casefold()) for cell in header]
    found = {column: [names.index(name) for name in known if name in names] for column, known in columns.items()}
    return {column: places[0] for column, places in found.items() if places}


def _delimited(path: Path, text: str, separator: str) -> Rows:
    quoted = separator != "\t" or _quotes_are_sound(text)
    quoting: Any = csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, quoting=quoting)
    rows, line = [], 1
    try:
        for cells in reader:
            rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise DataError(f"{path}, row {line}: a quote is left open, or a cell is far too long") from None
    return _filled(path, rows)


def _quotes_are_sound(text: str) -> bool:
    """Many programs write tabs without any quoting, so that a label's own quotes stand bare."""
    try:
        return not any(
            "\n" in cell for cells in csv.reader(io.StringIO(text), delimiter="\t", strict=True) for cell in cells
        )
    except csv.Error:
        return False


def _sheets(path: Path) -> list[Rows]:
    from openpyxl import load_workbook

    data = io.BytesIO(read_bytes(path))
    try:
        if sum(member.file_size for member in zipfile.ZipFile(data).infolist()) > MAX_TEXT_BYTES:
            raise DataError(f"{path}: unpacks to more than the limit of {MAX_TEXT_BYTES // 2**20} MB")
        sheets = []
        for sheet in load_workbook(data, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            rows = enumerate(islice(sheet.iter_rows(), MAX_ROWS + 1), 1)
            sheets.append([(n, [_shown(cell.value, cell.number_format or "") for cell in row]) for n, row in rows])
    except DataError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise DataError(f"{path}: not a readable Excel workbook ({error})") from None
    return [_filled(path, rows) for rows in sheets]


def _parquet(path: Path) -> Rows:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(read_bytes(path)))
        if file.metadata.num_rows > MAX_ROWS:
            raise DataError(f"{path}: more rows than the limit of {MAX_ROWS:,}")
        if sum(file.metadata.row_group(n).total_byte_size for n in range(file.num_row_groups)) > MAX_TEXT_BYTES:
            raise DataError(f"{path}: unpacks to more than the limit of {MAX_TEXT_BYTES // 2**20} MB")
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"{path}: not a readable Parquet file ({error})") from None
    body = [(n, [_shown(value) for value in row.values()]) for n, row in enumerate(table.to_pylist(), 1)]
    return _filled(path, [(0, table.column_names), *body])


def _shown(value: object, number_format: str = "") -> str:
    """A typed cell as the text that its author saw: 7 under the format ``000`` is ``007``."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int | float) and re.fullmatch(r"0+(\.0+)?", number_format):
        return f"{value:0{len(number_format)}.{len(number_format.partition('.')[2])}f}"
    if isinstance(value, int | float) and re.fullmatch(r"#,##0(\.0+)?", number_format):
        return f"{value:,.{len(number_format.partition('.')[2])}f}"
    if number_format not in ("", "General", "@") and not isinstance(value, str | None):
        return UNCLEAR
    return "" if value is None else str(value)


def _filled(path: Path, rows: Rows) -> Rows:
    if len(rows) > MAX_ROWS:
        raise DataError(f"{path}: more rows than the limit of {MAX_ROWS:,}")
    return [(line, cells) for line, cells in rows if any(cell.strip() for cell in cells)]
