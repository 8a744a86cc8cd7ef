"""Manifests: a table with a row for each sample."""

import unicodedata
from pathlib import Path

from inkstream.errors import DataError
from inkstream.formats import images, tables
from inkstream.formats.documents import characters_of
from inkstream.formats.samples import Listing, Problem, Sample, split_named
from inkstream.formats.text import normalize_label

COLUMNS = {
    "image": (
        "image",
        "imagepath",
        "imagefile",
        "imagename",
        "filename",
        "filepath",
        "file",
        "path",
        "img",
        "input",
        "ink",
    ),
    "text": ("text", "label", "transcription", "transcript", "groundtruth", "gt", "truth", "word"),
    "writer": ("writer", "writerid", "author", "authorid", "scribe", "hand"),
    "split": ("split", "set", "subset", "partition"),
}


def read_manifest(path: Path) -> Listing:
    rows = tables.read_table(path, COLUMNS, ["image", "text"])
    listing = Listing()
    for row in _without_header(path) if rows is None else rows:
        place, cells = f"{path}, row {row.line}", row.cells
        split = split_named(cells["split"]) if cells.get("split") else ""
        if row.problem or not cells["image"]:
            listing.problems.append(Problem(place, row.problem or "no image is named", split or ""))
        elif split is None:
            listing.problems.append(Problem(place, f"the split {cells['split']!r} is not train, valid or test"))
        else:
            image = _locate(path.parent, cells["image"])
            text = normalize_label(cells["text"])
            listing.add(
                Sample(image, text, cells.get("writer", ""), split, characters=characters_of(image, text)), place
            )
    return listing


def _without_header(path: Path) -> list[tables.Row]:
    """Two columns need no header if the first holds image files."""
    first: list[str] = []
    for rows in tables.layouts(path):
        if rows and len(rows[0][1]) == 2 and Path(rows[0][1][0].strip()).suffix.lower() in images.SUFFIXES:
            return tables.name_cells(rows, {"image": 0, "text": 1}, 2)
        first = first or (rows[0][1] if rows else [])
    seen = f"its first row is {', '.join(first)[:120]!r}" if first else "it is empty"
    raise DataError(f"{path}: no header names the columns image and text; {seen}")


def _locate(folder: Path, name: str) -> str:
    """Paths may have backslashes, and accents composed otherwise than on this disk."""
    name = name.replace("\\", "/").replace("\0", "")
    if not name.isascii():
        for form in (name, unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name)):
            if (folder / form).exists():
                return str(folder / form)
    return str(folder / name)
