"""The export formats. Each is a module of this package, which is imported only when it is used."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Protocol, cast

from inkstream.errors import ConfigError
from inkstream.formats.scans.pages import PageSource
from inkstream.page.parts import Page

EXPORTS = {
    "txt": "text",
    "docx": "word",
    "pdf": "pdf",
    "alto": "alto",
    "page": "page_xml",
    "tei": "tei",
    "hocr": "hocr",
}

Scanned = tuple[PageSource, Page]


class ExportFormat(Protocol):
    SUFFIX: str
    FILE_PER_PAGE: bool  # or else one for all pages of an input
    NEEDS_SCANS: bool  # or else it can be written when they have gone

    def write(self, pages: Sequence[Scanned], target: Path) -> None:
        """Save some pages as one file. Raises `SampleError` if they can't be saved unharmed."""


def export_format(name: str) -> ExportFormat:
    if name not in EXPORTS:
        raise ConfigError(f"unknown format {name!r}; choose from {', '.join(EXPORTS)}")
    return cast(ExportFormat, import_module(f"inkstream.formats.export.{EXPORTS[name]}"))
