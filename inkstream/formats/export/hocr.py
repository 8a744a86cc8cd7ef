"""hOCR 1.2 as XHTML, beside copies of the scans."""

from collections.abc import Sequence
from pathlib import Path

from lxml import etree
from lxml.builder import ElementMaker

from inkstream.files import printable, write_bytes
from inkstream.formats.export.lines import QUARTER_TURN, box_of, level_blocks, quarter_turns
from inkstream.formats.export.pictures import scan_beside_book
from inkstream.formats.export.registry import Scanned
from inkstream.formats.page_xml.layout_file import OWN_NAME, origin_of_text
from inkstream.formats.xml import Element, legal
from inkstream.page.marks import marks_of, page_mark
from inkstream.page.parts import Page, TextLine
from inkstream.version import __version__

SUFFIX = ".hocr"
FILE_PER_PAGE = False
NEEDS_SCANS = False
SPACE = "http://www.w3.org/1999/xhtml"
DOCTYPE = '<!DOCTYPE html PUBLIC "-//W3C//DTD XHTML 1.0 Transitional//EN" "http://www.w3.org/TR/xhtml1/DTD/xhtml1-transitional.dtd">'

HTML = ElementMaker(namespace=SPACE, nsmap={None: SPACE})


def write(pages: Sequence[Scanned], target: Path) -> None:
    write_hocr([(scan_beside_book(target, source), page) for source, page in pages], target)


def write_hocr(pages: Sequence[tuple[str, Page]], target: Path, word_gap: float = 0) -> None:
    """Each page comes with the name of its picture. The boxes of words are narrowed by `word_gap` of their heights."""
    head = HTML.head(
        HTML.title(legal(printable(Path(pages[0][1].path).name))),
        HTML.meta({"http-equiv": "Content-Type"}, content="text/html; charset=utf-8"),
        HTML.meta(name="ocr-system", content=f"{OWN_NAME} {__version__}"),
        HTML.meta(name="ocr-capabilities", content="ocr_page ocr_carea ocr_par ocr_line ocrx_word ocrp_dir ocrp_wconf"),
        HTML.meta(name="description", content=origin_of_text([page for _, page in pages])),
    )
    body = HTML.body("\n")
    for picture, page in pages:
        image = legal(printable(picture)).replace('"', "'")
        facts = f'image "{image}"; {_bbox((0, 0, *(page.size or (0, 0))))}; ppageno {(page.number or 1) - 1}'
        sheet = _element("div", "ocr_page", facts, id=page_mark(page))
        marks = marks_of(page)
        for lines in level_blocks(page):
            paragraph = _element("p", "ocr_par", _bbox(box_of(lines)), dir="rtl" if page.right_to_left else "ltr")
            paragraph.extend(_line(line, marks[line.id], word_gap) for line in lines)
            sheet.append(_element("div", "ocr_carea", _bbox(box_of(lines))))
            sheet[-1].append(paragraph)
        body.append(sheet)
    write_bytes(target, etree.tostring(HTML.html(head, body), encoding="UTF-8", xml_declaration=True, doctype=DOCTYPE))


def _line(line: TextLine, mark: str, word_gap: float) -> Element:
    assert line.box is not None
    facts = [_bbox(line.box)]
    if turns := quarter_turns(line):
        facts.append(f"textangle {QUARTER_TURN * (4 - turns)}")  # anticlockwise
    elif line.baseline:
        (left, left_row), (right, right_row) = line.baseline[0], line.baseline[-1]
        slope = (right_row - left_row) / max(right - left, 1)
        facts.append(f"baseline {slope:.3f} {round(left_row + slope * (line.box[0] - left)) - line.box[3]}")
    element = _element("span", "ocr_line", "; ".join(facts), id=mark)
    for number, word in enumerate(line.words, 1):
        title = (
            f"{_bbox(word.box if turns % 2 else _narrowed(word.box, word_gap))}; x_wconf {round(100 * word.confidence)}"
        )
        element.append(_element("span", "ocrx_word", title, id=f"{mark}w{number}"))
        element[-1].text = legal(word.text)
        element[-1].tail = " " if number < len(line.words) else ""
    return element


def _narrowed(box: Sequence[float], share: float) -> Sequence[float]:
    left, top, right, bottom = box
    cut = min(share * (bottom - top), 0.6 * (right - left)) / 2
    return left + cut, top, right - cut, bottom


def _element(name: str, kind: str, title: str, **attributes: str) -> Element:
    """It has a text, if an empty one, as an HTML parser would take ``<span/>`` for an opening tag."""
    element = HTML(name, "", {"class": kind}, title=title, **attributes)
    element.tail = "\n"
    return element


def _bbox(box: Sequence[float]) -> str:
    return "bbox " + " ".join(str(round(side)) for side in box)
