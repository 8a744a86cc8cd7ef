"""Pages, forms and words as cameras, copiers and old pens leave them. Nothing may be lost, and nothing invented."""

import cv2
import numpy as np
import pytest
from PIL import Image, ImageDraw
from rapidfuzz.distance import Levenshtein

import inkstream
from inkstream.environment import Environment
from inkstream.formats.scans.pages import PageSource
from inkstream.image.clean import isolate_writing
from inkstream.image.hatching import without_pattern
from inkstream.image.light import mended
from inkstream.image.regions import cut_out
from inkstream.image.scan import Scan
from inkstream.layout.finder import Finder
from inkstream.layout.misfits import Trial, is_plainly_upright, shows_through
from inkstream.page.views import records_of
from inkstream.settings.sections import CleanConfig
from inkstream.storage.opening import open_extractor
from inkstream.synthetic import mishaps, paper
from inkstream.synthetic.forms import draw_form, fill_form, mishandle, save_image, with_questions
from inkstream.synthetic.glyphs import dejavu
from inkstream.synthetic.pages import draw_line, write_page

TEXTS = (
    "Please pay the bearer",
    "two hundred and six pounds",
    "before the end of March",
    "and keep this note with you",
)
FORM, BOXES = with_questions(draw_form(4, ("Crates", "Sacks"), (1654, 1300)), 950)
MARKS = {"yes1": "tick", "no2": "cross", "B1": "cross", "D1": "ring", "A2": "shading"}


@pytest.fixture(scope="module")
def base():
    return inkstream.load("base").without_lexicon(language="en")


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    alto = write_page(tmp_path_factory.mktemp("page") / "note.xml", TEXTS, writer=1, joined=False)
    return np.array(Image.open(alto.with_suffix(".png")))


def word(text):
    return draw_line(text, 1, joined=False)[0]


def assert_reads(lines, wanted=TEXTS):
    texts = [line.text for line in lines]
    assert len(texts) == len(wanted), texts
    assert Levenshtein.normalized_distance(" ".join(texts), " ".join(wanted)) < 0.05, texts


@pytest.mark.parametrize("mishap", mishaps.MISHAPS, ids=lambda mishap: mishap.__name__)
def test_a_page_reads_as_the_clean_one(base, page, mishap):
    assert_reads(base.read_page(mishap(page, np.random.default_rng(1))))


def test_a_clean_page_and_a_plain_word_are_left_alone(page):
    plain = word("illimitable")
    assert (np.array_equal(mended(page), page), without_pattern(plain) is plain) == (True, True)


def test_a_shadow_on_a_line_that_is_given_changes_nothing(base, page, tmp_path):
    alto = write_page(tmp_path / "note.xml", TEXTS, writer=1, joined=False)
    light = np.interp(np.arange(page.shape[1]), [230, 250], [1, 0.45])
    Image.fromarray((page * light).astype(np.uint8)).save(alto.with_suffix(".png"))
    assert_reads([base.read(f"{alto}#{number}") for number in (1, 2, 3, 4)])


def test_the_back_of_a_page_has_no_writing_but_pencil_is_read(base, page):
    (verso,) = base.read_page(mishaps.show_through(np.full_like(page, 235), np.random.default_rng(0), page))
    assert "no writing" in verso.error
    assert_reads(base.read_page((235 - 0.2 * (235 - page.astype(float))).astype(np.uint8)))


def test_show_through_that_was_taken_to_be_upside_down_is_known_too(base, page):
    verso = mishaps.show_through(np.full_like(page, 235), np.random.default_rng(0), page)
    scans = [cut_out(verso, line.region.upside_down()) for line in Finder().find(verso).lines]

    def read(scan):
        return base.read_sample(scan, 1)

    assert [shows_through(scan, 0.9, read) for scan in scans] == [True] * len(TEXTS)


def test_the_middle_of_a_long_line_shows_that_it_is_upright(base, tmp_path):
    alto = write_page(tmp_path / "long.xml", [" ".join(TEXTS[:3])] * 2, writer=1, joined=True)
    upright = np.array(Image.open(alto.with_suffix(".png")))

    def read(scan):
        return base.read_sample(scan, 1)

    for grey, wanted in ((upright, True), (np.rot90(upright, 2).copy(), False)):
        trials = [Trial(line, read(cut_out(grey, line.region))) for line in Finder().find(grey).lines]
        assert [is_plainly_upright(trial, grey, read) for trial in trials] == [wanted] * 2


