"""Moving, splitting and merging lines. A line that has changed its place has no reading."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.errors import ConfigError
from inkstream.page.editing import line_named, with_line
from inkstream.page.geometry import part_between
from inkstream.page.parts import Correction, Page, TextLine, id_of
from inkstream.results import Point

MIN_SIDE = 6  # pixels
SAME_PLACE = 0.6  # of its box, that a line must keep to stay checked
WORD_MARGIN = 4  # pixels
SIDE_BY_SIDE = 0.3  # of the shorter line, by which two lines may overlap along the writing


def moved(page: Page, id: str, box: Sequence[float]) -> Page:
    """Stretch a line's outline into another box. If that lies mostly elsewhere, a checked text is a draft again."""
    line = line_named(page, id)
    corners = np.clip(np.reshape(box, (2, 2)), 0, page.size or np.inf)
    if not line.box or (corners[1] - corners[0] < MIN_SIDE).any():
        raise ConfigError("the line would be too small, or lie outside the scan")
    before = np.reshape(line.box, (2, 2))
    factors = (corners[1] - corners[0]) / np.maximum(before[1] - before[0], 1)
    outline, baseline = (
        _points((np.reshape(points, (-1, 2)) - before[0]) * factors + corners[0])
        for points in (line.outline, line.baseline)
    )
    shared = np.maximum(np.minimum(before[1], corners[1]) - np.maximum(before[0], corners[0]), 0).prod()
    stays = shared > SAME_PLACE * np.ptp(before, axis=0).prod()
    correction = line.correction and replace(line.correction, checked=line.is_checked and bool(stays))
    changed = replace(line, outline=outline, baseline=baseline, reading=None, correction=correction, drawn=True)
    return with_line(page, changed)


def split(page: Page, id: str, letters: int) -> Page:
    """Cut a line in two, after some `letters` of its text."""
    line = line_named(page, id)
    text = line.text or ""
    texts = text[:letters].strip(), text[letters:].strip()
    if not all(texts) or not line.outline:
        raise ConfigError("put the cursor where the line is to be split, between two words")
    ends = _ends(line)
    start, stop = ends[::-1] if page.right_to_left else ends
    cut = start + np.clip(_share_before(line, letters, start, stop), 0.02, 0.98) * (stop - start)
    parts = []
    for text, end in zip(texts, (start, stop), strict=True):
        beyond = cut + 100 * (end - cut)  # the outline may reach further than the baseline
        outline = _points(part_between(line.outline, cut, beyond))
        baseline = _baseline_between(line, *sorted((end, cut), key=lambda point: point @ (ends[1] - ends[0])))
        draft = Correction(text, False) if line.correction else None
        parts.append(TextLine(id_of(line.id, outline), outline, baseline, correction=draft, drawn=True))
    return _replaced(page, [line], parts)


def merged(page: Page, id: str) -> Page:
    """Join a line with the next one."""
    line = line_named(page, id)
    place = page.lines.index(line)
    pair = page.lines[place : place + 2]
    if len(pair) < 2 or not all(one.outline and not one.row for one in pair):
        raise ConfigError("there is no next line to merge it with")
    outline = _points(cv2.convexHull(np.array([*pair[0].outline, *pair[1].outline], np.int32))[:, 0])
    text = " ".join(filter(None, (one.text for one in pair)))
    draft = Correction(text, False) if any(one.correction for one in pair) else None
    joined = TextLine(id_of(pair[0].id, pair[1].id), outline, _joined_baseline(pair), correction=draft, drawn=True)
    return _replaced(page, pair, [joined])


def word_as_line(line: TextLine, place: int) -> TextLine:
    """One word of a line, to be read by itself."""
    start, stop = _ends(line)
    direction = (stop - start) / max(float(np.hypot(*(stop - start))), 1)
    along = np.sort((np.reshape(line.words[place].box, (2, 2)) - start) @ direction) + WORD_MARGIN * np.array([-1, 1])
    ends = start + along[:, None] * direction
    return TextLine(id_of(line.id, place), _points(part_between(line.outline, *ends)), _baseline_between(line, *ends))


def _replaced(page: Page, old: Sequence[TextLine], new: Sequence[TextLine]) -> Page:
    """The `new` lines take the place of the first `old` one."""
    stand_ins = {line.id: () for line in old} | {old[0].id: tuple(new)}
    blocks = [
        replace(block, lines=tuple(one for line in block.lines for one in stand_ins.get(line.id, (line,))))
        for block in page.blocks
    ]
    return replace(page, blocks=tuple(block for block in blocks if block.lines), deleted=(*page.deleted, *stand_ins))


def _ends(line: TextLine) -> Array:
    """The left and the right end of the upright writing."""
    left, _, right, bottom = line.box or (0, 0, 0, 0)
    return np.array(
        [line.baseline[0], line.baseline[-1]] if line.baseline else [(left, bottom), (right, bottom)], float
    )


def _share_before(line: TextLine, letters: int, start: Array, stop: Array) -> float:
    """How far along the line a place in its text lies. Between two words, their boxes tell."""
    text = line.text or ""
    count = len(text[:letters].split())
    if count + len(text[letters:].split()) != len(line.words):
        return letters / len(text)
    direction = (stop - start) / max(float((stop - start) @ (stop - start)), 1)
    before, after = ((np.reshape(word.box, (2, 2)) - start) @ direction for word in line.words[count - 1 : count + 1])
    return float(before.max() + after.min()) / 2


def _baseline_between(line: TextLine, start: Array, stop: Array) -> tuple[Point, ...]:
    if not line.baseline:
        return ()
    points = np.array(line.baseline, float)
    along = (points - start) @ (stop - start) / max(float((stop - start) @ (stop - start)), 1)
    places = [0, *along[(along > 0) & (along < 1)], 1]
    return _points(np.column_stack([np.interp(places, along, axis) for axis in points.T]))


def _joined_baseline(pair: Sequence[TextLine]) -> tuple[Point, ...]:
    """Lines that stand side by side share their baselines. Of two that overlap, the longer one's is kept."""
    longer = max(pair, key=lambda line: np.hypot(*np.diff(_ends(line), axis=0)[0]))
    direction = np.diff(_ends(longer), axis=0)[0]
    spans = np.sort([_ends(line) @ direction for line in pair])
    overlap = spans[:, 1].min() - spans[:, 0].max()
    if overlap > SIDE_BY_SIDE * np.ptp(spans, axis=1).min():
        return longer.baseline
    return tuple(sorted({*pair[0].baseline, *pair[1].baseline}, key=lambda point: point @ direction))


def _points(points: Array) -> tuple[Point, ...]:
    return tuple(map(tuple, np.rint(points).astype(int).tolist()))
