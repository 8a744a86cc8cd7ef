"""ALTO and PAGE XML: the regions of a page image as samples, and readings written into a copy."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from PIL import Image, ImageDraw

from inkstream.arrays import Array
from inkstream.errors import DataError, SampleError
from inkstream.files import replacing
from inkstream.formats import images
from inkstream.formats.text import normalize_label
from inkstream.formats.xml import children, descendants, name_of, read_xml
from inkstream.image.scan import Scan
from inkstream.results import Result

BOX = ("HPOS", "VPOS", "WIDTH", "HEIGHT")


@dataclass(frozen=True)
class Region:
    outline: Array  # [point, (x, y)] in the page's own units; empty if the file gives none
    text: str
    baseline: Array | None = None  # [point, (x, y)]


@dataclass(frozen=True)
class Page:
    image: Path
    size: tuple[float, float] | None  # in its own units
    regions: list[Region]

    def crop(self, grey: Array, region: Region) -> Scan:
        """What lies outside the outline becomes paper."""
        if len(region.outline) < 3:
            raise SampleError("the region has no outline")
        scale = np.array(grey.shape[::-1]) / self.size if self.size else 1
        points = region.outline * scale
        (left, top), (right, bottom) = np.clip(
            [points.min(axis=0), points.max(axis=0) + 1], 0, grey.shape[::-1]
        ).astype(int)
        if right - left < 2 or bottom - top < 2:
            raise SampleError("the region lies outside the page's image")
        canvas, crop = Image.new("1", (right - left, bottom - top)), grey[top:bottom, left:right]
        ImageDraw.Draw(canvas).polygon(np.clip(points - [left, top], -1e5, 1e5).ravel().tolist(), fill=1)
        inside = np.asarray(canvas)
        paper = np.uint8(np.median(crop[inside] if inside.any() else crop))
        baseline = None if region.baseline is None else region.baseline * scale - [left, top]
        return Scan(np.where(inside, crop, paper), (int(left), int(top)), baseline)


def _numbers(text: str) -> list[float]:
    return [float(number) for number in re.findall(r"-?\d{1,9}(?:\.\d+)?", text)]


def _outline(element: Element) -> Array:
    shapes = [
        *(p for shape in children(element, "Shape") for p in children(shape, "Polygon")),
        *children(element, "Coords"),
    ]
    for shape in shapes:
        listed = " ".join(f"{point.get('x')} {point.get('y')}" for point in shape)
        if len(values := _numbers(shape.get("POINTS") or shape.get("points") or listed)) >= 6:
            return np.reshape(values[: len(values) // 2 * 2], (-1, 2))
    if len(box := _numbers(" ".join(element.get(name, "") for name in BOX))) == 4:
        return np.array(box[:2]) + np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * box[2:]
    return np.zeros((0, 2))


def _baseline(line: Element) -> Array | None:
    """Older ALTO gives a single number, which says nothing of the line's course."""
    stated = line.get("BASELINE") or "".join(element.get("points", "") for element in children(line, "Baseline"))
    values = _numbers(stated)
    return np.reshape(values[: len(values) // 2 * 2], (-1, 2)) if len(values) >= 4 else None


def _words(line: Element) -> list[Element]:
    return children(line, "String") or children(line, "Word")


def _own_regions(line: Element) -> list[Element]:
    """A line's words where each has an outline of its own, and otherwise the line."""
    outlines = [_outline(word) for word in _words(line)]
    distinct = len({outline.tobytes() for outline in outlines if len(outline)}) == len(outlines) > 1
    return _words(line) if distinct else [line]


def _text(element: Element) -> str:
    if name_of(element) == "String":
        return element.get("CONTENT", "")
    own = [
        inner.text or "" for equivalent in children(element, "TextEquiv") for inner in children(equivalent, "Unicode")
    ]
    return own[0] if own and own[0].strip() else " ".join(map(_text, _words(element)))


def _regions(root: Element) -> list[Element]:
    return [region for line in descendants(root, "TextLine") for region in _own_regions(line)]


def read_page(path: Path) -> Page:
    root = read_xml(path)
    pages = descendants(root, "Page")
    if len(pages) != 1 or not _regions(root):
        raise DataError(
            f"{path}: has {len(pages)} pages and {len(_regions(root))} text lines; one page with its lines is needed"
        )
    stated = pages[0].get("imageFilename") or "".join(name.text or "" for name in descendants(root, "fileName")[:1])
    name = stated.strip().replace("\\", "/").rpartition("/")[2]
    names = [*filter(None, [name]), *(path.stem + suffix for suffix in sorted(images.SUFFIXES))]
    places = (folder / own for own in names for folder in (path.parent, path.parent / "images", path.parent / ".."))
    image = next((place for place in places if len(place.name) < 255 and place.is_file()), None)
    if image is None:
        raise DataError(f"{path}: its image {name or path.stem} is neither beside it nor in the folder above")
    size = _numbers(" ".join(pages[0].get(key, "") for key in ("WIDTH", "HEIGHT", "imageWidth", "imageHeight")))
    regions = [
        Region(_outline(element), normalize_label(_text(element)), _baseline(element)) for element in _regions(root)
    ]
    return Page(image, (size[0], size[1]) if len(size) == 2 and min(size) > 0 else None, regions)


def write_page(source: Path, target: Path, results: Mapping[int, Result]) -> None:
    """Copy a file with the readings of its regions, by their number from 0. A region that failed keeps its text."""
    root = read_xml(source)
    space, alto = root.tag.removesuffix(name_of(root)), name_of(root) == "alto"
    for number, region in enumerate(_regions(root)):
        if (result := results.get(number)) and result.text is not None:
            (_set_alto if alto else _set_page)(region, space, result.text, f"{result.confidence:.3f}")
    for name, separator in () if alto else (("TextLine", " "), ("TextRegion", "\n")):
        for parent in descendants(root, name):
            parts = children(parent, "TextLine") or (_words(parent) if _own_regions(parent) != [parent] else [])
            if parts and (name == "TextLine" or children(parent, "TextEquiv")):
                _set_page(parent, space, separator.join(map(_text, parts)), None)
    if space:
        ElementTree.register_namespace("", space[1:-1])
    with replacing(target) as scratch:
        ElementTree.ElementTree(root).write(scratch, "UTF-8", xml_declaration=True)


def _set_alto(region: Element, space: str, text: str, confidence: str | None) -> None:
    if name_of(region) == "TextLine":
        for stale in [child for child in region if name_of(child) in ("String", "SP", "HYP")][
            len(_words(region)) == 1 :
        ]:
            region.remove(stale)
        box = {key: value for key, value in region.items() if key in BOX}
        region = _words(region)[0] if _words(region) else SubElement(region, f"{space}String", box)
    for stale in [*children(region, "Glyph"), *children(region, "ALTERNATIVE")]:
        region.remove(stale)
    region.attrib.pop("CC", None)
    region.attrib.update(CONTENT=text, WC=confidence or "")


def _set_page(region: Element, space: str, text: str, confidence: str | None) -> None:
    for stale in children(region, "TextEquiv"):
        region.remove(stale)
    if confidence and len(_words(region)) == 1:
        _set_page(_words(region)[0], space, text, confidence)
    equivalent = Element(f"{space}TextEquiv", {"conf": confidence} if confidence else {})
    SubElement(equivalent, f"{space}Unicode").text = text
    later = [place for place, child in enumerate(region) if name_of(child) in ("TextStyle", "UserDefined", "Labels")]
    region.insert(later[0] if later and later[0] else len(region), equivalent)
