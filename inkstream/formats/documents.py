"""Data sets whose labels lie in the files themselves: ink files, ALTO and PAGE."""

from pathlib import Path

from inkstream.errors import SampleError
from inkstream.formats import images
from inkstream.formats.folders import files_in
from inkstream.formats.inputs import (
    DOCUMENT_SUFFIXES,
    INK_FORMATS,
    format_of,
    open_ink,
    open_page,
    sample_names,
    split_input,
)
from inkstream.formats.samples import Listing, Problem, Sample
from inkstream.formats.segments import Segment


def is_document(path: Path) -> bool:
    return format_of(path) in (*INK_FORMATS, "page")


def read_document(path: Path) -> Listing:
    listing = Listing()
    try:
        if format_of(path) == "page":
            regions = open_page(path).regions
            samples = [
                Sample(name, region.text, page=str(path))
                for name, region in zip(sample_names(path, len(regions)), regions, strict=True)
            ]
        else:
            file, samples = open_ink(path), []
            listing.notes += [f"{path}: {note}" for note in file.notes]
            for name, segment in zip(sample_names(path, len(file.segments)), file.segments, strict=True):
                if segment.error and not segment.text:
                    listing.problems.append(Problem(name, segment.error))
                else:
                    samples.append(Sample(name, segment.text, segment.writer, characters=_characters(segment)))
    except SampleError as error:
        return Listing([], [Problem(str(path), str(error))])
    for sample in samples:
        listing.add(sample)
    return listing


def _characters(segment: Segment) -> tuple[tuple[str, tuple[int, ...]], ...]:
    """Empty strokes are dropped on loading, so the others move up."""
    kept = {place: new for new, place in enumerate(p for p, stroke in enumerate(segment.strokes) if len(stroke))}
    return tuple((text, tuple(kept[p] for p in places if p in kept)) for text, places in segment.characters)


def characters_of(input: str, text: str) -> tuple[tuple[str, tuple[int, ...]], ...]:
    """The strokes of each character of an ink sample that a manifest names, if its file gives them for this text."""
    if input.lower().endswith(tuple(images.SUFFIXES)):
        return ()
    path, number = split_input(input)
    try:
        segment = open_ink(path).segments[(number or 1) - 1]
    except (SampleError, IndexError):
        return ()
    return _characters(segment) if segment.text == text else ()


def read_documents(folder: Path, even_if_empty: bool = False) -> Listing | None:
    """UNIPEN headers that hold no strokes are there to be included, and are no samples."""
    listing, found = Listing(), [path for path in files_in(folder, DOCUMENT_SUFFIXES) if is_document(path)]
    for path in found:
        own = read_document(path)
        if not (format_of(path) == "unipen" and own.problems and own.problems[0].error == "holds no pen strokes"):
            listing.extend(own)
    return listing if listing.samples or (even_if_empty and listing.problems) else None
