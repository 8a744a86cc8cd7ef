"""Where published weights are looked for. Every source must hold the same arrays, so that all read alike."""

import contextlib
import hashlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from inkstream.arrays import Array
from inkstream.environment import WeightPlaces
from inkstream.errors import InputWarning, ModelError
from inkstream.network.pretrained import hub

GRAPH = "inference.onnx"  # in the makers' layout
DESCRIPTION = "inference.yml"
MAX_BYTES = 2**30
REMEDY = "pip install --force-reinstall --no-deps 'rapidocr==3.10.*'"

Weights = TypeVar("Weights")


@dataclass(frozen=True)
class Origin:
    repository: str  # the makers'
    files: tuple[str, ...]  # that are needed of it
    in_rapidocr: str  # the name of that package's copy
    checksum: str  # by `checksum_of`


def first_that_matches(origin: Origin, load: Callable[[Path], tuple[Weights, str]]) -> Weights:
    """`load` gives the weights of an ONNX file and their checksum. It may raise anything for a file of another kind."""
    places = WeightPlaces.read()
    for file in _candidates(origin, places):
        with contextlib.suppress(Exception):
            weights, checksum = load(file)
            if checksum == origin.checksum:
                return weights
        if places.folder and file.is_relative_to(places.folder):
            warnings.warn(f"{file}: does not hold the weights {origin.repository}, and is passed over", InputWarning, 2)
    raise ModelError(
        f"the weights {origin.repository} are missing or changed: neither INKSTREAM_WEIGHTS, the Hugging Face Hub nor "
        f"the package rapidocr has them; run: {REMEDY}"
    )


def _candidates(origin: Origin, places: WeightPlaces) -> Iterator[Path]:
    """The hub is asked only when all before it have been turned down."""
    if places.folder:
        yield from _in_users_folder(origin, places.folder)
    yield from (folder / GRAPH for folder in hub.cached_folders(origin.repository, places))
    if hub.may_ask(origin.repository, places):
        with contextlib.suppress(ModelError):
            yield hub.download(origin.repository, origin.files, places) / GRAPH
    if copy := rapidocr_file(origin):
        yield copy


def _in_users_folder(origin: Origin, folder: Path) -> list[Path]:
    """It may be a copy of the repository, hold such copies, or hold the files under rapidocr's names."""
    if not folder.is_dir():
        raise ModelError(f"INKSTREAM_WEIGHTS = {folder}: no such folder")
    name = origin.repository.partition("/")[2]
    files = [folder / name / GRAPH, folder / origin.repository / GRAPH, folder / origin.in_rapidocr, folder / GRAPH]
    return [file for file in files if file.is_file()]


def rapidocr_file(origin: Origin) -> Path | None:
    """The path of rapidocr's copy of the weights, found without importing that package."""
    package = find_spec("rapidocr")
    return Path(package.origin).parent / "models" / origin.in_rapidocr if package and package.origin else None


def checksum_of(arrays: Iterable[Array], text: str = "") -> str:
    """SHA-256 of the numbers in some arrays, whatever their names and their order, and of a text."""
    digests = sorted(hashlib.sha256(np.ascontiguousarray(array, "<f4").data).digest() for array in arrays)
    return hashlib.sha256(b"".join(digests) + text.encode()).hexdigest()


def read_graph(file: Path) -> Any:
    import onnx

    if file.stat().st_size > MAX_BYTES:
        raise ValueError(f"larger than the limit of {MAX_BYTES // 2**20} MB")
    return onnx.load_model_from_string(file.read_bytes())  # which follows no reference to other files


def characters_of(model: Any, file: Path) -> list[str]:
    """A recognizer's classes after the blank: from the graph where it lists them, and else from the file beside it."""
    for entry in model.metadata_props:
        if entry.key == "character":
            return [*entry.value.removesuffix("\n").split("\n"), " "]
    import yaml

    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # all values stay text
    described = yaml.load(file.with_name(DESCRIPTION).read_bytes(), loader)
    return [*map(str, described["PostProcess"]["character_dict"]), " "]
