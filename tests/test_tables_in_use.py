"""Tables that people work in between the runs of `extract`: nothing of theirs may change or move."""

import codecs
import csv
import io
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import PatternFill
from openpyxl.worksheet.table import Table, TableFormula

import inkstream
from inkstream.collection.labels import Labels
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.storage.records import record_row, record_table
from inkstream.synthetic.forms import write_form_stack

NAMES = ["town", "code"]
STORED = Path(__file__).parent / "stored/format-2"


def row(name, town, code="007", digest=None, number=1, error=None):
    cells = {} if error else {"town": inkstream.Cell(town, 0.95, None), "code": inkstream.Cell(code, 0.95, None)}
    return record_row(inkstream.Record(name, 1, number, cells, error), NAMES, digest or f"d{name[0]}", None)


def put(path, *rows, replaced=()):
    return record_table(NAMES, path).update(path, replaced, rows)


def shown(path, *columns):
    return [tuple(found[column] for column in columns) for found in record_table(NAMES, path).rows(path)]


def edit(path, change):
    book = openpyxl.load_workbook(path, rich_text=True)
    change(book.active)
    book.save(path)


def patched(path, name, change):
    with zipfile.ZipFile(path) as archive:
        parts = {member: archive.read(member) for member in archive.namelist()}
    parts[name] = change(parts.get(name, b""))
    with zipfile.ZipFile(path, "w") as archive:
        for member, content in parts.items():
            archive.writestr(member, content)
    return parts


def in_libreoffice(path, kind):
    profile = f"-env:UserInstallation={(path.parent / 'profile').as_uri()}"
    subprocess.run(
        ["soffice", profile, "--headless", "--convert-to", kind, "--outdir", path.parent / "saved", path],
        check=True,
        capture_output=True,
    )
    return next((path.parent / "saved").glob(f"*.{kind.partition(':')[0]}"))


@pytest.fixture
def table(tmp_path):
    put(tmp_path / "t.xlsx", row("a.png", "Bonn"), row("b.png", "Kiel"), row("c.png", "Jena"))
    return tmp_path / "t.xlsx"


@pytest.mark.parametrize("suffix", [".xlsx", ".csv", ".parquet"])
def test_a_rescan_takes_the_row_of_its_form(suffix, tmp_path):
    path = tmp_path / f"t{suffix}"
    put(path, row("a.png", "Bonn"), row("b.png", "Kiel"))
    put(path, row("c.png", "Jena"), row("a.png", "Born", digest="new"), replaced=["a.png"])
    assert shown(path, "input", "town") == [("a.png", "Born"), ("b.png", "Kiel"), ("c.png", "Jena")]


def test_a_correction_outlasts_every_rescan_and_is_marked_where_the_reading_differs(table):
    edit(table, lambda sheet: sheet.cell(2, 4, "Bern"))
    notes = put(table, row("a.png", "Born", "008", "2"), replaced=["a.png"])
    assert (shown(table, "town", "code", "review")[0], "'Born'" in notes[0]) == (("Bern", "008", "town"), True)
    assert openpyxl.load_workbook(table).active["D2"].fill.fill_type == "solid"
    put(table, row("a.png", "Bern", digest="3"), replaced=["a.png"])
    assert (shown(table, "review")[0], openpyxl.load_workbook(table).active["D2"].fill.fill_type) == (("",), None)
    put(table, row("a.png", "Barn", digest="4"), replaced=["a.png"])
    put(table, row("a.png", None, digest="5", error="a.png: is no such form"), replaced=["a.png"])
    assert shown(table, "town", "code", "error")[0] == ("Bern", "007", "a.png: is no such form")


def test_the_corrections_of_a_register_stay_with_their_entries_when_a_rescan_finds_other_ones(tmp_path):
    path = tmp_path / "t.xlsx"
    towns = ["Aachen", "Bremen", "Celle", "Dresden"]
    put(path, *(row("p.png", town, number=number) for number, town in enumerate(towns, 1)))
    edit(path, lambda sheet: (sheet.cell(3, 5, "mine"), sheet.cell(4, 12, "a note")))
    rescan = [
        row("p.png", town, digest="2", number=number)
        for number, town in enumerate(["Essen", "Aachen", "Bremen", "Celle", "Dresden"], 1)
    ]
    put(path, *rescan, replaced=["p.png"])
    assert shown(path, "town", "code", "row") == [
        ("Aachen", "007", "2"),
        ("Bremen", "mine", "3"),
        ("Celle", "007", "4"),
        ("Dresden", "007", "5"),
        ("Essen", "007", "1"),
    ]
    put(path, row("p.png", "Dresden", digest="3"), replaced=["p.png"])
    assert [(town, bool(error)) for town, error in shown(path, "town", "error")] == [
        ("Bremen", True),
        ("Celle", True),
        ("Dresden", False),
    ]
    assert openpyxl.load_workbook(path).active["D5"].value == "Dresden"


