"""Finding the columns of a page's tables: by their rulings, or else by the gutters between aligned writing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy import ndimage

from inkstream.arrays import Array
from inkstream.layout.bands import Band
from inkstream.layout.tables.gutters import aligned_tables
from inkstream.layout.tables.rulings import Ruling, trace_rulings
from inkstream.layout.tables.sheet import Sheet

# Lengths are in band thicknesses.
SHORTEST = 7.0  # of a ruling
DOUBLE = 1.5  # between two rulings that are one edge
NARROWEST = 2.6  # of a column beside a pale ruling
SAME_LINE = 0.5  # between the pieces of a broken one
DARK = 0.5  # of the usual ruling's darkness, below which a line may only guide the pen
PALER = 0.3  # of a ruling's darkness, that a piece of it has
CLEAR = 0.3  # of a stroke's darkness, that the writing has at most along a pale edge
DARKER = 1.6  # times the darkness of squared paper's lines, from which a ruling was drawn over them
SPANNING = 0.6  # of a table's height or width, that one of its rulings covers
CROSSED = 0.62  # of the ink that a band has elsewhere, from which it takes no notice of a ruling
BOXED_SHARE = 0.5  # of the bands that meet a ruling, that must stop or pause at it
SHORT = 11.0  # a line that may be a cell's, and no prose
FEWEST_ROWS = 3
HEADER_SHARE = 0.35  # of a table's height, within which its header ends
MARGIN = 1.0  # beyond the writing, where a table has no ruling


@dataclass(frozen=True)
class Columns:
    """A table whose lines are still to be found."""

    edges: list[Ruling]  # from left to right, each from its top to its bottom
    across: list[Ruling]  # the dark rulings that span it, from top to bottom
    erased: list[Array]  # all its rulings, as ``[point, (x, y)]``


def find_columns(sheet: Sheet) -> list[Columns]:
    down = _mended(trace_rulings(sheet.ink, sheet.thickness, SHORTEST * sheet.thickness), sheet.thickness)
    tables = []
    for group in _side_by_side(_heeded(_darker(down), sheet)):
        if len(group) > 1:
            group += _pale_edges(down, _as_edges(group, sheet), sheet)
        edges = _with_outer_edges(_as_edges(group, sheet), sheet)
        if is_table(edges, sheet, len(group)):
            tables.append(_without_inner_rulings(_with_rulings_across(edges, group, sheet), sheet.thickness))
    free = [band for band in sheet.bands if not any(_lies_in(band, table.edges) for table in tables)]
    for edges in aligned_tables(free, sheet):
        if is_table(edges, sheet, 0):
            tables.append(_with_rulings_across(edges, [], sheet))
    return sorted(tables, key=lambda table: table.edges[0].start)


def _length(ruling: Ruling) -> float:
    return ruling.stop - ruling.start


def _mended(rulings: Sequence[Ruling], thickness: float) -> list[Ruling]:
    """Join the pieces of a broken ruling, where the gap is shorter than half of the longer piece."""
    whole: list[Ruling] = []
    for piece in sorted(rulings, key=_length, reverse=True):
        for place, ruling in enumerate(whole):
            gap = max(piece.start - ruling.stop, ruling.start - piece.stop)
            x, y = piece.points[0 if piece.start > ruling.start else -1]
            is_in_line = abs(ruling.at(y) - x) < SAME_LINE * thickness + 0.02 * gap
            is_alike = piece.darkness > PALER * ruling.darkness
            if -thickness < gap < min(_length(ruling) / 2, _length(piece)) / 2 and is_in_line and is_alike:
                points = np.vstack([ruling.points, piece.points])
                whole[place] = Ruling(points[np.argsort(points[:, 1])], ruling.darkness)
                break
        else:
            whole.append(piece)
    return whole


def _heeded(rulings: Sequence[Ruling], sheet: Sheet) -> list[Ruling]:
    """If the writing runs over most rulings, they are those of squared paper, and only darker ones can be a table's."""
    verdicts = [_is_ignored(ruling, sheet) for ruling in rulings]
    ignored = [ruling.darkness for ruling, verdict in zip(rulings, verdicts, strict=True) if verdict]
    if len(ignored) <= verdicts.count(False):
        return list(rulings)
    return [ruling for ruling in rulings if ruling.darkness > DARKER * np.median(ignored)]


