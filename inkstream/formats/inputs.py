"""Inputs, and what each holds. An input is a path, plus ``#N`` from 1 where the file holds several samples."""

import contextlib
import hashlib
import os
import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from inkstream.errors import DataError, SampleError
from inkstream.formats import images
from inkstream.formats.canvas import read_canvas, strokes_in
from inkstream.formats.folders import files_in
from inkstream.formats.samples import DIGEST_LENGTH
from inkstream.formats.segments import InkFile
from inkstream.formats.text import sniff_text
from inkstream.formats.unipen import read_unipen
from inkstream.image.scan import Scan
from inkstream.ink.strokes import Ink, runs_upside_down

if TYPE_CHECKING:
    from inkstream.formats.pages import Page

INK_FORMATS = ("unipen", "inkml", "canvas")
DOCUMENT_SUFFIXES = frozenset(
    {".dat", ".unipen", ".unp", ".txt", ".xml", ".inkml", ".ink", ".json", ".jsonl", ".ndjson", ""}
)


def split_input(input: str) -> tuple[Path, int | None]:
    name, _, number = input.rpartition("#")
    if name and number.isdecimal() and len(number) < 10 and not os.path.exists(input):
        return Path(name), int(number)
    return Path(input), None


def _remembered(size: int) -> Callable[[Callable[[Path], Any]], Callable[[Path], Any]]:
    """Keep what a function makes of a file, or its error, for as long as the file stays the same."""

    def decorate(function: Callable[[Path], Any]) -> Callable[[Path], Any]:
        @lru_cache(size)
        def attempt(path: Path, stamp: object) -> Any:
            try:
                return function(path)
            except (DataError, SampleError) as error:
                return str(error).removeprefix(f"{path}: ")

        def recall(path: Path) -> Any:
            try:
                stamp = (status := path.stat()).st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino
            except OSError as error:
                raise SampleError((error.strerror or str(error)).lower()) from None
            if isinstance(found := attempt(path, stamp), str):
                raise SampleError(found)
            return found

        return recall

    return decorate


def format_of(path: Path) -> str:
    """One of `INK_FORMATS`, "page", "image", or "" for anything else, going by how a document begins."""
    if path.suffix.lower() not in DOCUMENT_SUFFIXES:
        return "image" if path.suffix.lower() in images.SUFFIXES else ""
    head = sniff_text(path).lstrip()
    if (
        root := re.search(r"<(?:[\w.-]+:)?([A-Za-z][\w.-]*)", re.sub(r"(?s)<!--.*?-->", "", head))
        if head[:1] == "<"
        else None
    ):
        return {"ink": "inkml", "alto": "page", "PcGts": "page"}.get(root[1], "")
    if head[:1] in ("[", "{") and path.suffix.lower() in (".json", ".jsonl", ".ndjson"):
        return "canvas"
    keyword = r"(?mi)^[ \t]*\.(VERSION|COORD|SEGMENT|PEN_DOWN|INCLUDE|HIERARCHY|COMMENT|LEXICON|DATA_SOURCE)\b"
    named = {".inkml": "inkml", ".unipen": "unipen", ".unp": "unipen"}
    return "unipen" if re.search(keyword, head) else named.get(path.suffix.lower(), "")


def kind_of(inputs: Iterable[str]) -> str:
    """ "ink" or "image", by the first files."""
    paths = {split_input(input)[0] for input, _ in zip(inputs, range(50), strict=False)}
    return "ink" if 2 * sum(format_of(path) in INK_FORMATS for path in paths) > len(paths) else "image"