def test_a_part_that_is_upside_down_is_read_the_other_way_up(base, page):
    assert_reads(base.read_page(np.vstack([page, np.rot90(page, 2)])), TEXTS * 2)


def test_large_writing_beside_small_print_keeps_its_outline(base, page):
    sheet = Image.new("L", (900, 900), 235)
    sheet.paste(Image.fromarray(page), (20, 130))
    pen = ImageDraw.Draw(sheet)
    pen.text((40, 20), "CITY OF LYON", 0, dejavu(84))
    small = [f"Article {number}. What is collected here is for the office alone." for number in range(1, 17)]
    for number, text in enumerate(small):
        pen.text((40, 560 + 17 * number), text, 0, dejavu(12))
    lines = base.read_page(sheet)
    assert lines[0].text == "CITY OF LYON"
    assert_reads(lines[1:5])


@pytest.mark.parametrize("gap", [55, 160])
def test_each_number_of_a_list_comes_before_its_item(base, gap):
    sheet = Image.new("L", (900, 560), 235)
    items = ("bread", "butter", "apples", "honey", "cheese")
    for number, item in enumerate(items, 1):
        sheet.paste(Image.fromarray(word(f"fresh {item}")), (40 + gap, 90 * number - 50))
        ImageDraw.Draw(sheet).text((40, 90 * number - 22), f"{number}.", 0, dejavu(32))
    read = " ".join(line.text for line in base.read_page(sheet))
    assert [character for character in read if character.isdigit()] == list("12345")
    assert sorted([*items, *"12345"], key=read.index) == [
        part for pair in zip("12345", items, strict=True) for part in pair
    ]


def test_three_lines_are_no_word_and_one_large_word_is_one_line(base, tmp_path):
    three = write_page(tmp_path / "three.xml", TEXTS[:3], writer=1).with_suffix(".png")
    with pytest.raises(inkstream.SampleError, match="--page"):
        base.read(three)
    large = cv2.resize(word("bearer"), None, fx=11, fy=11, interpolation=cv2.INTER_CUBIC)
    grain = cv2.GaussianBlur(np.random.default_rng(0).normal(0, 18, large.shape), (0, 0), 1.5)
    assert_reads(base.read_page(np.clip(large + grain, 0, 255).astype(np.uint8)), ["bearer"])


@pytest.mark.parametrize("place", [np.s_[:, :60], np.s_[10:-10, 10:60]], ids=["edge", "band"])
def test_something_dark_beside_the_writing_is_no_broad_pen(place, base, tmp_path):
    scan = write_page(tmp_path / "note.xml", TEXTS[:3], writer=1, joined=False).with_suffix(".png")
    grey = np.pad(cv2.imread(str(scan), cv2.IMREAD_GRAYSCALE), [(300, 300), (120, 0)], mode="edge")
    grey = 255 - (255 - grey) // 3
    grey[place] = 10
    assert_reads(base.read_page(grey), TEXTS[:3])


def test_a_page_with_no_label_counts_what_is_read_on_it(stores, cli, tmp_path):
    write_page(tmp_path / "test/a.xml", TEXTS[:2], writer=1, joined=False)
    unlabelled = write_page(tmp_path / "test/b.xml", TEXTS[2:3], writer=1, joined=False)
    unlabelled.write_text(unlabelled.read_text().replace(TEXTS[2], ""))
    done = cli("evaluate", "base", tmp_path, "--page", "--json").json
    assert (done["pages"], done["page_cer"]) == (2, pytest.approx(len(TEXTS[2]) / len(" ".join(TEXTS[:2])), abs=0.05))


def quill(text):
    """Broad down strokes, which hairlines too pale for any threshold join."""
    ink = 1 - draw_line(text, 1)[0] / np.float32(235)
    ink = cv2.resize(np.clip(ink, 0, 1), None, fx=2, fy=2)
    downward = cv2.morphologyEx(ink, cv2.MORPH_OPEN, np.ones((13, 1), np.uint8))
    return np.rint(220 * (1 - np.maximum(0.35 * ink, cv2.dilate(downward, np.ones((3, 6), np.uint8))))).astype(np.uint8)


@pytest.mark.parametrize("text", ["no", "to", "men", "if", "one", "march", "immediately"])
def test_a_word_from_a_quill_is_read_whole(base, text):
    grey = quill(text)
    columns = np.flatnonzero((grey < 150).any(axis=0))
    kept = np.flatnonzero(isolate_writing(grey, CleanConfig()).mask.any(axis=0))
    assert np.ptp(kept) >= 0.95 * np.ptp(columns)
    assert (
        base.with_lexicon(["no", "to", "men", "if", "one", "march", "arch", "immediately", "mediately"]).read(grey).text
        == text
    )


