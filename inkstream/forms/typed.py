"""Tables whose columns are named after a template's fields."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from inkstream.errors import DataError
from inkstream.formats.samples import Problem, split_named
from inkstream.formats.tables import table_files
from inkstream.formats.tables.cells import unescaped
from inkstream.formats.tables.columns import MANIFEST_COLUMNS
from inkstream.formats.text import normalize_label

SHEET_COLUMNS = {
    "input": ["input", "scan", *MANIFEST_COLUMNS["image"]],
    "page": ["page"],
    "error": ["error"],
    "split": MANIFEST_COLUMNS["split"],
    "writer": MANIFEST_COLUMNS["writer"],
}


def read_typed(
    path: Path, names: Sequence[str], required: Collection[str] = (), others: table_files.Columns | None = None
) -> list[table_files.Row]:
    """The columns that it has of these `names`, and of some `others`. Case and separators in the header don't count."""
    columns = {name: [table_files.plain_name(name)] for name in names} | dict(others or {})
    for wanted in [required] if required else [[name] for name in names]:
        if (rows := table_files.read_table(path, columns, wanted)) is not None:
            return [
                replace(row, cells={name: normalize_label(cell) for name, cell in row.cells.items()}) for row in rows
            ]
    raise DataError(f"{path}: no header names the columns {', '.join(required or names)}")


@dataclass(frozen=True)
class TypedForm:
    """What someone has typed in of one page."""

    scan: Path
    page: int
    rows: list[table_files.Row]
    split: str = ""
    writer: str = ""


def find_typed_table(data: Path) -> Path:
    """A table itself, or the one in a folder that names scans."""
    if not data.is_dir():
        return data
    candidates = [
        path
        for path in sorted(data.iterdir())
        if path.suffix.lower() in table_files.SUFFIXES and path.name[0] not in ".~"
    ]
    naming = [path for path in candidates if table_files.read_table(path, SHEET_COLUMNS, ["input"]) is not None]
    if len(naming) != 1:
        found = ", ".join(path.name for path in naming) or "none"
        raise DataError(
            f"{data}: needs one table with a column input that names the scans, and has {found}; name the table"
        )
    return naming[0]


def read_typed_sheets(path: Path, names: Sequence[str]) -> tuple[list[TypedForm], list[Problem]]:
    """A scan's path counts from the table's folder, or else from the working one, as `extract` writes it."""
    taken = set(map(table_files.plain_name, names))
    others = {
        column: [name for name in known if name not in taken]
        for column, known in SHEET_COLUMNS.items()
        if column not in names
    }
    sheets: dict[tuple[Path, int], TypedForm] = {}
    problems = []
    for row in read_typed(path, names, ["input"], others):
        stated = {column: row.cells.get(column, "") for column in others}
        page = stated.get("page") or "1"
        split = split_named(stated["split"]) if stated.get("split") else ""
        cause = row.problem or stated.get("error")
        if not cause and not (stated["input"] and page.isdecimal() and split is not None):
            cause = "needs a scan's name; a page must be a number, and a split train, valid or test"
        if cause:
            problems.append(Problem(f"{path}, row {row.line}", cause))
            continue
        name = stated["input"].replace("\\", "/")
        scan = next((place for place in (path.parent / name, Path(name)) if place.exists()), path.parent / name)
        sheet = sheets.setdefault(
            (scan, int(page)), TypedForm(scan, int(page), [], split or "", stated.get("writer", ""))
        )
        cells = {name: unescaped(row.cells[name]) for name in names if name in row.cells}
        sheet.rows.append(replace(row, cells=cells))
    if not any(any(row.cells.values()) for sheet in sheets.values() for row in sheet.rows):
        raise DataError(f"{path}: has nothing typed under any of the template's names: {', '.join(names)}")
    return list(sheets.values()), problems
