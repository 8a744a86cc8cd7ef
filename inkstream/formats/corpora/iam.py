"""The IAM database's ``words.txt``, with its images in a folder ``words`` beside it or above it."""

import re
from pathlib import Path

from inkstream.formats.folders import files_in
from inkstream.formats.samples import Listing, Problem, Sample
from inkstream.formats.scans import images
from inkstream.formats.sources import Source
from inkstream.formats.text import normalize_label, read_text, sniff_text

# The word's name, whether it was cut out well, a grey level, its box, a grammatical tag, and the text.
_ROW = re.compile(r"^(\w+-\w+)(-\d+-\d+) +(ok|err?) +\d+(?: +-?\d+){4,5} +\S+ +(.*)$", re.MULTILINE)


def is_iam(path: Path) -> bool:
    return path.is_file() and path.suffix.lower() == ".txt" and bool(_ROW.search(sniff_text(path)))


def read_iam_folder(folder: Path) -> Listing | None:
    return next(
        (read_iam(path) for path in (folder / "words.txt", folder / "ascii" / "words.txt") if is_iam(path)), None
    )


def read_iam(path: Path) -> Listing:
    """Writers come from ``forms.txt``; without it, each form counts as one."""
    root = next(
        (folder for folder in (path.parent / "words", path.parent / ".." / "words") if folder.is_dir()), path.parent
    )
    image_named = {image.stem: image for image in files_in(root, images.SUFFIXES)}
    forms = path.with_name("forms.txt")
    listing = Listing()
    writers = dict(re.findall(r"(?m)^(\w+-\w+) +(\w+)", read_text(forms))) if forms.is_file() else {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not line.strip() or line.startswith("#"):
            continue
        if not (row := _ROW.match(line.strip())):
            listing.problems.append(Problem(f"{path}, row {number}", "is not a row of IAM's words.txt"))
        elif row[3] != "ok":
            listing.problems.append(Problem(f"{path}, row {number}", "IAM marks this word as badly cut out"))
        else:
            image = image_named.get(row[1] + row[2], root / f"{row[1]}{row[2]}.png")
            listing.add(Sample(Source.named(image), normalize_label(row[4]), str(writers.get(row[1], row[1]))))
    return listing