@pytest.mark.parametrize("seed", range(4))
def test_an_amount_on_hatched_paper_is_read(base, seed):
    assert base.with_pattern(r"\d+").read(paper.hatched(word("4750"), np.random.default_rng(seed))).text == "4750"


@pytest.mark.parametrize("change", [paper.broad_pen, lambda grey, _: grey], ids=["broad", "fine"])
def test_a_lone_digit_is_read(base, change):
    digits = base.with_pattern(r"\d")
    assert [digits.read(change(word(digit), np.random.default_rng(0))).text for digit in "1074"] == list("1074")


def test_a_pattern_makes_no_digit_of_a_ruling(base):
    grey, baseline, _ = draw_line("  250  ", 1, joined=False)
    grey[:, -14:-12] = 60
    assert base.with_pattern(r"\d+").read(Scan(grey, baseline=baseline)).text == "250"


def extractor_for(folder, reference=FORM.blank, more=""):
    save_image(reference, folder / "blank.png")
    fields = [f"[fields.{name}]\nbox = {list(box)}\n" for name, box in FORM.boxes.items()]
    ticks = [f"[fields.{name}]\nbox = {list(box)}\ntick = true\n" for name, box in BOXES.items()]
    (folder / "t.toml").write_text("\n".join(['reference = "blank.png"', *ticks, *fields, more]))
    return open_extractor("base", folder / "t.toml", Environment.read())


@pytest.fixture(scope="module")
def extractor(tmp_path_factory):
    return extractor_for(tmp_path_factory.mktemp("form"))


def marked(level, sheet=FORM.blank):
    for name, kind in MARKS.items():
        sheet = mishaps.with_mark(sheet, BOXES[name], kind, np.random.default_rng(0), level)
    return sheet


def cells_of(extractor, sheet):
    (record,) = records_of(extractor.read(PageSource("", sheet)))
    assert not record.error
    return record.fields


@pytest.mark.parametrize("level", [40, 165], ids=["ink", "pencil"])
def test_crosses_rings_and_shading_are_ticks(extractor, level):
    cells = cells_of(extractor, mishandle(marked(level), np.random.default_rng(1)))
    assert {name for name, cell in cells.items() if cell.text} == set(MARKS)
    assert min(cell.confidence for cell in cells.values()) > 0.5
    assert len({cell.confidence for cell in cells.values()}) > len(BOXES) / 2, "they come from evidence"


@pytest.mark.parametrize("mishap", mishaps.MISHAPS, ids=lambda mishap: mishap.__name__)
def test_an_empty_form_stays_empty_and_a_marked_one_marked(extractor, mishap):
    for sheet, ticked in ((FORM.blank, {}), (marked(40), MARKS)):
        cells = cells_of(extractor, mishap(mishandle(sheet, np.random.default_rng(2)), np.random.default_rng(5)))
        assert {name: cell.text for name, cell in cells.items() if cell.text != ""} == dict.fromkeys(ticked, "x")


def test_a_marked_reference_makes_no_sure_mistake(tmp_path):
    extractor = extractor_for(tmp_path, marked(40))
    empty = cells_of(extractor, mishandle(FORM.blank, np.random.default_rng(1)))
    assert [name for name, cell in empty.items() if cell.text and cell.confidence >= 0.5] == []
    alike = cells_of(extractor, mishandle(marked(40), np.random.default_rng(1)))
    assert [
        name for name in MARKS if MARKS[name] != "ring" and not alike[name].text and alike[name].confidence >= 0.5
    ] == []


@pytest.mark.parametrize(("written", "listed"), [("04109", "04108"), ("01067", "1067")])
def test_a_tie_does_not_overrule_what_is_clearly_written(written, listed, tmp_path):
    (tmp_path / "ties.csv").write_text(f"sacks,crates\n{listed},Leipzig\n80331,Munich\n50667,Cologne\n")
    extractor = extractor_for(tmp_path, more="pattern = '\\d{5}'\n[[ties]]\ntable = 'ties.csv'")
    cells = cells_of(
        extractor, fill_form(FORM, {"sacks": word(written), "crates": word("Leipzig")}, np.random.default_rng(0))
    )
    assert (cells["sacks"].text, cells["sacks"].confidence < 0.5, cells["crates"].text) == (written, True, "Leipzig")
    assert any("leading zeros" in warning for warning in extractor.warnings()) == (listed == "1067")
