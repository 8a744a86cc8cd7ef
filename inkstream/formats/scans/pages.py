"""Where the scan of a page is: an image, or a page of a TIFF or a PDF. One page is in memory at a time."""

import hashlib
import io
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, cast

import numpy as np
from PIL import Image

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.formats.document import DIGEST_LENGTH, Format, digest_of_bytes
from inkstream.formats.scans import images
from inkstream.formats.scans.pdf import is_pdf, open_pdf, render_page
from inkstream.formats.scans.remote import Remote
from inkstream.formats.text import describe
from inkstream.image.scan import Scan
from inkstream.page.parts import Page

MAX_PAGES = 10_000
MAX_BYTES = 4 * 2**30  # of a PDF or a TIFF
TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
PAGED = (".pdf", ".tif", ".tiff")
HEAD = 2048  # bytes that tell a file's kind


@dataclass(frozen=True)
class PageSource:
    """Where one page's scan is. Its methods raise `SampleError` with the cause alone, as callers add the name."""

    name: str  # of the file, as it is printed
    content: Any = field(repr=False)  # a path, a file's bytes, a Pillow image or an array
    number: int | None = 1  # None for a file that can't be opened
    count: int = 1  # of the file's pages
    frame: int | None = None  # in a TIFF of several pages, or in a PDF
    in_pdf: bool = False
    problem: str | None = None
    format: Format | None = None  # one that a contributor has added, and that loads its files itself
    remote: Remote | None = None  # for a file at an address; `content` is then None, or a copy

    def __str__(self) -> str:
        return f"{self.name}, page {self.number}" if self.count > 1 else self.name

    def load(self) -> Array:
        """The scan in grey, turned as its orientation tag says."""
        return self._stored().upright()

    def require_loadable(self) -> None:
        self._stored()

    def filled(self, fill: Callable[[Page, Array, Array], Page]) -> Page:
        """The page as `fill` makes it, or with the error if loading or `fill` raises `SampleError`.

        `fill` is given the empty page, its image with square pixels, and the matrix from there to the scan.
        """
        page = Page(self.digest, self.name, self.number, self.count)
        try:
            stored = self._stored()
            height, width = stored.upright().shape
            page = replace(page, size=(width, height))
            grey = stored.with_square_pixels()
            return fill(page, grey, np.diag([width / grey.shape[1], height / len(grey), 1]))
        except SampleError as error:
            return replace(page, error=str(error))

    def _stored(self) -> images.Stored:
        if self.problem:
            raise SampleError(self.problem)
        if self.content is None:
            return self.fetched()._stored()
        if self.format:
            return images.Stored(cast(Scan, self.format.open(self.content).load(0)).grey)
        return images.load_stored(self.content if self.frame is None else self.picture(in_colour=False))

    def fetched(self) -> "PageSource":
        """The source with a file on this computer. Raises `UnreachableError`."""
        return replace(self, content=self.remote.copy()) if self.remote and not self.problem else self

    @property
    def location(self) -> Path:
        """What identifies the place of its file."""
        return Path(self.remote.address) if self.remote else self.content.resolve()

    def picture(self, in_colour: bool = True) -> Image.Image:
        """Draw a page of a PDF, or take one from a TIFF."""
        with images.decoding():
            if self.in_pdf:
                return render_page(self.content, self.frame or 0, images.MAX_PIXELS, in_colour)
            with _open_tiff(self.content) as tiff:
                tiff.seek(self.frame or 0)
                images.check_size(*tiff.size)
                return tiff.copy()

    @property
    def digest(self) -> str:
        """Identifies the page by its file's content. It is empty for an image that came from no file."""
        if not (self.remote or isinstance(self.content, Path)):
            return ""
        return digest_of_bytes(f"{self.file_digest} {self.number} {self.problem}".encode(errors="replace"))

    @property
    def file_digest(self) -> str:
        if self.remote:
            return self.remote.digest
        try:
            status = self.content.stat()
            return _file_digest(self.content, status.st_mtime_ns, status.st_ctime_ns, status.st_size)
        except OSError as error:
            return describe(error)

    def absolute(self) -> "PageSource":
        """The same source with an absolute path, for a process that works in another folder."""
        return self if self.remote else replace(self, content=self.content.absolute())


@lru_cache(64)
def _file_digest(path: Path, *status: int) -> str:
    if not path.is_file() or path.stat().st_size > MAX_BYTES:
        return "none"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:DIGEST_LENGTH]


def pages_in(whole: PageSource) -> list[PageSource]:
    """A source for each page of a file. Raises `SampleError` if the file can't be opened."""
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


def remote_pages(address: str) -> list[PageSource]:
    """Only a file that may have several pages is fetched here, to count them."""
    whole = PageSource(address, None, remote=Remote(address, 0, ""))
    try:
        whole = replace(whole, remote=Remote.at(address))
        pages = pages_in(whole.fetched()) if address.lower().endswith(PAGED) else [whole]
    except SampleError as error:
        return [replace(whole, number=None, problem=str(error))]
    return [replace(page, content=None) for page in pages]


def _open_tiff(content: Path | bytes) -> Image.Image:
    return Image.open(io.BytesIO(content) if isinstance(content, bytes) else content, formats=["TIFF"])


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
