"""Forms and tables, from a template and scans to a table. All are synthetic."""

import re
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from conftest import QUICK
from PIL import Image, ImageDraw

import inkstream
from inkstream.environment import Environment
from inkstream.formats.page_sources import pages_of
from inkstream.forms.registration import Registrar
from inkstream.forms.template import read_template
from inkstream.image.regions import map_points
from inkstream.page.views import records_of
from inkstream.storage.opening import open_extractor
from inkstream.storage.records import record_row, record_table
from inkstream.synthetic.corpus import draw_word
from inkstream.synthetic.forms import draw_form, fill_form, mishandle, save_image, write_form_stack
from inkstream.synthetic.glyphs import dejavu
from inkstream.synthetic.pages import draw_line

SIZE = (1654, 1100)
FORM = draw_form(4, ("Crates", "Sacks"), SIZE)


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    return write_form_stack(tmp_path_factory.mktemp("forms"), 3).parent


@pytest.fixture(scope="module")
def typed(stack):
    return pd.read_csv(stack / "typed.csv", keep_default_na=False).drop(columns="input").to_dict("records")


def texts(record):
    return {name: cell.text for name, cell in record.fields.items()}


def filled(seed, ticked=False, **words):
    rng = np.random.default_rng(seed)
    return fill_form(FORM, {name: draw_line(text, 1, joined=False)[0] for name, text in words.items()}, rng, ticked)


def read(template, grey, model="base"):
    return records_of(open_extractor(model, template, Environment.read()).read(pages_of(grey)[0]))


def template_with(folder, text, reference=FORM.blank):
    save_image(reference, folder / "blank.png")
    boxes = {name: list(box) for name, box in FORM.boxes.items()}
    (folder / "t.toml").write_text(
        'reference = "blank.png"\n' + re.sub(r"@(\w+)", lambda name: str(boxes[name[1]]), text)
    )
    return folder / "t.toml"


def test_scanned_and_photographed_forms_give_their_fields(stack, typed, cli):
    done = cli("extract", "base", stack / "template.toml", stack / "scans", "--json", "--min-confidence", 0.5)
    assert [{name: cell["text"] for name, cell in row["fields"].items()} for row in done.lines] == typed
    assert (done.code, [(row["page"], row["row"], row["error"]) for row in done.lines]) == (0, [(1, 1, None)] * 3)
    for row in done.lines:
        cell = row["fields"]["crates"]
        assert (np.ptp(Image.open(row["input"]).crop(cell["box"])) > 60, cell["review"]) == (True, False)


@pytest.mark.parametrize("turns", range(4))
def test_registration_finds_a_known_turn(turns, stack):
    marked = np.maximum(FORM.blank, 20)
    marked[900:909, 1400:1409] = 1
    scan = np.ascontiguousarray(np.rot90(np.pad(marked, ((70, 0), (0, 30)), constant_values=255), turns))
    matrix, _ = Registrar(read_template(stack / "template.toml")).register(scan)
    assert map_points(matrix, np.array([[1404, 904]]))[0] == pytest.approx(
        np.median(np.argwhere(scan == 1), axis=0)[::-1], abs=1.5
    )


def test_another_form_a_blank_page_and_a_bad_file_are_named_errors(stack, cli, tmp_path):
    save_image(draw_form(9, ("Crates", "Sacks"), SIZE).blank, tmp_path / "a.png")  # the same title and labels
    save_image(np.full((900, 700), 240, np.uint8), tmp_path / "b.png")
    (tmp_path / "c.png").write_bytes(b"no image")
    done = cli("extract", "base", stack / "template.toml", tmp_path, stack / "scans/1.jpg", "--json")
    causes = ["is not the form of template.toml", "blank", "not an image"]
    assert [(cause in row["error"], row["fields"]) for cause, row in zip(causes, done.lines, strict=False)] == [
        (True, {})
    ] * 3
    assert (done.code, done.lines[3]["error"]) == (1, None)


def test_writing_that_strays_is_kept_and_a_filled_sheet_serves_as_the_reference(tmp_path):
    template = template_with(
        tmp_path,
        "[fields.crates]\nbox = @crates\n[fields.sacks]\nbox = @sacks",
        filled(1, crates="forty", sacks="nine"),
    )
    word = draw_line("Bergen", 1, joined=False)[0]
    _, top, right, bottom = FORM.boxes["crates"]
    sheet = FORM.blank.copy()
    x, y = right + 45 - word.shape[1], bottom + 25 - len(word)
    sheet[y : y + len(word), x : x + word.shape[1]] &= np.where(word < 150, word, 255).astype(np.uint8)
    (record,) = read(template, sheet)
    assert texts(record) == {"crates": "Bergen", "sacks": ""}
    assert record.fields["crates"].box[2] > right and record.fields["crates"].box[1] > top