def _is_ignored(ruling: Ruling, sheet: Sheet) -> bool | None:
    """Whether the writing runs over a ruling as if it were not there. None if hardly any comes near it."""
    crossing = []
    met = 0
    reach = 1.5 * sheet.thickness
    for band in sheet.bands:
        y = float(band.at(ruling.points[0, 0]))
        x = float(ruling.at(y))
        if ruling.start < y < ruling.stop and band.left - reach < x < band.right + reach:
            met += 1
            if band.left + reach < x < band.right - reach:
                marked = sheet.marked(band, x + np.arange(-round(reach), round(reach) + 1))
                middle = len(marked) // 2
                beside = min(marked[middle - 4 : middle - 1].mean(), marked[middle + 2 : middle + 5].mean())
                crossing.append((beside, min(marked[:middle].mean(), marked[middle + 1 :].mean())))
    if len(crossing) < max(BOXED_SHARE * met, 2):
        return False if met >= FEWEST_ROWS else None
    beside, around = np.sum(crossing, axis=0)
    return bool(beside > CROSSED * around)


def _darker(rulings: Sequence[Ruling]) -> list[Ruling]:
    if not rulings:
        return []
    weights = [_length(ruling) * ruling.darkness for ruling in rulings]
    usual = np.quantile([ruling.darkness for ruling in rulings], 0.5, weights=weights, method="inverted_cdf")
    return [ruling for ruling in rulings if ruling.darkness > DARK * usual]


def _side_by_side(rulings: list[Ruling]) -> list[list[Ruling]]:
    """Groups of rulings that span about the same rows. The group that has most length is taken first."""
    groups = []
    while rulings:
        starts, stops = np.array([(ruling.start, ruling.stop) for ruling in rulings]).T
        shared = np.minimum.outer(stops, stops) - np.maximum.outer(starts, starts)
        alike = shared > SPANNING * np.maximum.outer(stops - starts, stops - starts)
        best = int(np.argmax(alike @ np.sqrt(stops - starts)))
        groups.append([ruling for ruling, is_alike in zip(rulings, alike[best], strict=True) if is_alike])
        rulings = [ruling for ruling, common in zip(rulings, shared[best], strict=True) if common < _length(ruling) / 2]
    return groups


def _as_edges(group: Sequence[Ruling], sheet: Sheet) -> list[Ruling]:
    """One edge for each ruling or double ruling, all from the table's top to its bottom."""
    thickness = sheet.thickness
    middle = np.median([(ruling.start + ruling.stop) / 2 for ruling in group])
    bundles: list[list[Ruling]] = []
    for ruling in sorted(group, key=lambda ruling: float(ruling.at(middle))):
        if bundles and ruling.at(middle) - bundles[-1][-1].at(middle) < DOUBLE * thickness:
            bundles[-1].append(ruling)
        else:
            bundles.append([ruling])
    best = [max(bundle, key=lambda ruling: _length(ruling) * ruling.darkness) for bundle in bundles]
    places = np.array([ruling.at(middle) for ruling in best])
    rise = sheet.slope * places
    tops = rise + np.quantile([ruling.start for ruling in best] - rise, 0.3)
    bottoms = rise + np.quantile([ruling.stop for ruling in best] - rise, 0.7)
    edges = []
    for ruling, top, bottom in zip(best, tops, bottoms, strict=True):
        rows = np.linspace(top, max(bottom, top + 1), max(round((bottom - top) / thickness), 2))
        edges.append(
            Ruling(np.column_stack([ruling.at(rows), rows]), ruling.darkness, ruling.inked_from or ruling.start)
        )
    return edges


