"""Taking scans and their readings into a collection, for the flow and for the browser alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from inkstream.collection.database import Database
from inkstream.collection.importing import import_file, page_stated_by
from inkstream.collection.pages import Listed, Pages
from inkstream.collection.shards import Shards
from inkstream.errors import SampleError
from inkstream.files import stamp_of
from inkstream.formats.bundles.collection import scan_of
from inkstream.formats.page_sources import pages_of
from inkstream.formats.registry import PAGE_FORMATS, format_of
from inkstream.formats.samples import Problem
from inkstream.formats.scans.pages import PageSource
from inkstream.formats.scans.remote import address_in, located
from inkstream.page.editing import with_cells_of, with_readings
from inkstream.page.parts import Block, Page

SCANS = "scans"  # the folder, in a collection, of the images that were downloaded or dropped into the browser


@dataclass
class Intake:
    database: Database
    warnings: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    new: dict[str, tuple[PageSource, Path]] = field(default_factory=dict)  # by digest, each with its place
    known: set[str] = field(default_factory=set)  # the digests of the inputs that need no reading
    imported: set[str] = field(default_factory=set)
    postponed: dict[str, Path] = field(default_factory=dict)  # ALTO and PAGE files, each with its place

    def __post_init__(self) -> None:
        self.pages = Pages(self.database)
        self.shards = Shards(self.database)
        self.pages.upgrade()

    def take(self, places: Mapping[str, Path]) -> None:
        """Import the files that bring their lines, and sort the scans into new and known ones."""
        outlined = {
            name: place
            for name, place in places.items()
            if not address_in(name) and format_of(Path(name)) in PAGE_FORMATS
        }
        self._take_scans({name: place for name, place in places.items() if name not in outlined})
        for name, place in outlined.items():
            self._take_outlined(name, place)

    def take_postponed(self) -> None:
        """Call this once the new pages are read."""
        self.new.clear()
        for name, place in self.postponed.items():
            self._take_outlined(name, place)

    def _take_scans(self, places: Mapping[str, Path]) -> None:
        listed = {page.digest: page for page in self.pages.listed()}
        by_path: dict[Path, list[Listed]] = {}
        for page in listed.values():
            by_path.setdefault(page.path, []).append(page)
        stamps = {}
        for name, place in places.items():
            path = located(name)
            stamp = " ".join(map(str, stamp_of(path)))
            if stamp and path in by_path and self.database.checksum("collected", path) == stamp:
                self.known.update(page.digest for page in by_path[path])
                continue
            sources = pages_of(name)
            for source in sources:
                if source.digest in listed and not _has_its_scan(listed[source.digest], source):
                    self.pages.relocate(source)
                self._sort(source, place, listed)
            if {source.digest for source in sources} == {page.digest for page in by_path.get(path, ())}:
                stamps[path] = stamp
        with self.database.transaction():
            for path, stamp in stamps.items():
                self.database.note_checksum("collected", path, stamp)
        for source, _ in self.new.values():
            for earlier in by_path.pop(source.location, ()):
                self._retire(earlier, source)

    def _take_outlined(self, name: str, place: Path) -> None:
        """An export whose scan is among the new pages waits until that has been read."""
        try:
            if page_stated_by(Path(name)) in self.new:
                self.postponed[name] = place
                return
            digest, is_new = import_file(self.database, Path(name), place, self.warnings)
        except SampleError as error:
            self.problems.append(Problem(name, str(error)))
            return
        (self.imported if is_new else self.known).add(digest)
        self.new.pop(digest, None)
        source = pages_of(name)[0]
        if source.digest == digest and not _can_be_had(self.pages.get(digest)):
            self.pages.relocate(source)

    def _sort(self, source: PageSource, place: Path, listed: Mapping[str, Listed]) -> None:
        if source.problem:
            self.problems.append(Problem(source.name, source.problem))
        elif source.digest in listed:
            self.known.add(source.digest)
        else:
            self.new.setdefault(source.digest, (source, place))

    def _retire(self, earlier: Listed, source: PageSource) -> None:
        """A file has new content. Its earlier page goes, unless a person has worked on it or its scan was found elsewhere."""
        if earlier.file == source.file_digest or earlier.digest in self.known:
            return
        with self.database.transaction():
            page = self.pages.get(earlier.digest)
            if page and page.is_worked_on:
                self.warnings.append(
                    f"{page}: the scan has changed. Its earlier page is kept too, as it has corrections"
                )
            else:
                self.pages.remove(earlier.digest)

    def save(self, read: Page, source: PageSource, place: Path | None, reader: str) -> set[str]:
        """Save a page that was read, and return the ids of the lines that still lie as they were read.

        `place` is None for a page that the collection has already. A person may have moved its lines in the meantime.
        """
        if place and self.pages.add(read, source, place, reader):
            return {line.id for line in read.lines}

        def reread(page: Page) -> Page:
            if page.is_form or read.is_form:
                return with_cells_of(page, read)
            page = replace(page, language=read.language)
            return with_readings(page, read) if page.lines or page.is_worked_on else read

        page = self.pages.change(read.digest, reread)
        lines = {line.id: line for line in read.lines}
        current = {line.id for line in page.lines if line.id in lines and line.lies_as(lines[line.id])}
        self.shards.forget(current)
        self.pages.mark_read(page.digest, reader if page.is_form or len(current) == len(page.lines) else "")
        return current


def given_blocks(page: Page) -> tuple[Block, ...] | None:
    """A page's lines stay where they are when it is read again, unless none were found and nobody has worked on it."""
    return page.blocks if (page.lines or page.is_worked_on) and not page.is_form else None


def _has_its_scan(page: Listed, source: PageSource) -> bool:
    """Whether a page's scan is still where it was last seen. A copy elsewhere then changes nothing."""
    if page.path == source.location:
        return True
    return not (source.remote or address_in(page.path)) and replace(source, content=page.path).digest == page.digest


def _can_be_had(page: Page | None) -> bool:
    try:
        return bool(page and scan_of(page))
    except SampleError:
        return False
