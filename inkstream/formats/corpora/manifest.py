"""Manifests: a table with a row for each sample."""

import os
import re
import unicodedata
from pathlib import Path

from inkstream.errors import DataError
from inkstream.formats.corpora.documents import characters_of
from inkstream.formats.registry import PAGE_FORMATS
from inkstream.formats.samples import Listing, Problem, Sample, split_named
from inkstream.formats.scans import images
from inkstream.formats.sources import Shelf
from inkstream.formats.tables import table_files
from inkstream.formats.tables.cells import unescaped
from inkstream.formats.tables.columns import FORMAT_COLUMN, GUARDED_FORMAT, MANIFEST_COLUMNS
from inkstream.formats.text import normalize_label, read_text, sniff_text

# A path to an image, a tab or spaces, and the text.
_LISTED = re.compile(rf"\s*(.+?(?:{'|'.join(map(re.escape, sorted(images.SUFFIXES)))}))(?:[ \t]+(.*))?", re.IGNORECASE)


def read_manifest(path: Path) -> Listing:
    rows = table_files.read_table(
        path, MANIFEST_COLUMNS | {"format": [table_files.plain_name(FORMAT_COLUMN)]}, ["image", "text"]
    )
    listing = Listing()
    shelf = Shelf()
    if rows is None:
        rows = _without_header(path)
    for row in rows:
        place = f"{path}, row {row.line}"
        cells = row.cells
        if cells.get("format") == GUARDED_FORMAT:
            cells = {name: unescaped(cell) for name, cell in cells.items()}
        split = split_named(cells["split"]) if cells.get("split") else ""
        if row.problem or not cells["image"]:
            listing.problems.append(Problem(place, row.problem or "no image is named", split or ""))
        elif split is None:
            listing.problems.append(Problem(place, f"the split {cells['split']!r} is not train, valid or test"))
        else:
            source = shelf.source(_locate(path.parent, cells["image"]))
            text = normalize_label(cells["text"])
            page = str(source.file) if source.region and source.format in PAGE_FORMATS else ""
            characters = characters_of(source, text)
            listing.add(Sample(source, text, cells.get("writer", ""), split, characters=characters, page=page), place)
    return listing


def _without_header(path: Path) -> list[table_files.Row]:
    """Two columns need no header if the first holds image files. In a list, all that follows the path is the text."""
    if path.suffix.lower() not in table_files.SUFFIXES and (listed := _listed(path)):
        return listed
    first: list[str] = []
    for rows in table_files.layouts(path):
        cells = rows[0][1] if rows else []
        if len(cells) == 2 and Path(cells[0].strip()).suffix.lower() in images.SUFFIXES:
            return table_files.name_rows(rows, {"image": 0, "text": 1}, 2)
        first = first or cells
    seen = f"its first row is {', '.join(first)[:120]!r}" if first else "it is empty"
    raise DataError(f"{path}: no header names the columns image and text; {seen}")


def _listed(path: Path) -> list[table_files.Row]:
    """The rows of a list of paths and texts, or none if most lines are not of that kind."""
    lines = {number: line for number, line in enumerate(read_text(path).split("\n"), 1) if line.strip()}
    matches = {number: _LISTED.fullmatch(line) for number, line in lines.items()}
    if 2 * sum(bool(match and match[2]) for match in matches.values()) <= len(lines):
        return []
    rows = []
    for number, match in matches.items():
        if match:
            texts = (match[2] or "").split("\t")  # a further column is no part of the label
            rows.append(table_files.name_cells(number, [match[1], *texts], {"image": 0, "text": 1}, 2))
        else:
            rows.append(table_files.Row(number, {}, "does not begin with the path of an image"))
    return rows


def may_be_list(path: Path) -> bool:
    """Whether a text file begins as a list of images does."""
    if path.suffix.lower() not in (".txt", ".lst"):
        return False
    return bool(re.search(r"(?i)\.\w{3,4}\b|image|file", sniff_text(path)[:500]))


def _locate(folder: Path, name: str) -> str:
    """Paths may have backslashes, and accents composed otherwise than on this disk."""
    name = name.replace("\\", "/").replace("\0", "")
    if not name.isascii():
        for form in (name, unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name)):
            if os.path.exists(folder / form):
                return str(folder / form)
    return str(folder / name)
