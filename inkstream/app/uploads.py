"""Taking a file that was dropped into the browser into the collection's folder of scans."""

import itertools
import re
import threading
from pathlib import Path, PureWindowsPath

from inkstream.errors import SampleError
from inkstream.formats.page_sources import pages_of
from inkstream.formats.registry import PAGE_FORMATS
from inkstream.formats.scans.pages import PageSource
from inkstream.formats.sources import Source

MAX_UPLOAD = 2**30  # bytes
MAX_NAME = 50  # characters, without the suffix

_naming = threading.Lock()


def plain_name(given: str) -> str:
    """The last part of a name, without any sign that has a meaning in a path."""
    name = Path(re.sub(r"[^\w .,()+-]+", "_", PureWindowsPath(given).name).strip(" .") or "scan")
    return name.stem[:MAX_NAME] + name.suffix[:10]


def require_scan(upload: Path, name: str) -> None:
    if Source.named(upload).format in PAGE_FORMATS:  # it could name any file of this computer as its scan
        raise SampleError(f"{name}: is neither an image nor a PDF file; `inkstream collect` takes ALTO and PAGE")
    try:
        pages_of(upload)[0].require_loadable()
    except SampleError as error:
        raise SampleError(f"{name}: {error}") from None


def kept(upload: Path, name: str, folder: Path) -> Path:
    """Move a scan into the folder, under a name that no other scan has there. Anything else is refused."""
    require_scan(upload, name)
    digest = PageSource("", upload).file_digest
    wanted = folder / name
    with _naming:
        for path in itertools.chain([wanted], (wanted.with_stem(f"{wanted.stem}-{n}") for n in itertools.count(2))):
            if not path.exists() or PageSource("", path).file_digest == digest:
                break
        return upload.replace(path)
