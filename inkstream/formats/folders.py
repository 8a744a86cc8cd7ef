"""Corpora without a manifest: each image beside its ``.gt.txt``, or a folder for each label."""

import os
import re
from collections.abc import Collection
from pathlib import Path

from inkstream.errors import DataError
from inkstream.files import printable
from inkstream.formats import images
from inkstream.formats.samples import Listing, Problem, Sample
from inkstream.formats.text import describe, normalize_label, read_text

TRUTH = ".gt.txt"


def files_in(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """Files at any depth, in natural order. Hidden ones, such as macOS's ``._`` copies, are left out."""
    found, seen = list[Path](), set[str]()

    def refuse(error: OSError) -> None:
        raise DataError(f"{error.filename}: {describe(error)}")

    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        seen.add(os.path.realpath(parent))
        visible = [name for name in folders if not name.startswith((".", "__MACOSX", "lost+found"))]
        folders[:] = [name for name in sorted(visible) if os.path.realpath(Path(parent, name)) not in seen]
        found += [Path(parent, name) for name in names if name[0] != "." and Path(name).suffix.lower() in suffixes]
    return sorted(found, key=lambda path: (re.sub(r"\d+", lambda digits: digits[0].zfill(12), str(path)), str(path)))


def read_pairs(folder: Path) -> Listing | None:
    truths = {path for path in files_in(folder, [".txt"]) if path.name.endswith(TRUTH)}
    if not truths:
        return None
    listing, unused = Listing(), set(truths)
    for image in files_in(folder, images.SUFFIXES):
        stems = (image.stem, image.name, image.name.partition(".")[0])  # a.png, a.png.gt.txt, a.bin.png
        truth = next((path for stem in stems if (path := image.with_name(stem + TRUTH)) in truths), None)
        if truth is None:
            listing.problems.append(Problem(str(image), f"has no {image.stem}{TRUTH} beside it"))
            continue
        unused.discard(truth)
        try:
            listing.add(Sample(str(image), normalize_label(read_text(truth))))
        except DataError as error:
            listing.problems.append(Problem(str(image), str(error)))
    listing.problems += [Problem(str(truth), "has no image beside it") for truth in sorted(unused)]
    return listing


def read_label_folders(folder: Path, fewest: int = 2) -> Listing | None:
    found = files_in(folder, images.SUFFIXES)
    labels = [path.relative_to(folder).parts[0] if path.parent != folder else None for path in found]
    if len(set(labels) - {None}) < fewest:
        return None
    listing = Listing()
    for path, label in zip(found, labels, strict=True):
        if label is None:
            listing.problems.append(Problem(str(path), "is in no label's folder"))
        else:
            listing.add(Sample(str(path), normalize_label(printable(label))))
    return listing
