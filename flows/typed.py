"""Turning sheets that have been typed in into labelled samples, as the first stages of training."""

from dataclasses import replace

from inkstream.flows.request import Typed
from inkstream.flows.scoring import reading_code
from inkstream.formats.page_sources import pages_of
from inkstream.formats.samples import Listing, Problem, Sample
from inkstream.formats.sources import Source
from inkstream.forms.extraction import Extractor
from inkstream.forms.template import Template
from inkstream.forms.typed import TypedForm
from inkstream.reading.store import Model
from inkstream.scripts.direction import detect_script, runs_right_to_left
from inkstream.storage.cache import Entry
from inkstream.systems.base.networks import model_for
from inkstream.tasks.forms import Extraction, cut_cells
from inkstream.tasks.pipeline import Pipeline


def extraction_of(extractor: Extractor) -> Extraction:
    others = {name: reader.model for name, reader in extractor.others.items()}
    code = [code for model in (extractor.reader.model, *others.values()) for code in reading_code(model)]
    return Extraction(extractor.template, extractor.reader.model, others, code)


def with_cut_cells(pipeline: Pipeline, typed: Typed, expected: Listing, start: Model | None) -> Listing:
    """In place of the `expected` listing, whose samples stand for the cells."""
    template = typed.template
    script = detect_script(sample.text for sample in expected.samples)
    model = start or model_for(script)
    right_to_left = runs_right_to_left(script)
    extraction = Extraction(_places_of(template), model, {}, reading_code(model))
    listing = Listing(problems=list(expected.problems), notes=list(expected.notes))
    entries = []
    for sheet in typed.sheets:
        pages = pages_of(sheet.scan)
        if not 1 <= sheet.page <= len(pages):
            listing.problems.append(Problem(str(sheet.scan), f"has no page {sheet.page}", sheet.split))
            continue
        page = pages[sheet.page - 1].absolute()
        keys = [row.cells.get(template.rows, "") for row in sheet.rows] if template.rows else []
        entries.append(
            (sheet, str(page), pipeline.submit("cut", cut_cells, extraction, page, page.digest, keys, right_to_left))
        )
    pipeline.wait()
    for sheet, name, entry in entries:
        listing.extend(_listed(template, sheet, name, entry))
    return listing


def _places_of(template: Template) -> Template:
    """Without what guides reading, which the model at hand may not know yet."""
    fields, columns = (
        tuple(replace(cell, lexicon=None, pattern=None, language=None, model=None) for cell in cells)
        for cells in (template.fields, template.columns)
    )
    return replace(template, fields=fields, columns=columns, ties=())


def _listed(template: Template, sheet: TypedForm, name: str, entry: Entry) -> Listing:
    """The samples lie in the cache, but are named after the user's scan."""
    if error := entry.notes().get("error"):
        return Listing(problems=[Problem(name, error, sheet.split)])
    listing = Listing()
    for number, row in enumerate(sheet.rows):
        for place, cell in enumerate(template.cells):
            text = row.cells.get(cell.name)
            if not text or cell.tick or (number and cell in template.fields):
                continue
            where = f"{name}, {cell.name}" if cell in template.fields else f"{name}, row {number + 1}, {cell.name}"
            image = entry / f"{number}-{place}.png"
            if image.exists():
                listing.add(
                    Sample(replace(Source.named(image), name=where), text, sheet.writer, sheet.split, page=name)
                )
            else:
                listing.problems.append(Problem(where, f"no writing was found for {text!r}", sheet.split))
    return listing