def test_tied_fields_are_decided_together(tmp_path):
    (tmp_path / "places.csv").write_text("Crates;Sacks\n10115;Berlin\n70115;Bremen\n28195;Bonn\n")
    template = template_with(
        tmp_path, '[fields.crates]\nbox = @crates\n[fields.sacks]\nbox = @sacks\n[[ties]]\ntable = "places.csv"'
    )
    extractor = open_extractor("base", template, Environment.read())

    def decided(**words):
        return records_of(extractor.read(pages_of(filled(2, **words))[0]))[0]

    assert texts(decided(crates="70115", sacks="Bremen")) == {"crates": "70115", "sacks": "Bremen"}
    assert texts(decided(crates="10115", sacks="Berlen")) == {"crates": "10115", "sacks": "Berlin"}
    unlisted = decided(crates="70116", sacks="Bremen")
    assert (texts(unlisted)["crates"], unlisted.doubtful(0.5)) == ("70116", ["crates", "sacks"])
    assert decided(crates="28195", sacks="Berlin").doubtful(0.5) == ["crates", "sacks"]
    assert decided(crates="28195", sacks="Bonn").doubtful(0.5) == []
    assert texts(decided(sacks="Bonn")) == {"crates": "", "sacks": "Bonn"}


def test_a_field_may_have_its_own_model_or_a_pattern(tmp_path, latin_model):
    shutil.copytree(latin_model, tmp_path / "words")
    template = template_with(
        tmp_path, "[fields.crates]\nbox = @crates\nmodel = 'words'\n[fields.sacks]\nbox = @sacks\npattern = '\\d{3}'"
    )
    sheet = fill_form(
        FORM,
        {"crates": draw_word("seven", 2)[0], "sacks": draw_line("1O5", 1, joined=False)[0]},
        np.random.default_rng(0),
    )
    assert texts(read(template, sheet)[0]) == {"crates": "seven", "sacks": "105"}


WRONG = {
    "[fields.a]\nbox = [1, 2, 3]": "fields.a.box: expected four numbers",
    "[fields.a]\nbox = [500, 400, 300, 80]": "fields.a.box: [500, 400, 300, 80] has no room",
    "[fields.a]\nbox = [0, 0, 9000, 50]": "outside the reference, which has 1654×1100",
    "[fields.a]\nlexicon = 'x.txt'": "fields.a.box: is missing",
    "[fields.a]\nbox = @crates\nlexikon = 'x.txt'": "fields.a.lexikon: unknown key; did you mean lexicon?",
    "[fields.a]\nbox = @crates\nlexicon = 'x.txt'": "fields.a.lexicon: ",
    "[fields.a]\nbox = @crates\npattern = '(a'": "fields.a.pattern: the pattern (a is not valid",
    "[fields.a]\nbox = @crates\npattern = '(?=a)b'": "fields.a.pattern: the pattern (?=a)b: looking ahead",
    "[fields.a]\nbox = @crates\nlanguage = 'klingon'": "fields.a.language: ",
    "[fields.a]\nbox = @crates\nmodel = 'nowhere'": "fields.a.model: ",
    "[fields.a]\nbox = @crates\ntick = 'yes'": "fields.a.tick: expected true or false",
    "[fields.page]\nbox = @crates": "fields.page: the table of results has such a column",
    "[columns.a]\nbox = @crates": "rows: is missing",
    "rows = 'b'\n[columns.a]\nbox = @crates": "rows: 'b' is none of the columns",
    "[fields.a]\nbox = @crates\n[[ties]]\ntable = 'x.csv'\nfields = ['a', 'b']": "ties.1.fields: 'b' is none of a",
    "": "fields: there are none",
}


@pytest.mark.parametrize("text", WRONG, ids=WRONG.values())
def test_a_wrong_template_names_the_key_and_the_cause(text, tmp_path):
    template = template_with(tmp_path, text)
    with pytest.raises(inkstream.ConfigError) as raised:
        inkstream.extract("base", template, [])
    assert str(raised.value).startswith(f"{template}: ") and WRONG[text] in str(raised.value)


