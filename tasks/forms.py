"""The stages for forms and tables: reading a sheet, and cutting out the cells of one that has been typed in."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

from rapidfuzz.distance import Hamming, Levenshtein

from inkstream.errors import SampleError
from inkstream.files import write_bytes, write_text
from inkstream.formats.page_sources import PageSource
from inkstream.formats.scans.images import line_png
from inkstream.forms.cutting import Written
from inkstream.forms.entries import as_one_line
from inkstream.forms.extraction import Extractor
from inkstream.forms.template import Template
from inkstream.reading.reader import reader_of
from inkstream.reading.store import Model
from inkstream.results import Cell, Record
from inkstream.storage.cache import Entry, cache_of
from inkstream.storage.identity import Code, digest_of
from inkstream.tasks.pages import require_unchanged
from inkstream.tasks.stage import Notes, stage

RECORDS = "records.json"

_latest: dict[str, Extractor] = {}  # of this worker


@dataclass(frozen=True)
class Extraction:
    """An `Extractor` on its way to a worker."""

    template: Template
    model: Model
    others: Mapping[str, Model]
    code: Sequence[Code]

    @cached_property
    def digest(self) -> str:
        return digest_of([self.template, self.model, self.others, self.code])

    def extractor(self, out: Path) -> Extractor:
        """A sheet is little work beside making one, so a worker keeps its last."""
        extractor = _latest.get(self.digest)
        if extractor is None:
            others = {name: reader_of(model, cache_of(out)) for name, model in self.others.items()}
            extractor = Extractor(self.template, reader_of(self.model, cache_of(out)), others)
            _latest.clear()
            _latest[self.digest] = extractor
        return extractor


@stage
def read_sheet(out: Path, extraction: Extraction, page: PageSource, digest: str) -> None:
    records = extraction.extractor(out).records(page)
    require_unchanged(page, digest)
    write_text(out / RECORDS, json.dumps(list(map(asdict, records))))


def load_records(entry: Entry) -> list[Record]:
    records = []
    for stored in json.loads((entry / RECORDS).read_bytes()):
        fields = {name: Cell(**cell) for name, cell in stored["fields"].items()}
        records.append(Record(**stored | {"fields": fields}))
    return records


@stage
def cut_cells(
    out: Path, extraction: Extraction, page: PageSource, digest: str, keys: Sequence[str], right_to_left: bool
) -> Notes:
    """An image ``ROW-PLACE.png`` for each cell with writing. `keys` are the typed entries of the column that starts a row.

    ROW is the place of the typed row, and PLACE that of the cell in the template.
    """
    extractor = extraction.extractor(out)
    template = extraction.template
    try:
        sheet = extractor.cut(page)
    except SampleError as error:
        return {"error": str(error)}
    require_unchanged(page, digest)
    rows: dict[int, dict[str, Written]] = {0: dict(sheet.fields)}
    for row, entry in _typed_entries(extractor, sheet.entries, keys).items():
        rows[row] = rows.get(row, {}) | entry
    for row, cells in rows.items():
        for place, cell in enumerate(template.cells):
            if cell.name in cells and cells[cell.name].lines and not cell.tick:
                lines = extractor.lines_of(cell, cells[cell.name])
                write_bytes(out / f"{row}-{place}.png", line_png(as_one_line(lines, right_to_left)))
    return None


def _typed_entries(
    extractor: Extractor, entries: Sequence[dict[str, Written]], keys: Sequence[str]
) -> dict[int, dict[str, Written]]:
    """By the place of the typed row. Where one seems to be missed, what can be read of the keys tells which is which."""
    key = next((column for column in extractor.template.columns if column.name == extractor.template.rows), None)
    if key is None:
        return {}
    if entries and keys[0] and not entries[0][key.name].lines:
        entries = entries[1:]  # it goes on from the page before, and was not typed
    read = [extractor.cell(key, entry[key.name]).text or "" for entry in entries]
    if len(read) == len(keys) and Hamming.distance(list(keys), read) <= Levenshtein.distance(list(keys), read) + 1:
        return dict(enumerate(entries))
    same = [block for block in Levenshtein.opcodes(list(keys), read) if block.tag == "equal"]
    # An entry beside one that was missed holds that one's lines too, so the ends of each run are left out.
    return {
        block.src_start + step: entries[block.dest_start + step]
        for block in same
        for step in range(1, block.src_end - block.src_start - 1)
    }
