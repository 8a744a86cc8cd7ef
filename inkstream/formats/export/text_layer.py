"""A page's words as invisible text, set so that PDF viewers give them back word for word."""

import io
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pikepdf
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from pikepdf import Name

from inkstream.arrays import Array
from inkstream.formats.export.lines import level_blocks, quarter_turns
from inkstream.image.regions import corners_of, map_points
from inkstream.page.parts import Page, TextLine
from inkstream.scripts.direction import detect_script, runs_right_to_left, written_order

EM = 1000  # the font's units
ADVANCE = 0.5  # ems, of every character
ASCENT = 0.75
WORD_GAPS = (0.3, 0.7)  # ems; viewers take a smaller gap for none, and a larger one for a new column
TEXT_HEIGHT = 0.9  # of the usual line's outline
LINE_GAP = 1.0  # ems from a line down to the next, at least, or viewers take the two for one
SAME_LINE = 0.6  # ems between two levels, within which poppler mixes the words of two blocks
SHIFTS = (0, -0.3, 0.3, -0.6, 0.6, -0.9, 0.9, -1.2, 1.2)  # ems by which a line may move to avoid that
UPSIDE_DOWN = 2  # quarter turns
FONT = "InkstreamInvisible"
RIGHT_TO_LEFT_MARK = "\u200f"  # without it, poppler joins a number to the Arabic word that follows
LAST_HYPHEN = "-\u00a0"  # one code; after a bare hyphen, viewers join the next line to the word and drop the hyphen


class WordSpan(NamedTuple):
    text: str
    start: float  # along the line
    stop: float


class SetLine(NamedTuple):
    level: float
    start: float
    stop: float

    def overlaps(self, other: "SetLine") -> bool:
        return self.start < other.stop and other.start < self.stop


class InvisibleFont:
    """It has a code for each of some characters, and one glyph for all."""

    def __init__(self, document: pikepdf.Pdf, characters: set[str]):
        texts = sorted(characters | {" ", RIGHT_TO_LEFT_MARK, LAST_HYPHEN})
        self._codes = {text: code for code, text in enumerate(texts, 1)}
        top = round(ASCENT * EM)
        descriptor = pikepdf.Dictionary(
            Type=Name.FontDescriptor, FontName=Name(f"/{FONT}"), Flags=5, ItalicAngle=0, StemV=80,
            FontBBox=[0, top - EM, round(ADVANCE * EM), top], Ascent=top, Descent=top - EM, CapHeight=top,
            FontFile2=document.make_stream(_font_file()),
        )  # fmt: skip
        glyphs = pikepdf.Dictionary(
            Type=Name.Font, Subtype=Name.CIDFontType2, BaseFont=Name(f"/{FONT}"), DW=round(ADVANCE * EM),
            CIDSystemInfo=pikepdf.Dictionary(Registry="Adobe", Ordering="Identity", Supplement=0),
            CIDToGIDMap=document.make_stream(b"\0\1" * (len(self._codes) + 1)),
            FontDescriptor=document.make_indirect(descriptor),
        )  # fmt: skip
        font = pikepdf.Dictionary(
            Type=Name.Font, Subtype=Name.Type0, BaseFont=Name(f"/{FONT}"), Encoding=Name("/Identity-H"),
            DescendantFonts=[document.make_indirect(glyphs)], ToUnicode=document.make_stream(self._to_unicode()),
        )  # fmt: skip
        self.dictionary: Any = document.make_indirect(font)

    def encode(self, characters: Iterable[str]) -> str:
        return "".join(f"{self._codes[character]:04X}" for character in characters)

    def _to_unicode(self) -> bytes:
        pairs = [
            f"1 beginbfchar <{code:04X}> <{character.encode('utf-16-be', 'replace').hex()}> endbfchar"
            for character, code in self._codes.items()
        ]
        head = (
            "/CIDInit /ProcSet findresource begin 12 dict begin begincmap",
            "/CIDSystemInfo << /Registry (Adobe) /Ordering (UCS) /Supplement 0 >> def",
            "/CMapName /Adobe-Identity-UCS def /CMapType 2 def",
            "1 begincodespacerange <0000> <FFFF> endcodespacerange",
        )
        return "\n".join([*head, *pairs, "endcmap CMapName currentdict /CMap defineresource pop end end"]).encode()


def text_layer(
    page: Page, font: InvisibleFont, name: str, to_points: Array, is_typeset: Callable[[str, Array], bool]
) -> bytes:
    """The content that sets some lines in the font of this `name`, but for the words that are typeset already.

    All lines have one size of type, or viewers would take each for a block of its own. Each is set level through its
    middle, as poppler breaks a sloping one into letters.
    """
    right_to_left = runs_right_to_left(detect_script([page.text]))
    em = max(TEXT_HEIGHT * ASCENT * float(np.median([_height_of(line) for line in page.lines])), 1)
    commands = [f"BT /{name} 1 Tf 3 Tr"]
    placed: dict[int, list[SetLine]] = defaultdict(list)  # by their quarter turns
    for block in level_blocks(page):
        turns = quarter_turns(block[0])
        frame = _frame_of(turns)
        before: SetLine | None = None
        for line in block:
            spans = _word_spans(line, frame, em, lambda text, corners: is_typeset(text, map_points(to_points, corners)))
            if not spans:
                continue
            wanted = SetLine(float(_within(frame, _ends_of(line))[:, 1].mean()), spans[0].start, spans[-1].stop)
            level = _free_level(wanted, before, placed[turns], em)
            before = wanted._replace(level=level)
            placed[turns].append(before)
            if turns == UPSIDE_DOWN:  # PDFium would sort its words from the left of the page
                spans = [WordSpan(line.text or "", spans[0].start, spans[-1].stop)]
            commands.append(_line_commands(spans, level, em, to_points @ frame, font, right_to_left))
    return "\n".join([*commands, "ET"]).encode()


