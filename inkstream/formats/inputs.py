"""What to read: files and folders as a list of inputs, and each input's content."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from inkstream.errors import DataError, SampleError
from inkstream.formats import images
from inkstream.formats.folders import files_in


def list_inputs(paths: Iterable[str | Path], kind: str) -> list[str]:
    inputs: list[str] = []
    for path in paths:
        found = files_in(Path(path), images.SUFFIXES) if Path(path).is_dir() else [path]
        if not found:
            raise DataError(f"{path}: the folder holds no images")
        inputs += map(str, found)
    return inputs


def load_sample(source: Any, kind: str) -> Any:
    """What an input holds. Errors give the cause; callers add the name."""
    return images.load_grey(source)


def kind_of(inputs: Iterable[str]) -> str:
    return "image"


def content_digest(input: str) -> str:
    """Identifies a sample by its bytes. One that can't be opened is identified by its name and the reason."""
    try:
        content = images.image_bytes(Path(input))
    except SampleError as error:
        content = f"{input}: {error}".encode(errors="replace")
    return hashlib.sha256(content).hexdigest()[:24]
