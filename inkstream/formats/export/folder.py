"""A folder of readings, with a file for each input, or in XML for each page."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path

from PIL import Image

from inkstream.errors import ConfigError, SampleError
from inkstream.files import write_bytes, write_text
from inkstream.formats.export.lines import plain_text
from inkstream.formats.export.pictures import scan_file
from inkstream.formats.export.xml import PageText, alto_of, page_xml_of
from inkstream.formats.page_sources import PageSource
from inkstream.formats.xml import write_xml
from inkstream.results import Line
from inkstream.scripts.direction import detect_script, runs_right_to_left

SUFFIXES = {"txt": ".txt", "alto": ".xml", "page": ".xml", "pdf": ".pdf"}
PAGE_BREAK = "\f"


class ExportFolder:
    def __init__(
        self, folder: Path, format: str, pages: Sequence[PageSource], places: Mapping[str, Path], right_to_left: bool
    ):
        """`places` holds each file's path within the folder. Refuses a plan that would replace what the user has."""
        if format not in SUFFIXES:
            raise ConfigError(f"unknown format {format!r}; choose from {', '.join(SUFFIXES)}")
        if folder.exists() and not folder.is_dir():
            raise ConfigError(f"--out {folder}: is a file, and a folder is needed")
        self.format = format
        self.right_to_left = right_to_left
        self._targets = {name: (folder / place).with_suffix(SUFFIXES[format]) for name, place in places.items()}
        self._waiting: list[tuple[PageSource, Sequence[Line]]] = []
        self._check(pages)

    def _check(self, pages: Sequence[PageSource]) -> None:
        owners: dict[Path, str] = {}
        folders = {Path(page.name).resolve().parent for page in pages}
        for page in pages:
            target = self._target_of(page).resolve()
            if owners.setdefault(target, page.name) != page.name:
                raise ConfigError(f"{owners[target]} and {page.name} would both be saved as {target.name}; rename one")
            if target.parent in folders and target.exists():
                raise ConfigError(
                    f"{self._target_of(page)}: lies among the scans and would be replaced; choose another --out"
                )

    def _target_of(self, page: PageSource) -> Path:
        target = self._targets[page.name]
        if target.suffix == ".xml" and page.count > 1:
            return target.with_stem(f"{target.stem}-{page.number:04}")
        return target

    def add(self, page: PageSource, lines: Sequence[Line]) -> None:
        """Pages come in order. A file is written with its last one, unless none of them could be opened.

        Raises `SampleError` if a PDF can't take a text layer unharmed.
        """
        target = self._target_of(page)
        if target.suffix == ".xml":
            if any(line.box for line in lines) or _opens(page):
                save_xml(target, page, lines, self.format, self._runs_leftwards(lines))
            return
        self._waiting.append((page, lines))
        if page.number not in (None, page.count):
            return
        pages = self._waiting
        self._waiting = []
        if not any(any(line.box for line in lines) or _opens(page) for page, lines in pages):
            return
        if self.format == "txt":
            write_text(target, PAGE_BREAK.join(plain_text(lines) for _, lines in pages))
        else:
            from inkstream.formats.export.searchable import write_searchable

            write_searchable(pages, target)

    def _runs_leftwards(self, lines: Sequence[Line]) -> bool:
        """A reader may have told the script of each page by itself."""
        return self.right_to_left or runs_right_to_left(detect_script(line.text or "" for line in lines))


def _opens(page: PageSource) -> bool:
    try:
        page.load()
    except SampleError:
        return False
    return True


def save_xml(
    target: Path, page: PageSource, lines: Sequence[Line], format: str, right_to_left: bool, **stated: str
) -> None:
    """With the scan beside it, so that the two are a data set. Another image of that name is left alone."""
    content, suffix = scan_file(page)
    image = target.with_suffix(suffix)
    if image.exists() and image.read_bytes() != content:
        image = target.with_name(f"{target.stem}.{page.digest[:8]}{suffix}")
    if not image.exists():
        write_bytes(image, content)
    width, height = Image.open(io.BytesIO(content)).size
    text = PageText(image.name, width, height, lines, page.number or 1, right_to_left, **stated)
    write_xml(alto_of(text) if format == "alto" else page_xml_of(text), target)
