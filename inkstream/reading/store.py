"""Models on disk: a folder with ``model.json``, ``arrays.npz`` and whatever else the system needs. Never a pickle."""

import hashlib
import io
import json
import os
import shutil
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from inkstream.arrays import Array, require
from inkstream.config import Config, flatten, make_config
from inkstream.errors import ConfigError, ModelError
from inkstream.files import replacing
from inkstream.formats.lexicon import Lexicon
from inkstream.formats.text import describe
from inkstream.scripts.alphabet import Alphabet
from inkstream.version import __version__

FORMAT = 2
DESCRIPTION = "model.json"
FINDER = "finder.onnx"  # among the files of a model that was trained with --layout
# A stored model that lacks one of these settings is older than it, and reads as it always has with this value.
UNSTATED = {
    "ink.band": "ink",
    "ink.stretch": 0,
    "search.doubt": 0,
    "search.views": 4,
    "search.letter_bonus": 1,
    "search.bits": 32,
    "search.filler": "inf",
    "clean.size": "spread",
    "data.by_page": False,
    "clean.baseline": False,
    "language.code": "",
    "language.paths": "best",
    "language.tuned": False,
    "network.widen": False,
}


@dataclass(frozen=True)
class Model:
    """Everything that reading needs."""

    config: Config
    alphabet: Alphabet
    arrays: Mapping[str, Array]
    files: Mapping[str, bytes] = field(default_factory=dict)  # such as an ONNX graph
    lexicon: Lexicon = field(default_factory=lambda: Lexicon(()))
    labels: tuple[str, ...] = ()  # the distinct training labels
    calibration: Mapping[str, list[float]] = field(default_factory=dict)  # by mode of reading
    input: str = "image"  # or "ink"
    text: bool = False  # it reads openly unless it is given a lexicon, and its confidence counts letters
    pattern: str = ""  # that all its readings match; only a reader on its way to a worker has one

    @cached_property
    def digest(self) -> str:
        """Identifies a model by its content."""
        return hashlib.sha256(to_files(self)[DESCRIPTION]).hexdigest()[:24]

    def arrays_under(self, prefix: str) -> dict[str, Array]:
        return {
            name.removeprefix(f"{prefix}/"): array
            for name, array in self.arrays.items()
            if name.startswith(f"{prefix}/")
        }


def check_destination(folder: Path) -> None:
    """Refuse a place where saving would fail, or would replace something that is not a model."""
    is_empty = folder.is_dir() and not any(folder.iterdir())
    if folder.exists() and not (is_empty or _own_files(folder)):
        raise ModelError(f"{folder}: exists and is not a model; choose another place for the model")
    if folder.resolve() in (Path.cwd(), *Path.cwd().parents):
        raise ModelError(f"{folder}: holds the working folder; give the model a folder of its own")
    if os.path.ismount(folder.resolve()):
        raise ModelError(f"{folder}: is a mount point, which can't be replaced in one step; name a folder inside it")
    parent = next(path for path in folder.resolve().parents if path.exists())
    if not (parent.is_dir() and os.access(parent, os.W_OK)):
        raise ModelError(f"{folder}: can't be written, as {parent} is not a writable folder")


def to_files(model: Model) -> dict[str, bytes]:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:  # as `np.savez` writes it, but undated: equal models are equal files
        for name, array in model.arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
    files = {
        "arrays.npz": packed.getvalue(),
        "lexicon.txt": model.lexicon.to_text().encode(),
        "labels.txt": "".join(f"{label}\n" for label in model.labels).encode(),
        **model.files,
    }
    description = {
        "format": FORMAT,
        "written_by": f"inkstream {__version__}",
        "config": json.loads(model.config.model_dump_json()),
        "input": model.input,
        "text": model.text,
        "script": model.alphabet.script,
        "units": model.alphabet.units,
        "as_typed": model.alphabet.as_typed,
        "calibration": model.calibration,
        "files": {name: hashlib.sha256(content).hexdigest() for name, content in files.items()},
    }
    if model.pattern:
        description["pattern"] = model.pattern
    return {**files, DESCRIPTION: json.dumps(description, indent=1, ensure_ascii=False).encode()}


