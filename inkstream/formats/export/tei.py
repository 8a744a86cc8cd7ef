"""TEI P5, with a facsimile zone for each line, beside copies of the scans. A word that the model doubts is `unclear`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from urllib.parse import quote

from lxml.builder import ElementMaker

from inkstream.files import printable
from inkstream.formats.export.lines import is_doubtful, listed
from inkstream.formats.export.pictures import scan_beside_book
from inkstream.formats.export.registry import Scanned
from inkstream.formats.page_xml.layout_file import OWN_NAME, origin_of_text
from inkstream.formats.xml import Element, legal, write_xml
from inkstream.page.grids import rows_of
from inkstream.page.marks import marks_of, page_mark
from inkstream.page.parts import Block, TextLine
from inkstream.version import __version__

SUFFIX = ".xml"
FILE_PER_PAGE = False
NEEDS_SCANS = False
SPACE = "http://www.tei-c.org/ns/1.0"
ID = "{http://www.w3.org/XML/1998/namespace}id"

TEI = ElementMaker(namespace=SPACE, nsmap={None: SPACE})


def write(pages: Sequence[Scanned], target: Path) -> None:
    name = legal(printable(Path(pages[0][1].path).name))
    described = TEI.fileDesc(
        TEI.titleStmt(TEI.title(name)),
        TEI.publicationStmt(
            TEI.p(f"Made with {OWN_NAME} {__version__}. {origin_of_text([page for _, page in pages])}")
        ),
        TEI.sourceDesc(TEI.p(f"The scan {name}.")),
    )
    facsimile = TEI.facsimile("\n")
    body = TEI.div("\n")
    for source, page in pages:
        marks = marks_of(page)
        picture = TEI.graphic(url=quote(scan_beside_book(target, source), errors="replace"))
        surface = TEI.surface(picture, "\n", {ID: page_mark(page)}, _corners((0, 0, *(page.size or (0, 0)))))
        for line in page.lines:
            if line.box:
                surface.append(
                    _on_a_line(TEI.zone({ID: marks[line.id]}, _corners(line.box), points=listed(line.outline, ",")))
                )
        facsimile.append(_on_a_line(surface))
        body.append(_on_a_line(TEI.pb(n=str(page.number or 1), facs=f"#{page_mark(page)}")))
        for block in page.blocks:
            body.append(
                _on_a_line(_table(block, marks) if block.kind == "table" else TEI.ab(*_lines(block.lines, marks), "\n"))
            )
            if page.right_to_left:
                body[-1].set("style", "direction: rtl")
    write_xml(TEI.TEI("\n", TEI.teiHeader(described), "\n", facsimile, "\n", TEI.text(TEI.body(body)), "\n"), target)


def _table(block: Block, marks: Mapping[str, str]) -> Element:
    rows = [TEI.row(*(TEI.cell(*_lines(lines, marks)[1:]) for lines in cells)) for cells in rows_of(block)]
    for row in rows[: block.grid.header_rows if block.grid else 0]:
        row.set("role", "label")
    return TEI.table("\n", *map(_on_a_line, rows), rows=str(len(rows)), cols=str(len(block.names)))


def _lines(lines: Sequence[TextLine], marks: Mapping[str, str]) -> list[Element | str]:
    return [part for line in lines if line.outline or line.text for part in _line(line, marks[line.id])]


def _line(line: TextLine, mark: str) -> list[Element | str]:
    parts: list[Element | str] = ["\n", TEI.lb({"facs": f"#{mark}"} if line.box else {})]
    for number, word in enumerate(line.words):
        text = legal(word.text)
        parts += [" " * bool(number), TEI.unclear(text, cert="low") if is_doubtful(line, word) else text]
    return parts


def _corners(box: Sequence[int]) -> dict[str, str]:
    return dict(zip(("ulx", "uly", "lrx", "lry"), map(str, box), strict=True))


def _on_a_line(element: Element) -> Element:
    element.tail = "\n"
    return element
