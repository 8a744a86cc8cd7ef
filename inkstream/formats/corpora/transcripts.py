"""Data sets of whole scans, each beside a ``.txt`` of its name."""

from collections.abc import Collection
from pathlib import Path

from inkstream.errors import DataError
from inkstream.formats.folders import files_in
from inkstream.formats.registry import format_of
from inkstream.formats.samples import Listing, Problem, Transcript
from inkstream.formats.scans import images
from inkstream.formats.text import normalize_label, read_text

LINE_LETTERS = 100  # a text of one line that has no more is a label, and no page


def text_beside(scan: Path) -> Path | None:
    candidates = (scan.with_suffix(".txt"), scan.with_suffix(".TXT"), scan.with_name(f"{scan.name}.txt"))
    return next((path for path in candidates if path.is_file() and not format_of(path)), None)


def read_transcripts(folder: Path, taken: Collection[Path] = ()) -> Listing | None:
    """Scans that are `taken` have outlined lines already. None unless most of the texts are those of pages."""
    scans = [scan for scan in files_in(folder, images.SUFFIXES) if scan.resolve() not in taken]
    texts = {scan: text for scan in scans if (text := text_beside(scan))}
    listing = Listing()
    for scan, text in texts.items():
        try:
            lines = tuple(filter(None, map(normalize_label, read_text(text).splitlines())))
        except DataError as error:
            listing.problems.append(Problem(str(scan), str(error)))
            continue
        if lines:
            listing.transcripts.append(Transcript(scan, lines))
        else:
            listing.problems.append(Problem(str(scan), f"its text {text.name} is empty"))
    if 2 * sum(map(_is_of_a_page, listing.transcripts)) <= len(listing.transcripts):
        return None
    listing.problems += [Problem(str(scan), f"has no {scan.stem}.txt beside it") for scan in scans if scan not in texts]
    return listing


def _is_of_a_page(transcript: Transcript) -> bool:
    has_letters = any(map(str.isalpha, "".join(transcript.lines)))  # other tools keep boxes in such files
    return has_letters and (len(transcript.lines) > 1 or len(transcript.lines[0]) > LINE_LETTERS)
