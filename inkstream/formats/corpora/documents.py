"""Data sets whose labels lie in the files themselves: ink files, ALTO, PAGE, and tables with their images inside."""

import contextlib
from itertools import pairwise
from pathlib import Path

from inkstream.errors import DataError, SampleError
from inkstream.formats.bundles.collection import NOT_CHECKED
from inkstream.formats.bundles.label_studio import LABEL_STUDIO
from inkstream.formats.corpora.transcripts import read_transcripts
from inkstream.formats.document import Characters
from inkstream.formats.folders import files_in, passed_over
from inkstream.formats.ink.document import NoStrokesError
from inkstream.formats.page_xml.layout_file import LayoutFile
from inkstream.formats.samples import Listing, Problem, Sample, split_in_name, split_named
from inkstream.formats.scans import images
from inkstream.formats.sources import Shelf, Source, companions_of


def is_document(file: Source) -> bool:
    return bool(file.format and file.format.labelled)


def read_document(file: Source) -> Listing:
    try:
        return _listed(file)
    except SampleError as error:
        return Listing([], [Problem(file.name, str(error))])


def _listed(file: Source) -> Listing:
    document = file.document()
    listing = Listing(notes=[f"{file}: {note}" for note in document.notes])
    page = file.name if isinstance(document, LayoutFile) else ""
    of_file = None
    if file.file.suffix.lower() == ".parquet":
        of_file = split_in_name(file.file.stem) or split_named(file.file.parent.name)
    for source, entry in zip(file.regions(), document.entries, strict=True):
        split = split_named(entry.split) or of_file
        if entry.problem == NOT_CHECKED or (entry.page and not entry.text):
            continue
        if entry.problem and not entry.text:
            listing.problems.append(Problem(source.name, entry.problem, split or ""))
        else:
            listing.add(
                Sample(
                    source, entry.text, entry.writer, split or "", characters=entry.characters, page=entry.page or page
                )
            )
    if page and not listing.samples:
        listing.unlabelled_pages[page] = ""
    return listing


def characters_of(source: Source, text: str) -> Characters:
    """The strokes of each character of an ink sample that a manifest names, if its file gives them for this text."""
    with contextlib.suppress(SampleError):
        if source.kind == "ink" and source.entry().text == text:
            return source.entry().characters
    return ()


def read_documents(folder: Path, even_if_empty: bool = False) -> Listing | None:
    shelf = Shelf()
    files = [shelf.source(path) for path in files_in(folder)]
    exports = [file for file in files if file.format is LABEL_STUDIO]
    for one, other in pairwise(exports):
        if one.file.parent == other.file.parent:  # the later one holds the same samples again
            raise DataError(
                f"{folder}: holds several exports of Label Studio, such as {one} and {other}; name the one to use"
            )
    listing = Listing()
    companions = set()
    for file in filter(is_document, files):
        try:
            listing.extend(_listed(file))
            companions |= companions_of([file])
        except NoStrokesError:
            continue  # a UNIPEN header, which is there to be included
        except SampleError as error:
            listing.problems.append(Problem(file.name, str(error)))
    others = [file.file for file in files if not is_document(file) and file.file.resolve() not in companions]
    if listing.samples and (transcribed := read_transcripts(folder, companions)):
        listing.extend(transcribed)
        others = [path for path in others if path.suffix.lower() not in (*images.SUFFIXES, ".txt")]
    listing.notes += passed_over(folder, others, "labelled files, and belong to none")
    return listing if listing.samples or (even_if_empty and listing.problems) else None
