"""Typed cells of workbooks, Parquet and JSON as the text that their author saw."""

import math
import re
from decimal import ROUND_HALF_UP, Decimal

# As Excel shows them in English, German, French and Spanish, and as LibreOffice does.
SPREADSHEET_ERROR = re.compile(
    r"#(N/A|N/D|NV|DIV/0!|(REF|VALUE|NUM|NULL|SPILL|CALC|BEZUG|WERT|ZAHL|VALEUR|NOMBRE|¡REF|¡VALOR)!|(NAME|NOM)\?)|Err:5\d\d"
)
FORMULA_STARTS = ("=", "+", "-", "@", "'")
_NO_TEXT = re.compile("[\0\ud800-\udfff]")
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")  # how a workbook holds a control character


class Unusable(str):
    """A cell that can't be a label. The text is the reason."""

    __slots__ = ()


def problem_of(cell: str) -> str | None:
    if isinstance(cell, Unusable):
        return str(cell)
    return f"a cell holds the spreadsheet error {cell.strip()}" if SPREADSHEET_ERROR.fullmatch(cell.strip()) else None


def shown(value: object) -> str:
    """A value of Parquet or JSON. One that is missing or not a number gives an empty cell."""
    if isinstance(value, bytes):
        try:
            value = value.decode()
        except UnicodeDecodeError:
            return Unusable("a cell holds binary data, not text")
    if isinstance(value, str):
        return Unusable("a cell holds binary data, not text") if _NO_TEXT.search(value) else value
    if isinstance(value, bool):
        return Unusable("a cell holds a truth value, which does not say how it was written")
    if isinstance(value, list | dict):
        return Unusable("a cell holds several values, not one text")
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def shown_in_workbook(value: object, number_format: str) -> str:
    """7 under the format ``000`` is ``007``."""
    if isinstance(value, str):
        return shown(_ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), value))
    if value is None or number_format in ("", "General", "@"):
        return shown(float(f"{value:.15g}") if isinstance(value, float) else value)
    is_plain = re.fullmatch(r"(#,##)?0+(\.0{1,12})?", number_format)
    if not (is_plain and isinstance(value, int | float) and abs(value) < 1e15):
        return Unusable("a date or a formatted number does not say how it was written; format the column as text")
    decimals = len(number_format.partition(".")[2])
    rounded = Decimal(str(value)).quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP)
    return f"{rounded:,f}" if number_format.startswith("#") else f"{rounded:0{len(number_format)}f}"


def as_text(cell: object) -> object:
    """Guard a CSV cell with an apostrophe, so that a spreadsheet takes it for text and never for a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell


def unescaped(cell: str) -> str:
    """The inverse of `as_text`. An apostrophe before anything else is the text's own."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell
