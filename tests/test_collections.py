"""Collections, on synthetic pages: collecting, searching, correcting, exporting, and what they must survive."""

import json
import os
import re
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import docx
import numpy as np
import pypdfium2
import pytest
from conftest import QUICK, command, until
from lxml import etree
from PIL import Image
from public_fields import require_fields

import inkstream
from inkstream.collection import shards
from inkstream.collection.database import Database
from inkstream.collection.importing import import_file
from inkstream.collection.pages import Pages
from inkstream.collection.searching import Search
from inkstream.formats import iiif
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.formats.page_sources import pages_of
from inkstream.search.folding import Query
from inkstream.synthetic.corpus import draw_word
from inkstream.synthetic.pages import write_page

FIRST = ("Dear Mr Backhouse", "the books came today", "with many thanks")
SECOND = ("We met at the station", "and Backhouse was late")
STORED = Path(__file__).parent / "stored/format-2/collection"


def scan(path, texts, writer=1):
    write_page(path.with_suffix(".xml"), texts, writer, joined=False).unlink()
    return path


@pytest.fixture(scope="module")
def collected(stores, tmp_path_factory):
    folder = tmp_path_factory.mktemp("collected")
    scan(folder / "scans/first.png", FIRST)
    scan(folder / "scans/more/second.png", SECOND, 2)
    done = require_fields("collect", inkstream.collect("base", folder / "scans", folder / "letters", language="en"))
    assert (done["read"], done["known"], done["skipped"], done["warnings"]) == (2, 0, [], [])
    return folder.rename(folder.with_name(f"{folder.name}-moved"))


@pytest.fixture
def letters(collected, tmp_path, monkeypatch):
    """A copy, which has moved together with its scans."""
    monkeypatch.chdir(shutil.copytree(collected, tmp_path / "work"))
    return inkstream.Collection("letters")


def lines_of(collection):
    return [line for page in collection.pages() for line in page.lines]


def texts_of(collection):
    return [line.text for line in lines_of(collection)]


def places(collection, query):
    return sorted((Path(hit.input).name, hit.line) for hit in collection.search(query, min_probability=0.5))


def test_a_name_is_found_with_its_place(letters, cli):
    Path("queries.txt").write_text("stat*\n\nbooks came\n...\nzebra\n")
    done = cli(
        "search",
        "letters",
        "BACKHOUSE",
        "--queries",
        "queries.txt",
        "--min-probability",
        0.5,
        "--report",
        "r.html",
        "--json",
    )
    hits = require_fields("search", done.lines)
    assert sorted((hit["query"], hit["input"], hit["page"], hit["line"]) for hit in hits) == [
        ("BACKHOUSE", "scans/first.png", 1, 1),
        ("BACKHOUSE", "scans/more/second.png", 1, 2),
        ("books came", "scans/first.png", 1, 2),
        ("stat*", "scans/more/second.png", 1, 1),
    ]
    word = lines_of(letters)[0].words[2].box
    box = next(hit["box"] for hit in hits if hit["line"] == 1 and "first" in hit["input"])
    assert box[::2] == pytest.approx(word[::2], abs=20)
    assert (done.code, "'...' has no letter" in done.err, Path("r.html").read_text().count("<img")) == (1, True, 4)
    assert len(cli("search", "letters", "backhouse", "--top", 1, "--json").lines) == 1
    assert (letters.model, letters.language) == ("base", "en")


def test_search_needs_no_model_and_no_flow(letters):
    code = "import sys, inkstream; inkstream.Collection('letters').search('late'); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {"prefect", "mlflow", "onnxruntime", "torch"}.isdisjoint(modules)


