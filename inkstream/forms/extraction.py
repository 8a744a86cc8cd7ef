"""Reading a stack of sheets by their template."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy import ndimage

from inkstream.arrays import Array
from inkstream.errors import BlankError, ConfigError, SampleError
from inkstream.formats.scans.pages import PageSource
from inkstream.forms.cutting import CutForm, FormCutter, Written
from inkstream.forms.entries import as_one_line
from inkstream.forms.template import Field, Template, blaming
from inkstream.forms.ties import Combinations, Witness
from inkstream.image.regions import as_points, corners_of, cut_out, map_points
from inkstream.image.scan import Scan
from inkstream.layout.finder import Finder
from inkstream.layout.misfits import PALE, contrast_of, shows_through
from inkstream.page.parts import Block, Page, TextLine, id_of
from inkstream.page.views import FormGatherer
from inkstream.reading.pages import Keep, PageReader, as_learnt
from inkstream.reading.reader import Reader
from inkstream.reading.requirements import require_a_readable_word
from inkstream.results import TICKED, Cell, Record, Result

NO_ENTRIES = "the table has no entries"
LINE_SHARE = 0.15  # of a field's ink, that each of several lines holds
LINE_GAP = 0.1  # of the fullest row's ink, below which a row lies between lines
NO_LINES = 0.49  # the confidence that a table is empty, where not one line was found to compare marks with
STAIN = 0.9  # the confidence that a cell is empty, where it has a mark in which no letter can be made out


class Extractor:
    def __init__(self, template: Template, reader: Reader, others: Mapping[str, Reader]):
        """`others` are the models that the template names."""
        self.template = template
        self.reader = reader
        self.others = others
        self.cutters = [FormCutter(page, PageReader(reader).finder) for page in template.pages]
        self.ties = [Combinations(tie) for tie in template.ties]
        self.readers = {}
        self._untied: dict[str, Reader | None] = {}  # for each tied field, the reader that it would have by itself
        for cell in template.cells:
            if not cell.tick:
                own = others[cell.model] if cell.model else reader
                tied = next((tie.values_of(cell.name) for tie in self.ties if cell.name in tie.tie.fields), None)
                self.readers[cell.name] = self._reader_for(cell, own, tied)
                if tied:
                    self._untied[cell.name] = self._untied_reader(cell, own)
        self._read: dict[int, tuple[Scan, Result | SampleError]] = {}  # the present sheet's lines, by their identity

    def _reader_for(self, cell: Field, reader: Reader, tied: list[str] | None = None) -> Reader:
        path = self.template.path
        if reader.model.input != "image":
            raise ConfigError(f"{path}: {cell.key}.model: reads pen strokes, and not scans")
        guide = "pattern" if cell.pattern is not None else "lexicon" if cell.lexicon else "language"
        with blaming(path, "ties" if tied else f"{cell.key}.{guide}"):
            if tied:
                reader = reader.with_lexicon(tied)
            elif cell.pattern is not None:
                reader = reader.with_pattern(cell.pattern, cell.lexicon)
            elif cell.lexicon:
                reader = reader.with_lexicon(cell.lexicon)
            elif cell.language:
                reader = reader.without_lexicon(language=cell.language)
            require_a_readable_word(reader)
        return reader

    def _untied_reader(self, cell: Field, reader: Reader) -> Reader | None:
        """The field's reader without its tie, or None if the model can't follow the field's own lexicon or pattern."""
        with contextlib.suppress(ConfigError):
            has_guide = cell.pattern or cell.lexicon or cell.language
            return self._reader_for(cell, reader) if has_guide else reader.in_mode("open")
        return None

    def warnings(self) -> list[str]:
        patterns = {cell.name: cell.pattern for cell in self.template.cells}
        of_ties = [warning for tie in self.ties for warning in tie.lost_zeros(patterns)]
        guided = [cell for cell in self.template.cells if not cell.tick and self.readers[cell.name] is not self.reader]
        return of_ties + [
            f"{cell.key}: {warning}" for cell in guided for warning in self.readers[cell.name].lexicon_warnings()
        ]

    def read(self, source: PageSource, keep: Keep | None = None) -> Page:
        """The page with a block for each field, and one for its table. A page that fails has an error."""
        return source.filled(
            lambda page, grey, to_scan: self._with_cells(page, self.cut(grey, page.number or 1), to_scan, keep)
        )

    def cut(self, grey: Array, number: int = 1) -> CutForm:
        """Each page of the form is tried, first the one that a scan with this `number` in its file should be."""
        self._read = {}
        errors = []
        for step in range(len(self.cutters)):
            place = (number - 1 + step) % len(self.cutters)
            try:
                return self.cutters[place].cut(grey, self._is_writing)._replace(page=place + 1)
            except SampleError as error:
                errors.append(error)
        raise errors[0]

    def _with_cells(self, page: Page, form: CutForm, to_scan: Array, keep: Keep | None) -> Page:
        """A field that is tied to a column may read differently in each row, and then counts as a column too."""
        template = self.template
        rows = self._cells_of(form)

        def line_of(field: Field, row: int = 0, column: int | None = None) -> TextLine:
            cell = rows[max(row - 1, 0)][field.name]
            id = id_of(page.digest, row, field.name)
            reader = self.readers.get(field.name, self.reader)
            written = (form.entries[row - 1] if row and form.entries else form.fields).get(field.name)
            if keep and written and written.lines and not field.tick:
                keep(id, as_one_line(self.lines_of(field, written), reader.alphabet.right_to_left))
            outline = as_points(map_points(to_scan, corners_of(np.array(cell.box)))) if cell.box else ()
            reading = Result(None, cell.text, cell.confidence)
            return TextLine(id, outline, reading=reading, model=reader.model.digest, row=row or None, column=column)

        blocks = [
            Block((line_of(field),), "field", (field.name,)) for field in template.fields if field.page == form.page
        ]
        if template.columns:
            varying = [field for field in template.fields if len({row[field.name] for row in rows}) > 1]
            columns = [*template.columns, *varying]
            lines = [line_of(cell, row + 1, place) for row in range(len(rows)) for place, cell in enumerate(columns)]
            blocks.append(Block(tuple(lines), "table", tuple(column.name for column in columns)))
        return replace(page, blocks=tuple(blocks), form_page=form.page)

    def _cells_of(self, sheet: CutForm) -> list[dict[str, Cell]]:
        """Each entry of a table has the sheet's fields too."""
        if self.template.columns and not (sheet.entries or sheet.fields):
            raise BlankError(NO_ENTRIES)
        fields = {
            field.name: self.cell(field, sheet.fields[field.name])
            for field in self.template.fields
            if field.page == sheet.page
        }
        nothing = {column.name: Written([], None, NO_LINES) for column in self.template.columns}
        rows = []
        for entry in sheet.entries or [nothing]:
            cells = fields | {column.name: self.cell(column, entry[column.name]) for column in self.template.columns}
            for tie in self.ties:
                cells |= self._tied(tie, sheet.fields | entry, cells)
            rows.append(cells)
        return rows

    def _is_writing(self, column: Field, scan: Scan) -> bool:
        return not isinstance(self._attempt(self.readers[column.name], scan), BlankError)

    def _attempt(self, reader: Reader, scan: Scan) -> Result | SampleError:
        if id(scan) not in self._read:
            try:
                self._read[id(scan)] = scan, reader.read_sample(as_learnt(reader, scan), 1)
            except SampleError as error:
                self._read[id(scan)] = scan, error
        return self._read[id(scan)][1]

    def cell(self, field: Field, written: Written) -> Cell:
        if not written.sureness:
            return Cell(None, 0.0, written.box)
        if field.tick or not written.lines:
            return Cell(written.chosen or TICKED if written.lines else "", written.sureness, written.box)
        reader = self.readers[field.name]
        lines = self.lines_of(field, written)
        if reader.mode not in ("open", "lines"):
            lines = [as_one_line(lines, reader.alphabet.right_to_left)]
        outcomes = [self._attempt(reader, line) for line in lines]
        if all(self._shows_through(reader, line, outcome) for line, outcome in zip(lines, outcomes, strict=True)):
            return Cell("", STAIN / 2, written.box)
        results = [outcome for outcome in outcomes if isinstance(outcome, Result)]
        failed = any(not isinstance(outcome, Result | BlankError) for outcome in outcomes)
        if not results:
            return Cell(None, 0.0, written.box) if failed else Cell("", STAIN * (1 - written.sureness / 2), written.box)
        confidences = [result.confidence or 0 for result in results]
        letters = [len(result.text or "") for result in results]
        confidence = np.average(confidences, weights=letters) if reader.calibration.by_letters else np.prod(confidences)
        return Cell(
            " ".join(result.text or "" for result in results), 0.0 if failed else float(confidence), written.box
        )

    def _shows_through(self, reader: Reader, line: Scan, outcome: Result | SampleError) -> bool:
        def read(scan: Scan) -> Result | None:
            mirrored = self._attempt(reader, scan)
            return mirrored if isinstance(mirrored, Result) else None

        confidence = outcome.confidence or 0 if isinstance(outcome, Result) else 0
        return contrast_of(line) < PALE and shows_through(line, confidence, read)

    def lines_of(self, field: Field, written: Written) -> list[Scan]:
        """A field's writing comes whole, and may be several lines."""
        if field in self.template.columns or not _has_several_lines(written.lines[0]):
            return list(written.lines)
        grey = written.lines[0].grey
        found = Finder().find(grey, self.readers[field.name].alphabet.right_to_left, angle=0.0).lines
        return [cut_out(grey, line.region) for line in found] if len(found) > 1 else list(written.lines)

    def _tied(self, tie: Combinations, written: Mapping[str, Written], cells: Mapping[str, Cell]) -> dict[str, Cell]:
        """Fields that are empty stay so, and the others are decided among themselves."""
        filled = [
            cell
            for cell in self.template.cells
            if cell.name in tie.tie.fields and cell.name in cells and cells[cell.name].text
        ]
        if len(filled) < 2:
            return {}
        with contextlib.suppress(SampleError):
            witnesses = {}
            for cell in filled:
                reader = self.readers[cell.name]
                scan = as_one_line(self.lines_of(cell, written[cell.name]), reader.alphabet.right_to_left)
                witnesses[cell.name] = Witness(
                    reader, reader.observe(as_learnt(reader, scan)), self._untied[cell.name], scan
                )
            return {
                name: Cell(text, confidence, cells[name].box)
                for name, (text, confidence) in tie.decide(witnesses).items()
            }
        return {cell.name: replace(cells[cell.name], confidence=0.0) for cell in filled}


def _has_several_lines(scan: Scan) -> bool:
    strokes = np.abs(np.diff(scan.grey.astype(np.float32), axis=1)).sum(axis=1)
    bands, count = ndimage.label(strokes > LINE_GAP * strokes.max())
    shares = np.bincount(bands, strokes, count + 1)[1:] / max(strokes.sum(), 1)
    return int(np.count_nonzero(shares > LINE_SHARE)) > 1


def records_in(pages: Iterable[Page], template: Template) -> Iterator[Record]:
    gatherer = FormGatherer(template.names_by_page)
    for page in pages:
        yield from (record for _, record in gatherer.add(page))
