"""Proposing templates, changing them in the browser, forms of several pages, and choices. All forms are synthetic."""

from functools import partial
from itertools import pairwise

import numpy as np
import openpyxl
import pytest
from browser import Tab, chromium, running
from conftest import until
from PIL import Image

import inkstream
from inkstream.app.templates import TemplateEditor, make_template_app
from inkstream.environment import Environment
from inkstream.forms.proposing.names import name_of
from inkstream.forms.template import read_template
from inkstream.image.regions import areas, shared_areas
from inkstream.synthetic.corpus import LATIN, draw_word
from inkstream.synthetic.designs import draw_design
from inkstream.synthetic.forms import (
    SIZE,
    draw_form,
    fill_form,
    mishandle,
    save_image,
    with_questions,
    write_form_stack,
)
from inkstream.synthetic.mishaps import with_mark
from inkstream.synthetic.tables import BAPTISMS, Column, draw_register

SHORT = (SIZE[0], 1100)


def filled(form, words, seed=0):
    rng = np.random.default_rng(seed)
    return fill_form(
        form, {name: draw_word(text, seed + 1)[0] for name, text in zip(form.boxes, words, strict=True)}, rng
    )


@pytest.mark.parametrize("seed", [2, 5])
def test_the_fields_of_a_blank_form_are_proposed_with_their_names(cli, tmp_path, seed):
    design = draw_design(seed)
    out = tmp_path / "form.toml"
    assert cli("template", save_image(design.blank, tmp_path / "blank.png"), "--out", out).code == 0
    parts = [part for cell in read_template(out).cells for part in cell.parts]
    true, found = np.array([box for _, box in design.fields]), np.array([part.box for part in parts])
    same = shared_areas(true, found) > 0.5 * np.maximum.outer(areas(true), areas(found))
    assert (same.sum(axis=0) == 1).all() and (same.sum(axis=1) == 1).all()
    named = [parts[row.argmax()].name == name_of(label) for row, (label, _) in zip(same, design.fields, strict=True)]
    assert np.mean(named) > 0.8
    assert "is there already" in cli("template", tmp_path / "blank.png", "--out", out).err


def test_a_blank_is_made_from_filled_sheets_and_reads_them(cli, tmp_path):
    form = draw_form(4, ("Crates", "Sacks"), SHORT)
    words = [("five", "six"), ("nine", "three"), ("seven", "ten")]
    for seed, pair in enumerate(words):
        save_image(mishandle(filled(form, pair, seed), np.random.default_rng(seed + 1)), tmp_path / f"scans/{seed}.jpg")
    assert (
        "what 3 sheets share"
        in cli("template", tmp_path / "scans", "--out", tmp_path / "form.toml", "--language", "en").err
    )
    template = read_template(tmp_path / "form.toml")
    assert [(field.name, field.tick) for field in template.fields] == [
        ("crates", False),
        ("sacks", False),
        ("send_me_a_copy_of", True),
    ]
    records = inkstream.extract("base", tmp_path / "form.toml", tmp_path / "scans")
    assert [tuple(record.fields[name].text.lower() for name in ("crates", "sacks")) for record in records] == words


@pytest.mark.parametrize("is_filled", [True, False])
def test_the_columns_of_a_table_are_proposed(cli, tmp_path, is_filled):
    grey = draw_register([Column("Number", "number", 150), *BAPTISMS[1:4]], 1, 10).grey
    for left, right in () if is_filled else pairwise([90, 240, 470, 870, 1110]):
        grey[175:-95, left + 3 : right - 2] = 255
    cli("template", save_image(grey, tmp_path / "table.png"), "--out", tmp_path / "table.toml")
    template = read_template(tmp_path / "table.toml")
    assert ([column.name for column in template.columns], template.rows) == (
        ["number", "date", "name", "parish"],
        "number",
    )
    assert [column.box[0] for column in template.columns] == pytest.approx([90, 240, 470, 870], abs=6)


