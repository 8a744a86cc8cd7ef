"""Folders' names are labels only where nothing else in the data set looks like labels."""

import re
from collections.abc import Sequence
from pathlib import Path

from inkstream.errors import DataError
from inkstream.formats.corpora.manifest import read_manifest
from inkstream.formats.folders import files_in
from inkstream.formats.text import sniff_text

LIST_SUFFIXES = (".txt", ".lst", ".csv", ".tsv", ".json", ".jsonl")
WAY_OUT = "To take the folders' names as labels, move it out of the data set"

_CELL = re.compile(r"""[^\s,;|:"'\[\]{}]+""")


def refuse_lost_labels(folder: Path, images: Sequence[Path]) -> None:
    """Raise `DataError` if a file in a folder seems to give other labels to some `images`."""
    files = files_in(folder, (*LIST_SUFFIXES, ".xml"))
    stems = {image.with_suffix("") for image in images}
    beside = [file for file in files if file.with_suffix("") in stems]
    if 2 * len(beside) > len(images):
        raise DataError(
            f"{beside[0]}: lies beside an image of its name, but gives no label. A text file must end in .gt.txt, "
            f"and a page needs transcribed lines. {WAY_OUT}, with those like it"
        )
    folders_of: dict[str, set[str]] = {}  # by the two ways in which a list may name an image
    for image in images:
        for name in (image.name, f"{image.parent.name}/{image.stem}"):
            folders_of.setdefault(name, set()).update(image.relative_to(folder).parts[:-1])
    for file in files:
        if file.suffix.lower() in LIST_SUFFIXES and _gives_other_labels(file, folders_of):
            raise DataError(f"{_why_unused(file)}. It names the images, so it may hold their labels. {WAY_OUT}")


def _gives_other_labels(file: Path, folders_of: dict[str, set[str]]) -> bool:
    """Whether most of a file's first lines that name an image say more of it than the name of its folder."""
    verdicts = []
    for line in sniff_text(file).replace("\\", "/").splitlines():
        cells = _CELL.findall(line)
        names = [name for cell in cells for name in _names_in(cell) if name in folders_of]
        if names:
            repeats_folder = not folders_of[names[0]].isdisjoint(cells)
            verdicts.append(len(cells) > 1 and not repeats_folder)
    return 2 * sum(verdicts) > len(verdicts)


def _names_in(path: str) -> tuple[str, str]:
    """The names that a path may be listed under: its last part, and its last two parts."""
    parts = path.split("/")
    return parts[-1], "/".join(parts[-2:])


def _why_unused(file: Path) -> str:
    try:
        read_manifest(file)
    except DataError as error:
        return str(error)
    return f"{file}: is not at the top of the data set, where a list is looked for; give its path as the data set"
