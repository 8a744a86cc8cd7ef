"""Scans at addresses such as ``s3://bucket/folder``. Any process can fetch one, with its own credentials."""

import contextlib
import re
import shutil
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from inkstream.errors import ConfigError, UnreachableError
from inkstream.files import replacing
from inkstream.formats.document import digest_of_bytes

ADDRESS = re.compile(r"([a-z][a-z0-9+]+)://?(.*)", re.DOTALL)  # a `Path` keeps only one of the slashes
MAX_BYTES = 4 * 2**30
COPIES_KEPT = 4
S3_OPTIONS = {"config_kwargs": {"connect_timeout": 10, "read_timeout": 60, "retries": {"max_attempts": 2}}}
TELLING = ("ETag", "etag", "md5Hash", "checksum")  # facts of an object that follow from its content

_listed: dict[str, "Remote"] = {}  # by address, so that a listed object is not asked about again
_fetching = threading.Lock()


def address_in(name: str | Path) -> str | None:
    """The address that a name is, or None for a path of this computer."""
    found = ADDRESS.fullmatch(str(name))
    return f"{found[1]}://{found[2]}" if found and not Path(name).exists() else None


def located(name: str | Path) -> Path:
    """What identifies the place of a file or an address."""
    return Path(name) if address_in(name) else Path(name).resolve()


@dataclass(frozen=True)
class Remote:
    address: str
    size: int
    digest: str  # changes with its content

    @classmethod
    def at(cls, address: str) -> "Remote":
        if address not in _listed:
            with _reaching(address) as (files, path):
                return _described(address, files.info(path))
        return _listed[address]

    def copy(self) -> Path:
        """A copy on this computer. The last few are kept until the process ends."""
        folder = Path(_scratch().name)
        target = folder / self.digest / Path(self.address).name
        with _fetching:
            if not target.exists():
                if self.size > MAX_BYTES:
                    raise UnreachableError(f"larger than the limit of {MAX_BYTES // 2**30} GB")
                for old in sorted(folder.iterdir(), key=lambda copy: copy.stat().st_mtime)[: 1 - COPIES_KEPT]:
                    shutil.rmtree(old)
                with replacing(target) as scratch, _reaching(self.address) as (files, path):
                    files.get_file(path, str(scratch))
                    if _described(self.address, files.info(path, **_fresh(files))) != self:
                        raise UnreachableError("has changed since it was listed; run again")
        return target


def list_remote(address: str) -> list[str]:
    """The addresses of the objects under a folder, or of the one object. Raises `UnreachableError`."""
    with _reaching(address) as (files, path):
        files.invalidate_cache()
        found = files.find(path, detail=True)
    protocol = address.partition("://")[0]
    remotes = [
        _described(f"{protocol}://{name}", facts) for name, facts in sorted(found.items()) if facts["type"] == "file"
    ]
    _listed.update({remote.address: remote for remote in remotes})
    return [remote.address for remote in remotes]


def require_no_secret(address: str) -> None:
    """An address is printed and stored, so it must hold no credentials. The error doesn't repeat it."""
    protocol, _, rest = address.partition("://")
    if "@" in rest.partition("/")[0] or "?" in rest:
        raise ConfigError(
            f"an address that begins with {protocol}:// has a user, a password or a query. Addresses are stored with the "
            "results, so give credentials in the environment instead, such as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
        )


def _described(address: str, facts: dict[str, Any]) -> Remote:
    tag = next((facts[name] for name in TELLING if facts.get(name)), None) or (
        address,
        facts.get("mtime"),
        facts.get("created"),
    )
    return Remote(address, facts["size"] or 0, digest_of_bytes(repr((tag, facts["size"])).encode()))


def _fresh(files: Any) -> dict[str, bool]:
    return {"refresh": True} if "s3" in files.protocol else {}


@cache
def _scratch() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="inkstream-scans-")


@contextlib.contextmanager
def _reaching(address: str) -> Iterator[tuple[Any, str]]:
    """A library's own message may quote a signed request, so only the kind of its error is passed on."""
    require_no_secret(address)
    try:
        import fsspec

        files, path = fsspec.core.url_to_fs(address, **(S3_OPTIONS if address.startswith("s3") else {}))
    except (ImportError, ValueError):
        needed = (
            "the extra: pip install 'inkstream[s3]'"
            if address.startswith("s3")
            else "fsspec, and a package for its protocol"
        )
        raise ConfigError(f"{address}: needs {needed}") from None
    try:
        yield files, path
    except UnreachableError:
        raise
    except FileNotFoundError:
        raise UnreachableError("no such object") from None
    except PermissionError:
        raise UnreachableError("access is denied; check the credentials") from None
    except Exception as error:  # each protocol's library has kinds of its own
        raise UnreachableError(f"can't be fetched ({type(error).__name__})") from None
