"""Listing what a command is asked to read."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from inkstream.errors import DataError, SampleError
from inkstream.formats.folders import TRUTH, files_in, passed_over
from inkstream.formats.ink.document import INK_SUFFIXES
from inkstream.formats.sources import Shelf, Source, companions_of


@dataclass
class Inputs:
    sources: list[Source] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # on what is not read


def list_inputs(paths: Iterable[str | Path], kind: str, may_be_empty: bool = False) -> Inputs:
    """A folder gives its files of one kind. A file that can't be opened stays one source, and fails when it is read."""
    inputs = Inputs()
    shelf = Shelf()
    for path in paths:
        if Path(path).is_dir():
            files, notes = _in_folder(Path(path), kind, shelf)
            if not files:
                missing = "images" if kind == "image" else "ink files"
                notes.insert(0, f"{path}: the folder holds no {missing}")
            if not files and not may_be_empty:
                raise DataError("; ".join(notes))
            inputs.notes += notes
        else:
            files = [shelf.source(path)]
        for file in files:
            _add_samples(inputs, file, kind)
    return inputs


def _in_folder(folder: Path, kind: str, shelf: Shelf) -> tuple[list[Source], list[str]]:
    """The files to read, and a note on the others."""
    files = [shelf.source(path) for path in files_in(folder)]
    wanted = [file for file in files if (file.format and file.kind == kind) or _is_empty_ink(file, kind)]
    companions = companions_of(wanted)
    if companions:
        wanted = [file for file in wanted if file.file.resolve() not in companions]
    taken = {file.file for file in wanted}
    others = [file.file for file in files if file.file not in taken and not file.name.endswith(TRUTH)]
    others = [path for path in others if path.resolve() not in companions]
    return wanted, passed_over(folder, others, "images or pages" if kind == "image" else "ink files")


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