def with_a_table_and_formulas(sheet):
    sheet["K1"], sheet["L1"] = "letters", "twice"
    for number in range(2, 9):
        sheet.cell(number, 11, f"=LEN(D{number})")
    for number in range(2, 5):
        sheet.cell(number, 12, f"=2*K{number}")
    listed = Table(displayName="Forms", ref="A1:L4")
    listed._initialise_columns()
    for column, cell in zip(listed.tableColumns, sheet[1], strict=True):
        column.name = cell.value
    listed.tableColumns[-1].calculatedColumnFormula = TableFormula(attr_text="2*K2")
    sheet.add_table(listed)
    sheet["N1"] = "=COUNTA(A:A)-1"


def test_new_rows_follow_the_last_record_and_extend_the_table(table):
    edit(table, with_a_table_and_formulas)
    put(table, row("d.png", "Passau"))
    sheet = openpyxl.load_workbook(table).active
    assert [cell.value for cell in sheet[5]][3::4] == ["Passau", 0.95, "=2*K5"]
    assert (sheet.tables["Forms"].ref, sheet.tables["Forms"].autoFilter.ref) == ("A1:L5", "A1:L5")


def test_a_row_of_totals_is_passed_over_and_a_filter_extended(table):
    def add_total(sheet):
        sheet["K5"] = "=SUM(H2:H4)"
        sheet.auto_filter.ref = "A1:J4"
        sheet.title = "my forms"

    edit(table, add_total)
    put(table, row("d.png", "Passau"))
    sheet = openpyxl.load_workbook(table).active
    assert (sheet["A5"].value, sheet["A6"].value, sheet.auto_filter.ref) == (None, "d.png", "A1:J6")


def test_what_no_library_models_is_kept(table):
    edit(table, lambda sheet: sheet.cell(2, 11, "=1+1"))
    sheet = "xl/worksheets/sheet1.xml"
    sparkline = b'<extLst><ext uri="sparklines"><x:group xmlns:x="urn:x">records!H2:H4</x:group></ext></extLst>'
    patched(table, sheet, lambda xml: xml.replace(b"</worksheet>", sparkline + b"</worksheet>"))
    patched(table, sheet, lambda xml: xml.replace(b"<v></v>", b"<v>2</v>").replace(b"<v/>", b"<v>2</v>"))
    patched(table, "xl/metadata.xml", lambda _: b"<metadata/>")
    before = patched(table, "xl/drawings/drawing1.xml", lambda _: b"<wsDr>a text box</wsDr>")
    put(table, row("d.png", "Passau"))
    after = patched(table, sheet, bytes)
    assert {name for name in before if before[name] != after[name]} <= {sheet, "xl/workbook.xml", "xl/styles.xml"}
    assert (sparkline in after[sheet], openpyxl.load_workbook(table, data_only=True).active["K2"].value) == (True, 2)


def test_only_the_formulas_that_depend_on_a_changed_cell_lose_their_stored_values(table):
    stale = {"K2": "=LEN(D2)", "L2": "=M2+1", "M2": "=K2*2", "K1": "=COUNTA($A:$A)", "L1": '=INDIRECT("D"&2)'}
    fresh = {"K3": "=LEN(D3)", "L3": "=K3*2", "M3": "=LEN(E2)", "M1": "=SUM(D3:D4)", "N1": "='my sums'!A2"}

    def add_formulas(sheet):
        for address, formula in (stale | fresh).items():
            sheet[address] = formula
        sums = sheet.parent.create_sheet("my sums")
        sums["A1"], sums["A2"] = "=records!L2", "=D2"

    edit(table, add_formulas)
    for number in (1, 2):
        patched(table, f"xl/worksheets/sheet{number}.xml", lambda xml: re.sub(b"<v></v>|<v ?/>", b"<v>9</v>", xml))
    put(table, row("a.png", "Born", digest="2"), replaced=["a.png"])
    put(table, row("d.png", "Passau"))
    records, sums = openpyxl.load_workbook(table, data_only=True)
    assert {address for address in stale | fresh if records[address].value == 9} == set(fresh)
    assert (sums["A1"].value, sums["A2"].value) == (None, 9)


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_libreoffice_shows_the_result_and_what_it_saves_is_taken_again(table):
    edit(table, with_a_table_and_formulas)
    saved = in_libreoffice(table, "xlsx")
    put(saved, row("d.png", "=Passau"), row("a.png", "Bonn am Rhein", digest="2"), replaced=["a.png"])
    as_csv = in_libreoffice(shutil.move(saved, table), "csv:Text - txt - csv (StarCalc):59,34,76")
    rows = list(csv.reader(as_csv.read_text("utf-8").splitlines(), delimiter=";"))
    assert [(cells[3], cells[4], cells[10]) for cells in rows[1:5:3]] == [
        ("Bonn am Rhein", "007", "13"),
        ("=Passau", "007", "7"),
    ]
    assert rows[0][13] == "4"
    put(as_csv, row("e.png", "Ulm"))
    assert shown(as_csv, "input")[3:] == [("d.png",), ("e.png",)]