def from_files(files: Mapping[str, bytes]) -> Model:
    files = dict(files)
    description = json.loads(files.pop(DESCRIPTION))
    with np.load(io.BytesIO(files.pop("arrays.npz")), allow_pickle=False) as packed:
        arrays = dict(packed)
    lexicon = Lexicon.from_text(files.pop("lexicon.txt").decode())
    labels = files.pop("labels.txt").decode()
    as_typed = description.get("as_typed", description["script"] == "latin")
    alphabet = Alphabet(description["script"], tuple(description["units"]), as_typed)
    config = make_config(UNSTATED | flatten(description["config"]))
    calibration = description["calibration"]
    for weights in calibration.values():
        require(np.array(weights), "calibration", [None], -1e9, 1e9)
    texts = tuple(labels.split("\n")[:-1])
    is_text = bool(description.get("text"))
    return Model(config, alphabet, arrays, files, lexicon, texts, calibration, description["input"], is_text)


def save_model(model: Model, folder: Path) -> None:
    """Write a model whole or not at all. Files that a user put into an earlier model's folder stay."""
    check_destination(folder)
    try:
        with replacing(folder) as scratch:
            if folder.exists():
                shutil.copytree(folder, scratch, symlinks=True)
            files = to_files(model)
            for name in [*_own_files(folder), *files]:
                _clear(scratch, name)
            for name, content in files.items():
                (scratch / name).parent.mkdir(parents=True, exist_ok=True)
                (scratch / name).write_bytes(content)
    except OSError as error:
        raise ModelError(f"{folder}: can't be written: {describe(error)}") from None


def _clear(folder: Path, name: str) -> None:
    """Remove a file from a folder. A link on the way to it goes in its place, as what that leads to is not the model's."""
    place = folder
    for part in Path(name).parts:
        place /= part
        if place.is_symlink():
            break
    place.unlink(missing_ok=True)


def load_model(folder: Path) -> Model:
    description = _description(folder)
    try:
        files = {name: _verified(folder, name, digest) for name, digest in description["files"].items()}
        return from_files({**files, DESCRIPTION: json.dumps(description).encode()})
    except ConfigError as error:
        raise ModelError(f"{folder}: {error}. If a newer inkstream wrote this model, upgrade") from None
    except (KeyError, TypeError, ValueError, AttributeError, zipfile.BadZipFile) as error:
        raise ModelError(f"{folder / DESCRIPTION}: damaged ({error!r})") from None


def _description(folder: Path) -> dict[str, Any]:
    path = folder / DESCRIPTION
    if not path.is_file():
        cause = f"it has no {DESCRIPTION}" if folder.exists() else "it is missing"
        raise ModelError(f"{folder}: not a model, as {cause}")
    try:
        description = json.loads(path.read_bytes())
        newer = description["format"] > FORMAT
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ModelError(f"{path}: damaged, or not written by inkstream ({error!r})") from None
    if newer:
        raise ModelError(
            f"{folder}: has format {description['format']}, but this inkstream reads up to {FORMAT}; upgrade"
        )
    return description


def _verified(folder: Path, name: str, digest: str) -> bytes:
    if not _inside(name):
        raise ModelError(f"{folder / DESCRIPTION}: names the file {name!r} outside the model")
    try:
        content = (folder / name).read_bytes()
    except OSError as error:
        raise ModelError(f"{folder / name}: {describe(error)}") from None
    if name.endswith(".txt"):
        content = content.replace(b"\r\n", b"\n")  # as git on Windows checks it out
    if hashlib.sha256(content).hexdigest() != digest:
        hint = "; to read with other words, pass --lexicon" if name == "lexicon.txt" else ""
        raise ModelError(f"{folder / name}: damaged, or changed since training{hint}")
    return content


def _own_files(folder: Path) -> list[str]:
    try:
        return [DESCRIPTION, *filter(_inside, _description(folder)["files"])]
    except (ModelError, KeyError, TypeError):
        return []


def _inside(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts
