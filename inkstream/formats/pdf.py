"""The pages of a PDF as images. A file is opened anew for each page, as PDFium keeps all that it has parsed."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from PIL import Image

from inkstream.errors import SampleError

DPI = 300  # of a page that is no scan
MIN_DPI = 100  # to which that is lowered for a large page
POINTS_PER_INCH = 72
MIN_SCAN_SIDE = 500  # pixels
SCAN_SHARE = 0.5  # of the page that an image covers if it is the scan

_ONE_AT_A_TIME = threading.RLock()  # PDFium is not made for threads


def is_pdf(head: bytes) -> bool:
    return head.lstrip()[:5] == b"%PDF-"


@contextmanager
def open_pdf(source: Path | bytes) -> Iterator[Any]:
    import pypdfium2

    try:
        with _ONE_AT_A_TIME, pypdfium2.PdfDocument(source) as document:
            yield document
    except pypdfium2.PdfiumError as error:
        locked = error.err_code in (pypdfium2.raw.FPDF_ERR_PASSWORD, pypdfium2.raw.FPDF_ERR_SECURITY)
        raise SampleError("the PDF is encrypted" if locked else "the PDF is truncated or damaged") from None


def render_page(page: Any, max_pixels: int, in_colour: bool = False) -> Image.Image:
    """A scanned page has the pixels of its scan. Sizes are checked before anything is drawn."""
    width, height = page.get_size()
    if min(width, height) < 1:
        raise SampleError("the PDF's page has no size")
    largest = 0.99 * math.sqrt(max_pixels / (width * height))
    scale = _scan_scale(page, max_pixels)
    if scale is None and largest < MIN_DPI / POINTS_PER_INCH:
        inches = f"{width / POINTS_PER_INCH:.0f}×{height / POINTS_PER_INCH:.0f} inches"
        raise SampleError(f"a page of {inches} is more pixels than the limit of {max_pixels:,}")
    scale = min(scale or DPI / POINTS_PER_INCH, largest)
    # The renderer rounds sizes up, and a scan that is drawn one pixel too large is blurred.
    rendered = page.render(scale=scale * (1 - 1e-5), grayscale=not in_colour).to_pil()
    rendered.info["dpi"] = (scale * POINTS_PER_INCH,) * 2
    return rendered.copy()


def _scan_scale(page: Any, max_pixels: int) -> float | None:
    """Pixels a point of the sharpest image that covers the page, if there is one."""
    from pypdfium2.raw import FPDF_PAGEOBJ_IMAGE

    scales = []
    for image in page.get_objects([FPDF_PAGEOBJ_IMAGE]):
        columns, rows = image.get_px_size()
        if columns * rows > max_pixels:
            raise SampleError(f"its image of {columns}×{rows} is more pixels than the limit of {max_pixels:,}")
        area = 1.0
        placed = image
        while placed is not None:  # an image may lie in a form, which has a matrix of its own
            matrix = placed.get_matrix()
            area *= abs(matrix.a * matrix.d - matrix.b * matrix.c)
            placed = placed.container
        if area >= SCAN_SHARE * math.prod(page.get_size()):
            scales.append(math.sqrt(columns * rows / area))
    # A coarse image is a background, and what is drawn over it needs more pixels.
    scale = max(scales, default=0)
    return scale if scale * max(page.get_size()) >= MIN_SCAN_SIDE else None