@pytest.mark.parametrize("seed", range(6))
def test_whatever_a_user_does_between_runs_stays_on_its_own_forms_row(seed, tmp_path):
    rng = np.random.default_rng(seed)
    path = tmp_path / "t.xlsx"
    readings = {"0.png": "town 0"}
    put(path, row("0.png", "town 0"))
    theirs = {}  # by form and heading

    def work(sheet):
        if sheet["K1"].value is None and rng.random() < 0.5:
            sheet.insert_cols(int(rng.integers(1, 12)))
            next(cell for cell in sheet["A1:K1"][0] if cell.value is None).value = "note"
        places = {cell.value: cell.column for cell in sheet[1] if cell.value}
        records = list(sheet.iter_rows(min_row=2, max_row=1 + len(readings)))
        if rng.random() < 0.3:  # sorted
            values = [[(cell.value, cell.data_type) for cell in cells] for cells in records]
            for cells, place in zip(records, rng.permutation(len(values)), strict=True):
                for cell, (value, kind) in zip(cells, values[place], strict=True):
                    cell.value, cell.data_type = value, kind
        cells = records[rng.integers(len(records))]
        heading = rng.choice([name for name in ("town", "code", "note") if name in places])
        bold = CellRichText("very ", TextBlock(InlineFont(b=True), "bold"))
        value = [f"typed {rng.integers(99)}", None, 12, "=1+2", bold][rng.integers(5)]
        cell = cells[places[heading] - 1]
        cell.value = value
        cell.fill = PatternFill("solid", fgColor="00FF00")
        sheet.row_dimensions[cell.row].hidden = rng.random() < 0.3
        theirs[cells[places["input"] - 1].value, heading] = value

    for run in range(1, 10):
        edit(path, work)
        before = openpyxl.load_workbook(path).active
        rescanned = [name for name in readings if rng.random() < 0.5]
        added = [f"{run}.png"] * (rng.random() < 0.6)
        readings |= {name: f"town {run} {name}" for name in [*rescanned, *added]}
        put(path, *(row(name, readings[name], digest=f"d{run}") for name in [*added, *rescanned]), replaced=rescanned)
        header, *rows = openpyxl.load_workbook(path, rich_text=True).active.iter_rows()
        places = {cell.value: cell.column - 1 for cell in header}
        by_form = {cells[places["input"]].value: cells for cells in rows}
        assert len(rows) == len(readings)
        assert {(form, heading): by_form[form][places[heading]].value for form, heading in theirs} == theirs
        for form, cells in by_form.items():
            assert (form, "town") in theirs or cells[places["town"]].value == readings[form]
        for cells, earlier in zip(rows, before.iter_rows(min_row=2), strict=False):
            sheet = cells[0].parent
            assert cells[places["input"]].value == earlier[places["input"]].value
            assert sheet.row_dimensions[cells[0].row].hidden == before.row_dimensions[cells[0].row].hidden
            assert all(
                cell.fill.fgColor.rgb == old.fill.fgColor.rgb
                for cell, old in zip(cells, earlier, strict=False)
                if old.fill.fgColor.rgb == "0000FF00"
            )


