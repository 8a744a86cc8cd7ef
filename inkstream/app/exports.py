"""Exporting a collection in the background, and handing the files to the browser."""

import threading
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from inkstream.collection.database import REVIEW, Database
from inkstream.collection.exporting import export
from inkstream.collection.tabulating import TABLE_FORMATS
from inkstream.errors import ConfigError, InkstreamError, UnknownError
from inkstream.files import printable, replacing
from inkstream.formats.export.registry import export_format

EXPORTED = "exported"  # the folder, in a collection, with a folder for each format
SHOWN_NOTES = 10


class Exporting:
    def __init__(self, database: Database):
        self._database = database
        self._folder = database.path.parent
        self._status: dict[str, Any] = {"state": "idle"}
        self._download: Path | None = None
        self._lock = threading.Lock()

    def status(self) -> dict[str, Any]:
        return self._status

    def start(self, format: str) -> None:
        if format not in TABLE_FORMATS:
            export_format(format)
        with self._lock:
            if self._status["state"] == "running":
                raise ConfigError("an export is running; wait until it is done")
            self._status = {"state": "running", "done": 0, "total": 0}
        threading.Thread(target=self._run, args=[format], daemon=True).start()

    def download(self) -> Path:
        """The one file of the last export, or an archive of its files."""
        if self._download is None:
            raise UnknownError("nothing has been exported yet")
        return self._download

    def _run(self, format: str) -> None:
        out = self._folder / EXPORTED / format
        try:
            done = export(self._database, out, format, self._counted)
            self._download = self._packed(out) if done["files"] else None
        except Exception as error:  # or the page would show it running for ever
            cause = str(error) if isinstance(error, InkstreamError | OSError) else repr(error)
            self._status = {"state": "failed", "notes": [printable(cause)]}
            return
        notes = [*(f"{entry['input']}: {entry['error']}" for entry in done["skipped"]), *done["warnings"]]
        self._status = {
            "state": "done",
            "files": len(done["files"]),
            "folder": printable(str(out.resolve())),
            "download": self._download and printable(self._download.name),
            "notes": list(map(printable, notes[:SHOWN_NOTES])),
        }

    def _counted(self, items: Iterable[Any], total: int, label: str) -> Iterator[Any]:
        for done, item in enumerate(items):
            self._status = {"state": "running", "done": done, "total": total}
            yield item

    def _packed(self, out: Path) -> Path:
        """Some formats save copies of the scans too, which belong in the archive."""
        files = [path for path in sorted(out.rglob("*")) if path.is_file() and path.suffix != ".bak"]
        if len(files) == 1:
            return files[0]
        archive = self._folder / REVIEW / f"{self._folder.resolve().name}-{out.name}.zip"
        with replacing(archive) as scratch, zipfile.ZipFile(scratch, "w") as packed:
            for path in files:
                packed.write(path, printable(str(path.relative_to(out))))
        return archive
