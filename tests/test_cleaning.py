import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, special
from skimage.filters import threshold_otsu

from inkstream.arrays import expit, median
from inkstream.errors import SampleError
from inkstream.features import STREAMS
from inkstream.features.grid import extract
from inkstream.image.baselines import core_band
from inkstream.image.clean import clean, isolate_writing
from inkstream.image.clutter import measure_runs, remove_specks
from inkstream.image.components import find_marks
from inkstream.image.levels import close_grey, local_mean, otsu_level
from inkstream.image.normalize import estimate_slant, estimate_slope
from inkstream.image.skeleton import Strokes, redraw, stroke_width, trace_strokes
from inkstream.image.straight import longest_run
from inkstream.settings.sections import CleanConfig, SkeletonConfig
from inkstream.settings.views import PLAIN, View
from inkstream.synthetic.corpus import draw_word

CONFIG = CleanConfig()


def strokes_of(mask, core=(2, 5)):
    return Strokes(mask.astype(np.uint8) * 255, mask, core, mask, 1.0)


@pytest.mark.parametrize("size", [3, 15, 16, 50])
def test_closing_and_the_local_mean_are_scipys(size):
    grey = np.random.default_rng(size).integers(0, 256, (37, 61), np.uint8)
    assert np.array_equal(close_grey(grey, size), ndimage.grey_closing(grey, size=size))
    assert local_mean(grey, size) == pytest.approx(ndimage.uniform_filter(grey.astype(float), size))


@pytest.mark.parametrize("seed", range(20))
def test_the_quick_measures_are_those_of_scipy_and_scikit_image(seed):
    rng = np.random.default_rng(seed)
    grey = rng.integers(0, rng.integers(2, 257), rng.integers(2, 40, 2), np.uint8)
    assert np.array_equal(grey > otsu_level(grey), grey > threshold_otsu(grey))
    assert median(grey / 2) == pytest.approx(np.median(grey / 2, axis=1))
    assert expit(8.0 * grey - 900) == pytest.approx(special.expit(8.0 * grey - 900))
    mask = rng.random(grey.shape) < rng.random()
    for diagonal, structure in ((True, np.ones((3, 3))), (False, None)):
        labels = ndimage.label(mask, structure)[0]
        marks = find_marks(mask, diagonal)
        assert np.array_equal(marks.labels, labels)
        assert marks.slices() == ndimage.find_objects(labels)


def test_runs_by_hand():
    across, down, pen = measure_runs(np.array([[1, 1, 1, 0], [1, 1, 0, 1]], bool))
    assert (across.tolist(), down.tolist(), pen) == ([[3, 3, 3, 0], [2, 2, 0, 1]], [[2, 2, 1, 0], [2, 2, 0, 1]], 2)
    present = np.array([0, 1, 0, 0, 0, 1, 0, 0, 1, 1, 0], bool)
    assert [longest_run(present, gap) for gap in (0, 2, 3)] == [(8, 10), (5, 10), (1, 10)]


def test_small_letters_in_a_broad_pen_are_no_specks():
    mask = np.zeros((20, 90), bool)
    mask[5:15, 2:16] = True
    mask[7:13, 30:36] = mask[7:13, 50:56] = True
    mask[8:10, 80:82] = True
    kept = remove_specks(mask.astype(np.float32), mask, measure_runs(mask)[2])[1]
    assert (kept[10, 32], kept[10, 52], kept[8, 80]) == (True, True, False)
    digit = np.zeros((60, 300), bool)
    digit[15:45, 20:24] = digit[30:35, 280:284] = True
    assert not remove_specks(digit.astype(np.float32), digit, measure_runs(digit)[2])[1][:, 30:].any()


