"""Which of a page's rulings are the edges of columns. Lengths are in band thicknesses."""

from collections.abc import Sequence

import numpy as np

from inkstream.image.profiles import running_mean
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
SAME_WIDTH = 0.22  # the log of the ratio within which two columns are alike
MANY = 5  # such columns
LEEWAY = 0.15  # of a column's width, by which a missing edge may lie beside its even place
GUTTER_INK = 0.5  # of the ink in the columns, that it has at most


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
    """The pale or short rulings that are edges too."""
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
    return found


def missing_edges(edges: Sequence[Ruling], sheet: Sheet) -> list[Ruling]:
    """Among many columns of about one width, one that is several times as wide may have lost the rulings between its parts."""
    widths = np.maximum(np.diff([edge.points[:, 0].mean() for edge in edges]), 1)
    usual = float(np.median(widths))
    if np.sum(np.abs(np.log(widths / usual)) < SAME_WIDTH) < max(MANY, len(widths) / 2):
        return []
    found: list[Ruling] = []
    for left, right, width in zip(edges, edges[1:], widths, strict=False):
        counts = [count for count in range(2, len(edges)) if abs(np.log(width / count / usual)) < SAME_WIDTH]
        if counts:
            found += _gutters_between(left, right, round(width), counts, sheet)
    return found


def _gutters_between(left: Ruling, right: Ruling, width: int, counts: Sequence[int], sheet: Sheet) -> list[Ruling]:
    """The clearest courses that cut a column into one of some `counts` of like parts. There are none if writing crosses one."""
    shares = np.linspace(0, 1, width + 1)
    marks = []
    for band in sheet.bands:
        y = float(band.at(left.points[0, 0]))
        x = left.at(y) + shares * (right.at(y) - left.at(y))
        if left.start < y < left.stop and band.left < x[-1] and x[0] < band.right:
            marks.append(np.where((band.left <= x) & (x <= band.right), sheet.marked(band, x), np.nan))
    if len(marks) < FEWEST_ROWS:
        return []
    ink = np.nansum(marks, axis=0) / np.maximum(np.isfinite(marks).sum(axis=0), 1)
    smooth = running_mean(ink, 3)

    def clearest(count: int) -> list[int]:
        starts, stops = (np.rint((np.arange(1, count) + side * LEEWAY) * width / count).astype(int) for side in (-1, 1))
        return [start + int(smooth[start : stop + 1].argmin()) for start, stop in zip(starts, stops, strict=True)]

    places = min(map(clearest, counts), key=lambda places: float(smooth[places].mean()))
    written = min(np.quantile(part, 0.75) for part in np.split(ink, places))
    if written < CLEAR or smooth[places].max() > GUTTER_INK * written:
        return []
    x, y = left.points.T
    return [Ruling(np.column_stack([x + shares[place] * (right.at(y) - x), y]), 0.01, left.start) for place in places]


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