def test_named_regions_serve_as_a_template(tmp_path):
    save_image(FORM.blank, tmp_path / "blank.png")
    left, top, right, bottom = FORM.boxes["sacks"]
    (tmp_path / "blank.xml").write_text(
        '<PcGts><Page imageFilename="blank.png" imageWidth="1654" imageHeight="1100">'
        '<TextRegion id="r1" custom="structure {type:town;}">'
        f'<Coords points="{left},{top} {right},{top} {right},{bottom} {left},{bottom}"/></TextRegion></Page></PcGts>'
    )
    assert texts(read(tmp_path / "blank.xml", filled(3, sacks="Berlin"))[0]) == {"town": "Berlin"}


ENTRIES = [
    ("12", ["Anna Berg", "of Bonn"], "40"),
    ("13", ["Paul Roth"], ""),
    ("14", ["Emma Klein", "and her son"], "75"),
]


def draw_table(rulings, entries=()):
    sheet = Image.new("L", (1300, 1100), 240)
    pen = ImageDraw.Draw(sheet)
    for y in (100, 200, 1000):
        pen.line((rulings[0], y, rulings[-1], y), 30, 4)
    for x, heading in zip(rulings, ("Number", "Name and home of the party", "Fee paid", ""), strict=True):
        pen.line((x, 100, x, 1000), 30, 3)
        pen.text((x + 25, 135), heading, 30, dejavu(30))
    grey = np.array(sheet)
    y = 230
    for number, lines, fee in entries:
        cells = [(0, 0, number), (2, 0, fee), *((1, 105 * place, line) for place, line in enumerate(lines))]
        for column, down, text in (cell for cell in cells if cell[2]):
            word, baseline, _ = draw_line(text, 1, joined=False)
            top = y + down + 70 - round(baseline[:, 1].mean())
            place = grey[top : top + len(word), rulings[column] + 15 :][:, : word.shape[1]]
            np.minimum(place, np.where(word < 170, word, 255).astype(np.uint8), out=place)
        y += 105 * len(lines) + 20
    return grey


@pytest.fixture(scope="module")
def register(tmp_path_factory):
    folder = tmp_path_factory.mktemp("register")
    columns = {"number": (100, 330), "name": (330, 950), "fee": (950, 1200)}
    stated = "".join(
        f"[columns.{name}]\nbox = [{left}, 205, {right}, 995]\n" for name, (left, right) in columns.items()
    )
    save_image(mishandle(draw_table((100, 310, 975, 1200), ENTRIES), np.random.default_rng(3)), folder / "scan.png")
    return template_with(folder, f'rows = "number"\n{stated}', draw_table((100, 330, 950, 1200)))


def test_another_printing_of_a_table_gives_a_row_for_each_entry(register, cli, tmp_path):
    records = inkstream.extract("base:published", register, register.parent / "scan.png")
    assert list(map(texts, records)) == [
        {"number": number, "name": " ".join(lines), "fee": fee} for number, lines, fee in ENTRIES
    ]
    assert [record.row for record in records] == [1, 2, 3]
    assert "is not the form" in read(register, FORM.blank)[0].error
    assert (
        cli("inspect", "base", register.parent / "scan.png", "--template", register, "--out", tmp_path / "a.png").code
        == 0
    )
    assert np.ptp(np.asarray(Image.open(tmp_path / "a.png").convert("RGB")), axis=2).max() > 100


def test_a_workbook_grows_keeps_corrections_and_is_a_data_set(stores, stack, typed, cli, tmp_path):
    inbox = shutil.copytree(stack / "scans", tmp_path / "inbox", ignore=shutil.ignore_patterns("3.jpg"))
    table = tmp_path / "forms.xlsx"
    arguments = ("extract", "base", stack / "template.toml", inbox, "--table", table, "--json")
    assert cli(*arguments).json["read"] == 2
    book = openpyxl.load_workbook(table)
    book.active["D2"] = "corrected"
    book.save(table)
    shutil.copy(stack / "scans/3.jpg", inbox)
    done = cli(*arguments).json
    assert (done["read"], done["known"]) == (1, 2)
    assert pd.read_excel(table)["crates"].tolist() == ["corrected", typed[1]["crates"], typed[2]["crates"]]
    (inbox / "1.jpg").rename(tmp_path / "away.jpg")
    assert cli("extract", "base", stack / "template.toml", inbox / "1.jpg", "--table", table).code == 1
    (tmp_path / "away.jpg").rename(inbox / "1.jpg")
    run = inkstream.train(table, tmp_path / "model", template=stack / "template.toml", settings=QUICK)
    labels = {
        "corrected",
        *(row[name] for row in typed for name in ("sacks",)),
        typed[1]["crates"],
        typed[2]["crates"],
    } - {""}
    assert (run["skipped"], set((tmp_path / "model/lexicon.txt").read_text().split())) == ([], labels)


