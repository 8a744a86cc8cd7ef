"""The writing of an item: for a reader, for the page, and for the data set."""

import io
import json
import threading
from functools import lru_cache
from typing import Any

from PIL import Image

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.formats.page_sources import pages_of
from inkstream.formats.scans.images import line_png, load_scan
from inkstream.formats.sources import Shelf
from inkstream.image.regions import Region, cut_out
from inkstream.image.scan import Scan, level_line
from inkstream.pictures.samples import drawn_ink
from inkstream.review.items import Item
from inkstream.review.queue import Queue

OPEN_PAGES = 4
PAGE_SIDE = 1800  # pixels at most, as a page is shown
SAMPLE_SIDE = 6000


class ItemImages:
    """It opens only what items name. Its methods raise `SampleError`, and any thread may call them."""

    def __init__(self, queue: Queue):
        self._queue = queue
        self._shelf = Shelf()
        self._lock = threading.Lock()
        self._page = lru_cache(OPEN_PAGES)(_load_page)

    def page(self, item: Item) -> Array:
        if item.page is None:
            raise SampleError("it lies on no page")
        return self._page(item.source, item.page)

    def check(self, item: Item) -> None:
        """Raise `SampleError` unless the item's input is still there."""
        if item.page:
            self.page(item)
        else:
            self.sample(item)

    def sample(self, item: Item) -> Any:
        """A `Scan` or an `Ink`."""
        if item.cell:
            return load_scan(self._queue.image_of(item.id))
        if item.page:
            return cut_out(self.page(item), Region.of(item.line))
        with self._lock:
            return self._shelf.source(item.source).load()

    def picture(self, item: Item) -> bytes:
        """A PNG. A line that lies turned on its page is set upright."""
        sample = self.sample(item)
        if not isinstance(sample, Scan):
            return _encoded(drawn_ink(sample), SAMPLE_SIDE, "PNG")
        levelled = (
            level_line(sample.grey, sample.baseline, True) if sample.turned and sample.baseline is not None else None
        )
        return _encoded(Image.fromarray(levelled[0] if levelled else sample.grey), SAMPLE_SIDE, "PNG")

    def page_picture(self, item: Item) -> bytes:
        return _encoded(Image.fromarray(self.page(item)), PAGE_SIDE, "JPEG")

    def copy(self, item: Item) -> tuple[bytes, str]:
        """The content and the suffix of a file that holds the sample alone."""
        sample = self.sample(item)
        if isinstance(sample, Scan):
            return line_png(sample), ".png"
        return json.dumps({"strokes": [stroke.tolist() for stroke in sample.strokes]}).encode(), ".json"


def _load_page(file: str, number: int) -> Array:
    pages = pages_of(file)
    return pages[min(number, len(pages)) - 1].load()


def _encoded(image: Image.Image, side: int, format: str) -> bytes:
    image.thumbnail((side, side))
    file = io.BytesIO()
    image.save(file, format, compress_level=1, quality=85)
    return file.getvalue()
