"""The stage that matches the lines of some pages with their transcription as plain text."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from inkstream.arrays import Array
from inkstream.errors import DataError
from inkstream.formats.export import alto
from inkstream.formats.scans.pages import PageSource
from inkstream.layout.finder import Finder
from inkstream.layout.placing import into_blocks, placed
from inkstream.layout.transcripts import match_readings, match_widths, unmatched
from inkstream.page.parts import Correction, Page
from inkstream.reading.pages import NO_WRITING, PageReader
from inkstream.reading.reader import reader_of
from inkstream.reading.store import Model
from inkstream.storage.cache import cache_of
from inkstream.storage.identity import Code
from inkstream.tasks.pages import require_unchanged
from inkstream.tasks.stage import Notes, stage

ALIGNED = "The lines were found by a model, and matched with a given transcription."


@stage
def align_transcript(
    out: Path,
    model: Model | None,
    code: Sequence[Code],
    sources: Sequence[PageSource],
    digest: str,
    text: Sequence[str],
    right_to_left: bool,
) -> Notes:
    """An ALTO file for each page, with the lines that surely match. With no `model`, their widths alone decide."""
    try:
        reader = PageReader(reader_of(model, cache_of(out)).without_lexicon(text)) if model else None
    except DataError:
        return {"errors": ["its text is in another script than the others"]}
    pages = [reader.read(source) if reader else source.filled(partial(_unread, right_to_left)) for source in sources]
    require_unchanged(sources[0], digest)
    failed = [page for page in pages if page.error not in (None, NO_WRITING)]
    errors = [f"page {page.number}: {page.error}" if page.count > 1 else page.error for page in failed]
    lines = [line for page in pages for line in page.outlined_lines]
    if reader:
        spans = match_readings([line.text or "" for line in lines], text)
    else:
        spans = match_widths([math.dist(line.baseline[0], line.baseline[-1]) for line in lines], text)
    matched = {
        lines[place].id: replace(lines[place], reading=None, correction=Correction(span.of(text)))
        for place, span in spans.items()
    }
    for source, page in zip(sources, pages, strict=True):
        aligned = replace(page.with_lines(lambda line: matched.get(line.id)), right_to_left=right_to_left)
        if aligned.lines:
            alto.write([(source, aligned)], out / f"{page.number:05}.xml", ALIGNED)
    if lines or not errors:
        errors += [f"no line surely matches {stretch!r}" for stretch in unmatched(text, list(spans.values()))]
    return {"errors": errors}


def _unread(right_to_left: bool, page: Page, grey: Array, to_scan: Array) -> Page:
    """The page with the level lines that the finder sees on it."""
    level = [found for found in Finder().find(grey, right_to_left, angle=0.0).lines if not found.sideways]
    return replace(page, blocks=into_blocks((found, placed(page, found.region, to_scan)) for found in level))
