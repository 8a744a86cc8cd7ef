"""A folder of readings, with a file for each input, or in XML for each page."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from inkstream.errors import ConfigError
from inkstream.formats.export.registry import ExportFormat, Scanned, export_format
from inkstream.formats.scans.pages import PageSource
from inkstream.page.parts import Page


def target_for(place: Path, format: ExportFormat, page: Page | PageSource) -> Path:
    """The file that a page is saved in. `place` has the name of its scan."""
    target = place.with_suffix(format.SUFFIX)
    return target.with_stem(f"{target.stem}-{page.number:04}") if format.FILE_PER_PAGE and page.count > 1 else target


class ExportFolder:
    def __init__(self, folder: Path, format: str, pages: Sequence[PageSource], places: Mapping[str, Path]):
        """`places` holds each file's path within the folder. Refuses a plan that would replace what the user has."""
        self._format = export_format(format)
        if folder.exists() and not folder.is_dir():
            raise ConfigError(f"--out {folder}: is a file, and a folder is needed")
        self._targets = {name: folder / place for name, place in places.items()}
        self._waiting: list[Scanned] = []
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
        return target_for(self._targets[page.name], self._format, page)

    def add(self, source: PageSource, page: Page) -> None:
        """Take the next page. A file is written with its last page, unless none of its pages could be loaded.

        Raises `SampleError` if the file can't be saved unharmed.
        """
        self._waiting.append((source, page))
        if self._format.FILE_PER_PAGE or page.number in (None, page.count):
            pages = self._waiting
            self._waiting = []
            if any(page.size for _, page in pages):
                self._format.write([(scan.fetched(), page) for scan, page in pages], self._target_of(source))
