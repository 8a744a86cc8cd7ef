"""References to samples. Inputs are listed once, as `Source`s that load themselves."""

import contextlib
import os
from collections import Counter, OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any

from inkstream.errors import DataError, SampleError
from inkstream.formats.document import Document, Format, Kind, SampleInfo, digest_of_bytes
from inkstream.formats.ink.canvas import strokes_in
from inkstream.formats.registry import format_of
from inkstream.formats.scans.images import IMAGE, load_scan
from inkstream.formats.text import describe
from inkstream.image.scan import Scan
from inkstream.ink.strokes import Ink

OPEN_FILES = 16  # that a shelf keeps
TELLING_SOURCES = 50  # from which the kind of a data set is told


def split_name(name: str) -> tuple[Path, int | None]:
    """The file and the region that a printed name stands for."""
    path, _, number = name.rpartition("#")
    if path and number.isdecimal() and len(number) < 10 and not os.path.exists(name):
        return Path(path), int(number)
    return Path(name), None


class Shelf:
    """The files that some sources share, so that a page is opened once for all its lines. A pickled one is empty."""

    def __init__(self) -> None:
        self._opened: OrderedDict[tuple[Any, ...], Document | SampleError] = OrderedDict()
        self._latest: Document | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Shelf, ()

    def source(self, name: str | Path) -> "Source":
        """Make a source from a path, with ``#N`` after it where the file holds several samples."""
        file, region = split_name(str(name))
        return Source(str(name), file, region, format_of(file), self)

    def open(self, file: Path, format: Format) -> Document:
        """The document, or its error, is kept for as long as the file stays the same."""
        try:
            status = file.stat()
        except OSError as error:
            raise SampleError(describe(error)) from None
        key = (file, status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino)
        if key not in self._opened:
            try:
                self._opened[key] = format.open(file)
            except DataError as error:
                self._opened[key] = SampleError(str(error).removeprefix(f"{file}: "))
            if len(self._opened) > OPEN_FILES:
                self._opened.popitem(last=False)
        document = self._opened[key]
        if isinstance(document, SampleError):
            raise document.with_traceback(None)
        if self._latest and self._latest is not document:
            self._latest.release()
        self._latest = document
        return document


@dataclass(frozen=True, slots=True)
class Source:
    """Where one sample is. Its methods raise `SampleError` with the cause alone, as callers add the name."""

    name: str  # as it is printed
    file: Path
    region: int | None  # from 1; None for a file that holds one sample
    format: Format | None = field(compare=False)  # None where none knows the file
    shelf: Shelf = field(compare=False, repr=False)

    @staticmethod
    def named(name: str | Path) -> "Source":
        return Shelf().source(name)

    def __str__(self) -> str:
        return self.name

    @property
    def kind(self) -> Kind:
        return self.format.kind if self.format else "image"

    @property
    def order(self) -> tuple[str, int]:
        """Sorting by it keeps the samples of a file together."""
        return str(self.file), self.region or 0

    def document(self) -> Document:
        """A file that no format knows may still be an image under an odd name."""
        if self.format and self.format.labelled:
            return self.shelf.open(self.file, self.format)
        return (self.format or IMAGE).open(self.file)

    def regions(self) -> list["Source"]:
        """A source for each sample of the file."""
        count = len(self.document().entries)
        if count == 1 and not self.document().grows:
            return [self]
        return [replace(self, name=f"{self.file}#{number}", region=number) for number in range(1, count + 1)]

    def entry(self) -> SampleInfo:
        document = self.document()
        return document.entries[self._index(document)]

    def load(self) -> Any:
        """A `Scan` or an `Ink`."""
        document = self.document()
        index = self._index(document)
        if problem := document.entries[index].problem:
            raise SampleError(problem)
        return document.load(index)

    def load_as(self, kind: str) -> Any:
        """Load the sample for a model that reads this `kind`, or explain why that model can't read it."""
        if kind == self.kind:
            return self.load()
        if kind == "image":
            raise SampleError("the file holds pen strokes, but this model reads images")
        try:
            empty = not self.file.stat().st_size
        except OSError as error:
            raise SampleError(describe(error)) from None
        what = "empty" if empty else "an image" if self.format else "not UNIPEN, InkML or JSON"
        raise SampleError(f"the file is {what}, but this model reads pen strokes")

    def fingerprint(self) -> str:
        """Identifies a sample by its content. One that can't be opened is identified by its name and the reason."""
        try:
            document = self.document()
            return document.digest(self._index(document))
        except SampleError as error:
            reason = str(error).rpartition("/")[2]
            return digest_of_bytes(f"{os.path.abspath(self.name)}: {reason}".encode(errors="replace"))

    def absolute(self) -> "Source":
        """The same source with an absolute path, for a process that works in another folder."""
        return replace(self, name=str(Path(self.name).absolute()), file=self.file.absolute())

    def _index(self, document: Document) -> int:
        count = len(document.entries)
        if self.region is None and count == 1:
            return 0
        if not count:
            raise SampleError("the file holds no samples: " + "; ".join(document.notes))
        if self.region is None or not 1 <= self.region <= count:
            raise SampleError(f"the file holds {count} samples; name one by adding #1 to #{count}")
        return self.region - 1


def load_given(given: Any, kind: str, shelf: Shelf) -> Any:
    """A `Scan` or an `Ink` from whatever a program may hand to a reader."""
    if isinstance(given, str | Path):
        given = shelf.source(given)
    if isinstance(given, Source):
        return given.load_as(kind)
    if kind == "image":
        return given if isinstance(given, Scan) else load_scan(given)
    return given if isinstance(given, Ink) else Ink.of(strokes_in(given))


def kind_of(sources: Iterable[Source]) -> Kind:
    """Whether most of the first files hold images or ink."""
    kinds = Counter({source.file: source.kind for source in islice(sources, TELLING_SOURCES)}.values())
    return "ink" if kinds["ink"] > kinds["image"] else "image"


def companions_of(sources: Iterable[Source]) -> set[Path]:
    """The files that belong to some documents, such as the scans of ALTO pages."""
    companions: set[Path] = set()
    for source in sources:
        if source.format and source.format.labelled:
            with contextlib.suppress(SampleError):
                companions.update(file.resolve() for file in source.document().companions)
    return companions