def _pale_edges(rulings: Sequence[Ruling], edges: Sequence[Ruling], sheet: Sheet) -> list[Ruling]:
    """The pale or short rulings that are edges too. Among columns of one width, a ruling may also be missing altogether."""
    found: list[Ruling] = []

    def consider(ruling: Ruling) -> None:
        middle = (ruling.start + ruling.stop) / 2
        apart = np.abs([ruling.at(middle) - edge.at(middle) for edge in (*edges, *found)])
        nearest = (*edges, *found)[int(apart.argmin())]
        if apart.min() > NARROWEST * sheet.thickness and nearest.start < middle < nearest.stop:
            rows = nearest.points[:, 1]
            own = np.clip(rows, ruling.start, ruling.stop)
            points = np.column_stack([ruling.at(own) + nearest.at(rows) - nearest.at(own), rows])
            if _parts_writing(course := Ruling(points, ruling.darkness, ruling.start), sheet):
                found.append(course)

    for ruling in sorted(rulings, key=lambda ruling: -_length(ruling) * ruling.darkness):
        consider(ruling)
    every = sorted([*edges, *found], key=lambda edge: edge.points[0, 0])
    widths = np.diff([edge.points[0, 0] for edge in every])
    if np.mean(np.abs(np.log(widths / np.median(widths))) < 0.15) > 0.6 and len(widths) > 4:
        for place in np.flatnonzero(np.abs(widths / np.median(widths) - 2) < 0.25):
            consider(Ruling(every[place].points + np.array([widths[place] / 2, 0]), 0.01))
    return found


def _parts_writing(course: Ruling, sheet: Sheet) -> bool:
    """Whether many rows have writing on both sides of a course, and keep clear of it."""
    reach = np.arange(2, round(NARROWEST * sheet.thickness))
    marks = []
    for band in sheet.bands:
        x = float(course.at(y := float(band.at(course.points[0, 0]))))
        if course.start < y < course.stop and band.left - reach[-1] < x < band.right + reach[-1]:
            sides = [sheet.marked(band, x + side * reach).max() for side in (-1, 1)]
            marks.append((sheet.marked(band, x + np.arange(-1, 2)).min(), min(sides) > 2 * CLEAR))
    if len(marks) < FEWEST_ROWS:
        return False
    on_it, both_sides = np.mean(marks, axis=0)
    return bool(on_it < CLEAR and both_sides > 0.5)


def _pieces(edges: Sequence[Ruling], bands: Sequence[Band], thickness: float) -> list[list[Band]]:
    """The parts of the bands left of the first edge, between the edges, and right of the last."""
    lanes: list[list[Band]] = [[] for _ in range(len(edges) + 1)]
    for band in bands:
        y = float(band.y.mean())
        nearest = min(edges, key=lambda edge: abs(edge.points[0, 0] - band.left))
        if nearest.start < y < nearest.stop:
            cuts = np.searchsorted(band.x, np.maximum.accumulate([edge.at(y) for edge in edges]))
            for lane, x, rows in zip(lanes, np.split(band.x, cuts), np.split(band.y, cuts), strict=True):
                if len(x) and np.ptp(x) > 0.6 * thickness:
                    lane.append(Band(x, rows, band.thickness))
    return lanes


def _with_outer_edges(edges: list[Ruling], sheet: Sheet) -> list[Ruling]:
    """The first and the last column may have no ruling on their outer sides."""
    lanes = _pieces(edges, sheet.bands, sheet.thickness)
    fullest = max(map(len, lanes))
    added = list(edges)
    for side, lane, edge in ((-1, lanes[0], edges[0]), (1, lanes[-1], edges[-1])):
        reaches = [side * ((band.right if side > 0 else band.left) - edge.at(band.y.mean())) for band in lane]
        reaches = [reach for reach in reaches if reach > sheet.thickness]
        if len(reaches) >= max(FEWEST_ROWS, 0.15 * fullest):
            shift = side * (np.quantile(reaches, 0.95) + MARGIN * sheet.thickness)
            added.insert(len(added) if side > 0 else 0, Ruling(edge.points + np.array([shift, 0]), 0.0))
    return added


