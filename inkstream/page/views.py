"""The public `Line`s and `Record`s of a page. In these, a page that has failed appears as one row with an error."""

from collections import defaultdict
from collections.abc import Sequence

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


class FormGatherer:
    """Makes the records of a stack of pages. A form of several pages is one record, and its pages are in one file, in order."""

    def __init__(self, names_by_page: Sequence[Sequence[str]]):
        self.names = [name for names in names_by_page for name in names]
        self._names_by_page = names_by_page
        self._pages: list[Page] = []  # of the form that is not complete yet

    def add(self, page: Page) -> list[tuple[str, Record]]:
        """The records that the next page completes, each with the digest of its first page."""
        last = self._pages[-1] if self._pages else None
        done = self.rest() if last and (last.path != page.path or 0 < page.form_page <= last.form_page) else []
        if len(self._names_by_page) == 1 or page.error:
            done += [(page.digest, record) for record in records_of(page)]
        else:
            self._pages.append(page)
        is_last = page.form_page == len(self._names_by_page) or page.number in (None, page.count)
        return done + (self.rest() if is_last else [])

    def rest(self) -> list[tuple[str, Record]]:
        """The form that has begun, if any. The fields of a missing page can't be read, and the record's error names it."""
        pages, self._pages = self._pages, []
        if not pages:
            return []
        first = pages[0]
        fields = dict.fromkeys(self.names, Cell(None, 0.0, None))
        for page in pages:
            fields |= records_of(page)[0].fields
        present = {page.form_page for page in pages}
        missing = [str(number) for number in range(1, len(self._names_by_page) + 1) if number not in present]
        error = f"{first}: the form's page {' and '.join(missing)} is missing" if missing else None
        return [(first.digest, Record(first.path, first.number, 1, fields, error))]