def test_a_missing_page_is_named_and_shifts_nothing(stores, cli, tmp_path):
    forms = [draw_form(4, ("Crates",), SHORT), draw_form(7, ("Sacks", "Barrels"), SHORT)]
    for number, form in enumerate(forms):
        save_image(form.blank, tmp_path / f"blank{number}.png")
    fields = [
        f"[fields.{name}]\nbox = {list(box)}\npage = {page}\nlexicon = {list(LATIN[:10])}\n"
        for page, form in enumerate(forms, 1)
        for name, box in form.boxes.items()
    ]
    template = tmp_path / "form.toml"
    template.write_text("\n".join(['reference = ["blank0.png", "blank1.png"]', *fields]))
    sheets = [
        (0, ["five"]),
        (1, ["six", "ten"]),
        (0, ["nine"]),
        (0, ["seven"]),
        (1, ["three", "two"]),
        (1, ["eight", "four"]),
    ]
    first, *others = (Image.fromarray(filled(forms[page], words)) for page, words in sheets)
    first.save(tmp_path / "stack.pdf", save_all=True, append_images=others, resolution=200)
    arguments = ("extract", "base", template, tmp_path / "stack.pdf", "--table", tmp_path / "forms.xlsx", "--json")
    assert [entry["error"] for entry in cli(*arguments).json["skipped"]] == [
        f"the form's page {page} is missing" for page in (2, 1)
    ]
    assert cli(*arguments).json["read"] == 0
    rows = list(openpyxl.load_workbook(tmp_path / "forms.xlsx").active.iter_rows(min_row=2, values_only=True))
    assert [(row[1], *(text and text.lower() for text in row[3:6])) for row in rows] == [
        (1, "five", "six", "ten"),
        (3, "nine", None, None),
        (4, "seven", "three", "two"),
        (6, None, "eight", "four"),
    ]


def test_a_group_of_tick_boxes_is_one_choice(tmp_path):
    form, boxes = with_questions(draw_form(4, ("Crates",), SHORT), 760)
    save_image(form.blank, tmp_path / "blank.png")
    choices = ", ".join(f"{answer} = {list(boxes[answer + '1'])}" for answer in ("yes", "no"))
    (tmp_path / "form.toml").write_text(f'reference = "blank.png"\n[fields.married]\nchoices = {{ {choices} }}\n')
    for number, marked in enumerate([["no1"], [], ["yes1", "no1"]]):
        sheet = form.blank
        for name in marked:
            sheet = with_mark(sheet, boxes[name], "cross", np.random.default_rng(0))
        save_image(sheet, tmp_path / f"scans/{number}.jpg")
    cells = [
        record.fields["married"] for record in inkstream.extract("base", tmp_path / "form.toml", tmp_path / "scans")
    ]
    assert [(cell.text, cell.confidence > 0.5) for cell in cells] == [("no", True), ("", True), ("yes, no", False)]


def test_a_template_is_changed_and_tried_in_the_browser(tmp_path):
    path = write_form_stack(tmp_path, 1)
    path.write_text(f"# for the depot\n{path.read_text()}")
    before = read_template(path)
    with (
        chromium() as browser,
        running(partial(make_template_app, TemplateEditor(path, Environment.read()))) as address,
    ):
        tab = Tab(browser, address, ".field.present")

        def saved():
            tab.page.wait_for_selector("#saved:text-is('Saved')")
            return read_template(path)

        tab.type("sacks")
        tab.page.wait_for_selector("#message:has-text('Two fields have the name sacks')")
        assert read_template(path).fields[0].name == "crates"
        tab.type("boxes")
        assert (saved().fields[0].name, saved().fields[0].lexicon.words) == ("boxes", before.fields[0].lexicon.words)
        box = tab.page.locator("polygon.chosen").bounding_box()
        tab.drag((box["x"] + 40, box["y"] + 10), (box["x"] + 50, box["y"] + 10))
        assert saved().fields[0].box[0] > before.fields[0].box[0] + 10
        tab.press("Alt+l")
        tab.drag((box["x"], box["y"] + 260), (box["x"] + 100, box["y"] + 290))
        tab.type("total")
        tab.page.select_option(".present select", "number")
        assert (saved().fields[-1].name, saved().fields[-1].pattern) == ("total", r"\d+")
        tab.page.set_input_files("[type=file]", tmp_path / "scans/1.jpg")
        tab.page.wait_for_selector("output:has-text('five')", timeout=60_000)
        tab.look("template")
        tab.page.click(".field input >> nth=2")
        tab.press("Alt+r")
        until(lambda: [field.name for field in read_template(path).fields] == ["boxes", "copy", "total"], 20)
    assert path.read_text().startswith("# for the depot")
