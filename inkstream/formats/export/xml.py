"""A page's lines as ALTO 4 and as PAGE 2019."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from lxml import etree
from lxml.builder import ElementMaker

from inkstream.formats.export.lines import QUARTER_TURN, box_of, level_blocks, quarter_turns, words_of
from inkstream.formats.page_xml.layout_file import OWN_NAME
from inkstream.formats.xml import Element, legal
from inkstream.results import Line
from inkstream.version import __version__

ALTO_SPACE = "http://www.loc.gov/standards/alto/ns-v4#"
PAGE_SPACE = "http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15"
INSTANCE_SPACE = "http://www.w3.org/2001/XMLSchema-instance"
# eScriptorium tells a format by the address of its schema, and knows these.
ALTO_SCHEMA = "http://www.loc.gov/standards/alto/v4/alto-4-2.xsd"
PAGE_SCHEMA = f"{PAGE_SPACE}/pagecontent.xsd"
SCHEMA_LOCATION = f"{{{INSTANCE_SPACE}}}schemaLocation"
MODEL_LABELLED = "Lines and text are model-labelled."

ALTO = ElementMaker(namespace=ALTO_SPACE, nsmap={None: ALTO_SPACE, "xsi": INSTANCE_SPACE})
PAGE = ElementMaker(namespace=PAGE_SPACE, nsmap={None: PAGE_SPACE, "xsi": INSTANCE_SPACE})


@dataclass(frozen=True)
class PageText:
    image: str  # the name of the scan's file
    width: int
    height: int
    lines: Sequence[Line]
    number: int = 1
    right_to_left: bool = False
    remark: str = MODEL_LABELLED


def alto_of(page: PageText) -> Element:
    software = ALTO.processingSoftware(ALTO.softwareName(OWN_NAME), ALTO.softwareVersion(__version__))
    description = ALTO.Description(
        ALTO.MeasurementUnit("pixel"),
        ALTO.sourceImageInformation(ALTO.fileName(legal(page.image))),
        ALTO.Processing(ALTO.processingStepDescription(page.remark), software, ID="reading"),
    )
    space = ALTO.PrintSpace(_alto_box((0, 0, page.width, page.height)))
    for number, lines in enumerate(level_blocks(page.lines), 1):
        block = ALTO.TextBlock(_alto_box(box_of(lines)), ID=f"b{number}")
        if turns := quarter_turns(lines[0]):
            block.set("ROTATION", str(QUARTER_TURN * (4 - turns)))  # anticlockwise
        if page.right_to_left:
            block.set("BASEDIRECTION", "rtl")
        block.extend(_alto_line(line, f"b{number}l{place}") for place, line in enumerate(lines, 1))
        space.append(block)
    size = {"WIDTH": str(page.width), "HEIGHT": str(page.height)}
    root = ALTO.alto(description, ALTO.Layout(ALTO.Page(space, size, ID="page", PHYSICAL_IMG_NR=str(page.number))))
    root.set(SCHEMA_LOCATION, f"{ALTO_SPACE} {ALTO_SCHEMA}")
    etree.indent(root)
    return root


def _alto_line(line: Line, name: str) -> Element:
    shape = ALTO.Shape(ALTO.Polygon(POINTS=_listed(line.outline, " ")))
    element = ALTO.TextLine(shape, _alto_box(box_of([line])), ID=name, BASELINE=_listed(line.baseline, " "))
    for number, word in enumerate(words_of(line), 1):
        if number > 1:
            element.append(ALTO.SP())
        string = ALTO.String(_alto_box(word.box), ID=f"{name}w{number}", CONTENT=legal(word.text))
        if line.confidence is not None:
            string.set("WC", f"{word.confidence:.3f}")
        element.append(string)
    if not line.text:
        element.append(ALTO.String(CONTENT=""))
    return element


def _alto_box(box: Sequence[float]) -> dict[str, str]:
    left, top, right, bottom = map(round, box)
    return {"HPOS": str(left), "VPOS": str(top), "WIDTH": str(right - left), "HEIGHT": str(bottom - top)}


def page_xml_of(page: PageText) -> Element:
    now = datetime.now(UTC).isoformat(timespec="seconds")
    metadata = PAGE.Metadata(
        PAGE.Creator(f"{OWN_NAME} {__version__}"), PAGE.Created(now), PAGE.LastChange(now), PAGE.Comments(page.remark)
    )
    body = PAGE.Page(imageFilename=legal(page.image), imageWidth=str(page.width), imageHeight=str(page.height))
    if page.right_to_left:
        body.set("readingDirection", "right-to-left")
    blocks = level_blocks(page.lines)
    if blocks:
        references = [
            PAGE.RegionRefIndexed(index=str(place), regionRef=f"b{place + 1}") for place in range(len(blocks))
        ]
        body.append(PAGE.ReadingOrder(PAGE.OrderedGroup(*references, id="order")))
    for number, lines in enumerate(blocks, 1):
        region = PAGE.TextRegion(_page_box(box_of(lines)), id=f"b{number}")
        if turns := quarter_turns(lines[0]):
            region.set("orientation", str({1: -90, 2: 180, 3: 90}[turns]))  # the clockwise turn that sets it upright
        region.extend(_page_line(line, f"b{number}l{place}") for place, line in enumerate(lines, 1))
        body.append(region)
    root = PAGE.PcGts(metadata, body)
    root.set(SCHEMA_LOCATION, f"{PAGE_SPACE} {PAGE_SCHEMA}")
    etree.indent(root)
    return root


def _page_line(line: Line, name: str) -> Element:
    outline = PAGE.Coords(points=_listed(line.outline, ","))
    element = PAGE.TextLine(outline, PAGE.Baseline(points=_listed(line.baseline, ",")), id=name)
    for number, word in enumerate(words_of(line), 1):
        element.append(PAGE.Word(_page_box(word.box), _page_text(word.text, word.confidence), id=f"{name}w{number}"))
    element.append(_page_text(line.text or "", line.confidence or 0))
    return element


def _page_text(text: str, confidence: float) -> Element:
    return PAGE.TextEquiv(PAGE.Unicode(legal(text)), conf=f"{confidence:.3f}")


def _page_box(box: Sequence[float]) -> Element:
    left, top, right, bottom = map(round, box)
    return PAGE.Coords(points=_listed([(left, top), (right, top), (right, bottom), (left, bottom)], ","))


def _listed(points: Iterable[Sequence[int]], between: str) -> str:
    return " ".join(f"{x}{between}{y}" for x, y in points)
