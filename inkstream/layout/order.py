"""The order in which lines are read. It sees only boxes on the levelled page, in units of the usual line's height."""

import numpy as np

from inkstream.arrays import Array

SAME_ROW = 0.45  # by which the middles of two lines in a row may differ
OVERHANG = 0.5  # by which a line may reach into the next column
NOTE_WIDTH = 0.4  # of the column beside it, below which a column holds notes
NOTE_LINES = 0.5  # and the same for its number of lines
MARKER_WIDTH = 2.0  # below which a line may be the number of an item
MARKER_ROW = 0.6  # by which its middle may differ from that of its item
MIN_ROWS = 2  # in which two columns must stand side by side
MOSTLY_IN_ROWS = 0.75  # the share of a list's markers that stand in the row of an item

Block = list[int]


def reading_order(boxes: Array, right_to_left: bool = False) -> list[Block]:
    """The places of the lines, in blocks. A column is read to its end, and notes come after the text that they flank."""
    if not len(boxes):
        return []
    boxes = boxes / np.median(boxes[:, 3] - boxes[:, 1])
    if right_to_left:
        boxes = boxes[:, [2, 1, 0, 3]] * [-1, 1, -1, 1]
    inset = np.minimum(OVERHANG, (boxes[:, 2] - boxes[:, 0]) / 4)
    boxes = boxes + np.outer(inset, [1, 0, -1, 0])
    return _blocks(boxes, np.argsort(_middles(boxes), kind="stable"))


def _middles(boxes: Array) -> Array:
    return (boxes[:, 1] + boxes[:, 3]) / 2


def _blocks(boxes: Array, lines: Array) -> list[Block]:
    """`lines` are sorted from top to bottom."""
    if not len(lines):
        return []
    gutter = _longest_gutter(boxes[lines])
    if gutter is None:
        return [_by_rows(boxes, lines)]
    x, start, stop = gutter
    beside = lines[start:stop]
    columns = [beside[boxes[beside, 2] <= x], beside[boxes[beside, 2] > x]]
    if _holds_notes(boxes[columns[0]], boxes[columns[1]]):
        columns.reverse()
    return [block for part in (lines[:start], *columns, lines[stop:]) for block in _blocks(boxes, part)]


def _longest_gutter(boxes: Array) -> tuple[float, int, int] | None:
    """The upright line that parts the most lines in a row without cutting one: its x, and their start and stop."""
    best = None
    most = (0, 0.0)
    for x in np.unique(boxes[:, 2]):
        cut = np.flatnonzero((boxes[:, 0] < x) & (boxes[:, 2] > x))
        for start, stop in zip([0, *(cut + 1)], [*cut, len(boxes)], strict=True):
            if stop - start < max(most[0], 2 * MIN_ROWS):
                continue
            parted = boxes[start:stop]
            before = parted[parted[:, 2] <= x]
            after = parted[parted[:, 2] > x]
            if (
                _side_by_side(before, after)
                and not _are_markers(before, after)
                and (merit := (stop - start, after[:, 0].min() - x)) > most
            ):
                best = (float(x), int(start), int(stop))
                most = merit
    return best


def _side_by_side(first: Array, second: Array) -> bool:
    if not (len(first) and len(second)):
        return False
    flanked = [
        np.count_nonzero((_middles(one) > other[:, 1].min()) & (_middles(one) < other[:, 3].max()))
        for one, other in ((first, second), (second, first))
    ]
    if min(flanked) >= MIN_ROWS:
        return True
    # A single note is set aside too, unless it stands at the head of the text as a page's number does.
    for note, text in ((first, second), (second, first)):
        if _holds_notes(note, text) and _middles(text).min() + SAME_ROW < _middles(note).min() < text[:, 3].max():
            return True
    return False


def _are_markers(column: Array, neighbour: Array) -> bool:
    """Whether a column holds the numbers of a list: they are short, and nearly all stand in the row of an item."""
    is_short = np.median(column[:, 2] - column[:, 0]) < MARKER_WIDTH
    in_a_row = np.abs(_middles(column)[:, None] - _middles(neighbour)).min(axis=1) < MARKER_ROW
    return bool(is_short and len(column) >= MIN_ROWS and in_a_row.mean() >= MOSTLY_IN_ROWS)


def _holds_notes(column: Array, neighbour: Array) -> bool:
    narrow = np.ptp(column[:, [0, 2]]) < NOTE_WIDTH * np.ptp(neighbour[:, [0, 2]])
    return bool(narrow and len(column) <= NOTE_LINES * len(neighbour))


def _by_rows(boxes: Array, lines: Array) -> Block:
    middles = _middles(boxes)
    rows: list[list[int]] = []
    for line in lines.tolist():
        row = rows[-1] if rows else []
        apart = all(boxes[line, 0] >= boxes[other, 2] or boxes[line, 2] <= boxes[other, 0] for other in row)
        has_marker = any(boxes[other, 2] - boxes[other, 0] < MARKER_WIDTH for other in (line, *row))
        if row and apart and middles[line] - middles[row[0]] < (MARKER_ROW if has_marker else SAME_ROW):
            row.append(line)
        else:
            rows.append([line])
    return [line for row in rows for line in sorted(row, key=lambda line: boxes[line, 0])]
