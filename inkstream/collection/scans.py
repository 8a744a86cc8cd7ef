"""The scans of a collection's pages, of which the last few stay open."""

import io
from functools import lru_cache

import numpy as np
from PIL import Image, ImageOps

from inkstream.arrays import Array
from inkstream.formats.bundles.collection import scan_of
from inkstream.formats.scans.pages import PageSource
from inkstream.page.parts import Page

OPEN_SCANS = 4
PLAIN_MODES = ("L", "RGB", "CMYK", "P")


def grey_scan(page: Page) -> Array:
    """Raises `SampleError` if the scan has gone or changed."""
    return _loaded(scan_of(page), page.digest)


@lru_cache(OPEN_SCANS)
def _loaded(source: PageSource, digest: str) -> Array:
    return source.load()


def jpeg_of(page: Page, side: int) -> bytes:
    """The scan with at most `side` pixels each way, in colour if it has that."""
    image = _as_stored(scan_of(page), page, side) or Image.fromarray(grey_scan(page))
    image.thumbnail((side, side))
    file = io.BytesIO()
    image.save(file, "JPEG", quality=85)
    return file.getvalue()


def _as_stored(source: PageSource, page: Page, side: int) -> Image.Image | None:
    """None for any image that takes more than plain decoding, such as a transparent one."""
    try:
        image = Image.open(source.content) if source.frame is None else source.picture()
        if (
            image.mode not in PLAIN_MODES
            or image.has_transparency_data
            or sorted(image.size) != sorted(page.size or ())
        ):
            return None
        mode = "L" if image.mode == "L" else "RGB"
        image.draft(mode, (side * image.width // max(image.size) or 1, side * image.height // max(image.size) or 1))
        image = ImageOps.exif_transpose(image).convert(mode)
    except (OSError, ValueError):
        return None
    return image if np.sign(np.diff(image.size)) == np.sign(np.diff(page.size or (0, 0))) else None