@pytest.mark.parametrize(
    ("separator", "encoding", "line_end", "decimal"),
    [
        (";", "cp1252", "\r\n", ","),
        ("\t", "utf-16", "\r\n", "."),
        (",", "utf-8", "\n", "."),
        (";", "utf-8-sig", "\r", ","),
    ],
)
def test_a_csv_file_keeps_the_form_that_a_spreadsheet_gave_it(separator, encoding, line_end, decimal, tmp_path):
    path = tmp_path / "t.csv"
    put(path, row("a.png", "Köln"), row("b.png", "Kiel"))
    header, *rows = csv.reader(path.read_text("utf-8-sig").splitlines())
    text = io.StringIO()
    notes = [
        ["note", *header],
        *(["one; two", *(cell.replace("0.95", f"0{decimal}95") for cell in cells)] for cells in rows),
    ]
    csv.writer(text, delimiter=separator, lineterminator=line_end).writerows([["My forms"], *notes])
    path.write_bytes(saved := text.getvalue().encode(encoding))
    put(path, row("c.png", "Müden"))
    added = path.read_bytes().decode(encoding).removeprefix(saved.decode(encoding))
    assert path.read_bytes().startswith(saved)
    assert (added.split(separator)[4:9:4], added.endswith(line_end)) == (["Müden", f"0{decimal}95"], True)
    warnings = put(path, row("a.png", "Łódź", digest="2"), replaced=["a.png"])
    assert (shown(path, "town"), bool(warnings)) == ([("Łódź",), ("Kiel",), ("Müden",)], encoding == "cp1252")
    assert path.read_bytes().decode("utf-8" if warnings else encoding).count("one; two") == 2


@pytest.mark.parametrize("suffix", [".xlsx", ".csv", ".parquet"])
def test_a_table_of_the_last_release_opens_whole_and_grows(suffix, tmp_path):
    path = Path(shutil.copy(STORED / f"records{suffix}", tmp_path))
    put(path, row("c.png", "Jena"), row("b.png", "Born", "12", "2"), replaced=["b.png"])
    rescanned = ("Born", "") if suffix == ".parquet" else ("Bonn", "town")  # it can't tell whether that was corrected
    assert shown(path, "town", "review") == [("=Łódź", "town"), rescanned, ("Jena", "")]


def test_a_sheet_is_known_by_its_content_wherever_it_lies(stores, cli, tmp_path, monkeypatch):
    template = write_form_stack(tmp_path, 3)
    monkeypatch.chdir(tmp_path)
    shutil.move("scans/3.jpg", "third.jpg")

    def run(folder):
        done = cli("extract", "base", template, folder, "--table", "t.xlsx", "--json").json
        names = [cells[0] for cells in openpyxl.load_workbook("t.xlsx").active.iter_rows(min_row=2, values_only=True)]
        return done["read"], done["known"], names

    assert run("scans") == (2, 0, ["scans/1.jpg", "scans/2.jpg"])
    first = Path("t.xlsx").read_bytes()
    assert run(tmp_path / "scans") == run(shutil.copytree("scans", "copies")) == (0, 2, ["scans/1.jpg", "scans/2.jpg"])
    assert Path("t.xlsx").read_bytes() == first
    shutil.move("scans", "done")
    assert run("done") == (0, 2, ["done/1.jpg", "done/2.jpg"])
    assert Path("t.xlsx.bak").read_bytes() == first
    shutil.move("done/1.jpg", "done/old.jpg")
    shutil.copy("third.jpg", "done/1.jpg")
    assert run("done") == (1, 2, ["done/old.jpg", "done/2.jpg", "done/1.jpg"])
    Path("done/2.jpg").write_bytes(Path("done/2.jpg").read_bytes() + b"\0")
    assert run(tmp_path / "done") == (1, 2, ["done/old.jpg", "done/2.jpg", "done/1.jpg"])


def test_a_manifest_is_guarded_against_formulas_and_an_old_one_keeps_its_labels(tmp_path):
    folder = Path(shutil.copytree(STORED / "review", tmp_path / "review"))
    labels = ["'-tis", "=1+1", "''so''"]
    assert [sample.text for sample in read_corpus(folder).samples] == labels
    Labels(folder).put([{"id": "d", "image": "d.png", "text": "@home", "confirmed": "now"}])
    content = (folder / "manifest.csv").read_bytes()
    assert content.startswith(codecs.BOM_UTF8)
    assert not any(
        cell.startswith(("=", "@", "-")) for cells in csv.reader(content.decode().splitlines()) for cell in cells
    )
    assert [sample.text for sample in read_corpus(folder).samples] == [*labels, "@home"]
    assert [found["text"] for found in Labels(folder).rows.values()] == [*labels, "@home"]
