"""IIIF manifests of versions 2 and 3, by which archives publish their scans, and downloading those scans politely."""

import json
import re
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable, Iterator
from http.client import HTTPException
from pathlib import Path
from typing import Any

from inkstream.errors import DataError, SampleError
from inkstream.files import write_bytes
from inkstream.formats.document import digest_of_bytes
from inkstream.formats.samples import Problem
from inkstream.formats.scans import images
from inkstream.formats.text import read_bytes
from inkstream.version import __version__

MAX_MANIFEST_BYTES = 64 * 2**20
MAX_CANVASES = 10_000
PAUSE = 0.2  # seconds between two requests
TRIES = 4
FIRST_WAIT = 1.0  # seconds before the second try; each further wait is twice as long
LONGEST_WAIT = 60.0  # seconds, whatever the server asks for
TIME_OUT = 60  # seconds of silence
LONGEST_DOWNLOAD = 600  # seconds for one file
BUSY = (408, 429, 500, 502, 503, 504)  # the statuses that are worth another try
MAX_FAILURES = 5  # images in a row, after which the server is left alone
SUFFIXES = {b"\x89PNG": ".png", b"II*\0": ".tif", b"MM\0*": ".tif", b"\0\0\0\x0c": ".jp2", b"RIFF": ".webp"}


class BusyError(SampleError):
    """A download has failed, but may work later."""


def is_address(name: str) -> bool:
    return name.lower().startswith(("http://", "https://"))


def is_manifest(name: str) -> bool:
    return is_address(name) or (Path(name).suffix.lower() in (".json", ".jsonld") and Path(name).is_file())


def download_scans(name: str, folder: Path, say: Callable[[str], None]) -> tuple[list[Path], list[Problem]]:
    """Save a manifest's images in a new folder inside `folder`, one at a time. Those that are there already are kept."""
    try:
        content = fetch(name, MAX_MANIFEST_BYTES) if is_address(name) else read_bytes(Path(name), MAX_MANIFEST_BYTES)
        manifest = json.loads(content)
        canvases = list(_canvases(manifest))
    except (SampleError, DataError) as error:
        return [], [Problem(name, str(error).removeprefix(f"{name}: "))]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return [], [Problem(name, "is not a IIIF manifest of version 2 or 3")]
    if not 0 < len(canvases) <= MAX_CANVASES:
        return [], [Problem(name, f"has {len(canvases):,} pages; a manifest with 1 to {MAX_CANVASES:,} is needed")]
    title = re.sub(r"\W+", "-", _text_of(manifest.get("label")))[:40].strip("-") or "manifest"
    folder /= f"{title}-{digest_of_bytes(str(_id_of(manifest) or name).encode(errors='replace'))[:6]}"
    present = {path.stem: path for path in folder.glob("[!.]*")}
    files = []
    problems = []
    failures = 0
    for number, addresses in enumerate(canvases, 1):
        stem = f"{number:04}-{digest_of_bytes(repr(addresses).encode(errors='replace'))[:6]}"
        try:
            if stem not in present:
                if failures == MAX_FAILURES:
                    raise SampleError("was not asked for, as the server keeps failing; collect again later")
                say(f"downloading page {number} of {len(canvases)}")
                present[stem] = _download(addresses, folder / stem)
                failures = 0
            files.append(present[stem])
        except SampleError as error:
            failures = min(failures + bool(addresses), MAX_FAILURES)
            problems.append(Problem(f"{name}, page {number}", str(error)))
    return files, problems


def _download(addresses: list[str], stem: Path) -> Path:
    failure = SampleError("has no image")
    for address in addresses:
        try:
            content = fetch(address, images.MAX_IMAGE_BYTES)
            images.require_image(content)
        except SampleError as error:
            failure = SampleError(f"{address}: {error}")
            if isinstance(error, BusyError):  # the next address may be a thumbnail, which would be kept for good
                break
            continue
        path = stem.with_suffix(SUFFIXES.get(content[:4], ".jpg"))
        write_bytes(path, content)
        return path
    raise failure


