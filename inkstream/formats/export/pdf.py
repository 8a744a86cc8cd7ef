"""A PDF that shows the scans, with each word as invisible text in its place."""

import io
import zlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pikepdf
import pypdfium2
from pikepdf import Name
from PIL import Image

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.files import replacing
from inkstream.formats.export.old_text import Removal, enclose, remove_text
from inkstream.formats.export.pictures import scan_file
from inkstream.formats.export.registry import Scanned
from inkstream.formats.export.text_layer import InvisibleFont, text_layer
from inkstream.formats.scans.pdf import DPI, MIN_DPI, POINTS_PER_INCH, open_pdf
from inkstream.image.regions import box_around
from inkstream.page.parts import Page

SUFFIX = ".pdf"
FILE_PER_PAGE = False
NEEDS_SCANS = True
A4 = (595, 842)  # points
CHECKED_SIDE = 1_400  # pixels on the longer side, at which a page is drawn to compare it
SAME_SHADE = 2  # grey levels by which two drawings of one page may differ


def write(pages: Sequence[Scanned], target: Path) -> None:
    """The pages of a PDF stay as they are, and only their text layer is new. Raises `SampleError` if that can't be done."""
    pages = [(scan, page.with_lines(lambda line: line if line.text and line.outline else None)) for scan, page in pages]
    with replacing(target) as scratch:
        if not pages[0][0].in_pdf:
            _write_from_images(pages, scratch)
            return
        try:
            _write_from_pdf([(scan, page) for scan, page in pages if page.lines], pages[0][0].content, scratch)
        except (pikepdf.PdfError, pikepdf.PasswordError, TypeError) as error:
            raise SampleError(f"it is too damaged to take a text layer ({error})") from None


def _font_for(document: pikepdf.Pdf, pages: Sequence[Scanned]) -> InvisibleFont:
    return InvisibleFont(document, {character for _, page in pages for character in page.text})


def _add_text(page: pikepdf.Page, read: Page, font: InvisibleFont, to_points: Array, is_typeset: Any) -> None:
    name = page.add_resource(font.dictionary, Name.Font, prefix="Inkstream")
    page.contents_add(text_layer(read, font, str(name)[1:], to_points, is_typeset))


def _write_from_images(pages: Sequence[Scanned], path: Path) -> None:
    """A damaged page stays empty, so that the others keep their numbers."""
    with pikepdf.new() as document:
        font = _font_for(document, pages)
        for scan, read in pages:
            try:
                content, suffix = scan_file(scan)
            except SampleError:
                document.add_blank_page(page_size=A4)
                continue
            picture = Image.open(io.BytesIO(content))
            pixel = _pixel_size(picture)
            width, height = (pixel * picture.size).tolist()
            page = document.add_blank_page(page_size=A4)
            page.obj.MediaBox = [0, 0, width, height]
            image = page.add_resource(_image_of(document, picture, content if suffix == ".jpg" else None), Name.XObject)
            page.contents_add(f"q {width:.4f} 0 0 {height:.4f} 0 0 cm {image} Do Q\n".encode())
            if read.lines:
                to_points = np.array([[pixel[0], 0, 0], [0, -pixel[1], height], [0, 0, 1]])
                _add_text(page, read, font, to_points, lambda *_: False)
        document.save(path)


def _pixel_size(picture: Image.Image) -> Array:
    """Points across and down. A low resolution is a camera's placeholder, but still says whether pixels are square."""
    stated = np.array(picture.info.get("dpi", (0, 0)), float)
    if not stated.min() > 0:
        stated = np.ones(2)
    return POINTS_PER_INCH / (stated if stated.max() >= MIN_DPI else stated / stated.max() * DPI / 2)


def _image_of(document: pikepdf.Pdf, picture: Image.Image, jpeg: bytes | None) -> Any:
    return document.make_stream(
        jpeg or zlib.compress(picture.tobytes()),
        Type=Name.XObject,
        Subtype=Name.Image,
        Width=picture.width,
        Height=picture.height,
        BitsPerComponent=1 if picture.mode == "1" else 8,
        ColorSpace=Name.DeviceRGB if picture.mode == "RGB" else Name.DeviceGray,
        Filter=Name.DCTDecode if jpeg else Name.FlateDecode,
    )


def _write_from_pdf(pages: Sequence[Scanned], source: Path, path: Path) -> None:
    """Each page loses as much of its old text as it can without looking any different."""
    removals = {scan.frame or 0: Removal.ALL_TEXT for scan, _ in pages}
    unchecked = list(removals)
    while unchecked:
        with pikepdf.open(source) as document:
            _remove_old_text(document, removals)
            document.save(path)
        unchecked = [
            number
            for number in unchecked
            if removals[number] is not Removal.NOTHING and not _draws_alike(source, path, number)
        ]
        removals |= {number: Removal(removals[number] + 1) for number in unchecked}
    with pikepdf.open(source) as document:
        _remove_old_text(document, removals)
        font = _font_for(document, pages)
        for scan, read in pages:
            page = document.pages[scan.frame or 0]
            assert read.size is not None
            with open_pdf(path) as bare:
                drawn = bare[scan.frame]
                enclose(page)
                _add_text(page, read, font, _to_points(drawn, read.size), _typeset_on(drawn))
        document.save(path, encryption=document.is_encrypted)
    for number in removals:
        if not _draws_alike(source, path, number):
            raise SampleError(f"its page {number + 1} would not look the same with a text layer")


def _remove_old_text(document: pikepdf.Pdf, removals: Mapping[int, Removal]) -> None:
    for number, removal in removals.items():
        remove_text(document, document.pages[number], removal)


def _draws_alike(first: Path, second: Path, number: int) -> bool:
    before, after = (_drawn(path, number) for path in (first, second))
    return before.shape == after.shape and int(np.abs(before - after).max()) <= SAME_SHADE


def _drawn(path: Path, number: int) -> Array:
    with open_pdf(path) as document:
        if number >= len(document):
            return np.zeros(0, int)
        page = document[number]
        return np.array(page.render(scale=CHECKED_SIDE / max(page.get_size())).to_numpy(), np.int16)


def _to_points(page: Any, size: tuple[int, int]) -> Array:
    """The matrix from a scan's pixels to the page's own coordinates, which may be turned and cropped."""
    width, height = size
    converter = pypdfium2.PdfPosConv(page, (0, 0, width, height, 0))
    origin, right, bottom = (np.array(converter.to_page(x, y)) for x, y in ((0, 0), (width, 0), (0, height)))
    return np.vstack([np.column_stack([(right - origin) / width, (bottom - origin) / height, origin]), [0, 0, 1]])


def _typeset_on(page: Any) -> Callable[[str, Array], bool]:
    """A function that tells whether the page's own text has a word at some corners already, so that it is not doubled."""
    text = page.get_textpage()
    return lambda word, corners: 2 * len(text.get_text_bounded(*box_around(corners).tolist()).strip()) >= len(word)
