"""The stored values of formulas, after some cells of a workbook were changed.

Excel calculates again when it is asked to. LibreOffice shows a stored value as it is, and calculates only a formula
that has none. So a formula that depends on a changed cell loses its stored value, and all others keep theirs.
"""

import bisect
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from openpyxl.formula.tokenizer import Token, Tokenizer, TokenizerError
from openpyxl.formula.translate import Translator, TranslatorError
from openpyxl.utils import coordinate_to_tuple, range_boundaries

from inkstream.formats.xml import Element, children, descendants, name_of, new_element
from inkstream.storage.workbook_parts import Parts

BEFORE_CALCULATION = ("sheets", "functionGroups", "externalReferences", "definedNames")  # in a workbook's XML
LAST_ROW = 2**20
LAST_COLUMN = 2**14
ADDRESS = re.compile(r"[A-Z]{1,3}\d+(:[A-Z]{1,3}\d+)?|[A-Z]{1,3}:[A-Z]{1,3}|\d+:\d+")
COMPUTED_ADDRESSES = ("INDIRECT(", "OFFSET(")


class Area(NamedTuple):
    part: str  # of the sheet
    left: int
    top: int
    right: int
    bottom: int


class Formula(NamedTuple):
    part: str
    cell: Element
    areas: list[Area] | None  # None where it may depend on any cell, as it uses a name or computes an address


class ChangedCells:
    def __init__(self) -> None:
        self._rows: dict[tuple[str, int], list[int]] = defaultdict(list)  # by sheet and column, in order

    def add(self, part: str, row: int, column: int) -> None:
        bisect.insort(self._rows[part, column], row)

    def lie_in(self, area: Area) -> bool:
        return any(
            bisect.bisect_left(rows, area.top) < bisect.bisect_right(rows, area.bottom)
            for (part, column), rows in self._rows.items()
            if part == area.part and area.left <= column <= area.right
        )


def recalculate_on_opening(parts: Parts, book: str, sheet: str, cells: Iterable[tuple[int, int]]) -> None:
    """Have spreadsheets calculate what depends on the changed `cells` of a sheet, each given by row and column."""
    root = parts.to_change(book)
    if not children(root, "calcPr"):
        [part for part in root if name_of(part) in BEFORE_CALCULATION][-1].addnext(new_element(root, "calcPr"))
    children(root, "calcPr")[0].set("fullCalcOnLoad", "1")

    changed = ChangedCells()
    for row, column in cells:
        changed.add(sheet, row, column)
    worksheets = _sheet_parts(parts, book)
    waiting = [formula for part in worksheets.values() for formula in _formulas(parts, part, worksheets)]
    while True:
        unaffected = []
        for formula in waiting:
            if formula.areas is None or any(map(changed.lie_in, formula.areas)):
                _forget_value(parts, formula)
                changed.add(formula.part, *coordinate_to_tuple(formula.cell.get("r")))
            else:
                unaffected.append(formula)
        if len(unaffected) == len(waiting):
            return
        waiting = unaffected


def _sheet_parts(parts: Parts, book: str) -> dict[str, str]:
    """The part of each worksheet, by the sheet's name in small letters."""
    worksheets = parts.related(book, "worksheet")
    return {
        sheet.get("name", "").casefold(): worksheets[link]
        for sheet in descendants(parts.tree(book), "sheet")
        for name, link in sheet.attrib.items()
        if name.endswith("}id") and link in worksheets
    }


def _forget_value(parts: Parts, formula: Formula) -> None:
    for value in children(formula.cell, "v"):
        parts.to_change(formula.part)
        formula.cell.remove(value)
        formula.cell.attrib.pop("t", None)


def _formulas(parts: Parts, part: str, worksheets: Mapping[str, str]) -> Iterator[Formula]:
    """An array formula is left out: its values also stand in other cells, and older programs can't calculate it."""
    shared: dict[str, Translator] = {}
    for stated in descendants(parts.tree(part), "f"):
        cell = stated.getparent()
        if name_of(cell) != "c" or not cell.get("r") or stated.get("t") in ("array", "dataTable"):
            continue
        try:
            text = f"={stated.text or ''}"
            if stated.get("t") == "shared" and stated.text:
                shared[stated.get("si")] = Translator(text, cell.get("r"))
            elif stated.get("t") == "shared":
                text = shared[stated.get("si")].translate_formula(cell.get("r"))
            areas = _areas(text, part, worksheets)
        except (KeyError, IndexError, ValueError, TokenizerError, TranslatorError):
            areas = None
        yield Formula(part, cell, areas)


def _areas(formula: str, part: str, worksheets: Mapping[str, str]) -> list[Area] | None:
    areas = []
    for token in Tokenizer(formula).items:
        if token.type == Token.FUNC and token.value.upper() in COMPUTED_ADDRESSES:
            return None
        if token.subtype != Token.RANGE:
            continue
        sheet, _, address = token.value.replace("$", "").rpartition("!")
        if sheet.lstrip("'").startswith("["):  # in another workbook
            continue
        if not ADDRESS.fullmatch(address):
            return None
        left, top, right, bottom = range_boundaries(address)
        where = worksheets[sheet.strip("'").replace("''", "'").casefold()] if sheet else part
        areas.append(Area(where, left or 1, top or 1, right or LAST_COLUMN, bottom or LAST_ROW))
    return areas
