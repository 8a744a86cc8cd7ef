"""Corpora without a manifest: each image beside its ``.gt.txt``, or a folder for each label."""

import os
import re
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from inkstream.errors import DataError
from inkstream.files import printable
from inkstream.formats.samples import Listing, Problem, Sample
from inkstream.formats.scans import images
from inkstream.formats.sources import Source
from inkstream.formats.text import describe, normalize_label, read_text

TRUTH = ".gt.txt"
SYSTEM_FILES = ("Thumbs.db", "desktop.ini")
MAX_NAMED = 20  # files in one note


def files_in(folder: Path, suffixes: Collection[str] | None = None) -> list[Path]:
    """Files at any depth, in natural order. Hidden ones, such as macOS's ``._`` copies, are left out."""
    files = list[Path]()
    seen = set[str]()

    def refuse(error: OSError) -> None:
        raise DataError(f"{error.filename}: {describe(error)}")

    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        seen.add(os.path.realpath(parent))
        visible = [name for name in folders if not name.startswith((".", "__MACOSX", "lost+found"))]
        folders[:] = [name for name in sorted(visible) if os.path.realpath(Path(parent, name)) not in seen]
        paths = [Path(parent, name) for name in names if name[0] != "." and name not in SYSTEM_FILES]
        files += [path for path in paths if suffixes is None or path.suffix.lower() in suffixes]
    return sorted(files, key=_natural_order)


def _natural_order(path: Path) -> tuple[str, str]:
    """A sorting key by which page 2 comes before page 10."""
    padded = re.sub(r"\d+", lambda digits: digits[0].zfill(12), str(path))
    return padded, str(path)


def passed_over(folder: Path, files: Sequence[Path], wanted: str) -> list[str]:
    """A note that names the files of a folder which are not read, if there are any."""
    if not files:
        return []
    names = [printable(str(path.relative_to(folder))) for path in files[:MAX_NAMED]]
    rest = Counter(path.suffix.lower() or "without a suffix" for path in files[MAX_NAMED:])
    names += [f"{count:,} more {suffix}" for suffix, count in rest.most_common()]
    return [f"{folder}: not read, as they are no {wanted}: {', '.join(names)}"]


def _other_than_images(folder: Path) -> list[str]:
    others = [path for path in files_in(folder) if path.suffix.lower() not in images.SUFFIXES]
    return passed_over(folder, [path for path in others if not path.name.endswith(TRUTH)], "images")


def unlisted_images(folder: Path, listing: Listing) -> list[str]:
    """A note on the images of a folder that its list gives no label."""
    if any(sample.source.format is not images.IMAGE for sample in listing.samples):
        return []  # the images may belong to pages
    listed = {os.path.abspath(sample.source.file) for sample in listing.samples}
    others = [path for path in files_in(folder, images.SUFFIXES) if os.path.abspath(path) not in listed]
    return passed_over(folder, others, "images that its list gives a label")


def read_pairs(folder: Path) -> Listing | None:
    truths = {path for path in files_in(folder, [".txt"]) if path.name.endswith(TRUTH)}
    if not truths:
        return None
    listing = Listing(notes=_other_than_images(folder))
    unused = set(truths)
    for image in files_in(folder, images.SUFFIXES):
        stems = (image.stem, image.name, image.name.partition(".")[0])  # a.png, a.png.gt.txt, a.bin.png
        candidates = [image.with_name(stem + TRUTH) for stem in stems]
        truth = next((path for path in candidates if path in truths), None)
        if truth is None:
            listing.problems.append(Problem(str(image), f"has no {image.stem}{TRUTH} beside it"))
            continue
        unused.discard(truth)
        try:
            listing.add(Sample(Source.named(image), normalize_label(read_text(truth))))
        except DataError as error:
            listing.problems.append(Problem(str(image), str(error)))
    listing.problems += [Problem(str(truth), "has no image beside it") for truth in sorted(unused)]
    return listing


def read_label_folders(folder: Path, fewest: int = 2) -> Listing | None:
    files = files_in(folder, images.SUFFIXES)
    labels = [path.relative_to(folder).parts[0] if path.parent != folder else None for path in files]
    if len(set(labels) - {None}) < fewest:
        return None
    listing = Listing(notes=_other_than_images(folder), named_by_folder=files)
    for path, label in zip(files, labels, strict=True):
        if label is None:
            listing.problems.append(Problem(str(path), "is in no label's folder"))
        else:
            listing.add(Sample(Source.named(path), normalize_label(printable(label))))
    return listing
