"""Comparing the lines that were found on a page with those that its file gives."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein
from scipy.optimize import linear_sum_assignment

from inkstream.arrays import Array
from inkstream.image.regions import Region, areas, shared_areas
from inkstream.page.parts import TextLine

MIN_IOU = 0.5  # of two boxes that are the same line
MIN_COVERED = 0.5  # of a found line's box or a given one's, that the other covers where both hold the same writing


def boxes_of(lines: Sequence[TextLine | Region]) -> Array:
    return np.array([line.box for line in lines], float).reshape(-1, 4)


def overlaps(given: Array, found: Array) -> Array:
    """The intersection over the union of each pair of boxes."""
    shared = shared_areas(given, found)
    return shared / np.maximum(areas(given)[:, None] + areas(found)[None] - shared, 1e-9)


def matching_lines(given: Array, found: Array) -> list[tuple[int, int]]:
    """The most pairs of boxes that overlap by `MIN_IOU`, with no box in two of them."""
    ious = overlaps(given, found)
    alike = ious >= MIN_IOU
    rows, columns = linear_sum_assignment(alike * (len(given) + ious), maximize=True)
    return [(int(row), int(column)) for row, column in zip(rows, columns, strict=True) if alike[row, column]]


def texts_by_given_line(given: Sequence[TextLine], found: Sequence[TextLine]) -> list[str]:
    """For each given line, the found ones that lie on it, joined. A found line counts once at most."""
    parts: list[list[str]] = [[] for _ in given]
    given_boxes = boxes_of(given)
    found_boxes = boxes_of(found)
    smaller = np.minimum(areas(given_boxes)[:, None], areas(found_boxes)[None])
    covered = shared_areas(given_boxes, found_boxes) >= MIN_COVERED * smaller
    ious = overlaps(given_boxes, found_boxes) * covered
    for place, line in enumerate(found):
        if ious[:, place].any():
            parts[int(ious[:, place].argmax())].append(line.text or "")
    return [" ".join(filter(None, texts)) for texts in parts]


def text_counts(label: Iterable[str | None], reading: Iterable[str | None]) -> Counter[str]:
    """What `page_figures` adds up, for the lines of two whole texts. A line's end counts as a space."""
    whole_label, whole_reading = (" ".join(filter(None, lines)) for lines in (label, reading))
    return Counter(page_letters=len(whole_label), page_edits=Levenshtein.distance(whole_label, whole_reading))


def page_counts(
    given: Sequence[TextLine], found: Sequence[TextLine], read_as_given: Sequence[TextLine]
) -> Counter[str]:
    """The same where the lines are given. `found` is in reading order, and `read_as_given` has a text for each given line."""
    transcribed = [(place, line.text) for place, line in enumerate(given) if line.text]
    by_line = texts_by_given_line(given, found)
    return text_counts([line.text for line in given], [line.text for line in found]) + Counter(
        pages=1,
        lines=len(given),
        found=len(found),
        matched=len(matching_lines(boxes_of(given), boxes_of(found))),
        letters=sum(len(label) for _, label in transcribed),
        found_edits=sum(Levenshtein.distance(label, by_line[place]) for place, label in transcribed),
        given_edits=sum(Levenshtein.distance(label, read_as_given[place].text or "") for place, label in transcribed),
    )


def missed_counts(label: Sequence[str]) -> Counter[str]:
    """What the given lines of a page add where its scan can't be opened: none is found, and every letter is wrong."""
    letters = sum(map(len, label))
    return Counter(lines=len(label), letters=letters, found_edits=letters, given_edits=letters)


def page_figures(pages: Iterable[Counter[str]]) -> dict[str, Any]:
    """A share is None where nothing could be counted, as for the lines of a page that has only plain text."""
    total = sum(pages, Counter[str]())

    def share(part: str, whole: str) -> float | None:
        return total[part] / total[whole] if total[whole] else None

    return {
        "pages": total["pages"],
        "lines": total["lines"],
        "lines_found": total["found"],
        "line_recall": share("matched", "lines"),
        "line_precision": share("matched", "found"),
        "page_cer": share("page_edits", "page_letters"),
        "transcribed_cer": share("found_edits", "letters"),
        "given_lines_cer": share("given_edits", "letters"),
    }
