"""What ALTO and PAGE share: regions of a scan as samples, and readings written into a copy."""

import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from urllib.parse import unquote

import numpy as np
from lxml import etree

from inkstream.arrays import Array
from inkstream.errors import DataError, SampleError
from inkstream.formats.document import Document, SampleInfo
from inkstream.formats.scans import images
from inkstream.formats.text import normalize_label
from inkstream.formats.xml import Element, descendants, read_xml, write_xml
from inkstream.image.regions import Region, as_points, cut_out
from inkstream.image.scan import Scan, runs_backwards
from inkstream.page.marks import Mark, check_of
from inkstream.page.parts import Block, Correction, Page, TextLine, id_of
from inkstream.results import Result

PAGE_SUFFIXES = (".xml", ".txt", "")
MAX_COORDINATE = 1e9
MAX_NAME = 255  # characters of a file's name
NO_POINTS = np.zeros((0, 2))


QUARTER_TURN = 90  # degrees
OWN_NAME = "inkstream"  # as the maker of a file
FILLED = "inkstream-readings"  # the processing instruction that lists which texts of a copy are readings
MODEL_LABELLED = "Lines and text are model-labelled."


class LayoutFile(Document):
    """A format says where a line's words, outline, baseline and text are, and how a reading is written."""

    def __init__(self, path: Path):
        self.path = path
        root = read_xml(path)
        pages = descendants(root, "Page")
        if len(pages) != 1:
            raise DataError(f"{path}: has {len(pages)} pages; one page with its lines is needed")
        self.marks = [mark for line in descendants(root, "TextLine") if (mark := Mark.parse(_id_of(line)))]
        self.filled = _filled_lines(root)
        self.image = _find_image(path, self.image_name(root, pages[0]), is_needed=not self.marks)
        self.companions = [self.image]
        self.size = self.stated_size(pages[0])
        self.units_per_inch = self.stated_units(root)
        names = (pages[0].get("ID", ""), root.get("pcGtsId", ""))
        self.digest_stated = next((name[2:] for name in names if name.startswith("p_")), None)  # in our own exports
        self._names: dict[str, str] = {}
        self.is_own = self.maker(root).startswith(OWN_NAME)
        elements = self._region_elements(root)
        self.regions = [self._region(element) for element in elements]
        self.entries = [SampleInfo(normalize_label(self.text(element))) for element in elements]
        self.notes = [] if elements else ["the page has no text lines"]
        self._scan: tuple[Array, Array] | None = None

    @abstractmethod
    def image_name(self, root: Element, page: Element) -> str: ...

    @abstractmethod
    def stated_size(self, page: Element) -> Array | None:
        """Width and height, in the page's own units."""

    def stated_units(self, root: Element) -> float | None:
        """How many of the page's units make an inch, or None if they are pixels."""
        return None

    @abstractmethod
    def maker(self, root: Element) -> str:
        """The program that wrote the file."""

    @abstractmethod
    def rotation(self, element: Element) -> float:
        """Degrees by which the block around a line or a word is turned, either way."""

    @abstractmethod
    def blocks(self, root: Element) -> list[tuple[Element, str, str]]:
        """Each block of text, with its label, if it has one, and its identifier."""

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
        if self.is_own:
            return False  # its words' boxes are estimates, too rough to cut by
        if not self.words_agree(line):
            return False  # only the line is transcribed, or only the line was corrected
        outlines = [self.outline(word) for word in words]
        distinct = {outline.tobytes() for outline in outlines if len(outline)}
        return len(outlines) > 1 and len(distinct) == len(outlines)

    def words_agree(self, line: Element) -> bool:
        """Whether a line's words spell its own text. Spaces don't count, as punctuation may be a word of its own."""
        spelt = normalize_label("".join(map(self.text, self.words(line))))
        return spelt.replace(" ", "") == normalize_label(self.text(line)).replace(" ", "")

    def _region(self, element: Element) -> Region:
        baseline = self.baseline(element)
        quarter_turns = round(self.rotation(element) / QUARTER_TURN) % 4
        if baseline is not None and quarter_turns == 2 and baseline[0, 0] < baseline[-1, 0]:
            baseline = baseline[::-1]
        return Region(self.outline(element), baseline, turned=quarter_turns > 0)

    def lines_in_order(self, root: Element) -> list[Element]:
        return descendants(root, "TextLine")

    def page(self, digest: str, size: tuple[int, int] | None = None) -> Page:
        """The outlined lines in their blocks, each with its text as a correction. `digest` is that of the scan.

        With the `size` of the upright scan, the file's own image is not needed.
        """
        self._names = {}
        if size and self.size is not None:
            matrix = np.diag([*size / self.size, 1])
        else:
            stored = self._stored()
            grey, scale = self._as_described(stored)
            matrix = (stored.to_upright() if grey is stored.grey else np.eye(3)) @ np.diag([*scale, 1])
            height, width = stored.upright().shape
            size = width, height
        elements = [line for line in self.lines_in_order(read_xml(self.path)) if len(self.outline(line))]
        blocks = [
            Block(tuple(self._line(element, matrix, digest) for element in run))
            for _, run in groupby(elements, lambda element: element.getparent())
        ]
        return Page(digest, str(self.path), size=size, blocks=tuple(blocks))

    def _line(self, element: Element, matrix: Array, digest: str) -> TextLine:
        region = self._region(element)
        if region.baseline is not None and not region.turned and runs_backwards(region.baseline):
            region = replace(region, baseline=region.baseline[::-1])
        region = region.mapped(matrix)
        outline = as_points(region.outline)
        baseline = () if region.baseline is None else as_points(region.baseline)
        text = normalize_label(self.text(element))
        id = id_of(digest, list(map(list, outline)))
        while id in self._names:  # another line has the same outline
            id = id_of(id)
        self._names[id] = _id_of(element)
        return TextLine(id, outline, baseline, correction=Correction(text) if text else None)

    def name_of(self, line: TextLine) -> str:
        """The id that the file gives one of the lines of its `page`."""
        return self._names[line.id]

    def named_regions(self) -> tuple[Array, list[tuple[str, Region]]]:
        """The scan, and each block's name and region on it. Identifiers are the names only if no block has a label."""
        grey, scaling = self._scaled_scan()
        blocks = [block for block in self.blocks(read_xml(self.path)) if len(self.outline(block[0]))]
        labelled = [(label, block) for block, label, _ in blocks if label]
        named = labelled or [(identifier, block) for block, _, identifier in blocks if identifier]
        return grey, [(name, Region(self.outline(block), None).mapped(scaling)) for name, block in named]

    def _region_elements(self, root: Element) -> list[Element]:
        elements: list[Element] = []
        for line in descendants(root, "TextLine"):
            if self.words_apart(line):
                elements += self.words(line)
            else:
                elements.append(line)
        return elements

    def save_copy(self, target: Path, results: Mapping[int, Result]) -> None:
        """Save a copy with the readings of its regions, which count from 0. A region that has none keeps its text."""
        root = read_xml(self.path)
        elements = self._region_elements(root)
        readings = {elements[index]: result for index, result in results.items() if result.text}
        self.write_readings(root, readings)
        lines = [line for line in descendants(root, "TextLine") if not readings.keys().isdisjoint([line, *line])]
        if lines:
            checks = (check_of(normalize_label(self.text(line))) for line in lines)
            root.addprevious(etree.ProcessingInstruction(FILLED, " ".join(checks)))
        write_xml(root, target)

    def load(self, index: int) -> Scan:
        region = self.regions[index]
        if len(region.outline) < 3:
            raise SampleError("the region has no outline")
        grey, scaling = self._scaled_scan()
        return cut_out(grey, region.mapped(scaling))

    def _scaled_scan(self) -> tuple[Array, Array]:
        """The scan, and the matrix from the page's units to its pixels."""
        self._scan = self._scan or self._as_described(self._stored())
        grey, scale = self._scan
        return grey, np.diag([*scale, 1])

    def release(self) -> None:
        self._scan = None

    def _stored(self) -> images.Stored:
        try:
            return images.load_stored(self.image)
        except SampleError as error:
            raise SampleError(f"its image {self.image.name}: {error}") from None

    def _as_described(self, stored: images.Stored) -> tuple[Array, Array]:
        """The pixels that the coordinates speak of, and how many of them a unit has across and down."""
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


