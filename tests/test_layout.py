"""The parts of the line finder, on hand-made maps and boxes."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from inkstream.evaluation.layout import matching_lines, page_counts, page_figures
from inkstream.image.profiles import blurred, running_mean, stretches
from inkstream.image.regions import as_points, corners_of
from inkstream.layout import finder
from inkstream.layout.bands import Band, trace_bands
from inkstream.layout.detector import marked_part
from inkstream.layout.joining import join_bands, part_at_gutters
from inkstream.layout.order import reading_order
from inkstream.layout.outlines import cheapest_path
from inkstream.layout.transcripts import match_readings, match_widths, unmatched
from inkstream.page.parts import Correction, TextLine


def lines_of(*bars):
    chances = np.zeros((300, 700), np.float32)
    for left, right, row in bars:
        chances[row - 5 : row + 5, left:right] = 1
    bands = join_bands(trace_bands(chances, 10), 10, 7)
    return sorted((round(band.left, -1), round(band.right, -1), round(float(np.median(band.y)), -1)) for band in bands)


def test_pieces_of_a_line_are_joined_but_not_across_a_gutter():
    assert lines_of((20, 300, 50), (340, 600, 52), (20, 600, 80)) == [(20, 600, 50), (20, 600, 80)]
    columns = [(left, left + 280, row) for left in (20, 340) for row in (50, 80, 110, 140)]
    assert lines_of(*columns) == columns


def test_lines_that_touch_are_parted():
    bridge = [(200, 260, 60)]
    assert lines_of((20, 500, 50), (20, 500, 70), *bridge) == [(20, 500, 50), (20, 500, 70)]


@given(st.integers(1, 5), st.integers(1, 4), st.integers(0, 10**6))
def test_a_seam_is_the_cheapest_of_all_paths(columns, rows, seed):
    costs = np.random.default_rng(seed).random((columns, rows))
    paths = [path for path in product(range(rows), repeat=columns) if (np.abs(np.diff(path)) <= 1).all()]
    assert tuple(cheapest_path(costs)) == min(paths, key=lambda path: costs[np.arange(columns), path].sum())


@given(st.integers(1, 60), st.integers(1, 90), st.integers(0, 10**6))
def test_profiles_are_smoothed_and_parted_as_scipy_does_it(length, window, seed):
    profile = np.random.default_rng(seed).random(length)
    for ends, mode in (("symmetric", "reflect"), ("edge", "nearest")):
        assert blurred(profile, window / 7, ends) == pytest.approx(
            ndimage.gaussian_filter1d(profile, window / 7, mode=mode)
        )
        assert running_mean(profile, window, ends) == pytest.approx(
            ndimage.uniform_filter1d(profile, window, mode=mode)
        )
    runs = ndimage.find_objects(ndimage.label(profile > 0.5)[0])
    assert stretches(profile > 0.5).tolist() == [[run.start, run.stop] for (run,) in runs]


def test_the_detector_is_spared_bare_margins_but_not_a_pale_note_in_them():
    grey = np.random.default_rng(0).normal(230, 1.5, (640, 480)).astype(np.uint8)
    assert grey[marked_part(grey)].shape == grey.shape
    grey[210:220, 110:300:6] = 30
    assert marked_part(grey) == (slice(192, 256), slice(96, 320))
    grey[500:510, 20:50:6] = 205
    assert marked_part(grey) == (slice(192, 544), slice(0, 320))


def column(left, right, first, count):
    return [(left, 30 * row, right, 30 * row + 24) for row in range(first, first + count)]


ORDERS = {
    "a heading over two columns, and a footer": [
        *column(0, 900, 0, 1),
        *column(0, 400, 1, 5),
        *column(500, 900, 1, 4),
        *column(0, 900, 7, 1),
    ],
    "facing pages of unequal length": [*column(0, 400, 2, 3), *column(600, 1000, 0, 9)],
    "a note in the left margin": [*column(200, 900, 0, 8), *column(0, 150, 3, 2)],
    "a date on the right, a greeting, a signature": [
        *column(600, 900, 0, 1),
        *column(0, 200, 1, 1),
        *column(0, 900, 2, 4),
        *column(600, 800, 6, 1),
    ],
}


@pytest.mark.parametrize("name", ORDERS)
@pytest.mark.parametrize("right_to_left", [False, True])
def test_reading_order(name, right_to_left):
    boxes = np.array(ORDERS[name], float)
    if right_to_left:
        boxes[:, [0, 2]] = 1000 - boxes[:, [2, 0]]
    shuffled = np.random.default_rng(0).permutation(len(boxes))
    order = [shuffled[place] for block in reading_order(boxes[shuffled], right_to_left) for place in block]
    assert order == list(range(len(boxes)))


@given(st.lists(st.tuples(*[st.integers(0, 300)] * 2, *[st.integers(1, 200)] * 2), max_size=12))
def test_the_order_has_every_line_once(places):
    boxes = np.array([(x, y, x + width, y + height) for x, y, width, height in places], float).reshape(-1, 4)
    assert sorted(place for block in reading_order(boxes) for place in block) == list(range(len(places)))


def test_page_figures_of_a_worked_case():
    def line(box, text):
        return TextLine("", as_points(corners_of(np.array(box))), correction=Correction(text))

    given_lines = [line((0, 0, 100, 10), "ab cd"), line((0, 20, 100, 30), "efg"), line((0, 40, 100, 50), "hi")]
    found = [
        line((0, 0, 40, 10), "ab"),
        line((60, 0, 100, 10), "cd"),
        line((0, 22, 100, 31), "efx"),
        line((0, 80, 9, 90), "z"),
    ]
    assert page_figures(
        [page_counts(given_lines, found, [line((0, 0, 0, 0), text) for text in ("ab cd", "efg", "ho")])]
    ) == {
        "pages": 1,
        "lines": 3,
        "lines_found": 4,
        "line_recall": 1 / 3,
        "line_precision": 1 / 4,
        "page_cer": 3 / 12,
        "transcribed_cer": 3 / 10,
        "given_lines_cer": 1 / 10,
    }
    one_box = np.array([[0, 0, 100, 10.0]])
    assert len(matching_lines(np.repeat(one_box, 2, axis=0), one_box)) == 1


TEXT = ["I leave my house and garden", "to my sister Anne, who has", "always looked after them", "Signed at Calais"]
READ = ["l leave my hause and garden", "to my sister Anue who has", "alwoys looked after them"]


def matched(readings, lines):
    return {place: span.of(lines) for place, span in match_readings(readings, lines).items()}


def test_a_text_is_matched_in_any_order_and_with_or_without_its_line_breaks():
    assert matched([READ[2], "stamp 1914", READ[0], READ[1]], TEXT) == {0: TEXT[2], 2: TEXT[0], 3: TEXT[1]}
    paragraph = [" ".join(TEXT)]
    assert matched(READ, paragraph) == dict(enumerate(TEXT[:3]))
    assert unmatched(paragraph, list(match_readings(READ, paragraph).values())) == [TEXT[3]]


def test_a_line_never_gets_words_that_it_lacks():
    assert matched(["I leave my house and"], TEXT) == {0: "I leave my house and"}
    assert matched(["N.B. I leave my house and garden"], TEXT) == {}
    assert matched(["quite another page's words"], TEXT) == {}


def test_widths_match_only_where_nearly_all_agree():
    widths = [10 * len(line) for line in TEXT]
    assert len(match_widths(widths, TEXT)) == 4
    assert match_widths(widths[::-1], TEXT) == match_widths(widths[:3], TEXT) == {}


def level_band(left, right, row, thickness):
    x = np.arange(left, right + 1.0)
    return Band(x, np.full(len(x), float(row)), thickness)


@pytest.mark.parametrize(("beginning", "parts"), [(3, 1), (10, 2)], ids=["a crease", "facing pages"])
def test_a_fold_cuts_lines_only_where_many_begin_at_it(beginning, parts):
    crossing = [level_band(10, 590, 300 + 25 * row, 10) for row in range(14)]
    beside = [level_band(402, 590, 20 + 25 * row, 10) for row in range(beginning)]
    ink = np.zeros((700, 600), np.float32)
    ink[:, 400] = 40
    assert len(part_at_gutters(crossing[7], crossing + beside, ink, 10)) == parts


def test_a_small_letterhead_gets_outlines_of_its_own_size():
    chances = np.zeros((200, 400), np.float32)
    for row in (50, 64, 78):
        chances[row : row + 6, 40:240] = 1
    regions = finder._outlined(chances, np.full(chances.shape, 235, np.uint8), 20)
    assert [region.box[3] - region.box[1] < 20 for region in regions] == [True] * 3  # or one would hold two lines
