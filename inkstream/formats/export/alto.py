"""ALTO 4, beside a copy of the scan."""

from collections.abc import Sequence
from pathlib import Path

from lxml.builder import ElementMaker

from inkstream.formats.export.lines import QUARTER_TURN, box_of, level_blocks, listed, quarter_turns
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
SPACE = "http://www.loc.gov/standards/alto/ns-v4#"
SCHEMA = "http://www.loc.gov/standards/alto/v4/alto-4-2.xsd"  # a version that eScriptorium knows

ALTO = ElementMaker(namespace=SPACE, nsmap={None: SPACE, "xsi": INSTANCE_SPACE})


def write(pages: Sequence[Scanned], target: Path, remark: str | None = None) -> None:
    ((source, page),) = pages
    image, (width, height) = save_scan_beside(target, source)
    software = ALTO.processingSoftware(ALTO.softwareName(OWN_NAME), ALTO.softwareVersion(__version__))
    description = ALTO.Description(
        ALTO.MeasurementUnit("pixel"),
        ALTO.sourceImageInformation(ALTO.fileName(legal(image))),
        ALTO.Processing(ALTO.processingStepDescription(remark or origin_of_text([page])), software, ID="reading"),
    )
    marks = marks_of(page)
    space = ALTO.PrintSpace(_box((0, 0, width, height)))
    for number, lines in enumerate(level_blocks(page), 1):
        block = ALTO.TextBlock(_box(box_of(lines)), ID=f"b{number}")
        if turns := quarter_turns(lines[0]):
            block.set("ROTATION", str(QUARTER_TURN * (4 - turns)))  # anticlockwise
        if page.right_to_left:
            block.set("BASEDIRECTION", "rtl")
        block.extend(_line(line, marks[line.id]) for line in lines)
        space.append(block)
    size = {"WIDTH": str(width), "HEIGHT": str(height)}
    root = ALTO.alto(
        description, ALTO.Layout(ALTO.Page(space, size, ID=page_mark(page), PHYSICAL_IMG_NR=str(page.number or 1)))
    )
    write_with_schema(root, SCHEMA, target)


def _line(line: TextLine, name: str) -> Element:
    shape = ALTO.Shape(ALTO.Polygon(POINTS=listed(line.outline, " ")))
    element = ALTO.TextLine(shape, _box(box_of([line])), ID=name)
    if line.baseline:
        element.set("BASELINE", listed(line.baseline, " "))
    for number, word in enumerate(line.words, 1):
        if number > 1:
            element.append(ALTO.SP())
        string = ALTO.String(_box(word.box), ID=f"{name}w{number}", CONTENT=legal(word.text))
        if line.confidence is not None:
            string.set("WC", f"{word.confidence:.3f}")
        element.append(string)
    if not line.text:
        element.append(ALTO.String(CONTENT=""))
    return element


def _box(box: Sequence[float]) -> dict[str, str]:
    left, top, right, bottom = map(round, box)
    return {"HPOS": str(left), "VPOS": str(top), "WIDTH": str(right - left), "HEIGHT": str(bottom - top)}
