"""The page that every command carries: its JSON, its views, and loading it from ALTO and PAGE."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import inkstream
from inkstream.formats.export.registry import export_format
from inkstream.formats.page_sources import outlined_page, pages_of
from inkstream.formats.scans.images import Stored
from inkstream.image.regions import map_points
from inkstream.page.parts import Block, Correction, Page, TextLine
from inkstream.page.storing import page_from_json, page_to_json
from inkstream.page.views import lines_of, records_of

STORED = Path(__file__).parent / "stored/format-2/page.json"
OUTLINE = ((10, 10), (90, 10), (90, 30), (10, 30))
READING = inkstream.Result(
    None, "Łódź", 0.5, (inkstream.Candidate("Łódź", -1.5),), words=(inkstream.Word("Łódź", 0.25, (12, 11, 80, 29)),)
)
LINE = TextLine("a", OUTLINE, ((10, 25), (90, 25)), READING, "model")
TURNED = TextLine(
    "b", ((10, 40), (90, 40), (90, 60), (10, 60)), ((90, 45), (10, 45)), READING, "model", Correction("mine")
)
PAGE = Page("digest", "book.tif", 2, 3, (100, 80), 0, False, None, (Block((LINE,)), Block((TURNED,))))


def test_a_page_comes_back_from_its_json_and_a_later_format_is_refused():
    assert page_from_json(page_to_json(PAGE)) == page_from_json(STORED.read_bytes()) == PAGE
    with pytest.raises(inkstream.StorageError, match="later release"):
        page_from_json(json.dumps(json.loads(page_to_json(PAGE)) | {"format": 99}))


def test_a_page_is_strict_json_whatever_its_scores():
    reading = replace(READING, candidates=(inkstream.Candidate("Infinity", -np.inf),))
    text = page_to_json(PAGE.with_lines(lambda line: replace(line, reading=reading)))
    assert (
        json.loads(text, parse_constant=pytest.fail)["blocks"][0]["lines"][0]["reading"]["candidates"][0]["text"]
        == "Infinity"
    )


def test_a_correction_is_the_text_and_leaves_the_reading():
    assert (PAGE.text, TURNED.reading.text, TURNED.confidence, LINE.confidence) == ("Łódź\nmine\n", "Łódź", None, 0.5)


def test_a_failed_page_has_no_line_but_its_views_have_a_row():
    failed = Page("digest", "book.tif", 2, 3, error="it is torn")
    assert failed.lines == []
    assert lines_of(failed, 4) == [
        inkstream.Line("book.tif#5", None, None, error="book.tif, page 2: it is torn", page=2)
    ]
    assert records_of(failed) == [inkstream.Record("book.tif", 2, None, {}, "book.tif, page 2: it is torn")]


def test_each_row_of_a_table_has_the_pages_fields():
    def cell(text, row=None, column=None):
        return TextLine(text, (), reading=inkstream.Result(None, text, 0.9), row=row, column=column)

    table = Block((cell("1", 1, 0), cell("Ada", 1, 1), cell("2", 2, 0), cell("Bob", 2, 1)), "table", ("number", "name"))
    records = records_of(Page("", "p.png", blocks=(Block((cell("1901"),), "field", ("year",)), table)))
    assert [(record.row, {name: cell.text for name, cell in record.fields.items()}) for record in records] == [
        (1, {"year": "1901", "number": "1", "name": "Ada"}),
        (2, {"year": "1901", "number": "2", "name": "Bob"}),
    ]


@pytest.mark.parametrize("format", ["alto", "page"])
def test_alto_and_page_load_into_the_same_page(format, tmp_path):
    Image.new("L", PAGE.size, 200).save(tmp_path / "scan.png")
    export_format(format).write([(pages_of(tmp_path / "scan.png")[0], PAGE)], tmp_path / "out/scan.xml")
    _, loaded = outlined_page(tmp_path / "out/scan.xml")
    assert [[(line.outline, line.baseline, line.text) for line in block.lines] for block in loaded.blocks] == [
        [(line.outline, line.baseline, line.text)] for line in PAGE.lines
    ]


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_stored_pixel_is_found_again_in_the_upright_image(orientation):
    stored = Stored(np.arange(12).reshape(3, 4), orientation)
    ((x, y),) = map_points(stored.to_upright(), np.array([[1.0, 0.0]])).astype(int)
    assert stored.upright()[y, x] == 1
