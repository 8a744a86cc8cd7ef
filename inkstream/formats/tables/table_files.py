"""Tables as people save them: CSV with any separator, Excel, Parquet or JSON lines, perhaps with a title above the header."""

import csv
import io
import json
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from inkstream.errors import DataError, InputWarning
from inkstream.formats.tables.cells import Unusable, problem_of, shown, shown_in_workbook
from inkstream.formats.tables.parquet import MAX_ROWS, read_columns
from inkstream.formats.text import MAX_TEXT_BYTES, read_bytes, read_text

SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet", ".jsonl")
SEPARATORS = ",;\t|"
TITLE_ROWS = 20  # rows in which a header is looked for
# A cell of several lines is one where a quote was left open, if a later line has a file's name or a count in a cell.
_SWALLOWED_ROW = re.compile(r"(?m)\n(?:.*[,;\t|])?[^,;\t|\n]+\.[A-Za-z]\w{1,4}(?:#\d+)?(?:[,;\t|]|$)|\n.*[,;\t|]\d+$")

Columns = Mapping[str, Sequence[str]]  # each with the names that it may have
Rows = list[tuple[int, list[str]]]  # each with its line number


@dataclass(frozen=True)
class Row:
    line: int
    cells: dict[str, str]
    problem: str | None = None


def read_table(
    path: Path, columns: Columns, required: Collection[str], title_rows: int = TITLE_ROWS
) -> list[Row] | None:
    """The rows under the header, or None if no row names the `required` columns."""
    sheets = []
    for rows in layouts(path):
        for start, (_, header) in enumerate(rows[:title_rows]):
            if _places(header, columns).keys() >= set(required):
                width = 1 + max(place for place, cell in enumerate(header) if cell.strip())
                sheets.append(name_rows(rows[start + 1 :], find_columns(path, header, columns), width))
                break
        if sheets and path.suffix.lower() != ".xlsx":
            break
    if sum(map(bool, sheets)) > 1:
        raise DataError(
            f"{path}: several sheets have these columns; put their rows on one, with a column for the split"
        )
    return max(sheets, key=len, default=None)


def find_columns(path: Path, header: list[str], columns: Columns) -> dict[str, int]:
    """Where each column is. Where several could be the text, a warning says which is taken."""
    places = _places(header, columns)
    if len(places.get("text", ())) > 1:
        taken, *others = (repr(header[place].strip()) for place in places["text"])
        message = f"{path}: the text is taken from the column {taken}, and not from {' or '.join(others)}"
        warnings.warn(message, InputWarning, stacklevel=2)
    return {column: candidates[0] for column, candidates in places.items()}


def name_rows(rows: Rows, places: Mapping[str, int], width: int) -> list[Row]:
    return [name_cells(line, cells, places, width) for line, cells in rows]


def name_cells(line: int, cells: list[str], places: Mapping[str, int], width: int) -> Row:
    wanted = {name: cells[place] if place < len(cells) else "" for name, place in places.items()}
    problem = next(filter(None, map(problem_of, wanted.values())), None)
    if any(cell.strip() for cell in cells[width:]):
        problem = f"{len(cells)} cells where the header has {width}; put quotes around text that holds the separator"
    return Row(line, {name: cell.strip() for name, cell in wanted.items()}, problem)


def layouts(path: Path) -> Iterator[Rows]:
    """The ways to see a file as rows, the likeliest first: one for each sheet or separator. Empty rows are left out."""
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        yield from _sheets(path)
    elif suffix == ".parquet":
        columns = read_columns(path)
        body = enumerate(map(list, zip(*columns.values(), strict=True)), 1)
        yield _filled(path, [(0, list(columns)), *body])
    elif suffix == ".jsonl":
        yield _json_lines(path)
    else:
        text = read_text(path)
        if text.count("\n") > MAX_ROWS:
            raise DataError(f"{path}: more rows than the limit of {MAX_ROWS:,}")
        head = text[:20_000].split("\n")[: 2 * TITLE_ROWS]
        for separator in sorted(SEPARATORS, key=lambda mark: -sum(mark in line for line in head)):
            yield _delimited(path, text, separator)


def plain_name(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def _places(header: list[str], columns: Columns) -> dict[str, list[int]]:
    """The places of the cells that may head each column, in the order of its names."""
    names = list(map(plain_name, header))
    places = {
        column: [place for wanted in known for place, name in enumerate(names) if name == wanted]
        for column, known in columns.items()
    }
    return {column: candidates for column, candidates in places.items() if candidates}


def _delimited(path: Path, text: str, separator: str) -> Rows:
    quoted = separator != "\t" or _quotes_are_sound(text)
    quoting: Any = csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, quoting=quoting)
    lines = text.split("\n")
    rows = []
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(cell.endswith("\n") or _SWALLOWED_ROW.search(cell) for cell in cells):
                cells = [Unusable("a quote is left open and takes in the following rows") for _ in cells]
            elif quoted and _loses_quotes("\n".join(lines[line - 1 : reader.line_num]), separator):
                cells = [Unusable("a cell begins with a quote, but does not end with one") for _ in cells]
            rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise DataError(f"{path}, row {line}: a quote is left open, or a cell is far too long") from None
    return _filled(path, rows)


def _loses_quotes(row: str, separator: str) -> bool:
    """Whether a row has a cell such as ``"Hi" he said``, whose quotes the csv module would drop."""
    if '"' not in row:
        return False
    tidy = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', row)
    try:
        list(csv.reader([tidy], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    return False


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
            sheets.append(
                [(n, [shown_in_workbook(cell.value, cell.number_format or "") for cell in row]) for n, row in rows]
            )
    except DataError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise DataError(f"{path}: not a readable Excel workbook ({error})") from None
    return [_filled(path, rows) for rows in sheets]


def _json_lines(path: Path) -> Rows:
    """The header is made of all the keys."""
    records = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        try:
            records[number] = json.loads(line, parse_int=str, parse_float=str) if line.strip() else {}
        except (ValueError, RecursionError):
            records[number] = None
    keys = list({key: None for record in records.values() if isinstance(record, dict) for key in record})
    rows = [(0, keys)]
    for number, record in records.items():
        if isinstance(record, dict):
            rows.append((number, [shown(record.get(key)) for key in keys]))
        else:
            rows.append((number, [Unusable("not a JSON object") for _ in keys]))
    return _filled(path, rows)


def _filled(path: Path, rows: Rows) -> Rows:
    if len(rows) > MAX_ROWS:
        raise DataError(f"{path}: more rows than the limit of {MAX_ROWS:,}")
    return [(line, cells) for line, cells in rows if any(cell.strip() for cell in cells)]
