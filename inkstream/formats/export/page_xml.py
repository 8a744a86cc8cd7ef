"""PAGE 2019, beside a copy of the scan."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from lxml.builder import ElementMaker

from inkstream.formats.export.lines import box_of, level_blocks, listed, quarter_turns
from inkstream.formats.export.pictures import save_scan_beside
from inkstream.formats.export.registry import Scanned
from inkstream.formats.page_xml.layout_file import OWN_NAME, origin_of_text
from inkstream.formats.xml import INSTANCE_SPACE, Element, legal, write_with_schema
from inkstream.page.marks import marks_of, page_mark
from inkstream.page.parts import TextLine
from inkstream.version import __version__

SUFFIX = ".xml"
FILE_PER_PAGE = True
NEEDS_SCANS = True
SPACE = "http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15"

PAGE = ElementMaker(namespace=SPACE, nsmap={None: SPACE, "xsi": INSTANCE_SPACE})


def write(pages: Sequence[Scanned], target: Path) -> None:
    ((source, page),) = pages
    image, (width, height) = save_scan_beside(target, source)
    now = datetime.now(UTC).isoformat(timespec="seconds")
    metadata = PAGE.Metadata(
        PAGE.Creator(f"{OWN_NAME} {__version__}"),
        PAGE.Created(now),
        PAGE.LastChange(now),
        PAGE.Comments(origin_of_text([page])),
    )
    body = PAGE.Page(imageFilename=legal(image), imageWidth=str(width), imageHeight=str(height))
    if page.right_to_left:
        body.set("readingDirection", "right-to-left")
    marks = marks_of(page)
    blocks = level_blocks(page)
    if blocks:
        references = [
            PAGE.RegionRefIndexed(index=str(place), regionRef=f"b{place + 1}") for place in range(len(blocks))
        ]
        body.append(PAGE.ReadingOrder(PAGE.OrderedGroup(*references, id="order")))
    for number, lines in enumerate(blocks, 1):
        region = PAGE.TextRegion(_box(box_of(lines)), id=f"b{number}")
        if turns := quarter_turns(lines[0]):
            region.set("orientation", str({1: -90, 2: 180, 3: 90}[turns]))  # the clockwise turn that sets it upright
        region.extend(_line(line, marks[line.id]) for line in lines)
        body.append(region)
    write_with_schema(PAGE.PcGts(metadata, body, pcGtsId=page_mark(page)), f"{SPACE}/pagecontent.xsd", target)


def _line(line: TextLine, name: str) -> Element:
    element = PAGE.TextLine(PAGE.Coords(points=listed(line.outline, ",")), id=name)
    if line.baseline:
        element.append(PAGE.Baseline(points=listed(line.baseline, ",")))
    for number, word in enumerate(line.words, 1):
        element.append(
            PAGE.Word(_box(word.box), _text(word.text, line.confidence and word.confidence), id=f"{name}w{number}")
        )
    element.append(_text(line.text or "", line.confidence))
    return element


def _text(text: str, confidence: float | None) -> Element:
    return PAGE.TextEquiv(PAGE.Unicode(legal(text)), {} if confidence is None else {"conf": f"{confidence:.3f}"})


def _box(box: Sequence[float]) -> Element:
    left, top, right, bottom = map(round, box)
    return PAGE.Coords(points=listed([(left, top), (right, top), (right, bottom), (left, bottom)], ","))
