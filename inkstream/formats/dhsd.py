"""Fetching DHSD, a public corpus of German place names."""

import csv
import io
import tempfile
import urllib.request
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from http.client import HTTPException
from pathlib import Path, PurePosixPath
from typing import IO, Any

from inkstream.errors import DataError, SampleError
from inkstream.files import replacing
from inkstream.formats.images import load_grey
from inkstream.formats.text import normalize_label

URL = "https://github.com/nauman-riaz/DHSD/archive/ab871d395966c3f1177444a2db847e047b9559b8.zip"
CREDIT = (
    "DHSD is the work of Riaz et al. (DFKI), github.com/nauman-riaz/DHSD, under CC BY 4.0. "
    "Its place names come from OpenStreetMap contributors."
)
COUNTS = {"train": 3390, "valid": 493, "test": 936}
MAX_BYTES = 2**30  # of the download, and of what it unpacks to

Progress = Callable[[Iterable[Any], int, str], Iterable[Any]]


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


def fetch_dhsd(folder: Path, url: str, progress: Progress) -> Counter[str]:
    """Download, check and convert. The folder appears whole or not at all. Gives the size of each split."""
    if folder.exists() and any(folder.iterdir()):
        raise DataError(f"{folder}: is not empty; choose another folder with --out")
    with tempfile.TemporaryFile() as download, replacing(folder) as scratch:
        _download(url, download, progress)
        try:
            return _convert(zipfile.ZipFile(download), scratch, progress)
        except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError, SampleError) as error:
            raise DataError(f"{url}: not the DHSD archive, or damaged ({error})") from None


def _download(url: str, file: IO[bytes], progress: Progress) -> None:
    try:
        with urllib.request.urlopen(url, timeout=60) as response:
            stated = int(response.headers.get("Content-Length") or 0)
            for chunk in progress(iter(lambda: response.read(2**20), b""), -(-stated // 2**20), "megabytes"):
                if max(stated, file.tell() + len(chunk)) > MAX_BYTES:
                    raise DataError(f"{url}: larger than the limit of {MAX_BYTES // 2**20} MB")
                file.write(chunk)
    except (OSError, HTTPException, ValueError) as error:
        raise DataError(f"{url}: can't be fetched: {getattr(error, 'reason', error)}") from None


def _convert(archive: zipfile.ZipFile, folder: Path, progress: Progress) -> Counter[str]:
    """Members are written under their bare names, so none can land outside the folder."""
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise ValueError(f"it unpacks to more than the limit of {MAX_BYTES // 2**20} MB")
    members = {PurePosixPath(name).name: name for name in sorted(archive.namelist(), key=len, reverse=True)}
    listed, rows = list(csv.DictReader(io.StringIO(archive.read(members["data.csv"]).decode("utf-8-sig")))), []
    (folder / "images").mkdir(parents=True)
    for row in progress(listed, len(listed), "checked"):
        name, writer = PurePosixPath(row["file_name"].replace("\\", "/")).name, int(row["writer_id"])
        load_grey(content := archive.read(members[name]))
        (folder / "images" / name).write_bytes(content)
        rows.append([f"images/{name}", normalize_label(row["text"]), f"w{writer:02}", split_of(writer)])
    _write(folder / "manifest.csv", [row for row in rows if row[3]])
    _write(folder / "reserve.csv", [row for row in rows if not row[3]])
    (folder / "lexicon.txt").write_text("".join(f"{text}\n" for text in sorted({row[1] for row in rows})), "utf-8")
    (folder / "CREDIT.txt").write_text(CREDIT + "\n", "utf-8")
    return Counter(row[3] for row in rows if row[3])


def _write(path: Path, rows: Sequence[Sequence[str]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([["image", "text", "writer", "split"], *rows])
