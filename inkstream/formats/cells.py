"""Typed cells of workbooks, Parquet and JSON as the text that their author saw."""

import math
import re
from decimal import ROUND_HALF_UP, Decimal

SPREADSHEET_ERRORS = frozenset(
    ("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!")
)
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")  # how a workbook holds a control character


class Unusable(str):
    """A cell that can't be a label. The text is the reason."""

    __slots__ = ()


def problem_of(cell: str) -> str | None:
    if isinstance(cell, Unusable):
        return str(cell)
    return f"a cell holds the spreadsheet error {cell.strip()}" if cell.strip() in SPREADSHEET_ERRORS else None


def shown(value: object) -> str:
    """A value of Parquet or JSON. One that is missing or not a number gives an empty cell."""
    if isinstance(value, bytes):
        try:
            value = value.decode()
        except UnicodeDecodeError:
            return Unusable("a cell holds binary data, not text")
    if isinstance(value, str):
        return Unusable("a cell holds binary data, not text") if "\0" in value else value
    if isinstance(value, list | dict):
        return Unusable("a cell holds several values, not one text")
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def shown_in_workbook(value: object, number_format: str) -> str:
    """7 under the format ``000`` is ``007``."""
    if isinstance(value, str):
        return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), value)
    if value is None or number_format in ("", "General", "@"):
        return shown(float(f"{value:.15g}") if isinstance(value, float) else value)
    if not (
        isinstance(value, int | float) and abs(value) < 1e15 and re.fullmatch(r"(#,##)?0+(\.0{1,12})?", number_format)
    ):
        return Unusable("a date or a formatted number does not say how it was written; format the column as text")
    decimals = len(number_format.partition(".")[2])
    rounded = Decimal(str(value)).quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP)
    return f"{rounded:,f}" if number_format.startswith("#") else f"{rounded:0{len(number_format)}f}"
