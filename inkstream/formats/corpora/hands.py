"""The transcribed pages in a tree of folders, as scholars publish them, each with the hand that wrote it."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from inkstream.errors import SampleError
from inkstream.formats.page_xml.layout_file import LayoutFile
from inkstream.formats.samples import split_named
from inkstream.formats.sources import Source


@dataclass(frozen=True)
class TranscribedScan:
    file: Path  # ALTO or PAGE
    scan: Path
    hand: str
    lines: int  # that have a text
    digest: str  # of the two files
    text_digest: str  # the same for a page that two corpora hold in different sizes


def pages_by_hand(folder: Path) -> list[TranscribedScan]:
    """One page for each scan, without those under a folder named for valid or test.

    The folder of a scan is taken to be one manuscript, and so one hand. In a flat data set each page is its own hand.
    """
    pages: dict[Path, TranscribedScan] = {}
    # Of two files for one scan, the one with the shorter name is the original.
    for file in sorted(folder.rglob("*.xml"), key=lambda file: (len(file.name), file)):
        if {split_named(part) for part in file.relative_to(folder).parts} & {"valid", "test"}:
            continue
        try:
            page = Source.named(file).document()
        except SampleError:  # such as a page that was published without its scan
            continue
        if isinstance(page, LayoutFile) and any(entry.text for entry in page.entries):
            scan = page.image.resolve()
            if scan not in pages:
                pages[scan] = _described(page, scan, folder.resolve())
    return sorted(pages.values(), key=lambda page: page.file)


def _described(page: LayoutFile, scan: Path, corpus: Path) -> TranscribedScan:
    is_flat = scan.parent == corpus or split_named(scan.parent.name)
    texts = [entry.text for entry in page.entries if entry.text]
    return TranscribedScan(
        page.path.resolve(),
        scan,
        scan.stem if is_flat else scan.parent.name,
        len(texts),
        hashlib.sha256(page.path.read_bytes() + scan.read_bytes()).hexdigest()[:24],
        hashlib.sha256("".join(filter(str.isalpha, "".join(sorted(texts)))).encode()).hexdigest()[:24],
    )
