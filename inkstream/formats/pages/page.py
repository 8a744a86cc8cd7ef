"""What ALTO and PAGE share: regions of a scan as samples, and readings written into a copy."""

import re
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import numpy as np
from PIL import Image, ImageDraw

from inkstream.arrays import Array
from inkstream.errors import DataError, SampleError
from inkstream.formats import images
from inkstream.formats.document import Document, Entry
from inkstream.formats.text import normalize_label
from inkstream.formats.xml import Element, descendants, read_xml, write_xml
from inkstream.image.scan import Scan
from inkstream.results import Result

PAGE_SUFFIXES = (".xml", ".txt", "")
MAX_COORDINATE = 1e9
MAX_DRAWN = 1e5  # pixels from a crop's corner, to which its outline is clipped for drawing
MAX_NAME = 255  # characters of a file's name
NO_POINTS = np.zeros((0, 2))


@dataclass(frozen=True)
class Region:
    outline: Array  # [point, (x, y)] in the page's own units; empty if the file gives none
    baseline: Array | None


class Page(Document):
    """A format says where a line's words, outline, baseline and text are, and how a reading is written."""

    def __init__(self, path: Path):
        self.path = path
        root = read_xml(path)
        pages = descendants(root, "Page")
        if len(pages) != 1:
            raise DataError(f"{path}: has {len(pages)} pages; one page with its lines is needed")
        self.image = _find_image(path, self.image_name(root, pages[0]))
        self.companions = [self.image]
        self.size = self.stated_size(pages[0])
        self.units_per_inch = self.stated_units(root)
        elements = self._region_elements(root)
        self.regions = [Region(self.outline(element), self.baseline(element)) for element in elements]
        self.entries = [Entry(normalize_label(self.text(element))) for element in elements]
        self.notes = [] if elements else ["the page has no text lines"]
        self._scan: tuple[Array, Array] | None = None

    @abstractmethod
    def image_name(self, root: Element, page: Element) -> str: ...

    @abstractmethod
    def stated_size(self, page: Element) -> Array | None:
        """Width and height, in the page's own units."""

    def stated_units(self, root: Element) -> float | None:
        """How many of them make an inch. None for pixels."""
        return None

    @abstractmethod
    def words(self, line: Element) -> list[Element]: ...

    @abstractmethod
    def outline(self, element: Element) -> Array: ...

    @abstractmethod
    def baseline(self, element: Element) -> Array | None: ...

    @abstractmethod
    def text(self, element: Element) -> str: ...

    @abstractmethod
    def write_readings(self, root: Element, readings: Mapping[Element, Result]) -> None:
        """Put readings into their regions' elements, and take out all that spoke of the old text."""

    def words_apart(self, line: Element) -> bool:
        """Whether a line has several words, each with an outline of its own. They are the samples then, and not the line."""
        words = self.words(line)
        if self.text(line).strip() and not any(self.text(word).strip() for word in words):
            return False  # only the line is transcribed
        outlines = [self.outline(word) for word in words]
        distinct = {outline.tobytes() for outline in outlines if len(outline)}
        return len(outlines) > 1 and len(distinct) == len(outlines)

    def _region_elements(self, root: Element) -> list[Element]:
        elements: list[Element] = []
        for line in descendants(root, "TextLine"):
            if self.words_apart(line):
                elements += self.words(line)
            else:
                elements.append(line)
        return elements

    def save_copy(self, target: Path, results: Mapping[int, Result]) -> None:
        """With the readings of its regions, by their number from 0. A region that has none keeps its text."""
        root = read_xml(self.path)
        elements = self._region_elements(root)
        self.write_readings(root, {elements[index]: result for index, result in results.items() if result.text})
        write_xml(root, target)

    def load(self, index: int) -> Scan:
        """What lies outside the outline becomes paper."""
        region = self.regions[index]
        if len(region.outline) < 3:
            raise SampleError("the region has no outline")
        self._scan = self._scan or self._open_scan()
        grey, scale = self._scan
        points = region.outline * scale
        corners = np.clip([points.min(axis=0), points.max(axis=0) + 1], 0, grey.shape[::-1]).astype(int)
        (left, top), (right, bottom) = corners.tolist()
        if right - left < 2 or bottom - top < 2:
            raise SampleError("the region lies outside the page's image")
        crop = grey[top:bottom, left:right]
        canvas = Image.new("1", (right - left, bottom - top))
        polygon = np.clip(points - [left, top], -MAX_DRAWN, MAX_DRAWN)
        ImageDraw.Draw(canvas).polygon(polygon.ravel().tolist(), fill=1)
        inside = np.asarray(canvas)
        paper = np.uint8(np.median(crop[inside] if inside.any() else crop))
        baseline = None if region.baseline is None else region.baseline * scale - [left, top]
        return Scan(np.where(inside, crop, paper), (left, top), baseline)

    def release(self) -> None:
        self._scan = None

    def _open_scan(self) -> tuple[Array, Array]:
        """The pixels that the coordinates speak of, and how many of them a unit has across and down."""
        try:
            stored = images.load_stored(self.image)
        except SampleError as error:
            raise SampleError(f"its image {self.image.name}: {error}") from None
        grey = stored.grey
        # Coordinates count from the image as it is stored, unless the page has the shape that its orientation tag gives.
        if self.size is not None and _misfit(stored.upright(), self.size) < _misfit(grey, self.size):
            grey = stored.upright()
        if self.size is not None:
            return grey, np.array(grey.shape[::-1]) / self.size
        if self.units_per_inch is None:
            return grey, np.ones(2)
        if stored.dpi is None:
            raise SampleError(
                f"the page has no size in its units, and its image {self.image.name} states no resolution"
            )
        return grey, np.array(stored.dpi) / self.units_per_inch


def _misfit(grey: Array, size: Array) -> float:
    """How far an image's aspect ratio is from the stated one, as the size of the log of their quotient."""
    height, width = grey.shape
    stated_width, stated_height = size
    return float(abs(np.log(width / height * stated_height / stated_width)))


def _find_image(path: Path, stated: str) -> Path:
    """By the stated path from the file's folder or the one above, by its last part, or by the file's own name."""
    stated = stated.strip().replace("\\", "/").removeprefix("file://")
    name = stated.rpartition("/")[2]
    relative = [] if Path(stated).is_absolute() or stated.count("..") > 1 else [stated]
    suffixes = [*sorted(images.SUFFIXES - {".pdf"}), ".pdf"]  # a PDF beside a scan is mostly made from it
    names = [*relative, name, unquote(name), *(path.stem + suffix for suffix in suffixes)]
    for candidate in filter(None, names):
        for folder in (path.parent, path.parent / "images", path.parent / ".."):
            if len(candidate.encode()) < MAX_NAME and (folder / candidate).is_file():
                return folder / candidate
    raise DataError(f"{path}: its image {name or path.stem} is neither beside it nor in the folder above")


def numbers_in(text: str) -> list[float]:
    written = re.findall(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", text)
    return [min(max(float(number), -MAX_COORDINATE), MAX_COORDINATE) for number in written]


def points_in(text: str, fewest: int) -> Array | None:
    values = numbers_in(text)
    count = len(values) // 2
    if count < fewest:
        return None
    return np.reshape(values[: 2 * count], (-1, 2))


def size_in(page: Element, width: str, height: str) -> Array | None:
    size = numbers_in(f"{page.get(width, '')} {page.get(height, '')}")
    return np.array(size) if len(size) == 2 and min(size) > 0 else None
