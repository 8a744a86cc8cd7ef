"""PAGE XML, of the PRImA Research Lab."""

import math
import re
from collections.abc import Iterator, Mapping

from inkstream.arrays import Array
from inkstream.formats import xml
from inkstream.formats.document import Format
from inkstream.formats.page_xml import layout_file
from inkstream.formats.page_xml.layout_file import LayoutFile, numbers_in, points_in, size_in, stated_angle
from inkstream.formats.xml import Element, children, descendants, name_of, text_of
from inkstream.page.marks import Mark
from inkstream.results import Result

AFTER_THE_TEXT = ("TextStyle", "UserDefined", "Labels")  # in the schema's order for a line or a word


class PageXmlFile(LayoutFile):
    def image_name(self, root: Element, page: Element) -> str:
        return str(page.get("imageFilename", ""))

    def stated_size(self, page: Element) -> Array | None:
        return size_in(page, "imageWidth", "imageHeight")

    def maker(self, root: Element) -> str:
        return "".join(map(text_of, descendants(root, "Creator")[:1]))

    def rotation(self, element: Element) -> float:
        return stated_angle(element, "orientation")

    def blocks(self, root: Element) -> list[tuple[Element, str, str]]:
        """Transkribus and eScriptorium write a region's label as ``structure {type:NAME;}``."""
        blocks = []
        for region in descendants(root, "TextRegion"):
            label = re.search(r"structure\s*\{[^}]*?type:([^;}]+)", region.get("custom", ""))
            blocks.append((region, label[1].strip() if label else "", region.get("id", "")))
        return blocks

    def lines_in_order(self, root: Element) -> list[Element]:
        """Regions that the reading order leaves out come last."""
        order = [entry.get("regionRef") for part in descendants(root, "ReadingOrder") for entry in _in_order(part)]
        ranks = {region: rank for rank, region in enumerate(order) if region}
        return sorted(descendants(root, "TextLine"), key=lambda line: ranks.get(line.getparent().get("id"), math.inf))

    def words(self, line: Element) -> list[Element]:
        return children(line, "Word")

    def outline(self, element: Element) -> Array:
        points = _points_of(element, "Coords", 3)
        return layout_file.NO_POINTS if points is None else points

    def baseline(self, element: Element) -> Array | None:
        return _points_of(element, "Baseline", 2)

    def text(self, element: Element) -> str:
        """Of several texts, the one with the lowest index is the main one."""
        equivalents = sorted(children(element, "TextEquiv"), key=_index_of)
        texts = [text_of(unicode) for equivalent in equivalents for unicode in children(equivalent, "Unicode")]
        was_emptied = Mark.parse(element.get("id", ""))  # our exports give each line its text
        if texts and (texts[0].strip() or was_emptied):
            return texts[0]
        return " ".join(map(self.text, self.words(element)))

    def write_readings(self, root: Element, readings: Mapping[Element, Result]) -> None:
        for element, result in readings.items():
            words = self.words(element)
            for stale in descendants(element, "TextEquiv"):  # of its words and glyphs too
                xml.remove(stale)
            for holder in [element, *words] if len(words) == 1 else [element]:
                _set_text(holder, result.text or "", result.confidence)
        lines = {line for element in readings for line in element.iterancestors("{*}TextLine")}
        for line in lines:
            _set_text(line, " ".join(map(self.text, self.words(line))), None)
        regions = {region for element in readings for region in element.iterancestors("{*}TextRegion")}
        for region in regions:
            if children(region, "TextEquiv"):
                _set_text(region, "\n".join(map(self.text, descendants(region, "TextLine"))), None)


def _in_order(group: Element) -> Iterator[Element]:
    for member in sorted(group.iterchildren("{*}*"), key=_index_of):
        yield member
        yield from _in_order(member)


def _points_of(element: Element, name: str, fewest: int) -> Array | None:
    """The points of a shape. In files from before 2013, each point is an element."""
    for shape in children(element, name):
        listed = " ".join(f"{point.get('x')} {point.get('y')}" for point in children(shape, "Point"))
        return points_in(shape.get("points") or listed, fewest)
    return None


def _index_of(equivalent: Element) -> float:
    return min(numbers_in(equivalent.get("index", "")), default=math.inf)


def _set_text(element: Element, text: str, confidence: float | None) -> None:
    for stale in children(element, "TextEquiv"):
        xml.remove(stale)
    equivalent = xml.new_element(element, "TextEquiv", {} if confidence is None else {"conf": f"{confidence:.3f}"})
    equivalent.append(xml.new_element(element, "Unicode"))
    equivalent[0].text = xml.legal(text)
    # A region has its UserDefined and Labels before its lines.
    later = ("TextStyle",) if name_of(element) == "TextRegion" else AFTER_THE_TEXT
    places = [place for place, child in enumerate(element) if name_of(child) in later]
    element.insert(min(places, default=len(element)), equivalent)


def _is_page_xml(path: object, head: str) -> bool:
    return xml.root_name(head) == "PcGts"


PAGE = Format("PAGE", "image", layout_file.PAGE_SUFFIXES, PageXmlFile, _is_page_xml)