@pytest.mark.parametrize("text", ["one", "seven", "nineteen"])
def test_bits_of_other_lines_and_an_underline_leave_the_core_its_size(text):
    word = draw_word(text, 1)[0]
    height, width = word.shape
    alone = np.pad(word, ((height // 2, height // 2), (0, 0)), constant_values=int(np.median(word)))
    crowded = alone.copy()
    crowded[: height // 3, width // 3 : width // 3 + 3] = word.min()
    crowded[-height // 3 :, width // 2 : width // 2 + 3] = word.min()
    crowded[-height // 2 : -height // 2 + 3, width // 4 : -width // 4] = word.min()
    shrinking = {}
    for size in ("spread", "core"):
        config = CleanConfig(size=size, rulings=False)
        steps = [clean(grey, config, False).placement.matrix[1, 1] for grey in (alone, crowded)]
        shrinking[size] = steps[1] / steps[0]
    assert shrinking["core"] < 1.25 < shrinking["spread"]


@pytest.mark.parametrize("shear", [-0.2, 0, 0.15])
def test_slope_and_slant_are_measured(shear):
    along, across = (grid.ravel().astype(float) for grid in np.meshgrid(np.arange(-60, 60), [-20, -19, 0, 1, 20, 21]))
    assert estimate_slope(along, across + shear * along) == pytest.approx(shear, abs=0.02)
    assert estimate_slant(across + 3 * shear * along, along) == pytest.approx(3 * shear, abs=0.05)


def test_a_leaning_view_keeps_the_slant_that_the_plain_one_takes_away():
    grey = np.full((60, 200), 255, np.uint8)
    for row in range(10, 50):
        grey[row, np.add.outer(np.arange(20, 160, 14), np.arange(3)) + row // 2] = 0
    slants = []
    for view in (PLAIN, View(leaning=True)):
        y, x = np.nonzero(clean(grey, CleanConfig(stretch=0), False, view=view).mask)
        slants.append(estimate_slant(x - x.mean(), y - y.mean()))
    assert slants == pytest.approx([0, 0.5], abs=0.06)


@pytest.mark.parametrize("text", ["seventeen", "سبعة"])
def test_ruling_lines_and_specks_go_and_the_writing_stays(text):
    plain = np.pad(draw_word(text, 1)[0], ((20, 20), (70, 70)), mode="edge")
    ruled = plain.copy()
    ruled[10:12], ruled[-14:-12], ruled[30, 8] = 60, 60, 40
    before, after = (isolate_writing(grey, CONFIG)[1].sum() for grey in (plain, ruled))
    assert after == pytest.approx(before, rel=0.1)
    assert isolate_writing(ruled, CleanConfig(rulings=False))[1].sum() > 1.5 * before


def test_an_arabic_baseline_in_a_tight_crop_is_no_ruling():
    grey = draw_word("سسسسسسسسا", 2)[0][12:-12, 12:-12]
    assert isolate_writing(grey, CONFIG)[1].sum() == isolate_writing(grey, CleanConfig(rulings=False))[1].sum()


@pytest.mark.parametrize("threshold", ["otsu", "sauvola"])
def test_size_and_shadow_do_not_matter(threshold):
    grey, config = draw_word("hundred", 3)[0], CleanConfig(threshold=threshold)
    larger = np.asarray(Image.fromarray(grey).resize((4 * grey.shape[1], 4 * grey.shape[0]), Image.Resampling.BICUBIC))
    shaded = (grey * np.linspace(0.6, 1, grey.shape[1])).astype(np.uint8)
    words = [clean(image, config, False) for image in (grey, larger, shaded)]
    for word in words[1:]:
        assert word.mask.shape[1] == pytest.approx(words[0].mask.shape[1], rel=0.08)
        assert word.mask.sum() == pytest.approx(words[0].mask.sum(), rel=0.2)


@pytest.mark.parametrize("mirror", [False, True])
def test_normalized_ink_maps_back_onto_the_scans_ink(mirror):
    grey = draw_word("eighty", 4)[0]
    word = clean(grey, CONFIG, mirror)
    x, y = word.source_points(0, word.mask.shape[1])
    assert np.mean(ndimage.minimum_filter(grey, 3)[y.astype(int), x.astype(int)] < 180) > 0.99
    assert (word.source_points(0, 10)[0].mean() > x.mean()) == mirror


@pytest.mark.parametrize(
    "grey", [np.full((40, 90), 255), np.random.default_rng(0).normal(200, 4, (40, 90)), np.zeros((1, 1))]
)
def test_blank_paper_is_named(grey):
    with pytest.raises(SampleError, match="blank"):
        clean(grey.astype(np.uint8), CONFIG, False)


def test_core_band_ignores_ascenders():
    mask = np.zeros((30, 60), bool)
    mask[12:21, ::3], mask[2:12, 6], mask[21:28, 30] = True, True, True
    assert core_band(mask) == (12, 20)


def test_stroke_width_and_redrawing():
    skeleton = np.zeros((20, 100), bool)
    skeleton[10] = True
    assert stroke_width(redraw(skeleton, 2), skeleton) == 5


def test_all_streams_share_one_grid_and_have_the_papers_sizes():
    strokes = trace_strokes(clean(draw_word("forty", 0)[0], CONFIG, False), SkeletonConfig())
    frames = {name: extract(name, strokes, 3) for name in STREAMS if not name.startswith("pen")}
    assert {len(own) for own in frames.values()} == {-(-strokes.mask.shape[1] // 3)}
    assert [frames[name].shape[1] for name in ("upper", "lower", "density8", "density14")] == [15, 15, 26, 32]
    assert all(np.isfinite(own).all() for own in frames.values())


def test_contour_features_of_a_bar_by_hand():
    mask = np.zeros((8, 20), bool)
    mask[3:5] = True
    upper, lower = (extract(name, strokes_of(mask), 4)[2].astype(float) ** 2 for name in ("upper", "lower"))
    # Four points in the window, heading east (or west), each facing the other contour, all in the core band.
    assert upper == pytest.approx(4 * np.isin(np.arange(15), [0, 8, 13]))
    assert lower == pytest.approx(4 * np.isin(np.arange(15), [4, 8, 13]))


def test_density_features_of_a_bar_by_hand():
    mask = np.zeros((12, 24), bool)
    mask[4:7] = True
    frame = extract("density8", strokes_of(mask, (3, 5)), 8)[1]
    assert frame[:16] == pytest.approx([1 / 4, 2, 0, *[1 / 4] * 8, 0, 2 / 12, 1 / 12, 1, 2], abs=1e-3)


def test_a_far_speck_does_not_shrink_the_word():
    grey = draw_word("seven", 1)[0]
    dusty = np.pad(grey, (0, 1200), constant_values=int(np.median(grey)))
    dusty[-5:-3, -5:-3] = 0
    assert isolate_writing(dusty, CONFIG)[1].sum() == pytest.approx(isolate_writing(grey, CONFIG)[1].sum(), rel=0.1)