def _free_level(line: SetLine, before: SetLine | None, placed: Sequence[SetLine], em: float) -> float:
    """The level that a line gets: below the one `before` it in its block, and clear of all others if there is room nearby."""
    highest = before.level - LINE_GAP * em if before and line.overlaps(before) else np.inf
    wanted = min(line.level, highest)
    others = np.array([other.level for other in placed if line.overlaps(other)])
    for level in wanted + em * np.array(SHIFTS):
        if level <= highest and (np.abs(others - level) >= SAME_LINE * em).all():
            return float(level)
    return float(wanted)


def _line_commands(
    spans: Sequence[WordSpan], level: float, em: float, to_points: Array, font: InvisibleFont, right_to_left: bool
) -> str:
    """The PDF commands that set one line, with each word stretched to its place."""
    commands = []
    for place, (text, start, stop) in enumerate(spans):
        shown = written_order(text, right_to_left)[:: -1 if right_to_left else 1]
        if right_to_left and place and _runs_leftwards(spans[place - 1].text) and not _runs_leftwards(text):
            shown = RIGHT_TO_LEFT_MARK + shown
        stretch = np.array([[(stop - start) / (ADVANCE * len(shown)), 0, start], [0, em, level], [0, 0, 1]])
        matrix = " ".join(f"{number:.4f}" for number in (to_points @ stretch)[:2].T.ravel())
        characters = [*shown, " "]
        if place == len(spans) - 1 and shown.endswith("-"):
            characters[-2:] = [LAST_HYPHEN]
        commands.append(f"{matrix} Tm <{font.encode(characters)}> Tj")
    return "\n".join(commands)


def _runs_leftwards(word: str) -> bool:
    """Whether it has a letter of any script that runs from right to left."""
    return any(unicodedata.bidirectional(character) in ("R", "AL") for character in word)


def _ends_of(line: TextLine) -> Array:
    """The two ends of a line's baseline, or else of the lower edge of its box."""
    return np.array(line.baseline)[[0, -1]] if line.baseline else corners_of(np.array(line.box))[[3, 2]]


def _height_of(line: TextLine) -> float:
    """The height of a line's outline, measured at a right angle to its baseline."""
    across, down = np.diff(_ends_of(line), axis=0)[0]
    return float(np.ptp(np.array(line.outline) @ [-down, across]) / max(np.hypot(across, down), 1))


def _frame_of(turns: int) -> Array:
    """The matrix to the scan from along a line and up from it."""
    cosine, sine = [(1, 0), (0, 1), (-1, 0), (0, -1)][turns]
    return np.array([[cosine, sine, 0], [sine, -cosine, 0], [0, 0, 1]], float)


def _within(frame: Array, points: Array) -> Array:
    return map_points(np.linalg.inv(frame), points)


def _word_spans(line: TextLine, frame: Array, em: float, is_typeset: Callable[[str, Array], bool]) -> list[WordSpan]:
    """Where each word starts and stops, from left to right. The gaps are kept within bounds."""
    boxes = [(word.text, corners_of(np.array(word.box))) for word in line.words]
    extents = [(text, _within(frame, corners)[:, 0]) for text, corners in boxes if not is_typeset(text, corners)]
    if not extents:
        return []
    extents.sort(key=lambda extent: extent[1].mean())
    starts = np.array([along.min() for _, along in extents])
    stops = np.array([along.max() for _, along in extents])
    middles = (stops[:-1] + starts[1:]) / 2
    gaps = np.clip(starts[1:] - stops[:-1], WORD_GAPS[0] * em, WORD_GAPS[1] * em)
    starts[1:] = middles + gaps / 2
    stops[:-1] = middles - gaps / 2
    spans = []
    pushed = 0.0  # by words that had no room, so that the gap after them stays
    for (text, _), start, stop in zip(extents, starts, stops, strict=True):
        wanting = max(start + 0.1 * em * len(text) - stop, 0)
        spans.append(WordSpan(text, start + pushed, stop + pushed + wanting))
        pushed += wanting
    return spans


def _font_file() -> bytes:
    """A font with one glyph. It is a box, as some viewers can't select an empty glyph."""
    pen = TTGlyphPen(None)
    top = round(ASCENT * EM)
    pen.moveTo((0, top - EM))
    for corner in ((0, top), (round(ADVANCE * EM), top), (round(ADVANCE * EM), top - EM)):
        pen.lineTo(corner)
    pen.closePath()
    order = [".notdef", "box"]
    builder = FontBuilder(EM)
    builder.setupGlyphOrder(order)
    builder.setupCharacterMap({})
    builder.setupGlyf(dict.fromkeys(order, pen.glyph()))
    builder.setupHorizontalMetrics(dict.fromkeys(order, (round(ADVANCE * EM), 0)))
    builder.setupHorizontalHeader(ascent=top, descent=top - EM)
    builder.setupNameTable({"familyName": FONT, "styleName": "Regular", "psName": FONT})
    builder.setupOS2(sTypoAscender=top, sTypoDescender=top - EM, usWinAscent=top, usWinDescent=EM - top)
    builder.setupPost()
    file = io.BytesIO()
    builder.save(file)
    return file.getvalue()