def test_checked_lines_match_by_their_text_alone_and_drafts_by_what_was_typed(letters):
    first, second, third, *_ = lines_of(letters)
    letters.correct(first.id, "Dear Mrs Black-")
    letters.correct(second.id, "wood, the books came")
    letters.correct(third.id, "with many Tänks", checked=False)
    assert places(letters, "backhouse") == [("second.png", 2)]
    for query, line in (("blackwood", 1), ("black", 1), ("black-wood", 1), ("mrs black*", 1), ("tanks", 3)):
        assert [(hit.line, hit.probability) for hit in letters.search(query)][:1] == [(line, 1)]
    assert 0.5 < letters.search("many")[0].probability < 1
    letters.correct(first.id, None)
    assert len(places(letters, "backhouse")) == 2


def test_only_new_pages_are_read_and_moved_ones_are_found_again(letters, cli):
    letters.correct(lines_of(letters)[0].id, "mine")
    shutil.move("scans", "moved")
    shutil.copy("moved/first.png", "moved/copy.png")
    Path("moved/broken.png").write_text("no image")
    Image.new("L", (500, 500), 240).save("moved/blank.png")
    done = cli("collect", "base", "moved", "--into", "letters", "--json")
    assert (done.code, done.json["read"], done.json["known"]) == (1, 1, 2)
    assert [problem["input"] for problem in done.json["skipped"]] == ["moved/broken.png"]
    assert [Path(page.path).parts[0] for page in letters.pages()] == ["moved"] * 3
    assert (texts_of(letters)[0], letters.language) == ("mine", "en")


def test_a_rescan_replaces_a_page_unless_a_person_has_worked_on_it(letters):
    letters.correct(lines_of(letters)[0].id, "mine")
    scan(Path("scans/first.png"), ["a new first page"])
    scan(Path("scans/more/second.png"), ["a new second page"])
    done = inkstream.collect("base", "scans", "letters")
    assert texts_of(letters) == ["mine", *FIRST[1:], "a new first page", "a new second page"]
    assert "is kept too" in done["warnings"][0]
    assert len(letters.export("out")["files"]) == 3


def worked_on(letters):
    first, second, third, *_ = lines_of(letters)
    letters.correct(first.id, "Dear Mr <Backhouse> & Co")
    letters.remove_line(second.id)
    drawn = letters.add_line(next(letters.pages()), second.box)
    letters.correct(drawn, "a draft", checked=False)
    letters.reorder([third.id, first.id, drawn])
    return [FIRST[2], "Dear Mr <Backhouse> & Co", "a draft", *SECOND]


def test_another_model_reads_again_and_keeps_all_that_a_person_did(letters):
    wanted = worked_on(letters)
    before = lines_of(letters)
    assert inkstream.collect("base:published", [], "letters")["read"] == 2
    after = lines_of(letters)
    assert ([line.id for line in after], texts_of(letters)[:3]) == ([line.id for line in before], wanted[:3])
    assert ({line.model for line in after}.isdisjoint(line.model for line in before), after[2].reading.text) == (
        True,
        FIRST[1],
    )
    assert places(letters, "station") == [("second.png", 1)]
    again = inkstream.collect("base:published", [], "letters")
    assert (again["read"], again["known"], letters.model, len(list(Path("letters/evidence").iterdir()))) == (
        0,
        2,
        "base:published",
        1,
    )


def exported_text(path):
    if path.suffix == ".docx":
        return " ".join(paragraph.text for paragraph in docx.Document(path).paragraphs)
    if path.suffix == ".pdf":
        with pypdfium2.PdfDocument(path) as document:
            return " ".join(sorted(document[0].get_textpage().get_text_range().split()))
    if path.suffix == ".txt":
        return path.read_text()
    root = etree.parse(path).getroot()
    in_alto = [string.get("CONTENT") for string in root.iterfind(".//{*}String")]
    in_page = [text.text for text in root.iterfind(".//{*}TextLine/{*}TextEquiv/{*}Unicode")]
    return " ".join(in_alto or in_page) or "".join(root.find(".//{*}body").itertext())


