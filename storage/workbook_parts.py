"""The parts of an Excel file. Those that nobody asks to change are written back byte for byte."""

import copy
import io
import posixpath
import zipfile
from pathlib import Path

from lxml import etree

from inkstream.files import replacing
from inkstream.formats.xml import Element, children, descendants, new_element

MAX_UNPACKED_BYTES = 2**30
TEXT_FORMAT = "49"  # the number of the format @


class Parts:
    """Opening raises `ValueError`, `KeyError` or whatever the readers of zip and XML do."""

    def __init__(self, content: bytes):
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(member.file_size for member in self._archive.infolist()) > MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MB")
        self._trees: dict[str, Element] = {}
        self._changed: set[str] = set()

    def tree(self, name: str) -> Element:
        if name not in self._trees:
            parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False)
            self._trees[name] = etree.fromstring(self._archive.read(name), parser)
        return self._trees[name]

    def to_change(self, name: str) -> Element:
        self._changed.add(name)
        return self.tree(name)

    def related(self, name: str, kind: str) -> dict[str, str]:
        """The parts of some kind that a part refers to, by their ids. The file itself is named ""."""
        folder, file = posixpath.split(name)
        listing = posixpath.join(folder, "_rels", f"{file}.rels")
        if listing not in self._archive.namelist():
            return {}
        return {
            link.get("Id"): posixpath.normpath(posixpath.join("/", folder, link.get("Target"))).lstrip("/")
            for link in descendants(self.tree(listing), "Relationship")
            if link.get("Type", "").endswith(f"/{kind}")
        }

    def save(self, path: Path) -> None:
        with replacing(path) as scratch, zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as archive:
            for name in dict.fromkeys(self._archive.namelist()):
                if name in self._changed:
                    content = etree.tostring(self._trees[name], encoding="UTF-8", xml_declaration=True, standalone=True)
                else:
                    content = self._archive.read(name)
                archive.writestr(name, content)


class Styles:
    """A cell's style is a number. A changed style is added at the end, so that all others keep theirs."""

    def __init__(self, parts: Parts, name: str):
        self._parts = parts
        self._name = name
        self._derived: dict[tuple[int, str, str], int] = {}

    def as_text(self, style: int) -> int:
        """A style that shows a cell as text, so that 007 keeps its zeros and =1+1 is no formula."""
        return self._with(style, "numFmtId", TEXT_FORMAT, "applyNumberFormat")

    def colour_of(self, style: int) -> str | None:
        fills = self._listed("fills")
        fill = fills[int(self._listed("cellXfs")[style].get("fillId", 0))]
        return next((colour.get("rgb", "theme")[-6:] for colour in descendants(fill, "fgColor")), None)

    def coloured(self, style: int, colour: str | None) -> int:
        return self._with(style, "fillId", str(self._fill(colour)) if colour else "0", "applyFill")

    def _listed(self, name: str) -> Element:
        return children(self._parts.tree(self._name), name)[0]

    def _fill(self, colour: str) -> int:
        fills = self._listed("fills")
        for number, fill in enumerate(fills):
            if any(stated.get("rgb", "").endswith(colour) for stated in descendants(fill, "fgColor")):
                return number
        fill = new_element(fills, "fill")
        fill.append(new_element(fills, "patternFill", {"patternType": "solid"}))
        fill[0].append(new_element(fills, "fgColor", {"rgb": f"FF{colour}"}))
        return self._added(fills, fill)

    def _with(self, style: int, attribute: str, value: str, switch: str) -> int:
        styles = self._listed("cellXfs")
        if styles[style].get(attribute) == value:
            return style
        if (style, attribute, value) not in self._derived:
            changed = copy.deepcopy(styles[style])
            changed.attrib.update({attribute: value, switch: "1"})
            alike = (number for number, other in enumerate(styles) if _same(other, changed))
            self._derived[style, attribute, value] = next(alike, None) or self._added(styles, changed)
        return self._derived[style, attribute, value]

    def _added(self, listed: Element, member: Element) -> int:
        self._parts.to_change(self._name)
        listed.append(member)
        listed.set("count", str(len(listed)))
        return len(listed) - 1


def _same(first: Element, second: Element) -> bool:
    return [dict(part.attrib) for part in first.iter()] == [dict(part.attrib) for part in second.iter()]
