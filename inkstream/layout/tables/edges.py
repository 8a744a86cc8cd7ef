"""Which of a page's rulings are the edges of columns. Lengths are in band thicknesses."""

from collections.abc import Sequence

import numpy as np

from inkstream.layout.tables.rulings import Ruling
from inkstream.layout.tables.sheet import Sheet

DOUBLE = 1.5  # between two rulings that are one edge
NARROWEST = 2.6  # of a column beside a pale ruling
SAME_LINE = 0.5  # between the pieces of a broken one
DARK = 0.5  # of the usual ruling's darkness, below which a line may only guide the pen
PALER = 0.3  # of a ruling's darkness, that a piece of it has
CLEAR = 0.3  # of a stroke's darkness, that the writing has at most along a pale edge
DARKER = 1.6  # times the darkness of squared paper's lines, from which a ruling was drawn over them
CROSSED = 0.62  # of the ink that a band has elsewhere, from which it takes no notice of a ruling
BARE = 0.1  # of a stroke's darkness, below which there is no writing beside a ruling
BOXED_SHARE = 0.5  # of the bands that meet a ruling, that must stop or pause at it
FEWEST_ROWS = 3


def length_of(ruling: Ruling) -> float:
    return ruling.stop - ruling.start


def with_pieces_joined(rulings: Sequence[Ruling], thickness: float) -> list[Ruling]:
    """Join the pieces of a broken ruling, where the gap is shorter than half of the longer piece."""
    whole: list[Ruling] = []
    for piece in sorted(rulings, key=length_of, reverse=True):
        for place, ruling in enumerate(whole):
            gap = max(piece.start - ruling.stop, ruling.start - piece.stop)
            x, y = piece.points[0 if piece.start > ruling.start else -1]
            is_in_line = abs(ruling.at(y) - x) < SAME_LINE * thickness + 0.02 * gap
            is_alike = piece.darkness > PALER * ruling.darkness
            if -thickness < gap < min(length_of(ruling) / 2, length_of(piece)) / 2 and is_in_line and is_alike:
                points = np.vstack([ruling.points, piece.points])
                whole[place] = Ruling(points[np.argsort(points[:, 1])], ruling.darkness)
                break
        else:
            whole.append(piece)
    return whole


def heeded(rulings: Sequence[Ruling], sheet: Sheet) -> list[Ruling]:
    """If the writing runs over most rulings, they are those of squared paper, and only darker ones can be a table's."""
    verdicts = [is_ignored(ruling, sheet) for ruling in rulings]
    ignored = [ruling.darkness for ruling, verdict in zip(rulings, verdicts, strict=True) if verdict]
    if len(ignored) <= verdicts.count(False):
        return list(rulings)
    return [ruling for ruling in rulings if ruling.darkness > DARKER * np.median(ignored)]


def is_ignored(ruling: Ruling, sheet: Sheet) -> bool | None:
    """Whether the writing runs over a ruling as if it were not there. None if hardly any comes near it."""
    crossing = []
    met = 0
    reach = max(1.5 * sheet.thickness, 6)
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
    return bool(beside > max(CROSSED * around, BARE * len(crossing)))


def darker(rulings: Sequence[Ruling]) -> list[Ruling]:
    if not rulings:
        return []
    weights = [length_of(ruling) * ruling.darkness for ruling in rulings]
    usual = np.quantile([ruling.darkness for ruling in rulings], 0.5, weights=weights, method="inverted_cdf")
    return [ruling for ruling in rulings if ruling.darkness > DARK * usual]


def as_edges(group: Sequence[Ruling], sheet: Sheet) -> list[Ruling]:
    """One edge for each ruling or double ruling, all from the table's top to its bottom."""
    thickness = sheet.thickness
    middle = np.median([(ruling.start + ruling.stop) / 2 for ruling in group])
    bundles: list[list[Ruling]] = []
    for ruling in sorted(group, key=lambda ruling: float(ruling.at(middle))):
        if bundles and ruling.at(middle) - bundles[-1][-1].at(middle) < DOUBLE * thickness:
            bundles[-1].append(ruling)
        else:
            bundles.append([ruling])
    best = [max(bundle, key=lambda ruling: length_of(ruling) * ruling.darkness) for bundle in bundles]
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


def pale_edges(rulings: Sequence[Ruling], edges: Sequence[Ruling], sheet: Sheet) -> list[Ruling]:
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

    for ruling in sorted(rulings, key=lambda ruling: -length_of(ruling) * ruling.darkness):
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
