"""Headings that span several columns."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.image.regions import Region, map_points
from inkstream.layout.tables.rulings import Ruling
from inkstream.layout.tables.sheet import Sheet


def with_spanning_heads(found: Sequence[Sequence[Region]], edges: Sequence[Ruling], sheet: Sheet) -> list[list[Region]]:
    """Join the lines that meet at an edge above its ruling's start. Each then counts in the last of its columns."""
    to_sheet = np.linalg.inv(sheet.to_scan)

    def ends(region: Region) -> Array:
        assert region.baseline is not None
        return map_points(to_sheet, region.baseline[[0, -1]])

    columns = list(map(list, found))
    for place, edge in enumerate(edges[1:-1]):
        lefts, rights = (
            [region for region in column if ends(region)[:, 1].mean() < edge.inked_from]
            for column in columns[place : place + 2]
        )
        for left in lefts:
            meeting = [right for right in rights if np.hypot(*(ends(left)[1] - ends(right)[0])) < sheet.thickness]
            if meeting:
                rights = [region for region in rights if region is not meeting[0]]
                columns[place] = [region for region in columns[place] if region is not left]
                columns[place + 1] = [_joined(left, one) if one is meeting[0] else one for one in columns[place + 1]]
    return columns


def _joined(left: Region, right: Region) -> Region:
    assert left.baseline is not None and right.baseline is not None
    outline = cv2.convexHull(np.vstack([left.outline, right.outline]).astype(np.float32))[:, 0]
    return replace(left, outline=outline.astype(float), baseline=np.array([left.baseline[0], right.baseline[-1]]))