def _id_of(line: Element) -> str:
    return str(line.get("ID") or line.get("id") or "")


def _filled_lines(root: Element) -> set[str]:
    """The checksums of the lines whose text `save_copy` has written."""
    return {check for note in root.xpath(f"/processing-instruction('{FILLED}')") for check in (note.text or "").split()}


def origin_of_text(pages: Sequence[Page]) -> str:
    """A sentence for an exported file, which says how much of it a person has checked."""
    lines = [line for page in pages for line in page.lines]
    checked = sum(line.is_checked for line in lines)
    return (
        f"A person has checked {checked} of the {len(lines)} lines. The others are model-labelled."
        if checked
        else MODEL_LABELLED
    )


def _misfit(grey: Array, size: Array) -> float:
    """How far an image's aspect ratio is from the stated one, as the size of the log of their quotient."""
    height, width = grey.shape
    stated_width, stated_height = size
    return float(abs(np.log(width / height * stated_height / stated_width)))


def _find_image(path: Path, stated: str, is_needed: bool) -> Path:
    """Find a page's image: by its stated path from this folder or the one above, by its name, or by the file's own."""
    stated = stated.strip().replace("\\", "/").removeprefix("file://")
    name = stated.rpartition("/")[2]
    relative = [] if Path(stated).is_absolute() or stated.count("..") > 1 else [stated]
    suffixes = [*sorted(images.SUFFIXES - {".pdf"}), ".pdf"]  # a PDF beside a scan is mostly made from it
    names = [*relative, name, unquote(name), *(path.stem + suffix for suffix in suffixes)]
    for candidate in filter(None, names):
        for folder in (path.parent, path.parent / "images", path.parent / ".."):
            if len(candidate.encode()) < MAX_NAME and (folder / candidate).is_file():
                return folder / candidate
    if not is_needed:
        return path.parent / (name[: MAX_NAME // 4] or f"{path.stem}.png")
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


def stated_angle(element: Element, name: str) -> float:
    """The attribute of the nearest element around that has it, or 0."""
    stated = (numbers_in(around.get(name, "")) for around in element.iterancestors())
    return next((angles[0] for angles in stated if angles), 0.0)
