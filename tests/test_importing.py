"""ALTO and PAGE files that come into a collection, or back into it."""

import shutil
from pathlib import Path

import pytest
from collected import FIRST, SECOND, lines_of, places, scan, texts_of
from lxml import etree
from PIL import Image

import inkstream
from inkstream.collection.database import Database
from inkstream.collection.importing import import_file
from inkstream.collection.pages import Pages
from inkstream.formats.page_sources import pages_of
from inkstream.synthetic.pages import write_page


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
