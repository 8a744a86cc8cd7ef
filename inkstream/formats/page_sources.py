"""From the name of a file to its pages."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from inkstream.errors import SampleError
from inkstream.formats.page_xml.layout_file import LayoutFile
from inkstream.formats.registry import PAGE_FORMATS
from inkstream.formats.scans import images
from inkstream.formats.scans.pages import PageSource, pages_in, remote_pages
from inkstream.formats.scans.remote import address_in
from inkstream.formats.sources import Source, split_name
from inkstream.page.parts import Page


def pages_of(given: Any) -> list[PageSource]:
    """List the pages of a path, a file's bytes, a Pillow image or an array. An ALTO or PAGE file stands for its scan.

    A file that can't be opened gives one page with a `problem`.
    """
    if not isinstance(given, str | Path | bytes):
        return [PageSource("image", given)]
    if not isinstance(given, bytes) and (address := address_in(given)):
        return remote_pages(address)
    whole = PageSource("image", given) if isinstance(given, bytes) else PageSource(str(given), Path(given))
    try:
        return _pages_in(whole)
    except SampleError as error:
        return [replace(whole, number=None, problem=str(error))]


def _pages_in(whole: PageSource) -> list[PageSource]:
    if isinstance(whole.content, Path):
        source = Source.named(whole.content)
        if source.format in PAGE_FORMATS:
            whole = replace(whole, content=layout_file(source).image)
        elif is_scan(source) and source.format is not images.IMAGE:
            return [replace(whole, format=source.format)]
    return pages_in(whole)


def is_scan(source: Source) -> bool:
    """Whether a file is a plain image, and so can be read as a page."""
    return bool(source.format and source.kind == "image" and not source.format.labelled)


def layout_file(source: Source) -> LayoutFile:
    document = source.document()
    if not isinstance(document, LayoutFile):
        raise SampleError("is no ALTO or PAGE file")
    return document


def outlined_page(file: str | Path) -> tuple[PageSource, Page]:
    """The scan of an ALTO or PAGE file, and the page that the file describes. Raises `SampleError`."""
    document = layout_file(Source.named(file))
    source = pages_of(file)[0]
    return source, document.page(source.digest)


def chosen_page(name: str) -> PageSource:
    """The first page of a file, or for ``FILE#N`` its page N."""
    file, number = split_name(name)
    pages = pages_of(file)
    if pages[0].problem or number is None:
        return pages[0]
    if not 1 <= number <= len(pages):
        raise SampleError(f"the file has {len(pages)} pages; name one by adding #1 to #{len(pages)}")
    return pages[number - 1]
