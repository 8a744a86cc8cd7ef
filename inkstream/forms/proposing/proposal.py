"""From scans of a form to a template, saved beside its reference."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from PIL import Image

from inkstream.arrays import Array
from inkstream.errors import ConfigError, DataError, SampleError
from inkstream.files import replacing, write_text
from inkstream.formats.scans.pages import PageSource
from inkstream.forms.proposing.blanks import blank_of, by_page
from inkstream.forms.proposing.boxes import Place, find_places, print_of
from inkstream.forms.proposing.names import BESIDE, in_row, label_for, labels_of, name_of
from inkstream.forms.template import CONFIDENCE, MAX_PAGES, RESERVED, Template, read_template
from inkstream.image.regions import Region, as_points
from inkstream.page.grids import Upright, rows_of
from inkstream.page.parts import Block, Page, TextLine
from inkstream.reading.pages import PageReader
from inkstream.reading.reader import Reader

MAX_SCANS = 60  # that are looked at
FILLED_ROWS = 4  # from which a table on the scan is what the template is for
CHOICE_GAP = 14.0  # heights of the print, between two tick boxes of one choice

Stated = dict[str, Any]  # a field or a column, as the template has it


def propose(sources: Sequence[PageSource], reader: Reader, out: Path) -> tuple[Template, list[str]]:
    """The template, and notes on how it was made. Nothing that is there is replaced."""
    if out.suffix != ".toml":
        raise ConfigError(f"--out {out}: a template's name must end in .toml")
    if out.exists():
        raise ConfigError(f"{out}: is there already; choose another name, or change it with --edit and no scans")
    groups = by_page([_loaded(source) for source in sources[:MAX_SCANS]])[:MAX_PAGES]
    stated: Stated = {"fields": {}, "columns": {}}
    references = []
    for number, sheets in enumerate(groups, 1):
        page = PageReader(reader).read(PageSource("", sheets[0]))
        sheets = [np.ascontiguousarray(np.rot90(sheet, page.rotation // 90)) for sheet in sheets]
        page = PageReader(reader).read(PageSource("", sheets[0])) if page.rotation else page
        table = _filled_table(page) if number == 1 else None
        references.append(sheets[0] if table else blank_of(sheets))
        for kind, name, entry in _of_table(table, page) if table else _of_blank(references[-1], reader):
            if kind == "fields" or len(groups) == 1 or table:
                if (language := reader.model.config.language.code) and not entry.keys() & {"tick", "choices"}:
                    entry["language"] = language
                stated[kind][_free_name(name, stated)] = entry | ({"page": number} if number > 1 else {})
        if table:
            break
    if not (stated["fields"] or stated["columns"]):
        raise DataError(f"{sources[0]}: shows no boxes, lines to write on or table; write the template by hand")
    notes = [
        f"page {number} of the form is made from what {len(sheets)} sheets share"
        for number, sheets in enumerate(groups, 1)
        if len(sheets) > 1 and not stated["columns"]
    ]
    return _saved(stated, references, out), notes + (
        [f"the form has {len(references)} pages"] if references[1:] else []
    )


def _loaded(source: PageSource) -> Array:
    try:
        return source.load()
    except SampleError as error:
        raise DataError(f"{source}: {error}") from None


def _filled_table(page: Page) -> Block | None:
    """A table that has most of the page's lines, and writing in most of its columns. The labels of a form have not."""
    for table in (block for block in page.blocks if block.grid):
        rows = rows_of(table)[table.grid.header_rows if table.grid else 0 :]
        filled = np.array([[any(line.text for line in cell) for cell in row] for row in rows])
        written = [line for line in table.lines if line.text]
        has_numbers = sum(any(map(str.isdecimal, line.text or "")) for line in written) >= FILLED_ROWS
        if (
            len(rows) >= FILLED_ROWS
            and filled.mean() > 0.5
            and has_numbers
            and len(written) > 0.6 * page.text.count("\n")
        ):
            return table
    return None


def _of_table(table: Block, page: Page) -> Iterator[tuple[str, str, Stated]]:
    assert table.grid is not None
    upright = Upright(table.grid)
    sides = [float(edge[:, 0].mean()) for edge in upright.edges]
    top, bottom = (float(upright.borders[place][:, 1].mean()) for place in (table.grid.header_rows, -1))
    lanes = list(pairwise(sides))[:: -1 if page.right_to_left else 1]
    for name, (left, right) in zip(table.names, lanes, strict=True):
        yield "columns", name_of(name), {"box": _listed(np.array([left, top, right, bottom]), page.size or (0, 0))}


