"""From the inputs to items. A unit is what is read in one go: a sample, a page or a sheet."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from inkstream.errors import BlankError, SampleError
from inkstream.evaluation.audit import Suspect, judge_all
from inkstream.formats.document import digest_of_bytes
from inkstream.formats.inputs import list_inputs
from inkstream.formats.page_sources import PageSource, list_scans
from inkstream.formats.samples import Problem, Sample
from inkstream.formats.scans.images import line_png, load_scan
from inkstream.formats.sources import Source
from inkstream.forms.entries import as_one_line
from inkstream.forms.extraction import Extractor
from inkstream.image.regions import Region, corners_of, cut_out
from inkstream.image.scan import Scan
from inkstream.layout.finder import TURNED
from inkstream.reading.reader import SHORTLIST, Reader
from inkstream.results import Candidate, Result
from inkstream.review.call import Call
from inkstream.review.items import Item, described, usefulness

Found = list[tuple[Item, bytes | None]]  # each item, with its image where that can't be cut from the input again


@dataclass(frozen=True)
class Readers:
    """One model, as the review reads with it."""

    reader: Reader
    name: str
    extractor: Extractor | None = None

    @property
    def digest(self) -> str:
        reader = self.reader
        return _id_of(reader.model.digest, reader.config.language, reader.lexicon and reader.lexicon.digest)

    def read(self, item: Item, sample: Any) -> Item:
        """The item with this model's reading."""
        reader = self.extractor.readers.get(item.cell or "", self.reader) if self.extractor else self.reader
        try:
            result = reader.read_cut_out(sample, SHORTLIST) if item.page else reader.read(sample, SHORTLIST)
        except SampleError as error:
            result = Result(None, None, None, error=str(error).removeprefix("image: "))
        reading = described(result, sample.origin if isinstance(sample, Scan) else (0, 0))
        if not isinstance(sample, Scan):
            reading["words"] = [word | {"box": None} for word in reading["words"]]
        return replace(
            item, reading=reading, model=self.digest, usefulness=usefulness(result, reader.calibration.by_letters)
        )


@dataclass(frozen=True)
class Unit:
    key: str  # changes with its file
    name: str
    find: Callable[[Readers, str], Found]  # is given the key, and raises `SampleError`


def list_units(call: Call, kind: str) -> tuple[list[Unit], list[str]]:
    """The units, and notes on what is not read. The review's own data set may lie among its inputs."""
    out = call.out.resolve()
    out_is_among_inputs = any(out.is_relative_to(Path(name).resolve()) for name in call.inputs)

    def is_input(file: Path) -> bool:
        return not (out_is_among_inputs and file.resolve().is_relative_to(out))

    if not (call.page or call.template):
        listed = list_inputs(call.inputs, kind)
        sources = [source for source in listed.sources if is_input(source.file)]
        return [
            Unit(_key(source.file, source.region), source.name, partial(_of_sample, source)) for source in sources
        ], listed.notes
    scans = list_scans(call.inputs)
    pages = [page.absolute() for page in scans.pages() if is_input(page.content)]
    form = call.template and _key(Path(call.template), None)
    find = _of_sheet if call.template else _of_page
    return [
        Unit(_key(page.content, (page.number, form)), str(page), partial(find, page)) for page in pages
    ], scans.notes


def _key(file: Path, part: object) -> str:
    stamp = None
    with contextlib.suppress(OSError):
        status = file.stat()
        stamp = (status.st_mtime_ns, status.st_size)
    return _id_of(file.absolute(), stamp, part)


def _id_of(*parts: object) -> str:
    return digest_of_bytes(repr(parts).encode(errors="replace"))


def _of_sample(source: Source, readers: Readers, key: str) -> Found:
    sample = readers.reader.load(source)
    return [(readers.read(Item(source.fingerprint(), key, source.name, source.absolute().name), sample), None)]


def _of_page(page: PageSource, readers: Readers, key: str) -> Found:
    """A page on which nothing was found has an item too, so that its lines can be drawn."""
    grey = page.load()
    whole = Item(page.digest, key, str(page), str(page.content), page.number)
    try:
        lines = readers.reader.for_pages(SHORTLIST).lines_in(*page.load_square())
    except BlankError as error:
        return [
            (replace(whole, reading=described(Result(None, None, None, error=str(error))), model=readers.digest), None)
        ]
    found: Found = []
    for number, line in enumerate(lines, 1):
        item = line_item(whole, f"line {number}", np.array(line.outline), np.array(line.baseline))
        origin = cut_out(grey, region_of(item)).origin
        worth = usefulness(line, readers.reader.calibration.by_letters)
        found.append((replace(item, reading=described(line, origin), model=readers.digest, usefulness=worth), None))
    return found


def line_item(beside: Item, place: str, outline: Any, baseline: Any) -> Item:
    """An unread line on the page of another item."""
    across, down = baseline[-1] - baseline[0]
    turned = bool(abs(np.degrees(np.arctan2(down, across))) > TURNED)
    page = beside.name.rpartition(", ")[0] if not beside.is_empty_page else beside.name
    id = _id_of(beside.id, outline.tolist())
    return Item(
        id, beside.unit, f"{page}, {place}", beside.source, beside.page, outline.tolist(), baseline.tolist(), turned
    )


def region_of(item: Item) -> Region:
    return Region(np.array(item.outline, float), np.array(item.baseline, float), item.turned)


def _of_sheet(page: PageSource, readers: Readers, key: str) -> Found:
    """Each cell that has writing. Ticks need no training."""
    extractor = readers.extractor
    assert extractor is not None
    sheet = extractor.cut(page)
    found: Found = []
    for row, cells in enumerate([sheet.fields, *sheet.entries]):
        for cell in extractor.template.cells:
            written = cells.get(cell.name)
            if written and written.lines and not cell.tick:
                image = line_png(
                    as_one_line(extractor.lines_of(cell, written), extractor.readers[cell.name].alphabet.right_to_left)
                )
                name = f"{page}, row {row}, {cell.name}" if row else f"{page}, {cell.name}"
                outline = corners_of(np.array(written.box)).tolist()
                item = Item(
                    _id_of(page.digest, row, cell.name),
                    key,
                    name,
                    str(page.content),
                    page.number,
                    outline,
                    cell=cell.name,
                )
                found.append((readers.read(item, load_scan(image)), image))
    return found


def audited_id(sample: Sample) -> str:
    return _id_of(sample.source.absolute().name, sample.text)


def suspects(readers: Readers, samples: list[Sample]) -> Iterator[Item | Problem | None]:
    """A verdict on each sample, as `data audit` gives it."""
    for sample, verdict in zip(samples, judge_all(readers.reader, samples, 1), strict=True):
        if isinstance(verdict, Suspect):
            reading = described(
                Result(None, verdict.text, None, (Candidate(verdict.text, 0), Candidate(sample.text, 0)))
            )
            id = audited_id(sample)
            yield Item(
                id,
                id,
                sample.input,
                sample.source.absolute().name,
                label=sample.text,
                reading=reading,
                model=readers.digest,
                usefulness=verdict.score,
            )
        else:
            yield verdict
