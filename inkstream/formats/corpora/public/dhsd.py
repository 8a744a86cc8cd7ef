"""DHSD, a public corpus of German place names."""

import csv
import io
import zipfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from inkstream.formats.corpora.public.fetching import Progress, PublicCorpus
from inkstream.formats.scans.images import load_grey
from inkstream.formats.text import normalize_label


def split_of(writer: int) -> str:
    """Every fifth writer is held in reserve, and listed apart."""
    return (
        "test"
        if writer in (6, 11, 16, 21, 31, 36)
        else "valid"
        if writer in (7, 17, 28)
        else "train"
        if writer % 5
        else ""
    )


def convert(archive: zipfile.ZipFile, folder: Path, progress: Progress) -> Counter[str]:
    """Members are written under their bare names, so none can land outside the folder."""
    members = {PurePosixPath(name).name: name for name in sorted(archive.namelist(), key=len, reverse=True)}
    listed = list(csv.DictReader(io.StringIO(archive.read(members["data.csv"]).decode("utf-8-sig"))))
    rows = []
    (folder / "images").mkdir(parents=True)
    for row in progress(listed, len(listed), "checked"):
        name = PurePosixPath(row["file_name"].replace("\\", "/")).name
        writer = int(row["writer_id"])
        load_grey(content := archive.read(members[name]))
        (folder / "images" / name).write_bytes(content)
        rows.append([f"images/{name}", normalize_label(row["text"]), f"w{writer:02}", split_of(writer)])
    _write(folder / "manifest.csv", [row for row in rows if row[3]])
    _write(folder / "reserve.csv", [row for row in rows if not row[3]])
    (folder / "lexicon.txt").write_text("".join(f"{text}\n" for text in sorted({row[1] for row in rows})), "utf-8")
    return Counter(row[3] for row in rows if row[3])


def _write(path: Path, rows: Sequence[Sequence[str]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([["image", "text", "writer", "split"], *rows])


DHSD = PublicCorpus(
    "DHSD",
    "https://github.com/nauman-riaz/DHSD/archive/ab871d395966c3f1177444a2db847e047b9559b8.zip",
    "DHSD is the work of Riaz et al. (DFKI), github.com/nauman-riaz/DHSD, under CC BY 4.0. "
    "Its place names come from OpenStreetMap contributors.",
    convert,
    "--lexicon {folder}/lexicon.txt",
    {"train": 3390, "valid": 493, "test": 936},
)
