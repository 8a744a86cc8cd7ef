"""The one stage that finds and reads a page, for every command that works through pages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from inkstream.errors import StorageError
from inkstream.files import write_bytes, write_text
from inkstream.formats.page_sources import PageSource
from inkstream.formats.scans.images import line_png
from inkstream.forms.extraction import Extractor
from inkstream.forms.template import Template
from inkstream.image.scan import Scan
from inkstream.page.parts import Block, Page, TextLine
from inkstream.page.storing import page_from_json, page_to_json
from inkstream.reading.pages import PageReader
from inkstream.reading.reader import Reader, reader_of
from inkstream.reading.recognizer import SHORTLIST
from inkstream.reading.store import Model
from inkstream.storage.cache import Entry, cache_of
from inkstream.storage.identity import Code, digest_of
from inkstream.tasks.reading import reading_code
from inkstream.tasks.stage import stage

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

    @classmethod
    def of(cls, reader: Reader | Extractor, keeps_images: bool = False) -> "PageJob":
        if isinstance(reader, Reader):
            return cls(reader.as_model(), reader.mode, reading_code(reader.model), None, {}, keeps_images)
        others = {name: other.model for name, other in reader.others.items()}
        code = [code for model in (reader.reader.model, *others.values()) for code in reading_code(model)]
        return cls(reader.reader.model, "lexicon", code, reader.template, others, keeps_images)

    @cached_property
    def digest(self) -> str:
        return digest_of([self.model, self.mode, self.code, self.template, self.others, self.keeps_images])

    def call(self, source: PageSource, given: Sequence[TextLine] | None = None) -> tuple[Any, ...]:
        """The stage and its arguments for one page. With `given` lines, only those are read."""
        return read_page, self, source.absolute(), source.digest, given and places_of(given)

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
    return [TextLine(line.id, line.outline, line.baseline) for line in lines]


def require_unchanged(source: PageSource, digest: str) -> None:
    """Raise an error if a scan has changed since its stage was planned, as a wrong result would be cached."""
    if source.digest != digest:
        raise StorageError(f"{source}: has changed or gone since the run began, or a worker can't see it; run again")


@stage
def read_page(out: Path, job: PageJob, source: PageSource, digest: str, given: Sequence[TextLine] | None) -> None:
    def keep(id: str, scan: Scan) -> None:
        write_bytes(out / f"{id}.png", line_png(scan))

    reader = job.reader(cache_of(out))
    if given is None:
        page = reader.read(source, keep if job.keeps_images else None)
    else:
        assert isinstance(reader, PageReader)
        page = reader.read_given(source, (Block(tuple(given)),))
    require_unchanged(source, digest)
    write_text(out / PAGE, page_to_json(page))


def load_page(entry: Entry, source: PageSource) -> Page:
    """The page under its present name, as the same scan may have been read under another."""
    return replace(page_from_json((entry / PAGE).read_bytes()), path=source.name)


def image_of(entry: Entry, line: TextLine) -> Path | None:
    """The file with a line's writing, if the job kept images and the line has any."""
    path = entry / f"{line.id}.png"
    return path if path.exists() else None
