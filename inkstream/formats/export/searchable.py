"""A PDF that shows the scans, with each word as invisible text in its place."""

import ctypes
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pypdfium2
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from PIL import Image
from pypdfium2 import raw

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.files import replacing
from inkstream.formats.export.lines import direction_of, words_of
from inkstream.formats.export.pictures import scan_file
from inkstream.formats.pdf import DPI, MIN_DPI, POINTS_PER_INCH
from inkstream.formats.scans import ScanPage
from inkstream.image.regions import corners_of, map_points
from inkstream.results import Line
from inkstream.scripts.direction import written_order

EM = 1000  # the font's units
ADVANCE = 0.5  # ems, of every character
ASCENT = 0.75
WORD_GAPS = (0.3, 0.7)  # ems; viewers take a smaller gap for none, and a larger one for a new column
TEXT_HEIGHT = 0.9  # of the usual line's outline

ReadPage = tuple[ScanPage, Sequence[Line]]


def write_searchable(pages: Sequence[ReadPage], right_to_left: bool, path: Path) -> None:
    """The pages of a PDF stay as they are, and only gain the text."""
    first = pages[0][0]
    characters = {character for _, lines in pages for line in lines for character in line.text or ""}
    with pypdfium2.PdfDocument(first.content) if first.in_pdf else pypdfium2.PdfDocument.new() as document:
        content = _invisible_font(sorted(characters | {" "}))
        buffer = (ctypes.c_uint8 * len(content)).from_buffer_copy(content)
        font = raw.FPDFText_LoadFont(document, buffer, len(content), raw.FPDF_FONT_TRUETYPE, True)
        for scan, lines in pages:
            written = [line for line in lines if line.text]
            if scan.in_pdf and not written:
                continue
            page, size = (document[scan.frame], scan.size()) if scan.in_pdf else _add_scan(document, scan)
            if written:
                _add_text(document, page, font, written, _to_points(page, size), right_to_left)
            page.gen_content()
            page.close()
        raw.FPDFFont_Close(font)
        with replacing(path) as scratch:
            document.save(scratch)


def _add_scan(document: Any, scan: ScanPage) -> tuple[Any, tuple[int, int]]:
    """A damaged page stays empty, so that the others keep their numbers."""
    try:
        content, suffix = scan_file(scan)
    except SampleError:
        return document.new_page(595, 842), (595, 842)
    picture = Image.open(io.BytesIO(content))
    stated = float(picture.info.get("dpi", (0, 0))[0])
    width, height = np.array(picture.size) * POINTS_PER_INCH / (stated if stated >= MIN_DPI else DPI / 2)
    page = document.new_page(width, height)
    image = pypdfium2.PdfImage.new(document)
    if suffix == ".jpg":
        image.load_jpeg(io.BytesIO(content), inline=True)
    else:
        image.set_bitmap(pypdfium2.PdfBitmap.from_pil(picture.convert("L") if picture.mode == "1" else picture))
    image.set_matrix(pypdfium2.PdfMatrix().scale(width, height))
    page.insert_obj(image)
    return page, picture.size


def _to_points(page: Any, size: tuple[int, int]) -> Array:
    """The matrix from a scan's pixels to the page's own coordinates, which may be turned and cropped."""
    width, height = size
    converter = pypdfium2.PdfPosConv(page, (0, 0, width, height, 0))
    origin, right, bottom = (np.array(converter.to_page(x, y)) for x, y in ((0, 0), (width, 0), (0, height)))
    return np.vstack([np.column_stack([(right - origin) / width, (bottom - origin) / height, origin]), [0, 0, 1]])


