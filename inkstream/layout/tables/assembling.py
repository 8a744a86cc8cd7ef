"""From the lines that were read in some columns to tables: their outer edges, their header and their rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.image.regions import as_points, map_points
from inkstream.layout.tables.columns import HEADER_SHARE, Columns
from inkstream.layout.tables.edges import SAME_WIDTH
from inkstream.layout.tables.rows import borders_of, levels_of, ruled_starts, starts_of
from inkstream.layout.tables.rulings import Ruling
from inkstream.page.grids import foot_of
from inkstream.page.parts import Grid, TextLine

LEGIBLE = 0.6  # the confidence from which a line shows that its column is in use
NUMERIC = 0.6  # the share of digits in a number, and of numbers in a column of them


@dataclass(frozen=True)
class Placed:
    line: TextLine
    x: float  # of the middle of its baseline, on the sheet
    y: float


def grids_of(
    columns: Columns,
    lines: Sequence[Sequence[TextLine]],
    to_page: Array,
    slope: float,
    height: float,
    right_to_left: bool,
) -> Iterator[tuple[Grid, list[TextLine]]]:
    """Each table with its lines. `to_page` is the matrix from the sheet, whose writing has a `slope` and a `height`."""
    to_sheet = np.linalg.inv(to_page)
    placed = [[Placed(line, *map_points(to_sheet, foot_of(line)[None])[0]) for line in own] for own in lines]
    parts = _parts(columns.edges, placed)
    for used in parts[::-1] if right_to_left else parts:
        edges = [columns.edges[place] for place in used] + [columns.edges[used[-1] + 1]]
        edges = _across_gaps(edges, used, columns.edges)
        stops = [*used[1:], used[-1] + 1]
        own = [
            [one for column in placed[first:stop] for one in column] for first, stop in zip(used, stops, strict=True)
        ]
        borders, header_rows = _borders(edges, own, columns.across, slope, height, right_to_left)
        courses = [
            [_simplified(map_points(to_page, course)) for course in kind]
            for kind in ([edge.points for edge in edges], borders)
        ]
        yield Grid(tuple(courses[0]), tuple(courses[1]), header_rows), [one.line for column in own for one in column]


def _simplified(points: Array) -> tuple[tuple[int, int], ...]:
    return as_points(cv2.approxPolyDP(points.astype(np.float32), 1.5, False)[:, 0])


def _across_gaps(edges: list[Ruling], used: Sequence[int], every: Sequence[Ruling]) -> list[Ruling]:
    """Where columns were left out, such as a fold, the edge lies in their middle."""
    for place, (before, after) in enumerate(zip(used, used[1:], strict=False), 1):
        if after > before + 1:
            points = every[after].points
            middle = (points[:, 0] + every[before + 1].at(points[:, 1])) / 2
            edges[place] = every[after]._replace(points=np.column_stack([middle, points[:, 1]]))
    return edges


def _parts(edges: Sequence[Ruling], placed: Sequence[Sequence[Placed]]) -> list[list[int]]:
    """The places of the columns that are in use: in one list, or in two if facing pages repeat them."""
    fullest = max(map(len, placed))
    legible = [sum((one.line.confidence or 0) > LEGIBLE for one in column) for column in placed]
    used = [place for place, count in enumerate(legible) if count or len(placed[place]) > 0.2 * fullest]
    while len(used) > 2 and _is_margin(used[0], edges, placed, fullest):
        used.pop(0)
    while len(used) > 2 and _is_margin(used[-1], edges, placed, fullest):
        used.pop()
    if len(used) < 2:
        return []
    widths = np.log(np.maximum(np.diff([edge.points[:, 0].mean() for edge in edges]), 1))
    for half in range(len(used) // 2, max(len(used) // 2 - 2, 1), -1):
        left, right = used[:half], used[-half:]
        differences = np.abs(widths[left] - widths[right])
        is_open = [not (edges[one].darkness and edges[one + 1].darkness) for one in (*left, *right)]
        differences[np.logical_or(is_open[:half], is_open[half:])] /= 3  # such a column is as wide as its writing
        between = sum(len(placed[place]) for place in used[half:-half])
        is_alike = differences.max() < SAME_WIDTH and widths[left].std() > SAME_WIDTH
        if between < 0.2 * fullest and (is_alike or _header_repeats(placed, left, right)):
            return [left, right]
    return [used]


def _is_margin(place: int, edges: Sequence[Ruling], placed: Sequence[Sequence[Placed]], fullest: int) -> bool:
    """The edge of the paper makes a column too. Unlike the table's own, it has no heading and next to no writing."""
    top, bottom = edges[place].start, edges[place].stop
    headings = [
        one for one in placed[place] if one.y < top + 0.12 * (bottom - top) and (one.line.confidence or 0) > 0.8
    ]
    return len(placed[place]) < 0.12 * fullest and not any(
        sum(map(str.isalpha, one.line.text or "")) > 2 for one in headings
    )