@pytest.mark.parametrize(
    ("format", "suffix"),
    [
        ("txt", "txt"),
        ("docx", "docx"),
        ("pdf", "pdf"),
        ("alto", "xml"),
        ("page", "xml"),
        ("tei", "xml"),
        ("hocr", "hocr"),
    ],
)
def test_every_format_has_the_corrections_the_drawn_lines_and_the_order(format, suffix, letters, cli):
    wanted = " ".join(worked_on(letters)[:3]).split()
    done = require_fields("export", cli("export", "letters", "--out", "out", "--format", format, "--json").json)
    assert done["files"] == [f"out/first.{suffix}", f"out/more/second.{suffix}"]
    assert exported_text(Path(done["files"][0])).split() == (sorted(wanted) if format == "pdf" else wanted)
    if format == "tei":
        root = etree.parse("out/first.xml")
        zones = {"#" + zone.get("{http://www.w3.org/XML/1998/namespace}id") for zone in root.iterfind(".//{*}zone")}
        assert {mark.get("facs") for mark in root.iterfind(".//{*}lb")} == zones
        assert Path("out", root.find(".//{*}graphic").get("url")).is_file()


@pytest.mark.parametrize(("format", "schema"), [("alto", "alto*.xsd"), ("page", "page*.xsd")])
def test_exports_are_valid(format, schema, letters, corpora):
    import xmlschema

    worked_on(letters)
    xlink = {"http://www.w3.org/1999/xlink": str(corpora / "schemas/xlink.xsd")}
    official = xmlschema.XMLSchema(
        next((corpora / "schemas").glob(schema)), allow="local", validation="lax", locations=xlink
    )
    assert list(official.iter_errors(letters.export("out", format)["files"][0])) == []


def test_an_arabic_page_is_searched_and_comes_out_from_right_to_left_with_its_doubts(stores, tmp_path):
    lines = [draw_word(text, 1)[0] for text in ("ذهب الولد إلى المدرسة", "كتب الطالب درسه اليوم")]
    width = max(line.shape[1] for line in lines) + 40
    paper = int(np.median(lines[0]))
    padded = [np.pad(line, [(10, 10), (width - line.shape[1] - 20, 20)], constant_values=paper) for line in lines]
    Image.fromarray(np.vstack(padded)).save(tmp_path / "a.png")
    inkstream.collect("base", tmp_path / "a.png", tmp_path / "c", language="ar")
    collection = inkstream.Collection(tmp_path / "c")
    first, last = (collection.search(word)[0] for word in ("ذَهَب", "المدرسة"))
    assert (first.line, last.line, last.box[2] < first.box[0]) == (1, 1, True)
    paragraphs = docx.Document(collection.export(tmp_path / "out", "docx")["files"][0]).paragraphs
    assert all("<w:bidi/>" in paragraph._p.xml and paragraph.runs[0].font.rtl for paragraph in paragraphs)
    highlighted = [run.text for paragraph in paragraphs for run in paragraph.runs if run.font.highlight_color]
    assert highlighted == [word.text for line in lines_of(collection) for word in line.words if word.confidence < 0.6]


def test_an_export_replaces_no_edit_and_needs_scans_only_where_it_shows_them(letters):
    letters.export("out")
    Path("out/first.txt").write_text("typed elsewhere")
    Path("scans/first.png").unlink()
    assert "first.txt.1.bak" in letters.export("out")["warnings"][0]
    assert (Path("out/first.txt.1.bak").read_text(), letters.export("out")["warnings"]) == ("typed elsewhere", [])
    done = letters.export("out", "pdf")
    assert (len(done["files"]), "is missing" in done["skipped"][0]["error"]) == (1, True)
    assert len(letters.export("out", "tei")["files"]) == 2


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


