"""A Word document, with a paragraph for each line. Words that the model doubts are highlighted."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import docx
import numpy as np
from docx.enum.table import WD_TABLE_DIRECTION
from docx.enum.text import WD_COLOR_INDEX
from docx.oxml import OxmlElement
from docx.shared import Pt

from inkstream.files import printable, replacing
from inkstream.formats.export.lines import is_doubtful
from inkstream.formats.export.registry import Scanned
from inkstream.formats.page_xml.layout_file import OWN_NAME, origin_of_text
from inkstream.formats.xml import legal
from inkstream.page.grids import rows_of
from inkstream.page.parts import Block, TextLine
from inkstream.scripts.direction import detect_script, runs_right_to_left

SUFFIX = ".docx"
FILE_PER_PAGE = False
NEEDS_SCANS = False
BLOCK_GAP = Pt(12)
CELL_MARGINS = Pt(11)  # on both sides together
LETTER_WIDTH = 0.55  # of the size of its type
TABLE_POINTS = (5, 11)  # the size of a table's type, at least and at most


def write(pages: Sequence[Scanned], target: Path) -> None:
    document = docx.Document()
    stated = document.core_properties
    stated.title = legal(printable(Path(pages[0][1].path).name))[:255]
    stated.author = OWN_NAME
    stated.comments = origin_of_text([page for _, page in pages])
    document.styles["Normal"].paragraph_format.space_after = Pt(0)
    for number, (_, page) in enumerate(pages):
        paragraphs = []
        for block in page.blocks:
            if block.kind == "table":
                paragraphs.append(document.add_paragraph())  # two tables that touch would be one
                _table(document, block, page.right_to_left)
                continue
            paragraphs += [
                _filled(document.add_paragraph(), line, page.right_to_left) for line in block.lines if line.text
            ]
            if paragraphs:
                paragraphs[-1].paragraph_format.space_after = BLOCK_GAP
        first = paragraphs[0] if paragraphs else document.add_paragraph()
        first.paragraph_format.page_break_before = number > 0
    with replacing(target) as scratch:
        document.save(str(scratch))


def _table(document: Any, block: Block, right_to_left: bool) -> None:
    """Each column is as wide as its longest lines call for."""
    rows = rows_of(block)
    table = document.add_table(0, len(block.names), "Table Grid")
    table.autofit = False
    table.table_direction = WD_TABLE_DIRECTION.RTL if right_to_left else None
    section = document.sections[0]
    room = section.page_width - section.left_margin - section.right_margin
    needs = [
        3 + np.quantile([len(line.text or "") for cell in column for line in cell], 0.9)
        for column in zip(*rows, strict=True)
    ]
    margins = min(CELL_MARGINS, room // (2 * len(needs)))
    room -= margins * len(needs)
    size = Pt(np.clip(round(room / Pt(1) / (LETTER_WIDTH * sum(needs))), *TABLE_POINTS))
    for column, need in zip(table.columns, needs, strict=True):
        column.width = margins + int(room * need / sum(needs))
    for cells in rows:
        for cell, lines in zip(table.add_row().cells, cells, strict=True):
            for number, line in enumerate(line for line in lines if line.text):
                for run in _filled(cell.add_paragraph() if number else cell.paragraphs[0], line, right_to_left).runs:
                    run.font.size = size


def _filled(paragraph: Any, line: TextLine, right_to_left: bool) -> Any:
    has_letters = any(map(str.isalpha, line.text or ""))
    if runs_right_to_left(detect_script([line.text or ""])) if has_letters else right_to_left:
        paragraph._p.get_or_add_pPr().append(OxmlElement("w:bidi"))  # python-docx has no property for it
    for number, word in enumerate(line.words):
        runs = [paragraph.add_run(text) for text in ([" "] if number else []) + [legal(word.text)]]
        if is_doubtful(line, word):
            runs[-1].font.highlight_color = WD_COLOR_INDEX.YELLOW
        for run in runs if runs_right_to_left(detect_script([word.text])) else ():
            run.font.rtl = True
    return paragraph