def _of_blank(blank: Array, reader: Reader) -> Iterator[tuple[str, str, Stated]]:
    """A line that has no label is a rule of the design, and no place to write in."""
    form = print_of(blank)
    places = find_places(form)
    lettering = np.where(form.ink & ~form.lettering, np.uint8(np.median(blank)), blank)
    for place in places:
        left, top, right, bottom = np.maximum(place.box + np.array([-1, -1, 1, 1]) * round(0.25 * form.size), 0)
        if place.kind in ("tick", "comb"):
            lettering[top:bottom, left:right] = np.median(blank)
        elif place.kind == "line":
            lettering[place.box[3] - round(0.7 * form.size) : place.box[3], place.box[0] : place.box[2]] = np.median(
                blank
            )
    pages = PageReader(reader, finds_tables=False)
    page = pages.read(PageSource("", lettering))
    if any(abs(abs(line.angle) - 180) < 45 for line in page.lines):  # a short label may read as well upside down
        page = pages.read_given(PageSource("", lettering), page.with_lines(_upright).blocks)
    labels = labels_of([line.words for line in page.lines], places, form.size)
    start = 1 if page.right_to_left else -1
    size = blank.shape[::-1]
    for group in _in_groups(places, form.size, start):
        names = [label.name if (label := label_for(place, labels, places, form.size, start)) else "" for place in group]
        first = group[0]
        if len(group) > 1 and (question := in_row(first.box, labels, places, start, BESIDE * form.size)):
            texts = (
                names
                if all(names) and len({*names, question.name}) > len(names)
                else map(str, range(1, len(group) + 1))
            )
            yield (
                "fields",
                question.name,
                {"choices": {text: _listed(place.box, size) for text, place in zip(texts, group, strict=True)}},
            )
        elif first.kind != "line" or names[0]:
            for name, place in zip(names, group, strict=True):
                entry = {"box": _listed(place.box, size)} | ({"tick": True} if place.kind == "tick" else {})
                yield "columns" if place.kind == "column" else "fields", name, entry


def _upright(line: TextLine) -> TextLine:
    if abs(abs(line.angle) - 180) >= 45:
        return line
    baseline = Region.of(line).upside_down().baseline
    assert baseline is not None
    return replace(line, baseline=as_points(baseline))


def _in_groups(places: Sequence[Place], size: float, start: int) -> list[list[Place]]:
    """In reading order. Tick boxes that follow each other in a row are a group, and any other place is one by itself."""
    rows: list[list[Place]] = []
    for place in sorted(places, key=lambda place: place.box[1::2].mean()):
        if rows and rows[-1][0].box[1] < place.box[1::2].mean() < rows[-1][0].box[3]:
            rows[-1].append(place)
        else:
            rows.append([place])
    groups: list[list[Place]] = []
    for row in rows:
        row.sort(key=lambda place: -start * place.box[0])
        for before, place in zip([None, *row], row, strict=False):
            if before and before.kind == place.kind == "tick" and abs(place.box[0] - before.box[0]) < CHOICE_GAP * size:
                groups[-1].append(place)
            else:
                groups.append([place])
    return groups


def _listed(box: Array, size: Sequence[int]) -> list[int]:
    return np.clip(np.rint(box), 0, [*size, *size]).astype(int).tolist()


def _free_name(name: str, stated: Stated) -> str:
    name = name.removesuffix(CONFIDENCE) or "field"
    taken = {*RESERVED, *stated["fields"], *stated["columns"]}
    return next(
        option for option in (name, *(f"{name}_{number}" for number in range(2, len(taken) + 3))) if option not in taken
    )


def _saved(stated: Stated, references: Sequence[Array], out: Path) -> Template:
    files = [out.with_name(f"{out.stem}-{number}.png") for number in range(1, len(references) + 1)]
    if there := [file for file in files if file.exists()]:
        raise ConfigError(f"{there[0]}: is there already, and would be replaced; choose another --out")
    for file, reference in zip(files, references, strict=True):
        with replacing(file) as scratch:
            Image.fromarray(reference).save(scratch)
    head: Stated = {"reference": [file.name for file in files] if files[1:] else files[0].name}
    head |= {"rows": next(iter(stated["columns"]))} if stated["columns"] else {}
    write_text(out, tomlkit.dumps(head | {kind: entries for kind, entries in stated.items() if entries}))
    return read_template(out)
