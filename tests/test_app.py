"""`inkstream open` in a real browser, on synthetic pages."""

import csv
import sqlite3
import time
from contextlib import closing
from dataclasses import replace

import docx
import httpx
import numpy as np
import openpyxl
import pypdfium2
import pytest
from browser import Server, Tab, chromium, serving
from conftest import until
from PIL import Image

import inkstream
from inkstream.app.workspace import call_to_open
from inkstream.collection.guidance import Guidance
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.page.lots import lot_of, split_of
from inkstream.page.parts import Block
from inkstream.review.call import Call
from inkstream.synthetic.corpus import draw_word
from inkstream.synthetic.forms import write_form_stack
from inkstream.synthetic.pages import write_page

TEXTS = ["Dear Mr Backhouse", "please pay the bearer", "two hundred and six pounds", "before the end of March"]


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def scan_of(folder, name, texts, **options):
    return write_page(folder / f"{name}.xml", texts, writer=1, **options).with_suffix(".png")


def arabic_scan(path, texts):
    sheet = Image.new("L", (1000, 420), 255)
    for row, text in enumerate(texts):
        right = 940
        for word in (Image.fromarray(draw_word(word, 1)[0]) for word in text.split()):
            right -= word.width + 15
            sheet.paste(
                word.point(lambda level: 255 if level > 170 else level), (right, 110 + 150 * row - word.height // 2)
            )
    sheet.save(path)
    return path


def texts_in(tab):
    return tab.page.eval_on_selector_all("#text textarea", "fields => fields.map(field => field.value)")


def stored(folder):
    return next(inkstream.Collection(folder).pages())


def add(tab, language, *scans):
    tab.page.select_option("#language", language)
    with tab.page.expect_file_chooser() as choosing:
        tab.page.click("text=Add scans")
    choosing.value.set_files(scans)


def open_first_page(tab):
    tab.page.click(".card:has-text('checked')", timeout=120_000)
    tab.page.wait_for_selector(".field.present")
    tab.settle()


def exported(tab, format):
    tab.page.click("button[data-view=export]")
    tab.page.check(f"[value={format}]")
    tab.press("Enter")
    with tab.page.expect_download() as download:
        tab.page.click(f"#download:has-text('.{format}')", timeout=60_000)
    return download.value.path()


def test_from_an_empty_collection_to_a_corrected_word_file_and_pdf(browser, tmp_path):
    folder = tmp_path / "letters"
    (tmp_path / "notes.txt").write_text("no scan")
    with Server("open", folder) as server:
        tab = Tab(browser, server.address, ".empty:visible")
        tab.look("empty")
        add(tab, "en", scan_of(tmp_path, "letter", TEXTS), tmp_path / "notes.txt")
        tab.page.wait_for_selector("#message:has-text('notes.txt: not an image')")
        tab.page.wait_for_selector(".card:has-text('0 of 4 lines checked')", timeout=120_000)
        tab.look("pages")
        open_first_page(tab)
        assert [text.lower() for text in texts_in(tab)] == [text.lower() for text in TEXTS]
        tab.enter("<b>Dear</b> Mr Backhouse,")
        tab.type("please pay the baker")
        time.sleep(1)
        server.kill()
        assert [(line.text, line.is_checked) for line in stored(folder).lines[:2]] == [
            ("<b>Dear</b> Mr Backhouse,", True),
            ("please pay the baker", False),
        ]
        assert [sample.text for sample in read_corpus(folder).samples] == ["<b>Dear</b> Mr Backhouse,"]

        tab.page.keyboard.type(" now")
        tab.page.wait_for_selector("#saved:text('Not saved yet')")
        tab.page.goto("about:blank")
        server.start()
        tab.page.goto(server.address)
        until(lambda: stored(folder).lines[1].text == "please pay the baker now", 30)
        open_first_page(tab)

        other = Tab(browser, tab.page.url, ".field.present")
        other.stop_polling()
        tab.enter("please pay the bearer at once")
        other.enter("something else")
        assert stored(folder).lines[1].text == texts_in(other)[1] == "please pay the bearer at once"
        assert "“something else” was not saved" in other.page.inner_text("#refused")
        with closing(sqlite3.connect(folder / "collection.db")) as database:
            assert ("something else",) in database.execute("select text from corrections").fetchall()
        other.press("Alt+u")
        until(lambda: texts_in(tab)[1] == "something else", 20)
        other.page.close()

        tab.press("Alt+s")
        tab.enter("Marsh")
        tab.page.fill("#least", "0")
        tab.page.wait_for_selector("#hits li.present:has-text('line 4')")
        tab.look("search")
        tab.press("Alt+a")
        last = stored(folder).lines[3]
        assert (last.text, last.is_checked) == ("before the end of Marsh", False)
        assert inkstream.Collection(folder).search("marsh")[0].probability == 1
        tab.page.click("#hits li.accepted img")
        tab.page.wait_for_selector(f".field.present[data-id='{last.id}']")
        tab.look("page")

        final = stored(folder).text.splitlines()
        assert [paragraph.text for paragraph in docx.Document(str(exported(tab, "docx"))).paragraphs] == final
        tab.look("export")
        with closing(pypdfium2.PdfDocument(exported(tab, "pdf"))) as pdf:
            assert pdf[0].get_textpage().get_text_range().split() == " ".join(final).split()


def test_every_line_tool_and_its_undoing(browser, tmp_path):
    folder = tmp_path / "letters"
    with serving(call_to_open(folder)) as (address, _):
        tab = Tab(browser, address)
        add(tab, "en", scan_of(tmp_path, "letter", TEXTS))
        open_first_page(tab)
        read = texts_in(tab)
        first = stored(folder)

        def chosen():
            box = tab.page.locator("polygon.chosen").bounding_box()
            return np.array([box["x"], box["y"]]), np.array([box["width"], box["height"]])

        tab.press("ArrowDown", "ArrowDown", *["ArrowRight"] * len("two hundred"), "Alt+k")
        assert texts_in(tab)[2:4] == ["two hundred", "and six pounds"]
        assert not any(line.correction for line in stored(folder).lines)  # the halves were read
        tab.type("200")
        tab.press("Alt+m")
        assert texts_in(tab)[2] == "200 and six pounds"
        assert stored(folder).lines[2].reading.text == TEXTS[2]
        tab.press("Alt+ArrowDown")
        assert texts_in(tab) == [*read[:2], read[3], "200 and six pounds"]

        tab.page.click("#text textarea >> nth=1")
        corner, size = chosen()
        tab.press("Alt+r")
        assert len(texts_in(tab)) == 3
        tab.drag(corner, corner + size)
        assert len(texts_in(tab)) == 3  # dragging pans
        tab.drag(corner + size, corner)
        tab.press("Alt+l")
        tab.drag(corner, corner + size)
        assert texts_in(tab)[1] == read[1]

        corner, size = chosen()
        tab.drag(corner + size * [1, 0.5], corner + size * [0.67, 0.5])
        assert texts_in(tab)[1] == "please pay the"
        tab.drag(corner + size * 0.3, corner + size * [0.63, 0.3])
        assert texts_in(tab)[1].endswith("ay the bearer")
        before = stored(folder).lines[1].box
        tab.press("Escape", "ArrowLeft", "ArrowLeft")
        until(lambda: stored(folder).lines[1].box[0] < before[0], 20)
        tab.press("Escape", "Alt+x")
        assert stored(folder).lines[1].illegible

        corner, size = chosen()
        tab.press("Alt+Equal")
        assert chosen()[1] == pytest.approx(1.25 * size, 0.05)
        last = stored(folder)
        for key, page in (("Alt+z", first), ("Alt+y", last)):
            while tab.page.is_enabled(f"[data-key='Alt+Key{key[-1].upper()}']"):
                tab.press(key)
            now = stored(folder)
            assert [(line.id, line.outline, line.correction) for line in now.lines] == [
                (line.id, line.outline, line.correction) for line in page.lines
            ]

        tab.page.click("#text textarea >> nth=0")
        tab.press("End", "Alt+o")
        offered = tab.page.inner_text(".readings [role=option] >> nth=0")
        tab.look("readings")
        tab.press("ArrowDown", "Enter")
        assert texts_in(tab)[0] == f"Dear Mr {offered}" != read[0]


def test_a_scan_is_turned_and_its_lines_found_again_around_what_was_typed(browser, tmp_path):
    scan = scan_of(tmp_path, "letter", TEXTS)
    Image.open(scan).rotate(90, expand=True).save(scan)
    with serving(Call("base", (str(scan),), tmp_path / "letters", page=True, language="en")) as (address, _):
        tab = Tab(browser, address)
        open_first_page(tab)
        box = tab.page.locator("polygon.chosen").bounding_box()
        assert box["width"] > 3 * box["height"]
        read = texts_in(tab)
        tab.enter("Dear Sir")
        tab.press("Alt+w", "Alt+w", "Alt+h")
        assert (stored(tmp_path / "letters").rotation, texts_in(tab).count("Dear Sir"), len(texts_in(tab))) == (
            90,
            1,
            4,
        )
        assert texts_in(tab) != ["Dear Sir", *read[1:]]
        tab.press("Alt+w", "Alt+w", "Alt+h")
        assert texts_in(tab) == ["Dear Sir", *read[1:]]


def test_arabic_is_split_from_the_right_and_exported(browser, tmp_path):
    folder = tmp_path / "letters"
    with serving(call_to_open(folder)) as (address, _):
        tab = Tab(browser, address)
        add(tab, "ar", arabic_scan(tmp_path / "letter.png", ["واحد ثلاثة خمسة سبعة", "عشرة تسعة ثمانية"]))
        open_first_page(tab)
        assert tab.page.eval_on_selector(".present textarea", "field => getComputedStyle(field).direction") == "rtl"
        tab.type("واحد ثلاثة خمسة سبعة")
        tab.press(*["ArrowRight"] * len("خمسة سبعة"), "Alt+k")
        right, left, _ = stored(folder).lines
        assert (right.text, left.text, right.box[0] >= left.box[2] - 12) == ("واحد ثلاثة", "خمسة سبعة", True)
        tab.enter("واحد 12 ثلاثة")
        tab.look("arabic")
        tab.press("Alt+s")
        tab.enter("ثلاثة")
        assert tab.page.inner_text("#hits li.present strong") == "100%"
        first = docx.Document(str(exported(tab, "docx"))).paragraphs[0]
        assert (first.text, "<w:bidi/>" in first._p.xml) == ("واحد 12 ثلاثة", True)


def test_corrected_forms_reach_the_workbook(stores, browser, cli, tmp_path):
    template = write_form_stack(tmp_path / "forms", 2)
    (tmp_path / "forms/pairs.csv").write_text("crates,sacks\nfive,six\nnine,three\nseven,ten\n")
    template.write_text(f'{template.read_text()}\n[[ties]]\ntable = "pairs.csv"\n')
    folder = tmp_path / "stack"
    assert (
        cli("collect", "base", tmp_path / "forms/scans", "--into", folder, "--template", template, "--json").json[
            "read"
        ]
        == 2
    )
    with serving(call_to_open(folder)) as (address, workspace):
        tab = Tab(browser, address)
        open_first_page(tab)
        assert texts_in(tab) == ["five", "six"]
        tab.enter("seven")
        tab.page.wait_for_selector(".tie.wrong:has-text('seven, ten')")
        tab.look("form")
        tab.press("Alt+Shift+Digit1", "Enter", "Space", "Enter")
        sheet = openpyxl.load_workbook(exported(tab, "xlsx").open("rb")).active
        assert [row[3:6] for row in sheet.iter_rows(min_row=2, values_only=True)] == [
            ("seven", "ten", None),
            ("nine", "three", None),
        ]
        assert sorted(sample.text for sample in read_corpus(workspace.review.data_set()).samples) == ["seven", "ten"]
    assert cli("collect", "base:published", "--into", folder, "--json").json["read"] == 2
    inkstream.Collection(folder).export(tmp_path / "out", "csv")
    rows = list(csv.DictReader((tmp_path / "out/stack.csv").open(encoding="utf-8-sig")))
    assert [(row["crates"], row["sacks"]) for row in rows] == [("seven", "ten"), ("nine", "three")]


def test_the_error_rate_counts_only_a_fair_draw_that_the_model_has_not_seen(tmp_path):
    folder = tmp_path / "letters"
    with serving(Call("base", (str(scan_of(tmp_path, "letter", TEXTS)),), folder, page=True)) as (_, workspace):
        review = workspace.review
        review.reading.stop()
        page = next(iter(review.editor.pages))
        lines = tuple(replace(page.lines[0], id=f"{number:024}") for number in range(200))
        review.editor.pages.change(page.digest, lambda page: replace(page, blocks=(Block(lines),)))
        review.editor.pages.mark_read(page.digest, "read")
        drawn = sorted((line.id for line in lines if split_of(line.id) != "train"), key=lot_of)

        def check(ids):
            for id in ids:
                review.write("tab", id, review.item(id)["version"], lines[0].text, True)

        check(drawn[1:])  # as someone would who leaves out what is hard
        assert review.error_rate()["drawn"] == 0
        check(drawn[:1])
        measured = review.error_rate()
        assert (measured["drawn"], measured["rate"]) == (sum(split_of(id) == "test" for id in drawn), 0)
        assert measured["interval"][1] > 0
        Guidance("a model that was trained elsewhere").store(review.database, "its digest")
        assert review.error_rate()["drawn"] == 0


def test_uploads_are_bounded_and_stay_in_the_folder_of_scans(tmp_path, monkeypatch):
    scan = scan_of(tmp_path, "letter", TEXTS[:1])
    monkeypatch.setattr("inkstream.app.server.MAX_UPLOAD", 100_000)
    with serving(call_to_open(tmp_path / "letters")) as (address, _):

        def upload(name, content):
            own = {"Origin": address.rsplit("/", 2)[0]}
            return httpx.post(f"{address}api/scans", params={"name": name}, content=content, headers=own)

        assert upload("large.png", bytes(100_001)).status_code == 413
        assert upload("letter.xml", scan.with_suffix(".xml").read_bytes()).status_code == 400
        assert upload("cut.png", scan.read_bytes()[:200]).status_code == 400
        contents = (scan.read_bytes(), scan.read_bytes(), scan.read_bytes() + b" ")
        assert [upload("../../a.png", content).json()["name"] for content in contents] == ["a.png", "a.png", "a-2.png"]
    assert sorted(path.name for path in (tmp_path / "letters/scans").iterdir()) == ["a-2.png", "a.png"]
