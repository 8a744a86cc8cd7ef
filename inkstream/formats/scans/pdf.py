"""The pages of a PDF as images. A file is opened anew for each page, as PDFium keeps all that it has parsed."""

import math
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from PIL import Image

from inkstream.errors import SampleError
from inkstream.formats.scans.pdf_images import Size, StatedImage, images_of

DPI = 300  # of a page that is no scan
MIN_DPI = 100  # to which that is lowered for a large page
POINTS_PER_INCH = 72
HAIR_SMALLER = 1 - 1e-5  # the renderer rounds sizes up, and a scan that is drawn one pixel too large is blurred
MIN_SCAN_SIDE = 500  # pixels
SCAN_SHARE = 0.5  # of the page that an image covers if it is the scan
HEADER_REACH = 1024  # bytes that may stand before the header, as viewers allow
# An image may quote a PDF's header in its metadata.
_IMAGE_MARKS = re.compile(rb"\x89PNG|\xff\xd8\xff|II[*+]\x00|MM\x00[*+]|GIF8|RIFF|....(ftyp|jP  )", re.DOTALL)

_ONE_AT_A_TIME = threading.RLock()  # PDFium is not made for threads


def is_pdf(head: bytes) -> bool:
    return b"%PDF-" in head[: HEADER_REACH + 5] and not _IMAGE_MARKS.match(head)


@contextmanager
def open_pdf(source: Path | bytes) -> Iterator[Any]:
    """Open a PDF so that what was typed into its form fields is drawn too."""
    import pypdfium2

    try:
        with _ONE_AT_A_TIME, pypdfium2.PdfDocument(source) as document:
            if document.get_formtype() != pypdfium2.raw.FORMTYPE_NONE:
                document.init_forms()
                pypdfium2.raw.FPDF_SetFormFieldHighlightAlpha(document.formenv, 0)
            yield document
    except pypdfium2.PdfiumError as error:
        locked = error.err_code in (pypdfium2.raw.FPDF_ERR_PASSWORD, pypdfium2.raw.FPDF_ERR_SECURITY)
        raise SampleError("the PDF is encrypted" if locked else "the PDF is truncated or damaged") from None


def checked_images(source: Path | bytes, number: int, max_pixels: int) -> list[StatedImage]:
    """List the images of a page, which counts from 0. One that is too large is refused before it is decoded."""
    images = images_of(source, number)
    for image in images:
        _check_size(image.size, max_pixels)
    return images


def _check_size(size: Size, max_pixels: int) -> None:
    if math.prod(size) > max_pixels:
        raise SampleError(f"its image of {size[0]}×{size[1]} is more pixels than the limit of {max_pixels:,}")


def render_page(source: Path | bytes, number: int, max_pixels: int, in_colour: bool = False) -> Image.Image:
    """A scanned page has the pixels of its scan. Sizes are checked before anything is drawn."""
    images = checked_images(source, number, max_pixels)
    with open_pdf(source) as document:
        page = document[number]
        width, height = page.get_size()
        if min(width, height) < 1:
            raise SampleError("the PDF's page has no size")
        largest = 0.99 * math.sqrt(max_pixels / (width * height))
        scale = scan_scale(page, images, max_pixels)
        if scale is None and largest < MIN_DPI / POINTS_PER_INCH:
            inches = f"{width / POINTS_PER_INCH:.0f}×{height / POINTS_PER_INCH:.0f} inches"
            raise SampleError(f"a page of {inches} is more pixels than the limit of {max_pixels:,}")
        scale = min(scale or DPI / POINTS_PER_INCH, largest)
        rendered = page.render(scale=scale * HAIR_SMALLER, grayscale=not in_colour).to_pil()
        rendered.info["dpi"] = (scale * POINTS_PER_INCH,) * 2
        return rendered.copy()


def require_small_images(page: Any, max_pixels: int) -> None:
    """Refuse a page with a large image in its content, which its resources may not list."""
    from pypdfium2.raw import FPDF_PAGEOBJ_IMAGE

    for image in page.get_objects([FPDF_PAGEOBJ_IMAGE]):
        _check_size(image.get_px_size(), max_pixels)


def scan_scale(page: Any, images: Sequence[StatedImage], max_pixels: int) -> float | None:
    """Pixels a point of the sharpest layer of a page's scan, if it has one. A small layer counts up to `DPI`."""
    from pypdfium2.raw import FPDF_PAGEOBJ_IMAGE

    covering: list[Any] = []
    smaller: list[Any] = []
    for image in page.get_objects([FPDF_PAGEOBJ_IMAGE]):
        size = image.get_px_size()
        _check_size(size, max_pixels)
        matrix = image.get_matrix()
        placed = image.container
        while placed is not None:  # an image may lie in a form, which has a matrix of its own
            matrix = matrix.multiply(placed.get_matrix())
            placed = placed.container
        across = math.hypot(matrix.a, matrix.b)
        down = math.hypot(matrix.c, matrix.d)
        if not across * down:
            continue
        layers = [size, *(mask for stated in images if stated.size == tuple(size) for mask in stated.masks)]
        scale = max(max(columns / across, rows / down) for columns, rows in layers)
        (covering if across * down >= SCAN_SHARE * math.prod(page.get_size()) else smaller).append(scale)
    # A coarse image is a background, and what is drawn over it needs more pixels.
    if max(covering, default=0) * max(page.get_size()) < MIN_SCAN_SIDE:
        return None
    return max(*covering, min(max(smaller, default=0), DPI / POINTS_PER_INCH))
