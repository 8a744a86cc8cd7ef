"""The stages that work on whole pages: reading them, and matching them with a plain text."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from inkstream.errors import BlankError, DataError, SampleError, StorageError
from inkstream.formats.export.folder import save_xml
from inkstream.formats.page_sources import PageSource
from inkstream.layout.finder import Finder
from inkstream.layout.pages import placed
from inkstream.layout.transcripts import match_readings, match_widths, unmatched
from inkstream.reading.reader import SHORTLIST, Reader, reader_of
from inkstream.reading.store import Model
from inkstream.results import Line, Result
from inkstream.storage.cache import Entry, cache_of
from inkstream.storage.identity import Code
from inkstream.storage.results import line_of, line_row
from inkstream.storage.tables import LINES
from inkstream.tasks.stage import Notes, stage

ALIGNED = "The lines were found by a model, and matched with a given transcription."

_latest: dict[tuple[str, str], Reader] = {}  # of this worker


def kept_reader(out: Path, model: Model, mode: str) -> Reader:
    """A page is little work beside making a reader, so a worker keeps its last one."""
    key = (model.digest, mode)
    reader = _latest.get(key)
    if reader is None:
        reader = reader_of(model, cache_of(out)).in_mode(mode)
        _latest.clear()
        _latest[key] = reader
    return reader


def require_unchanged(page: PageSource, digest: str) -> None:
    """Or a wrong result would be cached."""
    if page.digest != digest:
        raise StorageError(f"{page}: has changed or gone since the run began, or a worker can't see it; run again")


@stage
def read_page(out: Path, model: Model, code: Sequence[Code], mode: str, page: PageSource, digest: str) -> None:
    lines = kept_reader(out, model, mode).for_pages(SHORTLIST).lines(page)
    require_unchanged(page, digest)
    LINES.write(out, (line_row(line, "", digest) for line in lines))


def load_lines(entry: Entry) -> list[Line]:
    return list(map(line_of, LINES.rows(entry.path)))


@stage
def align_transcript(
    out: Path,
    model: Model | None,
    code: Sequence[Code],
    pages: Sequence[PageSource],
    digest: str,
    text: Sequence[str],
    right_to_left: bool,
) -> Notes:
    """An ALTO file for each page, with the lines that surely match. With no `model`, their widths alone decide."""
    found: list[tuple[PageSource, Line]] = []
    errors = []
    try:
        reader = kept_reader(out, model, "open").without_lexicon(text) if model else None
    except DataError:
        return {"errors": ["its text is in another script than the others"]}
    for page in pages:
        try:
            lines = reader.for_pages().lines_in(*page.load_square()) if reader else _unread_lines(page, right_to_left)
        except BlankError:
            continue
        except SampleError as error:
            errors.append(f"page {page.number}: {error}" if page.count > 1 else str(error))
            continue
        found += [(page, line) for line in lines]
    require_unchanged(pages[0], digest)
    if reader:
        spans = match_readings([line.text or "" for _, line in found], text)
    else:
        spans = match_widths(
            [float(np.hypot(*np.subtract(line.baseline[-1], line.baseline[0]))) for _, line in found], text
        )
    for page in pages:
        matched = [
            replace(line, text=spans[place].of(text), confidence=None, words=(), error=None)
            for place, (holder, line) in enumerate(found)
            if holder is page and place in spans
        ]
        if matched:
            save_xml(out / f"{page.number:05}.xml", page, matched, "alto", right_to_left, remark=ALIGNED)
    if found or not errors:
        errors += [f"no line surely matches {stretch!r}" for stretch in unmatched(text, list(spans.values()))]
    return {"errors": errors}


def _unread_lines(page: PageSource, right_to_left: bool) -> list[Line]:
    grey = page.load()
    layout = Finder().find(grey, right_to_left, angle=0.0)
    return [placed(Result(None, None, None), line, grey.shape) for line in layout.lines if not line.sideways]
