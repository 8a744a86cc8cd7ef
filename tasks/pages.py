"""The one stage that finds and reads a page, for every command that works through pages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from inkstream.arrays import Array
from inkstream.errors import StorageError
from inkstream.files import write_bytes, write_text
from inkstream.formats.scans.images import line_png
from inkstream.formats.scans.pages import PageSource
from inkstream.forms.extraction import Extractor
from inkstream.forms.template import Template
from inkstream.image.scan import Scan
from inkstream.page.parts import Block, Page, TextLine
from inkstream.page.storing import page_from_json, page_to_json
from inkstream.reading.networks import NetworkReader
from inkstream.reading.pages import PageReader
from inkstream.reading.reader import Reader, reader_of
from inkstream.reading.recognizer import SHORTLIST, Recognizer
from inkstream.reading.store import Model
from inkstream.search.evidence import to_record
from inkstream.storage.cache import Entry, cache_of
from inkstream.storage.identity import Code, digest_of
from inkstream.storage.tables import EVIDENCE
from inkstream.tasks.reading import reading_code
from inkstream.tasks.stage import far_stage

PAGE = "page.json"

_latest: dict[str, PageReader | Extractor] = {}  # a page is little work beside making a reader, so a worker keeps one


@dataclass(frozen=True)
class PageJob:
    """How pages are to be read, in a form that can be sent to a worker."""

    model: Model
    mode: str
    code: Sequence[Code]
    template: Template | None
    others: Mapping[str, Model]  # that the template names
    keeps_images: bool  # of the lines, beside the page
    keeps_evidence: bool = False  # for search

    @classmethod
    def of(cls, reader: Reader | Extractor, keeps_images: bool = False) -> "PageJob":
        if isinstance(reader, Reader):
            return cls(reader.as_model(), reader.mode, reading_code(reader.model), None, {}, keeps_images)
        others = {name: other.model for name, other in reader.others.items()}
        code = [code for model in (reader.reader.model, *others.values()) for code in reading_code(model)]
        return cls(reader.reader.model, "lexicon", code, reader.template, others, keeps_images)

    @cached_property
    def digest(self) -> str:
        return digest_of([getattr(self, field.name) for field in fields(self)])

    def call(self, source: PageSource, given: Sequence[Block] | None = None) -> tuple[Any, ...]:
        """The stage and its arguments for one page. With `given` blocks, only their lines are read."""
        places = given and [replace(block, lines=tuple(places_of(block.lines))) for block in given]
        return read_page, self, source.absolute(), source.digest, places

    def reader(self, cache: Path) -> PageReader | Extractor:
        reader = _latest.get(self.digest)
        if reader is None:
            main = reader_of(self.model, cache).in_mode(self.mode)
            others = {name: reader_of(model, cache) for name, model in self.others.items()}
            reader = Extractor(self.template, main, others) if self.template else PageReader(main, SHORTLIST)
            _latest.clear()
            _latest[self.digest] = reader
        return reader


def places_of(lines: Sequence[TextLine]) -> list[TextLine]:
    """The lines without their texts, so that correcting a text changes no stage's key."""
    return [TextLine(line.id, line.outline, line.baseline, row=line.row, column=line.column) for line in lines]


def require_unchanged(source: PageSource, digest: str) -> None:
    """Raise an error if a scan has changed since its stage was planned, as a wrong result would be cached."""
    if source.digest != digest:
        raise StorageError(f"{source}: has changed or gone since the run began, or a worker can't see it; run again")


@far_stage
def read_page(out: Path, job: PageJob, source: PageSource, digest: str, given: Sequence[Block] | None) -> None:
    frames = {}

    def keep(id: str, scan: Scan) -> None:
        write_bytes(out / f"{id}.png", line_png(scan))

    def note(id: str, reader: Recognizer, observation: Any, to_scan: Array) -> None:
        if job.keeps_evidence and isinstance(reader, NetworkReader):
            frames[id] = reader.frames_for_search(observation, to_scan)

    source = source.fetched()
    reader = job.reader(cache_of(out))
    keeping = keep if job.keeps_images else None
    if isinstance(reader, Extractor):
        page = reader.read(source, keeping)
    else:
        page = reader.read(source, keeping, note) if given is None else reader.read_given(source, tuple(given), note)
    require_unchanged(source, digest)
    write_text(out / PAGE, page_to_json(page))
    if job.keeps_evidence:
        rows = [
            {"line": line.id, "record": to_record(frames[line.id], frames.get(following.id) if following else None)}
            for line, following in page.with_following()
            if line.id in frames
        ]
        EVIDENCE.write(out, rows)


def load_page(entry: Entry, source: PageSource) -> Page:
    """The page under its present name, as the same scan may have been read under another."""
    return page_from_json((entry / PAGE).read_bytes(), source.name)


def load_evidence(entry: Entry) -> dict[str, bytes]:
    """Each line's record for search, by the line's id."""
    return {row["line"]: row["record"] for row in EVIDENCE.rows(entry.path)}


def image_of(entry: Entry, line: TextLine) -> Path | None:
    """The file with a line's writing, if the job kept images and the line has any."""
    path = entry / f"{line.id}.png"
    return path if path.exists() else None
