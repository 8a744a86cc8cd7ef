"""Tables with no template, on synthetic registers."""

import json
import os
from dataclasses import replace
from pathlib import Path

import docx
import numpy as np
import openpyxl
import pytest
from browser import Tab, chromium, serving
from lxml import etree
from PIL import Image
from public_fields import require_fields
from rapidfuzz.distance import Levenshtein

import inkstream
from inkstream.collection.database import Database
from inkstream.collection.importing import import_file
from inkstream.formats.scans.pages import PageSource
from inkstream.image.regions import map_points
from inkstream.layout.overview import find_overview
from inkstream.layout.tables.columns import find_columns
from inkstream.layout.tables.rows import starts_of
from inkstream.layout.tables.rulings import _best_path, without_rulings
from inkstream.layout.tables.sheet import Sheet
from inkstream.page.editing import with_readings
from inkstream.page.grids import rows_of, table_of, text_of, unchanged_empty_cells
from inkstream.page.tables import flagged, table_rows_of
from inkstream.reading.columns import guided_by_column
from inkstream.reading.pages import PageReader
from inkstream.results import Cell, TableRow
from inkstream.review.call import Call
from inkstream.synthetic.forms import mishandle, save_image
from inkstream.synthetic.pages import draw_line, write_page
from inkstream.synthetic.tables import BAPTISMS, Column, draw_register

SMALL = (BAPTISMS[0], BAPTISMS[2], BAPTISMS[4], BAPTISMS[5])
PROSE = [
    "we went to the station on a Monday",
    "and saw the books that had come",
    "before the end of the month of March",
] * 2


@pytest.fixture(scope="module")
def reader():
    return PageReader(inkstream.load("base").without_lexicon(language="en"), 5)


def tables_in(reader, grey):
    return [block for block in reader.read(PageSource("", grey)).blocks if block.grid]