@_remembered(16)
def open_ink(path: Path) -> InkFile:
    """With `y_down` as the strokes themselves show it, where they clearly do."""
    from inkstream.formats.inkml import read_inkml

    readers = {"unipen": read_unipen, "inkml": read_inkml, "canvas": read_canvas}
    if (format := format_of(path)) not in readers:
        what = "an image" if format in ("image", "page") else "not UNIPEN, InkML or JSON"
        raise SampleError(f"the file is {what if path.stat().st_size else 'empty'}, but this model reads pen strokes")
    file = readers[format](path)
    strokes = [stroke for segment in file.segments for stroke in segment.strokes]
    some = [
        own * [1, 1 if file.y_down else -1] for own in strokes[:: len(strokes) // 400 + 1] if (abs(own) < 1e12).all()
    ]
    return InkFile(file.segments, file.y_down != runs_upside_down(some), file.notes)


@_remembered(2)
def open_page(path: Path) -> "Page":
    from inkstream.formats.pages import read_page

    return read_page(path)


_page_image = _remembered(1)(images.load_grey)


def sample_names(path: Path, count: int) -> list[str]:
    return [str(path)] if count == 1 else [f"{path}#{number}" for number in range(1, count + 1)]


def _in_folder(folder: Path, kind: str) -> list[Path]:
    if kind == "ink":
        files = files_in(folder, DOCUMENT_SUFFIXES)
        return [
            file
            for file in files
            if format_of(file) in INK_FORMATS or (file.suffix not in ("", ".txt") and not sniff_text(file))
        ]
    files, scans = files_in(folder, {*images.SUFFIXES, ".xml"}), set[Path]()
    pages = {file for file in files if file.suffix.lower() == ".xml" and format_of(file) == "page"}
    for page in pages:
        with contextlib.suppress(SampleError):
            scans.add(open_page(page).image.resolve())
    return [
        file
        for file in files
        if file in pages or not (file.suffix.lower() == ".xml" or (scans and file.resolve() in scans))
    ]


def list_inputs(paths: Iterable[str | Path], kind: str, may_be_empty: bool = False) -> list[str]:
    """A folder gives its images and pages, or its ink files. A file that can't be opened stays one input, and fails when read."""
    inputs: list[str] = []
    for path in paths:
        found: list[Any] = _in_folder(Path(path), kind) if Path(path).is_dir() else [path]
        if not (found or may_be_empty):
            raise DataError(f"{path}: the folder holds no {'images' if kind == 'image' else 'ink files'}")
        for file in found:
            try:
                if kind == "ink":
                    inputs += sample_names(Path(file), len(open_ink(Path(file)).segments))
                elif not str(file).lower().endswith(".png") and format_of(Path(file)) == "page":
                    inputs += sample_names(Path(file), len(open_page(Path(file)).regions))
                else:
                    inputs.append(str(file))
            except SampleError:
                inputs.append(str(file))
    return inputs


def _pick(items: Any, number: int | None) -> Any:
    if (number is None and len(items) > 1) or not 1 <= (number or (number is None)) <= len(items):
        raise SampleError(f"the file holds {len(items)} samples; name one by adding #1 to #{len(items)}")
    return items[(number or 1) - 1]


def load_sample(source: Any, kind: str) -> Any:
    """A `Scan` or an `Ink`. Errors give the cause; callers add the name."""
    if not isinstance(source, str | Path):
        if kind == "image":
            return Scan(images.load_grey(source))
        return source if isinstance(source, Ink) else Ink.of(strokes_in(source))
    path, number = split_input(str(source))
    if kind == "ink":
        file = open_ink(path)
        if (segment := _pick(file.segments, number)).error:
            raise SampleError(segment.error)
        return Ink.of(stroke * [1, 1 if file.y_down else -1] for stroke in segment.strokes)
    if (format := format_of(path)) in INK_FORMATS:
        raise SampleError("the file holds pen strokes, but this model reads images")
    return _region(path, number) if format == "page" else Scan(images.load_grey(str(source)))


def _region(path: Path, number: int | None) -> Scan:
    page = open_page(path)
    try:
        grey = _page_image(page.image)
    except SampleError as error:
        raise SampleError(f"its image {page.image.name}: {error}") from None
    return page.crop(grey, _pick(page.regions, number))


def points_up(input: str) -> bool:
    """Whether an ink file's y was turned over when it was loaded."""
    return not open_ink(split_input(input)[0]).y_down


def content_digest(input: str) -> str:
    """Identifies a sample by its content. One that can't be opened is identified by its name and the reason."""
    try:
        if (format := format_of(split_input(input)[0])) in INK_FORMATS:
            return str(load_sample(input, "ink").digest)
        if format == "page":
            return _region_digest(load_sample(input, "image"))
        content = images.image_bytes(Path(input))
    except SampleError as error:
        content = f"{os.path.abspath(input)}: {str(error).rpartition('/')[2]}".encode(errors="replace")
    return hashlib.sha256(content).hexdigest()[:DIGEST_LENGTH]


def _region_digest(scan: Scan) -> str:
    """That of the pixels, and after it that of their baseline, on which readings depend too."""
    pixels = hashlib.sha256(str(scan.grey.shape).encode() + scan.grey.tobytes()).hexdigest()[:DIGEST_LENGTH]
    if scan.baseline is None:
        return pixels
    return pixels + hashlib.sha256(scan.baseline.round(1).tobytes()).hexdigest()[:8]