def _header_repeats(placed: Sequence[Sequence[Placed]], left: Sequence[int], right: Sequence[int]) -> bool:
    heads = [[min(placed[place], key=lambda one: one.y).line.text for place in side] for side in (left, right)]
    return len(set(heads[0])) > len(left) / 2 and np.mean(np.equal(*np.array(heads, object))) > 0.5


def _borders(
    edges: Sequence[Ruling],
    columns: Sequence[Sequence[Placed]],
    across: Sequence[Ruling],
    slope: float,
    height: float,
    right_to_left: bool,
) -> tuple[list[Array], int]:
    """The courses above, between and below the rows, and the number of rows of the header."""
    sides = np.array([edge.points[:, 0].mean() for edge in edges])
    middles = (sides[1:] + sides[:-1]) / 2
    top, bottom = (np.array([edge.points[end] for edge in edges]) for end in (0, -1))
    rule = _under_header(across, columns, top, bottom)
    head = [[one for one in column if rule and one.y < rule.at(one.x)] for column in columns]
    body = [[one for one in column if one not in above] for column, above in zip(columns, head, strict=True)]
    feet = [np.array([one.y + slope * (x - one.x) for one in column]) for column, x in zip(body, middles, strict=True)]
    expected = rule.at(middles) if rule else slope * middles
    levels = levels_of(feet, expected, height)
    starts = starts_of(levels.filled[:, ::-1] if right_to_left else levels.filled)
    fullest = int(np.argmax(list(map(len, feet))))
    ruled = ruled_starts(levels, np.array([float(ruling.at(middles[fullest])) for ruling in across]), starts)
    starts = starts if ruled is None else ruled
    places = np.array([sides[0], *middles, sides[-1]])
    between = []
    for row in borders_of(levels, starts):
        rows = [row + offset(row) for offset in levels.offsets]
        between.append(np.column_stack([places, [rows[0], *rows, rows[-1]]]))
    if not rule:
        first = [[one for one in column if between and one.y < np.interp(one.x, *between[0].T)] for column in columns]
        return [top, *between, bottom], int(_is_header(first, columns, by_its_place=False))
    return [top, np.column_stack([sides, rule.at(sides)]), *between, bottom], int(
        _is_header(head, body, by_its_place=True)
    )


def _under_header(
    across: Sequence[Ruling], columns: Sequence[Sequence[Placed]], top: Array, bottom: Array
) -> Ruling | None:
    """The first ruling near the top that has writing above it in most columns, and writing below it."""
    middle = top[:, 0].mean()
    limit = top[:, 1].mean() + HEADER_SHARE * (bottom - top)[:, 1].mean()
    near = [ruling for ruling in across if ruling.at(middle) < limit]
    counts = [sum(any(one.y < ruling.at(one.x) for one in column) for column in columns) for ruling in near]
    for place, ruling in enumerate(near):
        if counts[place] >= len(columns) / 2:
            return _last_of_header(near[place:], columns) if _has_below(ruling, columns) else None
    return None


def _has_below(ruling: Ruling, columns: Sequence[Sequence[Placed]]) -> bool:
    return any(one.y > ruling.at(one.x) for column in columns for one in column)


def _last_of_header(rulings: Sequence[Ruling], columns: Sequence[Sequence[Placed]]) -> Ruling:
    """A header may have two tiers. The second has no digits, where the rows below it have many."""
    if len(rulings) > 1 and _has_below(rulings[1], columns):
        tier = [[one for one in column if rulings[0].at(one.x) < one.y < rulings[1].at(one.x)] for column in columns]
        if any(tier) and _is_header(tier, columns, by_its_place=False):
            return rulings[1]
    return rulings[0]


def is_number(text: str) -> bool:
    signs = [sign for sign in text if sign.isalnum()]
    return bool(signs) and sum(map(str.isdecimal, signs)) >= NUMERIC * len(signs)


def _is_header(head: Sequence[Sequence[Placed]], body: Sequence[Sequence[Placed]], by_its_place: bool) -> bool:
    """A header has words above the columns of numbers. Where there are none, only a ruling under it tells."""
    numeric = [
        not any(is_number(one.line.text or "") for one in above)
        for above, below in zip(head, body, strict=True)
        if above and below and np.mean([is_number(one.line.text or "") for one in below]) >= NUMERIC
    ]
    if not numeric:
        return by_its_place
    if np.mean(numeric) > 0.5:
        return True
    numbers = [one.line.text or "" for above in head for one in above if (one.line.text or "").isdecimal()]
    return (
        by_its_place and len(numbers) > 3 and np.mean(np.diff(list(map(int, numbers))) == 1) > 0.5
    )  # such as hours or years