@pytest.mark.parametrize("turns", [0, 1])
def test_an_empty_cell_is_as_sure_as_its_ink_allows_and_flagged_if_writing_was_missed(reader, turns):
    grey = np.minimum(draw_register((*SMALL, Column("Notes", "nothing", 200)), 3, 5, "all").grey, 225)
    grey = np.rot90(np.pad(grey, [(0, side // 4) for side in grey.shape], constant_values=255), turns).copy()
    page = reader.read(PageSource("", grey))
    (table,) = (block for block in page.blocks if block.grid)
    missed = {line.id for line in rows_of(table)[2][1]}
    table = table_of(table.grid, [line for line in table.lines if line.id not in missed], False, "key")
    page = reader.read_given(PageSource("", grey), (table,))
    rows = table_rows_of(replace(page, size=grey.shape[::-1]))[1:]
    assert [row.cells[-1].text for row in rows] == [""] * 5
    assert min(row.cells[-1].confidence for row in rows) > 0.9
    assert (rows[1].cells[1].text, rows[1].cells[1].confidence < 0.2) == ("", True)
    assert (rows[1].row, 1) in flagged(rows)

    unweighed = replace(page, blocks=(table,))
    (weighed,) = with_readings(unweighed, page).blocks
    again = table_of(table.grid, unchanged_empty_cells(weighed, table.grid, False), False, "key")
    assert rows_of(again)[2][1][0].confidence == rows[1].cells[1].confidence


def error_of(table, true):
    found = [text_of(cell) for row in rows_of(table)[1:] for cell in row]
    texts = [text for row in true for text in row]
    return sum(map(Levenshtein.distance, texts, found)) / sum(map(len, texts))


@pytest.mark.parametrize(
    ("rulings", "facing", "photographed"),
    [("columns", "", True), ("all", "continued", False), ("none", "", False), ("columns", "repeated", False)],
)
def test_entries_of_several_lines_are_rows(reader, rulings, facing, photographed):
    register = draw_register(SMALL, 3, 6, rulings, facing, 150)
    tables = tables_in(reader, mishandle(register.grey, np.random.default_rng(1), photographed))
    assert [(len(rows_of(table)), table.grid.header_rows) for table in tables] == [(7, 1)] * len(register.tables)
    for table, true in zip(tables, register.tables, strict=True):
        assert (table.names[1:3], error_of(table, true) < 0.08) == (("Name", "Father"), True)


def test_prose_in_two_columns_and_on_ruled_paper_is_no_table(reader, tmp_path):
    grey = np.asarray(Image.open(write_page(tmp_path / "page.xml", PROSE, writer=1).with_suffix(".png")))
    framed = np.hstack([grey, grey])
    framed[:, [8, 9, grey.shape[1], grey.shape[1] + 1, -10, -9]] = 40
    squared = grey.copy()
    squared[::40] //= 2
    squared[:, ::40] //= 2
    assert [tables_in(reader, page) for page in (framed, squared)] == [[], []]


def test_the_best_path_is_that_of_brute_force():
    rng = np.random.default_rng(0)
    for _ in range(20):
        gains = rng.normal(0, 1, (5, 3))
        totals = [
            gains[np.arange(first, first + length), path].sum() - 0.12 * np.abs(np.diff(path)).sum()
            for first in range(5)
            for length in range(1, 6 - first)
            for path in np.ndindex(*[3] * length)
            if np.abs(np.diff(path)).max(initial=0) <= 1
        ]
        path = np.zeros(5, np.int64)
        first, last, total = _best_path(gains, path)
        rows = np.arange(first, last + 1)
        assert (
            total
            == pytest.approx(max(totals))
            == gains[rows, path[rows]].sum() - 0.12 * np.abs(np.diff(path[rows])).sum()
        )


def test_an_entry_whose_number_was_missed_still_starts_a_row():
    levels = ["1111", "0001", "1111", "1111", "0001", "0001", "0111", "0001", "1111", "1111", "0001"]
    filled = np.array([list(map(int, level)) for level in levels], bool)
    assert starts_of(filled).tolist() == [level[1] == "1" for level in levels]


def test_a_column_mends_a_doubtful_reading_but_no_clear_exception_or_ditto_mark(reader):
    def read(text):
        return reader._attempt_scan(inkstream.load("base").load(draw_line(text, 2, joined=False)[0]))

    readings = list(map(read, ["12", "47", "35", "28", "96", "54", "free", "do", "10"]))
    readings[-1] = replace(readings[-1], text="lo")
    guided = [reading.text for reading in guided_by_column(reader.reader, readings)]
    assert guided == [*(reading.text for reading in readings[:-1]), "10"]
    assert guided[-3:-1] == ["free", "do"]


def test_few_cells_are_flagged_and_long_texts_do_not_take_all_flags():
    def row(number):
        cells = [Cell("7", 0.3 if number == 4 else 0.99, None), Cell("x" * 40, 0.6 if number == 9 else 0.9, None)]
        return TableRow("", 1, 1, number, False, tuple(cells))

    flags = flagged([row(number) for number in range(1, 21)])
    assert flags == {(9, 1), (4, 0)}


def test_pages_with_the_same_columns_share_a_workbook_that_keeps_corrections(stores, cli, tmp_path):
    scans = tmp_path / "scans"
    registers = [draw_register(SMALL, seed, 5) for seed in (1, 2)]
    for number, register in enumerate(registers):
        save_image(register.grey, scans / f"{number}.png")
    save_image(draw_register([*BAPTISMS[:2], Column("Town", "place", 240)], 1, 5).grey, scans / "other.png")
    write_page(scans / "prose.xml", PROSE[:2], writer=1).unlink()
    rows = cli("tables", "base", scans / "0.png", "--language", "en", "--json").lines
    assert [require_fields("tables", row) for row in rows] == json.loads(
        json.dumps([row.to_json() for row in inkstream.tables("base", scans / "0.png", language="en")])
    )
    assert [(row["row"], row["header"], len(row["cells"])) for row in rows] == [
        (row, row == 1, 4) for row in range(1, 7)
    ]
    assert [cell["box"][0] for cell in rows[1]["cells"]] == pytest.approx([90, 200, 600, 1020], abs=5)

    table = tmp_path / "book.xlsx"
    arguments = ("tables", "base", scans, "--language", "en", "--table", table, "--json")
    done = require_fields("tables --table", cli(*arguments).json)
    assert (done["files"], "prose.png: no table was found" in str(done["warnings"])) == (
        [str(table), str(tmp_path / "book-2.xlsx")],
        True,
    )
    book = openpyxl.load_workbook(table)
    header, *body = book.active.iter_rows(values_only=True)
    assert (header[4:7], [row[3] for row in body]) == (
        ("Name", "Father", "Fee"),
        [str(101 + row) for row in range(5)] * 2,
    )
    book.active["E3"] = "Corrected"
    book.save(table)
    save_image(np.pad(registers[0].grey, 3, constant_values=255), scans / "0.png")
    assert cli(*arguments).json["known"] == 2
    sheet = openpyxl.load_workbook(table).active
    assert (sheet["E3"].value, sheet.max_row) == ("Corrected", 11)


def test_a_table_is_a_grid_in_the_browser_and_a_table_in_every_export(cli, tmp_path):
    register = draw_register(SMALL, 1, 5)
    scan = save_image(register.grey, tmp_path / "register.png")
    folder = tmp_path / "book"

    def rows():
        return [[cell.text for cell in row.cells] for row in table_rows_of(next(inkstream.Collection(folder).pages()))]

    with chromium() as browser, serving(Call("base", (str(scan),), folder, page=True, language="en")) as (address, _):
        tab = Tab(browser, address, ".card")
        tab.page.click(".card")
        tab.page.click("tr:nth-child(3) td:nth-child(2) textarea")
        tab.enter("Anna Typed")
        tab.look("table")
        first = rows()
        assert (len(first), first[2][1]) == (6, "Anna Typed")
        tab.press("Alt+Shift+KeyM")
        assert (len(rows()), rows()[1][0]) == (5, "101 102")
        tab.page.click("tr:nth-child(2) td:nth-child(1) textarea >> nth=1")
        tab.press("Alt+Shift+KeyK")
        assert rows() == first

        border = tab.page.locator("[data-course='edges 3'] .grip").bounding_box()
        x, y = border["x"] + border["width"] / 2, border["y"] + border["height"] / 4
        tab.drag((x, y), (x - 110, y))
        assert rows()[1][3] != first[1][3] and rows()[1][2] != first[1][2] and rows()[2][1] == "Anna Typed"
        tab.press("Alt+z")
        assert rows() == first
        assert inkstream.Collection(folder).search("Typed")[0].probability == 1

    collection = inkstream.Collection(folder)
    for format in ("docx", "tei", "xlsx"):
        collection.export(tmp_path / "out", format)
    (table,) = docx.Document(str(tmp_path / "out/register.docx")).tables
    assert [[cell.text.replace("\n", " ") for cell in row.cells] for row in table.rows] == first
    tei = etree.parse(tmp_path / "out/register.xml")
    assert [[" ".join("".join(cell.itertext()).split()) for cell in row] for row in tei.iterfind(".//{*}row")] == first
    assert openpyxl.load_workbook(tmp_path / "out/book.xlsx").active["E3"].value == "Anna Typed"

    collection.export(tmp_path / "page", "page")
    exported = tmp_path / "page/register.xml"
    roles = etree.parse(exported).findall(".//{*}TableRegion/{*}TextRegion/{*}Roles/{*}TableCellRole")
    assert len(roles) == 24
    exported.write_text(exported.read_text().replace(">103<", ">1003<"))
    import_file(Database(folder), exported, Path("register.xml"), [])
    assert rows() == [[text.replace("103", "1003") for text in row] for row in first]
    if corpora := os.environ.get("INKSTREAM_CORPORA"):
        (schema,) = Path(corpora, "schemas").glob("page*.xsd")
        etree.XMLSchema(etree.parse(schema)).assertValid(etree.parse(exported))


def test_like_columns_that_have_lost_their_rulings_stay_apart():
    def edges_on(grey):
        sheet = Sheet.of(grey, find_overview(grey))
        (table,) = find_columns(sheet)
        return [map_points(sheet.to_scan, edge.points) for edge in table.edges]

    grey = draw_register([Column(f"No {number}", "amount", 130) for number in range(11)], 1, 8).grey
    edges = edges_on(grey)
    found = edges_on(without_rulings(grey, edges[3:6], 60))
    assert len(edges) == 12
    assert [edge[:, 0].mean() for edge in found] == pytest.approx([edge[:, 0].mean() for edge in edges], abs=25)


def test_a_table_with_empty_cells_is_evaluated_and_drawn(stores, cli, tmp_path):
    scan = tmp_path / "data/register.png"
    save_image(draw_register((*SMALL, Column("Notes", "nothing", 200)), 3, 4, "all").grey, scan)
    lines = cli("read", "base", scan, "--page", "--out", scan.parent, "--format", "alto", "--json").lines
    assert any(not line.outline for line in PageReader(inkstream.load("base")).read(PageSource("", scan)).lines)
    figures = cli("evaluate", "base", scan.parent, "--page", "--report", tmp_path / "report.html", "--json").json
    assert (figures["lines_found"], figures["line_precision"], figures["page_cer"]) == (len(lines), 1, 0)
    assert cli("inspect", "base", scan, "--page", "--out", tmp_path / "page.png").code == 0
    assert Image.open(tmp_path / "page.png").width > 500
