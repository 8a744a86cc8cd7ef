"""Turning sheets that have been typed in into labelled samples, as the first stages of training."""

from dataclasses import replace

from rapidfuzz.distance import Hamming, Levenshtein

from inkstream.flows.request import Typed
from inkstream.formats.page_sources import pages_of
from inkstream.formats.samples import Listing, Problem, Sample
from inkstream.formats.sources import Source
from inkstream.forms.extraction import Extractor
from inkstream.forms.template import Template
from inkstream.forms.typed import TypedForm
from inkstream.page.parts import Page, TextLine
from inkstream.reading.reader import reader_of
from inkstream.reading.store import Model
from inkstream.scripts.direction import detect_script, runs_right_to_left
from inkstream.storage.cache import Entry
from inkstream.systems.base.networks import model_for
from inkstream.tasks.pages import PageJob, image_of, load_page
from inkstream.tasks.pipeline import Pipeline


def with_cut_cells(pipeline: Pipeline, typed: Typed, expected: Listing, start: Model | None) -> Listing:
    """Replace the `expected` listing, whose samples only stand for the cells, by one with the cells' images."""
    template = typed.template
    script = detect_script(sample.text for sample in expected.samples)
    right_to_left = runs_right_to_left(script)
    if not start or start.alphabet.right_to_left != right_to_left:
        start = model_for("arabic" if right_to_left else script)
    job = PageJob.of(Extractor(_places_of(template), reader_of(start), {}), keeps_images=True)
    listing = Listing(problems=list(expected.problems), notes=list(expected.notes))
    entries = []
    for sheet in typed.sheets:
        pages = pages_of(sheet.scan)
        if not 1 <= sheet.page <= len(pages):
            listing.problems.append(Problem(str(sheet.scan), f"has no page {sheet.page}", sheet.split))
            continue
        source = pages[sheet.page - 1]
        entries.append((sheet, source, pipeline.submit("cut", *job.call(source))))
    pipeline.wait()
    for sheet, source, entry in entries:
        listing.extend(_listed(template, sheet, load_page(entry, source), entry))
    return listing


def _places_of(template: Template) -> Template:
    """The template without its lexicons, patterns and languages, which the model at hand may not know yet."""
    fields, columns = (
        tuple(replace(cell, lexicon=None, pattern=None, language=None, model=None) for cell in cells)
        for cells in (template.fields, template.columns)
    )
    return replace(template, fields=fields, columns=columns, ties=())


def _listed(template: Template, sheet: TypedForm, page: Page, entry: Entry) -> Listing:
    """The samples lie in the cache, but are named after the user's scan."""
    name = str(page)
    if page.error:
        return Listing(problems=[Problem(name, page.error, sheet.split)])
    cells = {(line.row, block.name_of(line)): line for block in page.blocks for line in block.lines}
    keys = [line for (_, column), line in cells.items() if column == template.rows]
    rows = _rows_on_page([row.cells.get(template.rows or "", "") for row in sheet.rows], keys)
    listing = Listing()
    for number, row in enumerate(sheet.rows):
        for cell in template.cells:
            text = row.cells.get(cell.name)
            is_field = cell in template.fields
            if not text or cell.tick or (number and is_field):
                continue
            where = f"{name}, {cell.name}" if is_field else f"{name}, row {number + 1}, {cell.name}"
            line = cells.get((None if is_field else rows.get(number), cell.name))
            if image := line and image_of(entry, line):
                source = replace(Source.named(image), name=where)
                listing.add(Sample(source, text, sheet.writer, sheet.split, page=name))
            else:
                listing.problems.append(Problem(where, f"no writing was found for {text!r}", sheet.split))
    return listing


def _rows_on_page(typed: list[str], keys: list[TextLine]) -> dict[int, int | None]:
    """For the place of a typed row, its row on the page. Both lists are of the column that starts a row."""
    if keys and typed[0] and not keys[0].outline:
        keys = keys[1:]  # it goes on from the page before, and was not typed
    read = [key.text or "" for key in keys]
    if len(read) == len(typed) and Hamming.distance(typed, read) <= Levenshtein.distance(typed, read) + 1:
        return {place: key.row for place, key in enumerate(keys)}
    same = [block for block in Levenshtein.opcodes(typed, read) if block.tag == "equal"]
    # An entry beside one that was missed holds that one's lines too, so the ends of each run are left out.
    return {
        block.src_start + step: keys[block.dest_start + step].row
        for block in same
        for step in range(1, block.src_end - block.src_start - 1)
    }
