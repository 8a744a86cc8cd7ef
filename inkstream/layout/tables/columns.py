"""Finding the columns of a page's tables: by their rulings, or else by the gutters between aligned writing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from inkstream.arrays import Array
from inkstream.layout.bands import Band
from inkstream.layout.tables.edges import (
    DARK,
    DOUBLE,
    FEWEST_ROWS,
    as_edges,
    darker,
    heeded,
    is_ignored,
    length_of,
    missing_edges,
    pale_edges,
    with_pieces_joined,
)
from inkstream.layout.tables.gutters import aligned_tables
from inkstream.layout.tables.rulings import Ruling, trace_rulings
from inkstream.layout.tables.sheet import Sheet

# Lengths are in band thicknesses.
SHORTEST = 7.0  # of a ruling
SPANNING = 0.6  # of a table's height or width, that one of its rulings covers
IGNORED_SHARE = 0.18  # of its inner edges, from which the writing shows that something is no table
SHORT = 11.0  # a line that may be a cell's, and no prose
HEADER_SHARE = 0.35  # of a table's height, within which its header ends
MARGIN = 1.0  # beyond the writing, where a table has no ruling


@dataclass(frozen=True)
class Columns:
    """A table whose lines are still to be found."""

    edges: list[Ruling]  # from left to right, each from its top to its bottom
    across: list[Ruling]  # the dark rulings that span it, from top to bottom
    erased: list[Array]  # all its rulings, as ``[point, (x, y)]``


def find_columns(sheet: Sheet) -> list[Columns]:
    down = with_pieces_joined(trace_rulings(sheet.ink, sheet.thickness, SHORTEST * sheet.thickness), sheet.thickness)
    tables = []
    for group in _side_by_side(heeded(darker(down), sheet)):
        if len(group) > 1:
            group += pale_edges(down, as_edges(group, sheet), sheet)
        edges = _with_outer_edges(as_edges(group, sheet), sheet)
        if is_table(edges, sheet, len(group)):
            table = _without_inner_rulings(_with_rulings_across(edges, group, sheet), sheet.thickness)
            tables += [table] if len(table.edges) == len(edges) or is_table(table.edges, sheet, len(group)) else []
    free = [band for band in sheet.bands if not any(_lies_in(band, table.edges) for table in tables)]
    for edges in aligned_tables(free, sheet):
        if is_table(edges, sheet, 0):
            tables.append(_with_rulings_across(edges, [], sheet))
    return [_completed(table, sheet) for table in sorted(tables, key=lambda table: table.edges[0].start)]


def _completed(table: Columns, sheet: Sheet) -> Columns:
    missing = missing_edges(table.edges, sheet)
    edges = sorted([*table.edges, *missing], key=lambda edge: edge.points[:, 0].mean())
    return replace(table, edges=edges, erased=[*table.erased, *(edge.points for edge in missing)])


def _side_by_side(rulings: list[Ruling]) -> list[list[Ruling]]:
    """Groups of rulings that span about the same rows. The group that has most length is taken first."""
    groups = []
    while rulings:
        starts, stops = np.array([(ruling.start, ruling.stop) for ruling in rulings]).T
        shared = np.minimum.outer(stops, stops) - np.maximum.outer(starts, starts)
        alike = shared > SPANNING * np.maximum.outer(stops - starts, stops - starts)
        best = int(np.argmax(alike @ np.sqrt(stops - starts)))
        groups.append([ruling for ruling, is_alike in zip(rulings, alike[best], strict=True) if is_alike])
        rulings = [
            ruling for ruling, common in zip(rulings, shared[best], strict=True) if common < length_of(ruling) / 2
        ]
    return groups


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
    if len(lanes) < 2 or np.mean([bool(is_ignored(edge, sheet)) for edge in edges[1:-1]]) >= IGNORED_SHARE:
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
    return np.bincount(numbers, middles[order])[1:] / np.bincount(numbers)[1:], lengths


def _without_inner_rulings(table: Columns, thickness: float) -> Columns:
    """A ruling that begins below the header, of one tier or two, only parts a column, as between pounds and shillings."""
    first, *inner, last = table.edges
    tiers: list[list[bool]] = []
    above = -np.inf
    for ruling in table.across:
        is_in_header = [bool(ruling.at(edge.points[0, 0]) - edge.inked_from > DOUBLE * thickness) for edge in inner]
        row = float(ruling.at(first.points[0, 0]))
        is_near_top = above + DOUBLE * thickness < row < first.start + HEADER_SHARE * length_of(first)
        if is_near_top and sum(is_in_header) > len(inner) / 2:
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
    traced = with_pieces_joined(
        [Ruling(ruling.points + np.array([top, left]), ruling.darkness) for ruling in traced], thickness
    )
    least = DARK * float(np.median([ruling.darkness for ruling in down] or [0.3]))
    dark = [ruling for ruling in traced if ruling.darkness > least]
    spanning = [ruling for ruling in dark if length_of(ruling) > SPANNING * (right - left)]
    spanning.sort(key=lambda ruling: float(ruling.at((left + right) / 2)))
    return Columns(
        edges, spanning, [*(ruling.points for ruling in down), *(ruling.points[:, ::-1] for ruling in spanning)]
    )
