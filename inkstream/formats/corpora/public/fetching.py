"""Downloading a corpus's archive, within limits, into a folder that appears whole or not at all."""

import math
import tempfile
import urllib.request
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path
from typing import IO, Any

from inkstream.errors import DataError, SampleError
from inkstream.files import replacing

MAX_BYTES = 4 * 2**30  # of the download, and of what it unpacks to

Progress = Callable[[Iterable[Any], int, str], Iterable[Any]]


@dataclass(frozen=True)
class PublicCorpus:
    title: str
    url: str
    credit: str
    convert: Callable[[zipfile.ZipFile, Path, Progress], Counter[str]]  # fills a folder, and counts each split
    training_flags: str  # that suit it; {folder} stands for its folder
    counts: Mapping[str, int] | None = None  # of the version that inkstream's figures come from


def fetch(corpus: PublicCorpus, folder: Path, url: str, progress: Progress) -> Counter[str]:
    """Download, check and convert. Gives the size of each split."""
    if folder.exists() and any(folder.iterdir()):
        raise DataError(f"{folder}: is not empty; choose another folder with --out")
    with tempfile.TemporaryFile() as download, replacing(folder) as scratch:
        _download(url, download, progress)
        try:
            archive = zipfile.ZipFile(download)
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise ValueError(f"it unpacks to more than the limit of {MAX_BYTES // 2**20} MB")
            counts = corpus.convert(archive, scratch, progress)
        except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError, SampleError) as error:
            raise DataError(f"{url}: not the {corpus.title} archive, or damaged ({error})") from None
        (scratch / "CREDIT.txt").write_text(corpus.credit + "\n", "utf-8")
        return counts


def _download(url: str, file: IO[bytes], progress: Progress) -> None:
    try:
        with urllib.request.urlopen(url, timeout=60) as response:
            stated = int(response.headers.get("Content-Length") or 0)
            chunks = iter(lambda: response.read(2**20), b"")
            for chunk in progress(chunks, math.ceil(stated / 2**20), "megabytes"):
                if max(stated, file.tell() + len(chunk)) > MAX_BYTES:
                    raise DataError(f"{url}: larger than the limit of {MAX_BYTES // 2**20} MB")
                file.write(chunk)
    except (OSError, HTTPException, ValueError) as error:
        raise DataError(f"{url}: can't be fetched: {getattr(error, 'reason', error)}") from None
