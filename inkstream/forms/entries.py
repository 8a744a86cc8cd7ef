"""Cutting a registered table into entries, each with its lines in every column."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.image.regions import Region, box_around, corners_of, cut_out, map_points
from inkstream.image.scan import Scan, level_line
from inkstream.image.sheets import Viewport
from inkstream.layout.finder import Finder
from inkstream.layout.lanes import Lane

MARGIN = 0.03  # of the table's longer side, that is looked at around it
LEAD = 0.6  # line heights by which an entry's first line may stand above the mark that starts it


@dataclass(frozen=True)
class FoundInColumn:
    scan: Scan  # cut out of the squared table
    region: Region  # in the scan as it was given
    foot: float  # the row of its baseline in the squared table
    height: float
    outline: Array  # in the squared table


class SquaredTable(NamedTuple):
    grey: Array
    lanes: list[Lane]
    columns: list[list[FoundInColumn]]  # each one's lines, from top to bottom


def table_lines(grey: Array, to_scan: Array, edges: Sequence[tuple[Array, Array]], finder: Finder) -> SquaredTable:
    """`edges` are in the reference, from which the matrix leads to the scan."""
    corners = corners_of(box_around(np.vstack([side for sides in edges for side in sides])))
    viewport = Viewport.around(corners, MARGIN * np.ptp(corners, axis=0).max(), to_scan)
    squared = viewport.cut_from(grey, to_scan)
    to_reference = viewport.to_reference
    lanes = [Lane(*(map_points(np.linalg.inv(to_reference), side) for side in sides)) for sides in edges]
    columns = [
        [
            _line(squared, region, to_scan @ to_reference)
            for region in regions
            if np.ptp(region.outline, axis=0).min() > 2
        ]
        for regions in finder.find_in_lanes(squared, lanes)
    ]
    return SquaredTable(squared, lanes, columns)


def _line(squared: Array, region: Region, to_scan: Array) -> FoundInColumn:
    assert region.baseline is not None
    height = cv2.contourArea(region.outline.astype(np.float32)) / np.ptp(region.outline[:, 0])
    return FoundInColumn(
        cut_out(squared, region), region.mapped(to_scan), float(region.baseline[:, 1].mean()), height, region.outline
    )


def into_entries(columns: Sequence[Sequence[FoundInColumn]], key: int) -> list[list[list[FoundInColumn]]]:
    """For each entry, the lines of each column. Each line of the column `key` starts one.

    Lines above the first, which may go on from the page before, make an entry of their own.
    """
    lines = [line for column in columns for line in column]
    if not lines:
        return []
    feet = np.array([line.foot for line in columns[key]])
    lead = LEAD * np.median([line.height for line in lines])
    starts = feet - np.minimum(lead, np.diff(feet, prepend=-np.inf) / 2)
    entries: list[list[list[FoundInColumn]]] = [[[] for _ in columns] for _ in range(len(starts) + 1)]
    for place, column in enumerate(columns):
        for line in column:
            entries[np.searchsorted(starts, line.foot, "right")][place].append(line)
    return entries if any(entries[0]) else entries[1:]


def as_one_line(scans: Sequence[Scan], right_to_left: bool) -> Scan:
    """Several lines laid end to end, for a reader that must see a cell whole."""
    if len(scans) == 1:
        return scans[0]
    greys = [
        (level_line(scan.grey, scan.baseline) or (scan.grey,))[0] if scan.baseline is not None else scan.grey
        for scan in scans
    ]
    height = max(map(len, greys))
    paper = int(np.median(greys[0]))
    padded = []
    for grey in greys[:: -1 if right_to_left else 1]:
        even = np.clip(grey.astype(int) + paper - int(np.median(grey)), 0, 255).astype(np.uint8)
        spare = height - len(grey)
        padded.append(np.pad(even, [(spare // 2, spare - spare // 2), (height // 6,) * 2], constant_values=paper))
    return Scan(np.hstack(padded))