def _canvases(manifest: Any) -> Iterator[list[str]]:
    """For each page, the addresses at which its image may be had, the best first."""
    if "sequences" in manifest:
        for canvas in manifest["sequences"][0]["canvases"] if manifest["sequences"] else ():
            yield _addresses([image.get("resource") for image in canvas.get("images", ())])
    elif manifest["type"] == "Manifest":
        for canvas in manifest["items"]:
            yield _addresses([item.get("body") for page in canvas.get("items", ()) for item in page.get("items", ())])
    else:
        raise ValueError


def _addresses(bodies: list[Any]) -> list[str]:
    """An image's own address may be that of a thumbnail, so its service is asked first for the full size."""
    body = _first(bodies)
    if isinstance(body, dict) and ("items" in body or "default" in body):  # a choice of several
        body = _first(body.get("items") or body["default"])
    if not isinstance(body, dict):
        return []
    service = _first(body.get("service"))
    addresses = [_id_of(body)]
    if isinstance(service, dict) and _id_of(service):
        is_third = "3" in str(service.get("type", "")) or "/image/3" in str(service.get("@context", ""))
        base = str(_id_of(service)).removesuffix("/info.json").rstrip("/")
        addresses.insert(0, f"{base}/full/{'max' if is_third else 'full'}/0/default.jpg")
    return [address for address in dict.fromkeys(addresses) if isinstance(address, str)]


def _first(value: Any) -> Any:
    while isinstance(value, list):
        value = value[0] if value else None
    return value


def _id_of(resource: dict[str, Any]) -> Any:
    return resource.get("id") or resource.get("@id")


def _text_of(label: Any) -> str:
    label = _first(label)
    if isinstance(label, dict):
        return _text_of(label.get("@value") or list(label.values()))
    return label if isinstance(label, str) else ""


def fetch(address: str, limit: int) -> bytes:
    """Download a file of at most `limit` bytes. A busy server is asked again after a wait."""
    if not is_address(address):
        raise SampleError("is not an address on the web")
    wait = PAUSE
    for attempt in range(TRIES):
        time.sleep(wait)
        wait = FIRST_WAIT * 2**attempt
        try:
            return _get(address, limit)
        except urllib.error.HTTPError as error:
            cause = f"the server answers {error.code} {error.reason}"
            if error.code not in BUSY:
                raise SampleError(f"can't be downloaded: {cause}") from None
            asked = error.headers.get("Retry-After", "")
            wait = min(max(float(asked) if asked.isdecimal() else 0, wait), LONGEST_WAIT)
        except ValueError as error:
            raise SampleError(f"can't be downloaded: {error}") from None
        except (OSError, HTTPException) as error:
            cause = str(getattr(error, "reason", error))
    raise BusyError(f"can't be downloaded: {cause}")


def _get(address: str, limit: int) -> bytes:
    quoted = urllib.parse.quote(address, safe="%/:?=&#+,;@!$'()*~[]")
    request = urllib.request.Request(quoted, headers={"User-Agent": f"inkstream/{__version__}"})
    deadline = time.monotonic() + LONGEST_DOWNLOAD
    content = bytearray()
    with urllib.request.urlopen(request, timeout=TIME_OUT) as response:
        stated = int(response.headers.get("Content-Length") or 0)
        while max(stated, len(content)) <= limit and (chunk := response.read1(2**20)):
            content += chunk
            if time.monotonic() > deadline:
                raise ValueError(f"it takes longer than {LONGEST_DOWNLOAD} s")
    if max(stated, len(content)) > limit:
        raise ValueError(f"it is larger than the limit of {limit // 2**20} MB")
    if len(content) < stated:
        raise OSError("the connection ended early")
    return bytes(content)
