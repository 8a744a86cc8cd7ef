"""What must follow when rows are added to a sheet: its tables and its filter."""

import re
from collections.abc import Callable
from functools import partial

from openpyxl.formula.translate import Translator
from openpyxl.utils import range_boundaries

from inkstream.formats.xml import Element, children, descendants
from inkstream.storage.workbook_parts import Parts

FillIn = Callable[[int, Callable[[int], str]], None]  # is given a column, and its formula for any row


def extend_ranges(
    parts: Parts, book: str, sheet: str, index: int, header: int, last: int, fill_in: FillIn
) -> list[str]:
    """Let the tables and the filter that begin at the `header` row reach the `last` one. `index` is the sheet's place.

    Gives the names of the tables that can't, as their row of totals would have to move.
    """
    for stated in children(parts.tree(sheet), "autoFilter"):
        _extend(stated, header, last)
    for name in descendants(parts.tree(book), "definedName"):
        if name.get("name") == "_xlnm._FilterDatabase" and name.get("localSheetId") == str(index):
            parts.to_change(book)
            name.text = re.sub(r"\d+$", lambda end: str(max(int(end[0]), last)), name.text or "")
    uncovered = []
    for part in parts.related(sheet, "table").values():
        table = parts.tree(part)
        left, top, _, bottom = range_boundaries(table.get("ref"))
        if top != header:
            continue
        if int(table.get("totalsRowCount", 0)):
            uncovered += [table.get("displayName")] if last >= bottom else []
            continue
        for stated in (parts.to_change(part), *children(table, "autoFilter")):
            _extend(stated, header, last)
        for place, column in enumerate(descendants(table, "tableColumn"), left):
            if formula := column.findtext("{*}calculatedColumnFormula"):
                fill_in(place, partial(_moved_down, formula, header + 1))
    return uncovered


def _extend(stated: Element, header: int, last: int) -> None:
    _, top, _, bottom = range_boundaries(stated.get("ref"))
    if top == header and bottom < last and ":" in stated.get("ref"):
        stated.set("ref", re.sub(r"\d+$", str(last), stated.get("ref")))


def _moved_down(formula: str, first: int, number: int) -> str:
    return str(Translator(f"={formula}", f"A{first}").translate_formula(f"A{number}")).removeprefix("=")
