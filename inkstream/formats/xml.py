"""XML without entities, within stated limits. Comments and processing instructions are kept."""

import codecs
import re
import warnings
from pathlib import Path
from typing import Any

from lxml import etree

from inkstream.errors import DataError, InputWarning
from inkstream.files import replacing
from inkstream.formats.text import read_bytes, read_text

INSTANCE_SPACE = "http://www.w3.org/2001/XMLSchema-instance"
MAX_XML_BYTES = 64 * 2**20
MAX_DEPTH = 100
MAX_ELEMENTS = 1_000_000
PIECE = 400  # characters, in which libxml2's own limit on nesting, 256, cannot be reached from ours
_COMMENT = re.compile(r"(?s)<!--.*?-->")
_OWN_ENTITY = re.compile(r"&(?!(?:amp|lt|gt|quot|apos);)\w+;")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)""")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

Element = Any  # lxml's, which has no public class


def root_name(head: str) -> str | None:
    """The name of the first element, going by how a file begins."""
    first = re.search(r"<(?:[\w.-]+:)?([A-Za-z][\w.-]*)", _COMMENT.sub("", head))
    return first[1] if first and head.startswith("<") else None


def read_xml(path: Path) -> Element:
    text = re.sub(r"^\s*<\?xml\s[^>]*\?>", "", read_text(path, MAX_XML_BYTES, _declared_encoding(path)))
    if text.count("<") - text.count("</") > MAX_ELEMENTS:
        raise DataError(f"{path}: more than the limit of {MAX_ELEMENTS:,} XML elements")
    if "<!ENTITY" in _COMMENT.sub("", text) or re.search(r"<!DOCTYPE[^>]*\[(?s:.*?)<!ENTITY", text):
        raise DataError(f"{path}: declares XML entities, which are not allowed")
    if "<!DOCTYPE" in text and (entity := _OWN_ENTITY.search(_COMMENT.sub("", text))):
        raise DataError(f"{path}: uses the XML entity {entity[0]}, which is not allowed")
    parser = etree.XMLPullParser(("start", "end"), resolve_entities=False, no_network=True, load_dtd=False)
    depth = 0
    try:
        for start in range(0, len(text), PIECE):  # in pieces, so that nesting is refused before it is built
            parser.feed(text[start : start + PIECE])
            for event, _ in parser.read_events():
                depth += 1 if event == "start" else -1
                if depth > MAX_DEPTH:
                    raise DataError(f"{path}: nested deeper than the limit of {MAX_DEPTH}")
        return parser.close()
    except etree.XMLSyntaxError as error:
        raise DataError(f"{path}: not well-formed XML: {error.msg}") from None


def _declared_encoding(path: Path) -> str | None:
    """The encoding that the XML declares, or None for a Unicode one, which the first bytes tell more surely."""
    data = read_bytes(path, MAX_XML_BYTES)
    declared = _DECLARED_ENCODING.match(data[:200])
    if not declared:
        return None
    try:
        encoding = codecs.lookup(declared[1].decode()).name
        b"a".decode(encoding, "ignore")
    except (LookupError, UnicodeError):
        raise DataError(f"{path}: declares the unknown encoding {declared[1].decode()}") from None
    if encoding.startswith(("utf", "ascii")):
        return None
    if not data.isascii() and "\ufffd" not in data.decode("utf-8", "replace"):
        message = f"{path}: was read as {encoding}, which it declares, but looks like UTF-8; check its first line"
        warnings.warn(message, InputWarning, stacklevel=2)
    return encoding


def write_xml(root: Element, path: Path) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(etree.tostring(root.getroottree(), encoding="UTF-8", xml_declaration=True))


def legal(text: str) -> str:
    """The text with U+FFFD in place of each character that XML can't hold."""
    return _NOT_IN_XML.sub("\ufffd", text)


def name_of(element: Element) -> str:
    """An element's name without its namespace. A comment has no name."""
    return element.tag.rpartition("}")[2] if isinstance(element.tag, str) else ""


def text_of(element: Element) -> str:
    """An element's text, including what follows a comment inside it."""
    return "".join(element.xpath("text()"))


def children(element: Element, name: str) -> list[Element]:
    return list(element.iterchildren(f"{{*}}{name}"))


def descendants(element: Element, name: str) -> list[Element]:
    """The element itself among them."""
    return list(element.iter(f"{{*}}{name}"))


def new_element(beside: Element, name: str, attributes: dict[str, str] | None = None) -> Element:
    """Make an element in the namespace of another one."""
    return beside.makeelement(beside.tag.removesuffix(name_of(beside)) + name, attributes or {})


def remove(element: Element) -> None:
    """The comments inside it stay."""
    for comment in element.xpath("descendant::comment()"):
        element.addprevious(comment)
    element.getparent().remove(element)


def write_with_schema(root: Element, schema: str, target: Path) -> None:
    """Save a new document with the address of its schema, by which eScriptorium tells a file's format."""
    root.set(f"{{{INSTANCE_SPACE}}}schemaLocation", f"{root.nsmap[None]} {schema}")
    etree.indent(root)
    write_xml(root, target)
