"""The sheet of records in a workbook. Its XML is patched, as a library would drop whatever it does not know."""

import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from openpyxl.utils import column_index_from_string, get_column_letter, range_boundaries

from inkstream.errors import StorageError
from inkstream.formats.tables.cells import shown_in_workbook
from inkstream.formats.text import read_bytes
from inkstream.formats.xml import Element, children, descendants, legal, name_of, new_element
from inkstream.storage.grids import FAILED, HEADER_ROWS, TO_REVIEW, Grid, names_a_header, places_in
from inkstream.storage.workbook_formulas import recalculate_on_opening
from inkstream.storage.workbook_parts import MAX_UNPACKED_BYTES, Parts, Styles
from inkstream.storage.workbook_ranges import extend_ranges

SHEET = "records"
VERSION = 2  # of the format, in the workbook's properties
WIDTHS = (9, 50)  # characters, of a new workbook's columns
PRESERVE = "{http://www.w3.org/XML/1998/namespace}space"


class WorkbookGrid(Grid):
    def __init__(self, path: Path, columns: Sequence[str], key: str):
        """A file that is missing begins with `columns` as its header."""
        self.notes = []
        self._path = path
        self._is_new = not path.exists()
        self._added: list[int] = []
        self._changed: set[tuple[int, int]] = set()  # rows and columns
        content = _new_workbook(columns) if self._is_new else read_bytes(path, MAX_UNPACKED_BYTES)
        try:
            self._open(Parts(content), key)
        except StorageError:
            raise
        except Exception as error:  # the readers of zip and XML raise many kinds
            raise StorageError(f"{path}: is not a workbook that can be read ({error}); choose another name") from None

    def _open(self, parts: Parts, key: str) -> None:
        """The sheet may have been renamed, so it is known by its header."""
        self._parts = parts
        (self._book,) = parts.related("", "officeDocument").values()
        self._styles = Styles(parts, *parts.related(self._book, "styles").values())
        self._strings = [
            item
            for name in parts.related(self._book, "sharedStrings").values()
            for item in children(parts.tree(name), "si")
        ]
        worksheets = parts.related(self._book, "worksheet")
        listed = list(enumerate(descendants(parts.tree(self._book), "sheet")))
        for self._index, sheet in sorted(listed, key=lambda pair: pair[1].get("name") != SHEET):
            link = next(value for name, value in sheet.attrib.items() if name.endswith("}id"))
            if link in worksheets and self._finds_header(worksheets[link], key):
                return
        raise StorageError(
            f"{self._path}: is not a workbook that inkstream wrote, as no sheet has the columns {key} and digest; "
            "choose another name"
        )

    def _finds_header(self, part: str, key: str) -> bool:
        self._part = part
        self._data = children(self._parts.tree(part), "sheetData")[0]
        self._rows: dict[int, Element] = {}
        self._cells: dict[int, dict[int, Element]] = {}
        number = 0
        for row in children(self._data, "row"):
            number = int(row.get("r", number + 1))
            row.set("r", str(number))
            self._rows[number] = row
            self._cells[number] = _cells_of(row, number)
        for number, cells in islice(self._cells.items(), HEADER_ROWS):
            texts = {place: self._shown(cell) for place, cell in cells.items()}
            if names_a_header(texts.values(), key):
                self._header_number = number
                self.header = [texts.get(place, "") for place in range(1, max(texts) + 1)]
                self._places = places_in(self.header)
                return True
        return False

    def _place(self, column: str) -> int:
        return 1 + self._places[column if column in self._places else column.casefold()]

    def _cell(self, number: int, column: str) -> Element | None:
        return self._cells.get(number, {}).get(self._place(column))

    def _string_of(self, cell: Element) -> Element | None:
        if cell.get("t") == "s" and (index := cell.findtext("{*}v")):
            return self._strings[int(index)]
        return cell.find("{*}is")

    def _shown(self, cell: Element | None) -> str:
        if cell is None:
            return ""
        string = self._string_of(cell)
        if string is None:
            return shown_in_workbook(cell.findtext("{*}v") or "", "")
        runs = [run.text or "" for run in descendants(string, "t") if name_of(run.getparent()) != "rPh"]
        return shown_in_workbook("".join(runs), "")

    def numbers(self) -> Iterable[int]:
        return sorted(number for number in self._rows if number > self._header_number)

    def text(self, number: int, column: str) -> str:
        return self._shown(self._cell(number, column))

    def is_handmade(self, number: int, column: str) -> bool:
        """A formula, or text in several styles."""
        cell = self._cell(number, column)
        if cell is None:
            return False
        string = self._string_of(cell)
        return cell.find("{*}f") is not None or (string is not None and string.find("{*}r") is not None)

    def put(self, number: int, column: str, value: Any) -> None:
        if value in (None, "") and self._cell(number, column) is None:
            return
        cell = self._made_cell(number, self._place(column))
        before = self._shown(cell)
        cell[:] = []
        cell.attrib.pop("t", None)
        if isinstance(value, str):
            cell.set("s", str(self._styles.as_text(int(cell.get("s", 0)))))
        if isinstance(value, str) and value:
            cell.set("t", "inlineStr")
            cell.append(new_element(cell, "is"))
            cell[0].append(new_element(cell, "t", {PRESERVE: "preserve"}))
            cell[0][0].text = re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", legal(value))
        elif value not in (None, ""):
            cell.append(new_element(cell, "v"))
            cell[0].text = str(value)
        if self._shown(cell) != before:
            self._changed.add((number, self._place(column)))

    def paint(self, number: int, colours: Mapping[str, str | None]) -> None:
        """A colour that a person gave a cell stays; the column `review` names the cell all the same."""
        for column, colour in colours.items():
            if colour or self._cell(number, column) is not None:
                cell = self._made_cell(number, self._place(column))
                style = int(cell.get("s", 0))
                present = self._styles.colour_of(style)
                if present != colour and present in (None, TO_REVIEW, FAILED):
                    cell.set("s", str(self._styles.coloured(style, colour)))

    def _made_cell(self, number: int, place: int) -> Element:
        """A new one looks as its row or its column does."""
        if number not in self._rows:
            self._rows[number] = _inserted(self._data, "row", str(number), self._rows, number)
            self._cells[number] = {}
        row = self._rows[number]
        cells = self._cells[number]
        if place not in cells:
            row.attrib.pop("spans", None)
            cells[place] = _inserted(row, "c", f"{get_column_letter(place)}{number}", cells, place)
            if style := row.get("s") if row.get("customFormat") in ("1", "true") else self._column_style(place):
                cells[place].set("s", style)
        return cells[place]

    def _column_style(self, place: int) -> str | None:
        for columns in children(self._data.getparent(), "cols"):
            for stated in columns:
                if int(stated.get("min")) <= place <= int(stated.get("max")):
                    return stated.get("style")
        return None

    def free_row(self, after: int | None, columns: Sequence[str]) -> int:
        """Formulas that were filled down are waiting for a record. A row with a total or a note is passed over."""
        own = set(map(self._place, columns))
        merged = [
            range_boundaries(cell.get("ref")) for cell in self._data.getparent().iterfind("{*}mergeCells/{*}mergeCell")
        ]
        number = (after or self._header_number) + 1
        while self._is_taken(number, own) or any(top <= number <= bottom for _, top, _, bottom in merged):
            number += 1
        self._added.append(number)
        return number

    def _is_taken(self, number: int, own: set[int]) -> bool:
        for place, cell in self._cells.get(number, {}).items():
            formula = cell.find("{*}f")
            if formula is None and self._shown(cell):
                return True
            if formula is not None and (place in own or not _is_about_its_row(formula, number)):
                return True
        return False

    def has_notes(self, number: int, columns: Sequence[str]) -> bool:
        own = set(map(self._place, columns))
        others = [cell for place, cell in self._cells[number].items() if place not in own]
        return any(cell.find("{*}f") is None and self._shown(cell) for cell in others)

    def remove(self, number: int, columns: Sequence[str]) -> None:
        for column in columns:
            self.put(number, column, None)
        self.paint(number, dict.fromkeys(columns))

    def save(self, path: Path) -> None:
        sheet = self._parts.to_change(self._part)
        if self._added:
            uncovered = extend_ranges(
                self._parts, self._book, self._part, self._index, self._header_number, max(self._added), self._fill_in
            )
            self.notes += [
                f"{path}: the new rows lie below the table {name}, as it ends in totals" for name in uncovered
            ]
        right = max(max(cells, default=1) for cells in self._cells.values())
        for dimension in children(sheet, "dimension"):
            dimension.set("ref", f"A1:{get_column_letter(right)}{max(self._rows)}")
        if self._is_new:
            self._fit_columns(sheet)
        if self._changed:
            recalculate_on_opening(self._parts, self._book, self._part, self._changed)
        self._parts.save(path)

    def _fill_in(self, place: int, formula_for: Callable[[int], str]) -> None:
        """A calculated column of a table goes on in the new rows, as it would if they were typed."""
        for number in self._added:
            cell = self._made_cell(number, place)
            if not len(cell):
                cell.append(new_element(cell, "f"))
                cell[0].text = formula_for(number)

    def _fit_columns(self, sheet: Element) -> None:
        for stated in descendants(sheet, "col"):
            longest = max(len(self._shown(cells.get(int(stated.get("min"))))) for cells in self._cells.values())
            stated.set("width", str(min(max(longest + 2, WIDTHS[0]), WIDTHS[1])))


