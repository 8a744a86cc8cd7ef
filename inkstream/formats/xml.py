"""XML without entities, within stated limits."""

import io
import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from inkstream.errors import DataError
from inkstream.formats.text import read_text

MAX_XML_BYTES = 64 * 2**20
MAX_DEPTH, MAX_ELEMENTS = 100, 1_000_000


def read_xml(path: Path) -> Element:
    text, depth = re.sub(r"^\s*<\?xml[^>]*\?>", "", read_text(path, MAX_XML_BYTES)), 0
    if text.count("<") - text.count("</") > MAX_ELEMENTS:
        raise DataError(f"{path}: more than the limit of {MAX_ELEMENTS:,} XML elements")
    try:
        for event, element in iterparse(io.StringIO(text), ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > MAX_DEPTH:
                raise DataError(f"{path}: nested deeper than the limit of {MAX_DEPTH}")
            root: Element = element
    except DefusedXmlException:
        raise DataError(f"{path}: declares XML entities, which are not allowed") from None
    except ParseError as error:
        raise DataError(f"{path}: not well-formed XML: {error}") from None
    return root


def name_of(element: Element) -> str:
    """Without its namespace."""
    return element.tag.rpartition("}")[2]


def children(element: Element, name: str) -> list[Element]:
    return [child for child in element if name_of(child) == name]


def descendants(element: Element, name: str) -> list[Element]:
    return [inner for inner in element.iter() if name_of(inner) == name]