def test_a_typed_table_is_matched_with_its_entries(stores, register, tmp_path):
    rows = "".join(
        f"{register.parent / 'scan.png'},{number},{' '.join(lines)},{fee or 9}\n" for number, lines, fee in ENTRIES
    )
    (tmp_path / "typed.csv").write_text(f"scan,Number,Name,Fee\n{rows}")
    run = inkstream.train(tmp_path, tmp_path / "model", template=register, settings=QUICK | {"data.labels": "words"})
    assert [entry["error"] for entry in run["skipped"] if "row 2, fee" in entry["input"]] == [
        "no writing was found for '9'"
    ]
    assert "Anna Berg of Bonn" in (tmp_path / "model/lexicon.txt").read_text().splitlines()


@pytest.mark.parametrize("suffix", [".xlsx", ".csv", ".parquet"])
def test_labels_stay_text_and_doubtful_cells_are_marked(suffix, tmp_path):
    path = tmp_path / f"t{suffix}"
    record = inkstream.Record(
        "a.png", 1, 1, {"sum": inkstream.Cell("=1+1", 0.2, None), "code": inkstream.Cell("007", 0.99, None)}
    )
    table = record_table(["sum", "code"], path)
    table.update(path, (), [record_row(record, ["sum", "code"], "d", 0.9)])
    (row,) = table.rows(path)
    assert (row["sum"], row["code"], row["review"]) == ("=1+1", "007", "sum")
    if suffix == ".xlsx":
        doubtful, sure = openpyxl.load_workbook(path).active["D2:E2"][0]
        assert (doubtful.data_type, doubtful.fill.fill_type, sure.fill.fill_type) == ("s", "solid", None)
    with pytest.raises(inkstream.StorageError, match="choose another name"):
        record_table(["sum"], path)


def test_what_cannot_be_seen_is_never_surely_empty(stack):
    sheet = FORM.blank.copy()
    for left, top, right, bottom in (FORM.boxes["crates"], FORM.tick):
        sheet[top:bottom, left:right] = 30
    left, top, _, _ = FORM.boxes["sacks"]
    word = draw_line("seven", 1)[0]
    sheet[top + 10 :, left + 60 :][: len(word), : word.shape[1]][word < 150] = 225
    (record,) = read(stack / "template.toml", sheet)
    assert (texts(record), record.doubtful(0.5)) == ({"crates": None, "sacks": "", "copy": "x"}, ["crates", "sacks"])
    assert texts(read(stack / "template.toml", 255 - filled(1, crates="nine"))[0])["crates"] == "nine"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (r'pattern = "\d{5}"', "single quotes"),
        (r'lexicon = "lists\names.txt"', "single quotes"),
        ("tick\u00a0= true", "no-break space"),
        ("lexicon =", "the value of lexicon is empty"),
        ('language = ""', "the value is empty"),
    ],
)
def test_a_template_is_refused_with_its_hidden_cause(line, cause, tmp_path):
    with pytest.raises(inkstream.ConfigError, match=cause):
        read_template(template_with(tmp_path, f"[fields.crates]\nbox = @crates\n{line}\n"))


def test_an_empty_cell_of_a_table_is_as_sure_as_it_is_clean():
    from inkstream.layout.lanes import Lane
    from inkstream.layout.tables.emptiness import StrayInk

    table = np.full((200, 300), 235, np.uint8)
    table[:, 98:101] = table[:, 198:201] = 30
    table[40:42, 130:132] = 30
    missed = draw_line("12", 1)[0]
    table[110 : 110 + len(missed), 110 : 110 + missed.shape[1]][missed[:90] < 150] = 60
    stray = StrayInk(table, [], 40)
    lanes = [
        Lane(np.array([[left, 0], [left, 200]]), np.array([[left + 100, 0], [left + 100, 200]])) for left in (0, 100)
    ]
    assert (
        stray.sureness(lanes[0], 0, 100)
        > stray.sureness(lanes[1], 0, 100)
        > 0.9
        > 0.5
        > stray.sureness(lanes[1], 100, 200)
    )