def _cells_of(row: Element, number: int) -> dict[int, Element]:
    """A row's cells by their column, from 1. A cell may leave its address unstated."""
    cells = {}
    place = 0
    for cell in children(row, "c"):
        address = cell.get("r")
        place = column_index_from_string(address.rstrip("0123456789")) if address else place + 1
        if not address:
            cell.set("r", f"{get_column_letter(place)}{number}")
        cells[place] = cell
    return cells


def _inserted(parent: Element, name: str, address: str, siblings: Mapping[int, Element], place: int) -> Element:
    """Rows and cells must be in order."""
    element = new_element(parent, name, {"r": address})
    before = place - 1 if place - 1 in siblings else max((other for other in siblings if other < place), default=None)
    if before is None:
        parent.insert(0, element)
    else:
        siblings[before].addnext(element)
    return element


def _is_about_its_row(formula: Element, number: int) -> bool:
    """A formula that is shared has its text in the first cell alone."""
    return not formula.text or bool(
        re.search(rf"(?<![A-Z]!)\b[A-Z]{{1,3}}{number}\b|#This Row|\[@|ROW\(\)", formula.text)
    )


def _new_workbook(columns: Sequence[str]) -> bytes:
    import openpyxl
    from openpyxl.styles import Font

    book = openpyxl.Workbook()
    book.properties.version = f"inkstream.format {VERSION}"
    sheet = book.active
    sheet.title = SHEET
    for place, name in enumerate(columns, 1):
        cell = sheet.cell(1, place, legal(name))
        cell.data_type = "s"
        cell.font = Font(bold=True)
        sheet.column_dimensions[cell.column_letter].width = WIDTHS[0]
    sheet.freeze_panes = "A2"
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
