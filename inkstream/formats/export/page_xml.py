"""PAGE 2019, beside a copy of the scan."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from lxml.builder import ElementMaker

from inkstream.formats.export.lines import box_of, level_blocks, listed, quarter_turns
from inkstream.formats.export.pictures import save_scan_beside
from inkstream.formats.export.registry import Scanned
from inkstream.formats.page_xml.layout_file import OWN_NAME, origin_of_text
from inkstream.formats.xml import INSTANCE_SPACE, Element, legal, write_with_schema
from inkstream.image.regions import as_points, box_around, corners_of
from inkstream.page.grids import Upright, rows_of
from inkstream.page.marks import marks_of, page_mark
from inkstream.page.parts import Block, TextLine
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
    regions: list[Element] = []
    for block in page.blocks:
        if block.grid:
            regions.append(_table(block, page.right_to_left, marks, f"b{len(regions) + 1}"))
            continue
        for lines in level_blocks(replace(page, blocks=(block,))):
            regions.append(_region(lines, box_of(lines), marks, f"b{len(regions) + 1}"))
    if regions:
        references = [
            PAGE.RegionRefIndexed(index=str(place), regionRef=region.get("id")) for place, region in enumerate(regions)
        ]
        body.extend([PAGE.ReadingOrder(PAGE.OrderedGroup(*references, id="order")), *regions])
    write_with_schema(PAGE.PcGts(metadata, body, pcGtsId=page_mark(page)), f"{SPACE}/pagecontent.xsd", target)


def _region(lines: Sequence[TextLine], box: Sequence[int], marks: Mapping[str, str], name: str) -> Element:
    region = PAGE.TextRegion(_box(box), *(_line(line, marks[line.id]) for line in lines), id=name)
    if lines and (turns := quarter_turns(lines[0])):
        region.set("orientation", str({1: -90, 2: 180, 3: 90}[turns]))  # the clockwise turn that sets it upright
    return region


def _table(block: Block, right_to_left: bool, marks: Mapping[str, str], name: str) -> Element:
    """Each cell is a region with the role of one. A text that was typed into an empty cell gets the cell's box."""
    assert block.grid is not None
    boxes = np.maximum(Upright(block.grid).boxes()[:, :: -1 if right_to_left else 1], 0)
    table = PAGE.TableRegion(
        _box(box_around(boxes.reshape(-1, 2)).tolist()), id=name, rows=str(len(boxes)), columns=str(len(block.names))
    )
    for row, cells in enumerate(rows_of(block)):
        for column, lines in enumerate(cells):
            corners = as_points(corners_of(boxes[row, column]))
            lines = [replace(line, outline=line.outline or corners) for line in lines if line.outline or line.text]
            cell = _region(lines, boxes[row, column], marks, f"{name}r{row}c{column}")
            is_header = str(row < block.grid.header_rows).lower()
            cell.insert(1, PAGE.Roles(PAGE.TableCellRole(rowIndex=str(row), columnIndex=str(column), header=is_header)))
            table.append(cell)
    return table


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