@pytest.mark.parametrize("format", ["alto", "page"])
def test_an_export_that_was_edited_elsewhere_comes_back(format, letters):
    first, _, third, fourth, fifth = lines_of(letters)
    letters.export("out", format)
    letters.correct(third.id, "newer than the export")
    letters.remove_line(fourth.id)
    edit("out/first.xml", "books", "boots")
    Image.open("out/first.png").resize((900, 500)).save("out/first.png")  # as an editor may save it
    edit("out/more/second.xml", "p_", "dropped_")
    done = inkstream.collect("base", "out", "letters")
    assert texts_of(letters) == [FIRST[0], "the boots came today", "newer than the export", SECOND[1]]
    assert [line.is_checked for line in lines_of(letters)] == [False, True, True, False]
    assert (done["read"], lines_of(letters)[0].outline, lines_of(letters)[3].id) == (2, first.outline, fifth.id)

    letters.correct(lines_of(letters)[1].id, "newer than the edit")
    assert inkstream.collect("base", "out", "letters")["known"] == 2
    edit("out/first.xml", "Dear", "Near")
    inkstream.collect("base", "out", "letters")
    assert texts_of(letters)[:2] == ["Near Mr Backhouse", "newer than the edit"]
    inkstream.collect("base", "out", "another")
    assert [line.is_checked for line in lines_of(inkstream.Collection("another"))] == [True, True, False, False, False]


def take(collection, file):
    """What `collect` does with an ALTO or PAGE file, short of reading its new lines."""
    notes = []
    import_file(Database(collection.folder), Path(file), Path(file), notes)
    return notes


def edit_tree(path, change):
    tree = etree.parse(path)
    change(tree.getroot(), tree.findall(".//{*}TextLine"))
    tree.write(path)


def test_each_import_takes_what_has_changed_in_its_file_since_the_last(letters):
    letters.export("out", "alto")
    shutil.copytree("out", "untouched")
    for old, new in (("books", "boots"), ("boots", "boats"), ("boats", "boots")):
        edit("out/first.xml", old, new)
        take(letters, "out/first.xml")
    take(letters, "untouched/first.xml")
    assert texts_of(letters)[1] == "the boots came today"
    edit("out/first.xml", "boots", "books")
    take(letters, "out/first.xml")
    assert (texts_of(letters)[1], lines_of(letters)[1].correction) == (FIRST[1], None)

    edit_tree("out/first.xml", lambda _, lines: [word.set("CONTENT", "") for word in lines[2].iterfind("{*}String")])
    take(letters, "out/first.xml")
    assert lines_of(letters)[2].correction.text == ""
    letters.correct(lines_of(letters)[2].id, "typed since")
    letters.correct(lines_of(letters)[0].id, "typed too")
    edit("out/first.xml", "Dear", "Near")
    assert take(letters, "out/first.xml") == [
        "out/first.xml: replaces the correction 'typed too' by 'Near Mr Backhouse'"
    ]
    take(letters, Path("out").rename("moved") / "first.xml")
    assert texts_of(letters)[:3] == ["Near Mr Backhouse", FIRST[1], "typed since"]


def test_an_export_comes_back_without_its_picture_and_keeps_the_order_that_was_set_since(letters):
    before = lines_of(letters)[:3]
    letters.export("out", "page")
    letters.reorder([line.id for line in before[::-1]])
    Path("out/first.png").unlink()

    def change(_, lines):
        lines[0].find("{*}Baseline").set("points", "40,60 300,90")
        lines[1].find("{*}TextEquiv/{*}Unicode").text = ""
        lines[2].set("id", "redrawn")

    edit_tree("out/first.xml", change)
    take(letters, "out/first.xml")
    third, second, first = lines_of(letters)[:3]
    assert (third, second.text, second.drawn, first.baseline) == (before[2], "", False, ((40, 60), (300, 90)))


def test_an_empty_layer_or_an_unsegmented_file_changes_nothing(letters):
    letters.correct(lines_of(letters)[0].id, "mine")
    before = lines_of(letters)
    letters.export("out", "alto")
    edit_tree("out/first.xml", lambda root, _: [word.set("CONTENT", "") for word in root.iterfind(".//{*}String")])
    write_page(Path("given/first.xml"), FIRST, 1, joined=False)
    edit_tree("given/first.xml", lambda _, lines: [line.getparent().remove(line) for line in lines])
    assert (take(letters, "out/first.xml"), take(letters, "given/first.xml"), lines_of(letters)) == ([], [], before)


