"""The public `Line`s and `Record`s of a page. In these, a page that has failed appears as one row with an error."""

from collections import defaultdict

from inkstream.page.parts import Page, TextLine
from inkstream.results import Cell, Line, Record, Result


def lines_of(page: Page, before: int = 0) -> list[Line]:
    """Each is named ``FILE#N``, where N counts on from the lines `before` this page in its file."""
    if page.error:
        name = page.path if page.number is None else f"{page.path}#{before + 1}"
        return [Line(name, None, None, error=f"{page}: {page.error}", page=page.number)]
    lines: list[Line] = []
    for number, block in enumerate(page.blocks, 1):
        for line in (line for line in block.lines if line.outline):
            name = f"{page.path}#{before + len(lines) + 1}"
            reading = line.reading or Result(None, None, None)
            named = vars(reading) | {"input": name, "error": reading.error and f"{name}: {reading.error}"}
            place = {"box": line.box, "baseline": line.baseline, "outline": line.outline}
            lines.append(Line(**named | place, page=page.number, block=number))
    return lines


def records_of(page: Page) -> list[Record]:
    """One record for a form, or one for each row of a table. Each row has the page's fields too."""
    if page.error:
        return [Record(page.path, page.number, None, {}, f"{page}: {page.error}")]
    rows: dict[int | None, dict[str, Cell]] = defaultdict(dict)
    for block in page.blocks:
        for line in block.lines:
            rows[line.row][block.name_of(line)] = _cell_of(line)
    fields = rows.pop(None, {})
    return [Record(page.path, page.number, row, fields | cells) for row, cells in (rows or {1: {}}).items()]


def _cell_of(line: TextLine) -> Cell:
    return Cell(line.text, 1.0 if line.correction else line.confidence or 0.0, line.box)
