"""Listing what a command is asked to read."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from inkstream.errors import DataError, SampleError
from inkstream.formats.folders import TRUTH, files_in, passed_over
from inkstream.formats.ink.document import INK_SUFFIXES
from inkstream.formats.page_sources import is_scan, pages_of
from inkstream.formats.registry import PAGE_FORMATS
from inkstream.formats.scans.images import IMAGE
from inkstream.formats.scans.pages import PageSource
from inkstream.formats.scans.remote import address_in, list_remote, require_no_secret
from inkstream.formats.sources import Shelf, Source, companions_of

TRANSCRIPTIONS = (".txt", ".xml")  # which lie beside scans, and need no mention
WANTED = {
    "image": "images or pages",
    "ink": "ink files",
    "page": "images or PDF files",
    "outlined": "images, PDF, ALTO or PAGE files",
}


@dataclass
class Inputs:
    sources: list[Source] = field(default_factory=list)  # one for each sample; none where whole pages were asked for
    places: dict[str, Path] = field(default_factory=dict)  # for each file, its path from the folder that was named
    notes: list[str] = field(default_factory=list)  # on what is not read

    def pages(self) -> list[PageSource]:
        return [page for name in self.places for page in pages_of(name)]


def list_inputs(paths: Iterable[str | Path], kind: str, may_be_empty: bool = False) -> Inputs:
    """List the files of one `kind`: "image" or "ink" for samples, "page" for whole scans, or "outlined" for
    whole scans and for ALTO or PAGE files, each of which stands for its scan.

    A file that can't be opened is listed too, and fails when it is read.
    """
    inputs = Inputs()
    shelf = Shelf()
    for path in paths:
        if address := address_in(path):
            _add_remote(inputs, address, kind, may_be_empty)
            continue
        is_folder = Path(path).is_dir()
        files, notes = _in_folder(Path(path), kind, shelf) if is_folder else ([shelf.source(path)], [])
        if not files:
            notes.insert(0, f"{path}: the folder holds no {WANTED[kind]}")
        if not files and not may_be_empty:
            raise DataError("; ".join(notes))
        inputs.notes += notes
        for file in files:
            if kind in ("page", "outlined"):
                name = Path(file.name)
                inputs.places.setdefault(str(name), name.relative_to(path if is_folder else name.parent))
            else:
                _add_samples(inputs, file, kind)
    return inputs


def _add_remote(inputs: Inputs, address: str, kind: str, may_be_empty: bool) -> None:
    """An address with the suffix of a scan is one. Any other is a folder, whose scans are known by their suffixes."""
    require_no_secret(address)
    if kind not in ("page", "outlined"):
        raise DataError(f"{address}: only whole pages can be read from an address; add --page, or download the files")
    suffixes = (*IMAGE.suffixes, ".pdf")
    if address.lower().endswith(suffixes):
        inputs.places.setdefault(address, Path(Path(address).name))
        return
    try:
        names = list_remote(address)
    except SampleError as error:
        raise DataError(f"{address}: {error}") from None
    scans = [name for name in names if name.lower().endswith(suffixes)]
    if not (scans or may_be_empty):
        raise DataError(f"{address}: holds no {WANTED['page']}")
    if others := len(names) - len(scans):
        inputs.notes.append(
            f"{address}: {others:,} objects are not read, as their names are not those of {WANTED['page']}"
        )
    for name in scans:  # a key may hold "..", which must not lead an export out of its folder
        inputs.places.setdefault(name, Path(*(part for part in Path(name).relative_to(address).parts if part != "..")))


def _in_folder(folder: Path, kind: str, shelf: Shelf) -> tuple[list[Source], list[str]]:
    """The files to read, and a note on the others."""
    files = [shelf.source(path) for path in files_in(folder)]
    if kind in ("page", "outlined"):
        wanted = [file for file in files if is_scan(file) or (kind == "outlined" and file.format in PAGE_FORMATS)]
    else:
        wanted = [file for file in files if (file.format and file.kind == kind) or _is_empty_ink(file, kind)]
    companions = companions_of(wanted)
    if companions:
        wanted = [file for file in wanted if file.file.resolve() not in companions]
    taken = {file.file for file in wanted}
    expected = TRANSCRIPTIONS if kind in ("page", "outlined") else TRUTH
    others = [file.file for file in files if file.file not in taken and not file.name.lower().endswith(expected)]
    others = [path for path in others if path.resolve() not in companions]
    return wanted, passed_over(folder, others, WANTED[kind])


def _is_empty_ink(file: Source, kind: str) -> bool:
    """No format knows an empty file, but one with the name of ink is an error to report."""
    suffix = file.file.suffix.lower()
    if kind != "ink" or suffix not in INK_SUFFIXES or suffix in ("", ".txt"):
        return False
    return not file.file.is_file() or file.file.stat().st_size == 0


def _add_samples(inputs: Inputs, file: Source, kind: str) -> None:
    if file.region or file.kind != kind:
        inputs.sources.append(file)
        return
    try:
        inputs.sources += file.regions()
        inputs.notes += [f"{file}: {note}" for note in file.document().notes]
    except SampleError:
        inputs.sources.append(file)