def test_readings_in_a_copy_of_another_tools_file_are_no_labels(letters, cli):
    write_page(Path("given/third.xml"), ["quite another page", "of two lines"], 3, joined=False)
    assert cli("read", "base", "given/third.xml", "--xml-out", "given/read").code == 0
    edit("given/read/third.xml", "two", "too")
    take(letters, "given/read/third.xml")
    assert [line.text for line in lines_of(letters) if line.correction] == ["of too lines"]


def test_the_export_of_a_book_joins_its_pages_and_takes_no_other_scans_name(letters, cli):
    first, second = (Image.open(name) for name in ("scans/first.png", "scans/more/second.png"))
    first.save("book.tif", save_all=True, append_images=[second])
    shutil.copy("scans/first.png", "book-0001.png")
    cli("read", "base", "book.tif", "--page", "--language", "en", "--out", "book/edited", "--format", "alto")
    edit("book/edited/book-0001.xml", "books", "boots")
    shutil.move("book/edited", "edited")
    assert inkstream.collect("base", ["edited", "book.tif", "book-0001.png"], "book", language="en")["read"] == 3
    book = inkstream.Collection("book")
    assert [line.text for line in lines_of(book) if line.correction] == ["the boots came today"]
    assert len(set(book.export("book/to-correct", "alto")["files"])) == 3
    edit("book/to-correct/book-0002.xml", "late", "early")
    inkstream.collect("base", "book/to-correct", "book")
    assert places(book, "early") == [("book.tif", 2)]


def test_a_collection_that_moves_alone_takes_no_other_scan_for_its_own(letters):
    Pages(Database(letters.folder)).relocate(pages_of("scans/first.png")[0])
    scan(Path("elsewhere/scans/first.png"), ["quite another page"])
    moved = inkstream.Collection(shutil.copytree("letters", "elsewhere/letters"))
    assert next(moved.pages()).path == "scans/first.png"


def test_a_file_of_another_tool_brings_its_lines_as_labels(letters):
    write_page(Path("given/first.xml"), FIRST, 1, joined=False)
    write_page(Path("given/third.xml"), ["quite another page", "of two lines"], 3, joined=False)
    edit("given/first.xml", 'CONTENT="with many thanks"', 'CONTENT=""')
    ids = [line.id for line in lines_of(letters)]
    inkstream.collect("base", "given", "letters")
    assert [line.id for line in lines_of(letters)][:5] == ids
    assert [line.is_checked for line in lines_of(letters)] == [True, True, False, False, False, True, True]
    assert (places(letters, "thanks"), lines_of(letters)[-1].reading.text) == ([("first.png", 3)], "of two lines")


def test_the_checked_lines_are_a_data_set(letters):
    lines = lines_of(letters)
    letters.correct(lines[3].id, SECOND[0])
    (before,) = read_corpus("letters").samples
    for line, text in zip(lines, FIRST, strict=False):
        letters.correct(line.id, text)
    letters.correct(lines[4].id, "a draft", checked=False)
    listing = read_corpus("letters")
    assert ([sample.text for sample in listing.samples], listing.problems) == ([SECOND[0], *FIRST], [])
    assert listing.samples[0].source == before.source
    assert inkstream.evaluate("base", "letters", language="en")["cer"] < 0.05
    assert inkstream.train("letters", "model", settings=QUICK)["skipped"] == []


def test_a_system_that_is_no_network_is_searched_by_its_candidates(latin_model, cli, tmp_path):
    word = draw_word("seven", 1)[0]
    Image.fromarray(np.pad(word, 60, constant_values=int(np.median(word)))).save(tmp_path / "a.png")
    inkstream.collect(latin_model, tmp_path / "a.png", tmp_path / "c")
    done = cli("search", tmp_path / "c", "seven", "--json")
    assert (done.json["text"], "searched by the candidates" in done.err) == ("seven", True)


