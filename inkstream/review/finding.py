"""From the inputs to items. A unit is what is read in one go: a sample, a page or a sheet."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from inkstream.errors import SampleError
from inkstream.evaluation.audit import Suspect, judge_all
from inkstream.formats.inputs import list_inputs
from inkstream.formats.samples import Problem, Sample
from inkstream.formats.scans.images import load_scan
from inkstream.formats.scans.pages import PageSource
from inkstream.formats.sources import Source
from inkstream.forms.extraction import Extractor
from inkstream.image.regions import Region, cut_out
from inkstream.image.scan import Scan
from inkstream.page.parts import Page, TextLine, id_of
from inkstream.reading.pages import NO_WRITING, as_learnt
from inkstream.reading.reader import Reader
from inkstream.reading.recognizer import SHORTLIST
from inkstream.results import Candidate, Result
from inkstream.review.call import Call
from inkstream.review.items import Item, described, usefulness
from inkstream.storage.cache import Entry
from inkstream.tasks.pages import PageJob, image_of, load_page
from inkstream.tasks.stage import run_here

Found = list[tuple[Item, bytes | None]]  # each item, with its image where that can't be cut from the input again


@dataclass(frozen=True)
class Readers:
    """One model, as the review reads with it."""

    reader: Reader
    name: str
    cache: Path
    extractor: Extractor | None = None

    @cached_property
    def job(self) -> PageJob:
        return PageJob.of(self.extractor or self.reader, keeps_images=bool(self.extractor))

    @property
    def digest(self) -> str:
        reader = self.reader
        return id_of(reader.model.digest, reader.config.language, reader.lexicon and reader.lexicon.digest)

    def read(self, item: Item, sample: Any) -> Item:
        """The item with this model's reading."""
        reader = self.extractor.readers.get(item.cell or "", self.reader) if self.extractor else self.reader
        try:
            result = reader.read(as_learnt(reader, sample) if item.page else sample, SHORTLIST)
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

    listed = list_inputs(call.inputs, "page" if call.page or call.template else kind)
    sources = [source for source in listed.sources if is_input(source.file)]
    pages = [page.absolute() for page in listed.pages() if is_input(page.content)]
    form = call.template and _key(Path(call.template), None)
    units = [Unit(_key(source.file, source.region), source.name, partial(_of_sample, source)) for source in sources]
    units += [Unit(_key(page.content, (page.number, form)), str(page), partial(_of_page, page)) for page in pages]
    return units, listed.notes


def _key(file: Path, part: object) -> str:
    stamp = None
    with contextlib.suppress(OSError):
        status = file.stat()
        stamp = (status.st_mtime_ns, status.st_size)
    return id_of(file.absolute(), stamp, part)


def _of_sample(source: Source, readers: Readers, key: str) -> Found:
    sample = readers.reader.load(source)
    return [(readers.read(Item(source.fingerprint(), key, source.name, source.absolute().name), sample), None)]


def _of_page(source: PageSource, readers: Readers, key: str) -> Found:
    """A page on which nothing was found has an item too, so that its lines can be drawn."""
    entry = run_here(readers.cache, *readers.job.call(source))
    page = load_page(entry, source)
    whole = Item(page.digest, key, str(page), str(source.content), page.number, model=readers.digest)
    if page.error == NO_WRITING:
        return [(replace(whole, reading=described(Result(None, None, None, error=page.error))), None)]
    if page.error:
        raise SampleError(page.error)
    if readers.extractor:
        return _of_cells(page, entry, whole, readers)
    grey = source.load()
    found: Found = []
    for number, line in enumerate(page.lines, 1):
        assert line.reading is not None
        reading = described(line.reading, cut_out(grey, Region.of(line)).origin)
        worth = usefulness(line.reading, readers.reader.calibration.by_letters)
        item = line_item(whole, f"line {number}", line)
        found.append((replace(item, reading=reading, model=readers.digest, usefulness=worth), None))
    return found


def line_item(beside: Item, place: str, line: TextLine) -> Item:
    """An unread item for a line on the page of another item."""
    page = beside.name if beside.is_empty_page else beside.name.rpartition(", ")[0]
    outline, baseline = (np.array(points).tolist() for points in (line.outline, line.baseline))
    turned = Region.of(line).turned
    return Item(line.id, beside.unit, f"{page}, {place}", beside.source, beside.page, outline, baseline, turned)


def _of_cells(page: Page, entry: Entry, whole: Item, readers: Readers) -> Found:
    """Each cell that has writing, read by itself without its ties. Ticks need no training."""
    found: Found = []
    for block in page.blocks:
        for line in block.lines:
            if path := image_of(entry, line):
                name = block.name_of(line)
                item = replace(line_item(whole, f"row {line.row}, {name}" if line.row else name, line), cell=name)
                image = path.read_bytes()
                found.append((readers.read(item, load_scan(image)), image))
    return found


def audited_id(sample: Sample) -> str:
    return id_of(sample.source.absolute().name, sample.text)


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
