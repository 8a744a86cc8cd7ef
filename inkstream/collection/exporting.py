"""Saving a collection's pages in an export format."""

import hashlib
import itertools
import shutil
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from inkstream.collection.database import Database, as_stored
from inkstream.collection.mirror import agree_with_manifest
from inkstream.collection.pages import Listed, Pages
from inkstream.collection.tabulating import TABLE_FORMATS, export_table
from inkstream.errors import ConfigError, SampleError
from inkstream.formats.bundles.collection import scan_of
from inkstream.formats.export.folder import target_for
from inkstream.formats.export.registry import Scanned, export_format
from inkstream.formats.scans.pages import PageSource
from inkstream.page.parts import Page

Progress = Callable[[Iterable[Any], int, str], Iterable[Any]]


def export(database: Database, out: Path, format: str, progress: Progress | None = None) -> dict[str, Any]:
    """Return what ``inkstream export --json`` prints."""
    writer = None if format in TABLE_FORMATS else export_format(format)
    if out.exists() and not out.is_dir():
        raise ConfigError(f"--out {out}: is a file, and a folder is needed")
    agree_with_manifest(database)
    if writer is None:
        return export_table(database, out, format)
    pages = Pages(database)
    by_file = defaultdict(list)
    for listed in pages.listed():
        by_file[listed.file].append(listed)
    scans = {listed[0].path.resolve() for listed in by_file.values()}
    done: dict[str, Any] = {"files": [], "skipped": [], "warnings": []}
    taken: set[str] = set()
    for members in progress(by_file.values(), len(by_file), "exported") if progress else by_file.values():
        read = sorted(filter(None, (pages.get(member.digest) for member in members)), key=lambda page: page.number or 0)
        name = _free_name(members[0], read, taken)
        for group in [[page] for page in read] if writer.FILE_PER_PAGE else [read]:
            target = target_for(out / name, writer, group[0])
            if target.resolve() in scans:
                raise ConfigError(
                    f"{target}: is one of the collection's scans and would be replaced; choose another --out"
                )
            try:
                scanned = [_with_scan(page, writer.NEEDS_SCANS) for page in group]
                _keep_if_edited(database, target, done["warnings"])
                writer.write(scanned, target)
            except SampleError as error:
                done["skipped"].append({"input": str(group[0]), "error": str(error)})
                continue
            with database.transaction():
                database.note_checksum("exported", target, _checksum(target))
                database.rows("delete from imports where file = ?", as_stored(target))
                database.rows("delete from files where kind = 'imported' and path = ?", as_stored(target))
            done["files"].append(str(target))
    return done


def _free_name(listed: Listed, pages: Sequence[Page], taken: set[str]) -> Path:
    """The scan's own name. If another scan has that already, a part of the digest is added."""
    numbers = ["", *(f"-{page.number:04}" for page in pages if page.count > 1)]  # of the files for single pages
    place = listed.place
    if any(f"{place.with_suffix('')}{number}".casefold() in taken for number in numbers):
        place = place.with_stem(f"{place.stem}-{listed.file[:6]}")
    taken.update(f"{place.with_suffix('')}{number}".casefold() for number in numbers)
    return place


def _with_scan(page: Page, is_needed: bool) -> Scanned:
    try:
        return scan_of(page), page
    except SampleError as error:
        if is_needed:
            raise
        return PageSource(page.path, Path(page.path), page.number, page.count, problem=str(error)), page


def _keep_if_edited(database: Database, target: Path, warnings: list[str]) -> None:
    """A file that is not as this collection exported it may hold someone's work, so a copy of it stays."""
    if target.is_file() and database.checksum("exported", target) != _checksum(target):
        names = (target.with_name(f"{target.name}.{number}.bak") for number in itertools.count(1))
        backup = next(name for name in names if not name.exists())
        shutil.copy2(target, backup)
        warnings.append(f"{target}: was not as it had been exported, so it is kept as {backup.name}")


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