def test_adapting_first_keeps_its_model_in_the_collection(letters, cli):
    brief = ("--set", "network.frozen=13", "--set", "network.columns=0.005")
    done = cli("collect", "base", "--into", "letters", "--adapt", *brief, "--json").json
    assert (done["read"], inkstream.load(letters.model).config.system) == (2, "transfer")
    assert len(places(letters, "backhouse")) == 2


@pytest.mark.parametrize("damage", ["remove", "cut", "flip"])
def test_a_damaged_shard_is_named_and_made_again(damage, letters):
    (path,) = Path("letters/evidence").iterdir()
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 0xFF
    path.unlink() if damage == "remove" else path.write_bytes(content[: -9 if damage == "cut" else None])
    with pytest.warns(UserWarning, match="evidence of 5 lines is damaged"):
        assert len(places(letters, "backhouse")) == 2
    assert "is made again" in inkstream.collect("base", "scans", "letters")["warnings"][0]
    assert [shard.is_intact() for shard in shards.Shards(Database(letters.folder)).listed()] == [True]
    assert len(places(letters, "backhouse")) == 2


def test_merged_shards_with_an_index_give_the_same_hits(letters, monkeypatch):
    wanted = letters.search("backhouse", min_probability=0.5)
    database = Database(letters.folder)
    store = shards.Shards(database)
    records = dict(zip(*store.listed()[0].read(), strict=True))
    for line in [*records, *records]:
        store.add({line: records[line]})
    monkeypatch.setattr(shards, "INDEXED", 3)
    monkeypatch.setattr("inkstream.collection.searching.INDEXED", 3)
    monkeypatch.setattr("inkstream.collection.searching.SCORED_PER_HIT", 0)
    store.tidy(is_final=True)
    assert sorted(path.suffix for path in Path("letters/evidence").iterdir()) == [".index", ".parquet"]
    assert Search(database, scored_lines=2).hits(Query.of("backhouse"), 9, 0) == wanted


def test_kills_and_a_second_writer_lose_no_correction(letters):
    typed = {}
    for number in range(2):
        for page in range(3):
            scan(Path(f"scans/new-{number}-{page}.png"), [f"page {number} of {page} pages", "and one more line"])
        known = len(lines_of(letters))
        with subprocess.Popen(command("collect", "base", "scans", "--into", "letters"), start_new_session=True) as run:

            def has_saved(known=known):
                for line in lines_of(letters)[::2]:
                    typed[line.id] = f"typed {len(typed)} {os.urandom(4).hex()}"
                    letters.correct(line.id, typed[line.id])
                return places(letters, "books") and len(lines_of(letters)) > known

            until(has_saved)
            os.killpg(run.pid, signal.SIGKILL)
    done = inkstream.collect("base", "scans", "letters")
    assert (done["read"] + done["known"], done["warnings"], len(lines_of(letters))) == (8, [], 17)
    assert {line.id: line.text for line in lines_of(letters) if line.correction} == typed


