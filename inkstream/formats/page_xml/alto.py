"""ALTO, versions 1 to 4."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from inkstream.arrays import Array
from inkstream.formats import xml
from inkstream.formats.document import Format
from inkstream.formats.page_xml import layout_file
from inkstream.formats.page_xml.layout_file import LayoutFile, numbers_in, points_in, size_in, stated_angle
from inkstream.formats.xml import Element, children, descendants, name_of, text_of
from inkstream.results import Result

BOX = ("HPOS", "VPOS", "WIDTH", "HEIGHT")
UNITS_PER_INCH = {"mm10": 254.0, "inch1200": 1200.0}
OF_THE_OLD_TEXT = ("CC", "CS", "SUBS_CONTENT", "SUBS_TYPE")  # attributes of a String
REFERENCES = ("REF", "IDNEXT")  # attributes that may hold the IDs of what is removed


class AltoFile(LayoutFile):
    def image_name(self, root: Element, page: Element) -> str:
        return "".join(map(text_of, descendants(root, "fileName")[:1]))

    def stated_size(self, page: Element) -> Array | None:
        return size_in(page, "WIDTH", "HEIGHT")

    def stated_units(self, root: Element) -> float | None:
        return UNITS_PER_INCH.get("".join(map(text_of, descendants(root, "MeasurementUnit")[:1])).strip())

    def maker(self, root: Element) -> str:
        return "".join(map(text_of, descendants(root, "softwareName")[:1]))

    def rotation(self, element: Element) -> float:
        return stated_angle(element, "ROTATION")

    def blocks(self, root: Element) -> list[tuple[Element, str, str]]:
        labels = {
            tag.get("ID"): tag.get("LABEL", "")
            for tags in descendants(root, "Tags")
            for tag in tags.iterchildren("{*}*")
        }
        blocks = []
        for block in descendants(root, "TextBlock"):
            tags = [labels[tag] for tag in block.get("TAGREFS", "").split() if tag in labels]
            blocks.append((block, tags[0] if tags else "", block.get("ID", "")))
        return blocks

    def words(self, line: Element) -> list[Element]:
        return children(line, "String")

    def outline(self, element: Element) -> Array:
        for shape in children(element, "Shape"):
            for polygon in children(shape, "Polygon"):
                if (points := points_in(polygon.get("POINTS", ""), 3)) is not None:
                    return points
        box = numbers_in(" ".join(element.get(name, "") for name in BOX))
        if len(box) != len(BOX):
            return layout_file.NO_POINTS
        return np.array(box[:2]) + np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * box[2:]

    def baseline(self, element: Element) -> Array | None:
        """Before version 4.2 it is a single number, which says nothing of the line's course."""
        return points_in(element.get("BASELINE", ""), 2)

    def text(self, element: Element) -> str:
        if name_of(element) != "String":
            return self._own_text(element) or " ".join(map(self.text, self.words(element)))
        hyphen = _hyphen_after(element)
        return str(element.get("CONTENT", "") + ("" if hyphen is None else hyphen.get("CONTENT", "-")))

    def _own_text(self, line: Element) -> str:
        """ALTO has no place for a line's text. Editors give the line a CONTENT, or add a String that has the line's box."""
        words = self.words(line)
        box = [line.get(name) for name in BOX]
        whole = [word for word in words if [word.get(name) for name in BOX] == box and None not in box]
        if len(whole) == 1 and len(words) > 2 and " " in self.text(whole[0]).strip():
            return self.text(whole[0])
        return str(line.get("CONTENT", "")).strip()

    def write_readings(self, root: Element, readings: Mapping[Element, Result]) -> None:
        strings = descendants(root, "String")
        successors: dict[str, str | None] = {}  # for the ID of each element that is removed
        whole_words = {string: string.get("SUBS_CONTENT") for string in strings}
        for element, result in readings.items():
            line = element if name_of(element) == "TextLine" else element.getparent()
            line.attrib.pop("CS", None)
            line.attrib.pop("CONTENT", None)
            string = _one_string(line, successors) if element is line else element
            _set_text(string, result, successors)
        # The other half of a broken word must not go on stating the old whole.
        for halves in pairwise(strings):
            one_word = whole_words[halves[0]] and whole_words[halves[0]] == whole_words[halves[1]]
            if one_word and any(half.getparent() is None or not half.get("SUBS_CONTENT") for half in halves):
                for half in halves:
                    half.attrib.pop("SUBS_CONTENT", None)
                    half.attrib.pop("SUBS_TYPE", None)
        _redirect(root, successors)


def _hyphen_after(string: Element) -> Element | None:
    following = next((element for element in string.itersiblings() if name_of(element) in ("String", "HYP")), None)
    return following if following is not None and name_of(following) == "HYP" else None


def _one_string(line: Element, successors: dict[str, str | None]) -> Element:
    """A line that was read as a whole keeps its first String, which then stands for all of it."""
    strings = children(line, "String")
    if not strings:
        strings = [xml.new_element(line, "String")]
        line.insert(len(line) - len(children(line, "HYP")), strings[0])
    kept = strings[0]
    if len(strings) > 1 or not kept.attrib:
        kept.attrib.update({name: line.get(name) for name in BOX if name in line.attrib})
    for stale in [*strings[1:], *children(line, "SP")]:
        _remove(stale, kept.get("ID") or line.get("ID"), successors)
    return kept


def _set_text(string: Element, result: Result, successors: dict[str, str | None]) -> None:
    text = xml.legal(result.text or "")
    hyphen = _hyphen_after(string)
    if hyphen is not None and len(text) > 1 and text.endswith(("-", "¬", hyphen.get("CONTENT") or "-")):
        hyphen.set("CONTENT", text[-1])
        text = text[:-1]
    elif hyphen is not None:
        _remove(hyphen, None, successors)
    for stale in [*children(string, "Glyph"), *children(string, "ALTERNATIVE")]:
        _remove(stale, string.get("ID") or string.getparent().get("ID"), successors)
    for name in OF_THE_OLD_TEXT:
        string.attrib.pop(name, None)
    string.set("CONTENT", text)
    string.set("WC", f"{result.confidence:.3f}")


def _remove(element: Element, successor: str | None, successors: dict[str, str | None]) -> None:
    successors.update(dict.fromkeys(element.xpath("descendant-or-self::*/@ID"), successor))
    xml.remove(element)


def _redirect(root: Element, successors: Mapping[str, str | None]) -> None:
    """Point each reference to something removed at what took its place. An entry of the reading order with none goes."""
    for name in REFERENCES:
        for element in root.xpath(f"//*[@{name}]"):
            targets = [successors.get(target, target) for target in element.get(name).split()]
            if any(targets):
                element.set(name, " ".join(dict.fromkeys(filter(None, targets))))
            elif name_of(element) == "ElementRef":
                _remove_from_reading_order(element)
            else:
                del element.attrib[name]


def _remove_from_reading_order(element: Element) -> None:
    """The schema allows no empty group."""
    group = element.getparent()
    group.remove(element)
    if name_of(element) != "ReadingOrder" and not group.xpath("*"):
        _remove_from_reading_order(group)


def _is_alto(path: object, head: str) -> bool:
    return xml.root_name(head) == "alto"


ALTO = Format("ALTO", "image", layout_file.PAGE_SUFFIXES, AltoFile, _is_alto)
