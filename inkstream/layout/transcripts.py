"""Which part of a plain text each found line holds. The order of the lines is not relied on."""

import re
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from rapidfuzz import fuzz, process
from rapidfuzz.distance import Levenshtein
from scipy.optimize import linear_sum_assignment

ALIKE = 0.5  # the share of a text's letters that its reading must have right
SHORT = 10  # letters, below which that could be chance
SHORT_ALIKE = 0.66
PART_ALIKE = 0.66  # for a part of a paragraph, as there are many more to choose from
LENGTHS = 1.3  # times as long as the other that a text or its reading may be
SPARE_LETTERS = 3  # by which a reading must fit better without a word at one end, for that word to be missing
NEAR = 12  # letters from the rough ends of a part, within which its real ones are sought
SURE_END = 4  # letters that must be right at an end which nothing else confirms
WIDTH_ERROR = 1.3  # times as wide or narrow as its letters say, that a line may be
FITTING_SHARE = 0.9  # of the lines that must be so
OVERHANG = 0.8  # errors for each letter dropped, that dropping an end must save


class Span(NamedTuple):
    """Letters of one line of the text."""

    line: int
    start: int
    stop: int

    def of(self, lines: Sequence[str]) -> str:
        return lines[self.line][self.start : self.stop]


def match_readings(readings: Sequence[str], lines: Sequence[str]) -> dict[int, Span]:
    """Find each reading's stretch of the text, where that is sure. The text may keep the page's lines, or run on."""
    readings = list(map(_folded, readings))
    lines = list(map(_folded, lines))
    spans = _whole_lines(readings, lines)
    taken = {span.line for span in spans.values()}
    paragraphs = {number: line for number, line in enumerate(lines) if number not in taken}
    left = {place: reading for place, reading in enumerate(readings) if place not in spans and len(reading) >= SHORT}
    return spans | _parts(left, paragraphs)


def _folded(text: str) -> str:
    """The text in small letters, with its length unchanged."""
    return "".join(character.lower()[0] for character in text)


def _whole_lines(readings: Sequence[str], lines: Sequence[str]) -> dict[int, Span]:
    if not (readings and lines):
        return {}
    likeness = process.cdist(readings, lines, scorer=Levenshtein.normalized_similarity)
    disorder = np.abs(np.subtract.outer(np.linspace(0, 1, len(readings)), np.linspace(0, 1, len(lines))))
    places, numbers = linear_sum_assignment(likeness**2 - 1e-3 * disorder, maximize=True)
    return {
        place: Span(number, 0, len(lines[number]))
        for place, number in zip(places.tolist(), numbers.tolist(), strict=True)
        if _is_same(readings[place], lines[number])
    }


def _is_same(reading: str, text: str) -> bool:
    shorter, longer = sorted((len(reading), len(text)))
    if longer > max(LENGTHS * shorter, shorter + 2):
        return False
    if Levenshtein.normalized_similarity(reading, text) < (ALIKE if shorter >= SHORT else SHORT_ALIKE):
        return False
    return not (_overhangs(text, reading) or _overhangs(reading, text))


def _overhangs(text: str, other: str) -> bool:
    """Whether a text has words at one end that the other lacks."""
    distance = Levenshtein.distance(text, other)
    words = text.split()
    for count in range(1, min(len(words), 4)):
        for rest in map(" ".join, (words[count:], words[:-count])):
            dropped = len(text) - len(rest)
            if distance - Levenshtein.distance(rest, other) >= max(SPARE_LETTERS, OVERHANG * dropped):
                return True
    return False


def _parts(readings: dict[int, str], paragraphs: dict[int, str]) -> dict[int, Span]:
    """An end is sure where its paragraph ends, where another part meets it, or where its letters were read right."""
    candidates = {place: _best_part(reading, paragraphs) for place, reading in readings.items()}
    spans = {place: span for place, span in candidates.items() if span}
    starts = {(span.line, span.start) for span in spans.values()}
    stops = {(span.line, span.stop) for span in spans.values()}
    sure = {}
    for place, span in spans.items():
        paragraph = paragraphs[span.line]
        text = paragraph[span.start : span.stop]
        reading = readings[place]
        start_met = span.start == 0 or (span.line, span.start - 1) in stops
        stop_met = span.stop == len(paragraph) or (span.line, span.stop + 1) in starts
        ends_sure = (start_met or reading[:SURE_END] == text[:SURE_END]) and (
            stop_met or reading[-SURE_END:] == text[-SURE_END:]
        )
        claims = sum(
            other.line == span.line and other.start < span.stop and span.start < other.stop for other in spans.values()
        )
        if ends_sure and claims == 1:
            sure[place] = span
    return sure


def _best_part(reading: str, paragraphs: dict[int, str]) -> Span | None:
    longer = {number: paragraph for number, paragraph in paragraphs.items() if len(paragraph) > len(reading)}
    best = process.extractOne(reading, longer, scorer=fuzz.partial_ratio)
    if best is None:
        return None
    paragraph, _, number = best
    rough = fuzz.partial_ratio_alignment(reading, paragraph)
    assert rough is not None
    words = [word.span() for word in re.finditer(r"\S+", paragraph)]
    starts = [start for start, _ in words if abs(start - rough.dest_start) <= NEAR]
    stops = [stop for _, stop in words if abs(stop - rough.dest_end) <= NEAR]
    ends = [(start, stop) for start, stop in product(starts, stops) if start < stop]
    if not ends:
        return None
    start, stop = min(ends, key=lambda end: Levenshtein.distance(reading, paragraph[end[0] : end[1]]))
    text = paragraph[start:stop]
    alike = Levenshtein.normalized_similarity(reading, text) >= PART_ALIKE
    return Span(number, start, stop) if alike and _is_same(reading, text) else None


def match_widths(widths: Sequence[float], lines: Sequence[str]) -> dict[int, Span]:
    """Match lines with a text by their widths, for a script that no model reads yet. There must be as many of each."""
    if len(widths) != len(lines):
        return {}
    a_letter = np.array(widths) / [len(line) + 1 for line in lines]
    fitting = np.abs(np.log(a_letter / np.median(a_letter))) <= np.log(WIDTH_ERROR)
    if fitting.mean() < FITTING_SHARE:
        return {}
    return {place: Span(place, 0, len(lines[place])) for place in np.flatnonzero(fitting).tolist()}


def unmatched(lines: Sequence[str], spans: Sequence[Span]) -> list[str]:
    """The stretches of the text that no span covers."""
    rest = []
    for number, line in enumerate(lines):
        start = 0
        for span in sorted(span for span in spans if span.line == number):
            rest.append(line[start : span.start])
            start = span.stop
        rest.append(line[start:])
    return [stretch.strip() for stretch in rest if stretch.strip()]