def test_two_writers_on_one_page_both_keep_their_corrections(letters):
    def write(place):
        own = inkstream.Collection("letters")
        for number in range(25):
            own.correct(ids[place], f"{place} {number}")

    ids = [line.id for line in lines_of(letters)]
    threads = [threading.Thread(target=write, args=[place]) for place in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert texts_of(letters)[:3] == ["0 24", "1 24", "2 24"]


def test_a_full_disk_is_an_error_and_loses_nothing(letters):
    first, second, *_ = lines_of(letters)
    letters.correct(first.id, "saved before")
    size = Path("letters/collection.db").stat().st_size
    code = f"import inkstream; inkstream.Collection('letters').correct({second.id!r}, 'long ' * 50_000)"

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    done = subprocess.run(
        [sys.executable, "-B", "-c", code], preexec_fn=limit, capture_output=True, text=True, check=False
    )
    assert re.search("StorageError.*make room", done.stderr)
    assert texts_of(letters)[:2] == ["saved before", FIRST[1]]


def test_what_is_no_collection_is_refused(letters, cli):
    assert "is no collection" in cli("search", "scans", "x").err
    assert "holds other files" in cli("collect", "base", "scans", "--into", "scans").err
    assert "name some scans" in cli("collect", "base", "--into", "new").err
    with sqlite3.connect("letters/collection.db") as database:
        database.execute("pragma user_version = 99")
    assert "has format 99" in cli("export", "letters", "--out", "out").err
    Path("letters/collection.db").write_text("no database" * 50)
    assert cli("search", "letters", "x").code == 2


def test_a_stored_collection_opens_whole(tmp_path):
    collection = inkstream.Collection(shutil.copytree(STORED, tmp_path / "stored") / "letters")
    assert [(line.text, line.is_checked, line.drawn) for line in lines_of(collection)] == [
        ("with many thanks", False, False),
        ("Dear Mr <Backhouse> & Co", True, False),
        ("a draft", False, True),
    ]
    assert (places(collection, "thanks"), len(collection.export(tmp_path / "out", "pdf")["files"])) == (
        [("first.png", 1)],
        1,
    )


@pytest.fixture
def archive(collected, monkeypatch):
    """A IIIF server that is busy at first, lacks one image, and offers one that is too large."""
    monkeypatch.setattr(iiif, "PAUSE", 0)
    monkeypatch.setattr(iiif, "FIRST_WAIT", 0)
    files = {
        "/one/full/full/0/default.jpg": (collected / "scans/first.png").read_bytes(),
        "/one/full/max/0/default.jpg": (collected / "scans/first.png").read_bytes(),
        "/two.png": (collected / "scans/more/second.png").read_bytes(),
    }
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            is_busy = self.path == "/two.png" and asked.count(self.path) == 1
            self.send_response(429 if is_busy else 200 if self.path in (*files, "/huge.jpg") else 404)
            self.send_header(
                "Content-Length", str(2**40 if self.path == "/huge.jpg" else len(files.get(self.path, b"")))
            )
            self.end_headers()
            self.wfile.write(files.get(self.path, b""))

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield f"http://127.0.0.1:{server.server_port}", files, asked
        server.shutdown()


@pytest.mark.parametrize("version", [2, 3])
def test_a_iiif_manifest_is_an_input(version, archive, collected, tmp_path):
    host, files, asked = archive
    others = [f"{host}/two.png", f"{host}/gone.jpg", f"{host}/huge.jpg", (collected / "scans/first.png").as_uri()]
    if version == 2:
        images = [{"@id": f"{host}/thumbnail", "service": {"@id": f"{host}/one"}}, *({"@id": name} for name in others)]
        manifest = {
            "label": "Box 7",
            "sequences": [{"canvases": [{"images": [{"resource": image}]} for image in images]}],
        }
        files["/manifest"] = json.dumps(manifest).encode()
        name = f"{host}/manifest"
    else:
        images = [{"service": [{"id": f"{host}/one", "type": "ImageService3"}]}, *({"id": name} for name in others)]
        canvases = [{"items": [{"items": [{"body": image}]}]} for image in images]
        name = tmp_path / "manifest.json"
        name.write_text(json.dumps({"type": "Manifest", "label": {"en": ["Box 7"]}, "items": canvases}))
    done = inkstream.collect("base", name, tmp_path / "c", language="en")
    causes = [re.search("404|larger than|not an address", problem["error"])[0] for problem in done["skipped"]]
    assert (done["read"], causes, "/thumbnail" in asked) == (2, ["404", "larger than", "not an address"], False)
    assert texts_of(inkstream.Collection(tmp_path / "c")) == [*FIRST, *SECOND]
    assert len(list((tmp_path / "c/scans").glob("Box-7-*/000?-*.png"))) == 2
    asked.clear()
    assert (inkstream.collect("base", name, tmp_path / "c")["known"], "/two.png" in asked) == (2, False)