def _add_text(
    document: Any, page: Any, font: Any, lines: Sequence[Line], to_points: Array, right_to_left: bool
) -> None:
    """All lines have one size of type, or programs that extract text would take each for a block of its own."""
    frames = [_frame_of(line) for line in lines]
    heights = [np.ptp(_within(frame, np.array(line.outline))[:, 1]) for frame, line in zip(frames, lines, strict=True)]
    em = max(TEXT_HEIGHT * float(np.median(heights)) * ASCENT, 1)
    for line, frame in zip(lines, frames, strict=True):
        spans = _word_spans(line, frame, em)
        for place, (text, start, stop) in enumerate(spans):
            shown = written_order(text, right_to_left)[:: -1 if right_to_left else 1]
            stretch = np.array([[(stop - start) / (ADVANCE * len(shown)), 0, start], [0, em, 0], [0, 0, 1]])
            matrix = to_points @ frame @ stretch
            spaced = shown + " " if place < len(spans) - 1 else shown
            encoded = ctypes.create_string_buffer(spaced.encode("utf-16-le") + b"\0\0")
            item = raw.FPDFPageObj_CreateTextObj(document, font, 1)
            raw.FPDFText_SetText(item, ctypes.cast(encoded, raw.FPDF_WIDESTRING))
            raw.FPDFTextObj_SetTextRenderMode(item, raw.FPDF_TEXTRENDERMODE_INVISIBLE)
            raw.FPDFPageObj_Transform(item, *matrix[:2].T.ravel().tolist())
            raw.FPDFPage_InsertObject(page, item)


def _frame_of(line: Line) -> Array:
    """The matrix to the scan from along the baseline and up from it."""
    angle = np.radians(direction_of(line))
    x, y = (np.array(line.baseline[0]) + line.baseline[-1]) / 2
    return np.array([[np.cos(angle), np.sin(angle), x], [np.sin(angle), -np.cos(angle), y], [0, 0, 1]])


def _within(frame: Array, points: Array) -> Array:
    return map_points(np.linalg.inv(frame), points)


def _word_spans(line: Line, frame: Array, em: float) -> list[tuple[str, float, float]]:
    """Each word from left to right, with where it starts and stops along the line. The gaps are kept within bounds."""
    extents = [(word.text, _within(frame, corners_of(np.array(word.box)))[:, 0]) for word in words_of(line)]
    extents.sort(key=lambda extent: extent[1].mean())
    starts = np.array([along.min() for _, along in extents])
    stops = np.array([along.max() for _, along in extents])
    middles = (stops[:-1] + starts[1:]) / 2
    gaps = np.clip(starts[1:] - stops[:-1], WORD_GAPS[0] * em, WORD_GAPS[1] * em)
    starts[1:] = middles + gaps / 2
    stops[:-1] = middles - gaps / 2
    stops = np.maximum(stops, starts + 0.1 * em)
    return [(text, start, stop) for (text, _), start, stop in zip(extents, starts, stops, strict=True)]


def _invisible_font(characters: Sequence[str]) -> bytes:
    """A glyph for each character, all alike. Some viewers select no glyph that is empty, so it is a box."""
    pen = TTGlyphPen(None)
    top = round(ASCENT * EM)
    pen.moveTo((0, top - EM))
    for corner in ((0, top), (round(ADVANCE * EM), top), (round(ADVANCE * EM), top - EM)):
        pen.lineTo(corner)
    pen.closePath()
    box = pen.glyph()
    names = {ord(character): f"g{ord(character):x}" for character in characters}
    order = [".notdef", *names.values()]
    builder = FontBuilder(EM)
    builder.setupGlyphOrder(order)
    builder.setupCharacterMap(names)
    builder.setupGlyf(dict.fromkeys(order, box))
    builder.setupHorizontalMetrics(dict.fromkeys(order, (round(ADVANCE * EM), 0)))
    builder.setupHorizontalHeader(ascent=top, descent=top - EM)
    builder.setupNameTable({"familyName": "Invisible", "styleName": "Regular", "psName": "Invisible"})
    builder.setupOS2(sTypoAscender=top, sTypoDescender=top - EM, usWinAscent=top, usWinDescent=EM - top)
    builder.setupPost()
    file = io.BytesIO()
    builder.save(file)
    return file.getvalue()