def _lies_in(band: Band, edges: Sequence[Ruling]) -> bool:
    x, y = band.x.mean(), band.y.mean()
    return bool(edges[0].at(y) < x < edges[-1].at(y) and min(edges[0].start, edges[-1].start) < y < edges[0].stop)


def is_table(edges: Sequence[Ruling], sheet: Sheet, rulings: int) -> bool:
    """Prose has long lines in all its columns, and a margin with notes or a fold makes no more than two of those."""
    lanes = [lane for lane in _pieces(edges, sheet.bands, sheet.thickness)[1:-1] if len(lane) >= FEWEST_ROWS]
    if len(lanes) < 2:
        return False
    rows = [_rows_in(lane, sheet) for lane in lanes]
    fullest = max(len(own) for own, _ in rows)
    filled = [(own, lengths) for own, lengths in rows if len(own) >= max(FEWEST_ROWS, 0.2 * fullest)]
    short = [own for own, lengths in filled if np.median(lengths) < SHORT * sheet.thickness]
    if len(filled) == 2:
        return bool(short) and 3 <= rulings == len(edges) <= 4 and min(len(own) for own, _ in filled) > 0.7 * fullest
    return len(filled) > 2 and len(short) >= (1 if rulings >= len(filled) + 1 else 2)


def _rows_in(lane: Sequence[Band], sheet: Sheet) -> tuple[Array, Array]:
    """The rows that have writing in a column, and the length of that writing in each."""
    middles = np.array([band.y.mean() - sheet.slope * band.x.mean() for band in lane])
    order = np.argsort(middles)
    numbers = np.cumsum(np.diff(middles[order], prepend=-np.inf) > 0.7 * sheet.thickness)
    lengths = np.bincount(numbers, [lane[place].length for place in order])[1:]
    return ndimage.mean(middles[order], numbers, np.arange(1, numbers[-1] + 1)), lengths


def _without_inner_rulings(table: Columns, thickness: float) -> Columns:
    """A ruling that begins below the header, of one tier or two, only parts a column, as between pounds and shillings."""
    first, *inner, last = table.edges
    tiers: list[list[bool]] = []
    above = -np.inf
    for ruling in table.across:
        is_in_header = [ruling.at(edge.points[0, 0]) - edge.inked_from > DOUBLE * thickness for edge in inner]
        row = float(ruling.at(first.points[0, 0]))
        if np.mean(
            is_in_header or [0]
        ) > 0.5 and above + DOUBLE * thickness < row < first.start + HEADER_SHARE * _length(first):
            tiers.append(is_in_header)
            above = row
    if not tiers:
        return table
    return replace(table, edges=[first, *compress(inner, tiers[:2][-1]), last])


def _with_rulings_across(edges: list[Ruling], down: Sequence[Ruling], sheet: Sheet) -> Columns:
    thickness = sheet.thickness
    top = max(int(min(edge.start for edge in edges) - 2 * thickness), 0)
    bottom = int(max(edge.stop for edge in edges) + 2 * thickness)
    left = max(int(edges[0].points[:, 0].min()), 0)
    right = int(edges[-1].points[:, 0].max())
    traced = trace_rulings(np.ascontiguousarray(sheet.ink[top:bottom, left:right].T), thickness, SHORTEST * thickness)
    traced = _mended([Ruling(ruling.points + np.array([top, left]), ruling.darkness) for ruling in traced], thickness)
    least = DARK * float(np.median([ruling.darkness for ruling in down] or [0.3]))
    dark = [ruling for ruling in traced if ruling.darkness > least]
    spanning = [ruling for ruling in dark if _length(ruling) > SPANNING * (right - left)]
    spanning.sort(key=lambda ruling: float(ruling.at((left + right) / 2)))
    return Columns(
        edges, spanning, [*(ruling.points for ruling in down), *(ruling.points[:, ::-1] for ruling in spanning)]
    )
