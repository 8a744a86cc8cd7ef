"""Whole pages: an image, or a page of a TIFF or a PDF. One page is in memory at a time."""

import hashlib
import io
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from inkstream.arrays import Array
from inkstream.errors import DataError, SampleError
from inkstream.formats.document import DIGEST_LENGTH, digest_of_bytes
from inkstream.formats.folders import files_in, passed_over
from inkstream.formats.page_xml.layout_file import LayoutFile
from inkstream.formats.registry import PAGE_FORMATS
from inkstream.formats.scans import images
from inkstream.formats.scans.pdf import is_pdf, open_pdf, render_page
from inkstream.formats.sources import Source, split_name
from inkstream.formats.text import describe

MAX_PAGES = 10_000
MAX_BYTES = 4 * 2**30  # of a PDF or a TIFF
TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
HEAD = 2048  # bytes that tell a file's kind
TRANSCRIPTIONS = (".txt", ".xml")  # which lie beside scans, and need no mention


@dataclass(frozen=True)
class PageSource:
    """Its methods raise `SampleError` with the cause alone, as callers add the name."""

    name: str  # of the file, as it is printed
    content: Any = field(repr=False)  # a path, a file's bytes, a Pillow image or an array
    number: int | None = 1  # None for a file that can't be opened
    count: int = 1  # of the file's pages
    frame: int | None = None  # in a TIFF of several pages, or in a PDF
    in_pdf: bool = False
    problem: str | None = None

    def __str__(self) -> str:
        return f"{self.name}, page {self.number}" if self.count > 1 else self.name

    def load(self) -> Array:
        """Grey, and turned as its orientation tag says."""
        return self._stored().upright()

    def load_square(self) -> tuple[Array, Array]:
        """The same with square pixels, which those of a fax are not. Also gives the matrix from there back to the scan."""
        stored = self._stored()
        grey = stored.upright()
        stretched = stored.with_square_pixels()
        return stretched, np.diag([grey.shape[1] / stretched.shape[1], len(grey) / len(stretched), 1])

    def _stored(self) -> images.Stored:
        if self.problem:
            raise SampleError(self.problem)
        return images.load_stored(self.content if self.frame is None else self.picture(in_colour=False))

    def size(self) -> tuple[int, int]:
        """Width and height, in pixels."""
        height, width = self.load().shape
        return width, height

    def picture(self, in_colour: bool = True) -> Image.Image:
        """Of a page of a PDF or a TIFF."""
        with images.decoding():
            if self.in_pdf:
                return render_page(self.content, self.frame or 0, images.MAX_PIXELS, in_colour)
            with _open_tiff(self.content) as tiff:
                tiff.seek(self.frame or 0)
                images.check_size(*tiff.size)
                return tiff.copy()

    @property
    def digest(self) -> str:
        """Identifies the page of a file by the file's content."""
        try:
            status = self.content.stat()
            content = _file_digest(self.content, status.st_mtime_ns, status.st_ctime_ns, status.st_size)
        except OSError as error:
            content = describe(error)
        return digest_of_bytes(f"{content} {self.number} {self.problem}".encode(errors="replace"))

    def absolute(self) -> "PageSource":
        """For a process that works in another folder."""
        return replace(self, content=self.content.absolute())


@lru_cache(64)
def _file_digest(path: Path, *status: int) -> str:
    if not path.is_file() or path.stat().st_size > MAX_BYTES:
        return "none"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:DIGEST_LENGTH]


def _open_tiff(content: Path | bytes) -> Image.Image:
    return Image.open(io.BytesIO(content) if isinstance(content, bytes) else content, formats=["TIFF"])


def pages_of(given: Any) -> list[PageSource]:
    """Of a path, a file's bytes, a Pillow image or an array. An ALTO or PAGE file stands for its scan.

    A file that can't be opened gives one page with a `problem`.
    """
    if not isinstance(given, str | Path | bytes):
        return [PageSource("image", given)]
    whole = PageSource("image", given) if isinstance(given, bytes) else PageSource(str(given), Path(given))
    try:
        return _pages_in(whole)
    except SampleError as error:
        return [replace(whole, number=None, problem=str(error))]


def _pages_in(whole: PageSource) -> list[PageSource]:
    if isinstance(whole.content, Path) and (source := Source.named(whole.content)).format in PAGE_FORMATS:
        document = source.document()
        assert isinstance(document, LayoutFile)
        whole = replace(whole, content=document.image)
    head = _head_of(whole.content)
    frames: Any = [None]
    with images.decoding():
        if is_pdf(head):
            with open_pdf(whole.content) as pdf:
                frames = range(len(pdf))
        elif head.startswith(TIFF_MARKS):
            frames = _tiff_frames(whole.content)
    if len(frames) > MAX_PAGES:
        raise SampleError(f"more than the limit of {MAX_PAGES:,} pages")
    if not frames:
        raise SampleError("the PDF has no pages")
    return [
        replace(whole, number=number, count=len(frames), frame=frame, in_pdf=is_pdf(head))
        for number, frame in enumerate(frames, 1)
    ]


def _head_of(content: Path | bytes) -> bytes:
    if isinstance(content, bytes):
        return content[:HEAD]
    try:
        if content.stat().st_size > MAX_BYTES:
            raise SampleError(f"larger than the limit of {MAX_BYTES // 2**30} GB")
        with content.open("rb") as file:
            return file.read(HEAD)
    except OSError as error:
        raise SampleError(describe(error)) from None


def _tiff_frames(content: Path | bytes) -> list[int] | list[None]:
    """A TIFF of one page is loaded as any image is, which knows more kinds."""
    try:
        with _open_tiff(content) as tiff:
            frames = images.tiff_pages(tiff, MAX_PAGES + 1)
    except Image.UnidentifiedImageError:
        return [None]
    return frames if len(frames) > 1 else [None]


def chosen_page(name: str) -> PageSource:
    """The first page of a file, or for ``FILE#N`` its page N."""
    file, number = split_name(name)
    pages = pages_of(file)
    if pages[0].problem or number is None:
        return pages[0]
    if not 1 <= number <= len(pages):
        raise SampleError(f"the file has {len(pages)} pages; name one by adding #1 to #{len(pages)}")
    return pages[number - 1]


@dataclass
class ScanFiles:
    places: dict[str, Path] = field(default_factory=dict)  # for each file, its path from the folder that was named
    notes: list[str] = field(default_factory=list)  # on what is not read

    def pages(self) -> list[PageSource]:
        return [page for name in self.places for page in pages_of(name)]


def list_scans(paths: Iterable[str | Path], may_be_empty: bool = False) -> ScanFiles:
    scans = ScanFiles()
    for path in map(Path, paths):
        if not path.is_dir():
            scans.places.setdefault(str(path), Path(path.name))
            continue
        files = files_in(path)
        wanted = [file for file in files if file.suffix.lower() in images.SUFFIXES]
        others = [file for file in files if file.suffix.lower() not in (*images.SUFFIXES, *TRANSCRIPTIONS)]
        notes = passed_over(path, others, "images or PDF files")
        if not wanted:
            notes.insert(0, f"{path}: the folder holds no images or PDF files")
        if not wanted and not may_be_empty:
            raise DataError("; ".join(notes))
        scans.notes += notes
        for file in wanted:
            scans.places.setdefault(str(file), file.relative_to(path))
    return scans
