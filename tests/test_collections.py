"""Collections, on synthetic pages: collecting, searching, correcting, exporting, and what they must survive."""

import os
import re
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
from pathlib import Path

import docx
import numpy as np
import pypdfium2
import pytest
from collected import FIRST, SECOND, lines_of, places, scan, texts_of
from conftest import QUICK, command, until
from lxml import etree
from PIL import Image
from public_fields import require_fields

import inkstream
from inkstream.collection import shards
from inkstream.collection.database import Database
from inkstream.collection.searching import Search
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.search.folding import Query
from inkstream.synthetic.corpus import draw_word

STORED = Path(__file__).parent / "stored/format-2/collection"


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
