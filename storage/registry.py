"""Models in MLflow: logged as pyfunc models, registered, and fetched by name."""

import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock

from inkstream import __version__
from inkstream.errors import ModelError
from inkstream.files import home, replacing
from inkstream.formats.corpus import PINNED, Pinned
from inkstream.storage.cache import cache_folder
from inkstream.storage.environment import as_default_store, tracking_uri
from inkstream.storage.identity import digest_of
from inkstream.storage.tracking import Run, client, mlflow_errors
from inkstream.systems.store import Model, load_model, save_model

CHAMPION = "champion"
DIGEST_TAG = "inkstream.digest"


def _signature(kind: str) -> Any:
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, DataType, Schema
    from mlflow.types.schema import Array, Object, Property

    candidates = Array(Object([Property("text", DataType.string), Property("score", DataType.double)]))
    outputs = {
        "text": DataType.string,
        "confidence": DataType.double,
        "candidates": candidates,
        "error": DataType.string,
    }
    column = ColSpec(DataType.string, "strokes") if kind == "ink" else ColSpec(DataType.binary, "image")
    return ModelSignature(
        Schema([column]), Schema([ColSpec(own, name, required=False) for name, own in outputs.items()])
    )


def log_model(run: Run, model: Model) -> str:
    """Keep a model with a run, as its own folder and as a pyfunc model. Gives the latter's id."""
    import mlflow.pyfunc
    from mlflow.entities import LoggedModelOutput

    with run.artifacts() as logged, tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        save_model(model, logged / "model")
        folder = Path(scratch, "pyfunc")
        mlflow.pyfunc.save_model(
            folder,
            python_model=str(Path(__file__).with_name("serving.py")),
            artifacts={"model": str(logged / "model")},
            signature=_signature(model.input),
            pip_requirements=[f"inkstream>={__version__}"],
        )
        entity = run.store.create_logged_model(run.experiment, model.config.system, run.id, {DIGEST_TAG: model.digest})
        run.store.log_model_artifacts(entity.model_id, str(folder))
    run.store.finalize_logged_model(entity.model_id, "READY")
    run.store.log_outputs(run.id, [LoggedModelOutput(entity.model_id, 0)])
    return str(entity.model_id)


@dataclass(frozen=True)
class Version:
    number: int
    model: Path

    @property
    def pinned(self) -> Pinned:
        """Empty for a version that was registered by hand."""
        stored = load_model(self.model).files.get(PINNED)
        return Pinned.from_bytes(stored) if stored else Pinned((), ())


def _fetch(version: Any) -> Version:
    """A version never changes, so it is downloaded once."""
    from mlflow.artifacts import download_artifacts

    folder = (
        cache_folder() / "registry" / digest_of([tracking_uri(), version.name, str(version.version), version.source])
    )
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_suffix(".lock")):
        try:
            load_model(folder)
            folder.touch()
        except ModelError:
            with replacing(folder) as scratch, tempfile.TemporaryDirectory() as downloads, as_default_store():
                found = Path(download_artifacts(version.source, dst_path=downloads), "artifacts", "model")
                if not found.is_dir():
                    raise ModelError(f"models:/{version.name}/{version.version}: is not a model of inkstream") from None
                shutil.copytree(found, scratch)
    return Version(int(version.version), folder)


def _versions(name: str) -> list[Any]:
    """The newest first."""
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise ModelError(f"{name!r}: a registered model's name takes letters, digits, dots and dashes")
    return sorted(client().search_model_versions(f"name = '{name}'"), key=lambda version: -int(version.version))


def find_version(name: str, which: str) -> Version | None:
    """By alias, by number, or "latest"."""
    with mlflow_errors():
        if not (versions := _versions(name)):
            return None
        numbers = {"latest": versions[0].version, **client().get_registered_model(name).aliases}
        wanted = str(numbers.get(which, which))
        known = any(str(version.version) == wanted for version in versions)
        return _fetch(client().get_model_version(name, wanted)) if known else None


def fetch_model(uri: str) -> Path:
    if not (parts := re.fullmatch(r"models:/([^/@]+)[/@]([\w-]+)", uri)):
        raise ModelError(f"{uri}: expected models:/NAME@champion or models:/NAME/VERSION")
    if (version := find_version(parts[1], parts[2])) is None:
        raise ModelError(f"{uri}: no such model is registered; `inkstream train --register {parts[1]}` makes one")
    return version.model


@contextmanager
def promotion_lock(name: str) -> Iterator[None]:
    """So that two runs don't both measure themselves against a champion that one of them is about to replace."""
    with FileLock(home() / "mlflow" / f"promote-{name}.lock"):
        yield


def register(run: Run, name: str, model_id: str, digest: str) -> int:
    """The number of a model's version. One that is registered already keeps its number."""
    versions = _versions(name)
    if known := [version for version in versions if version.tags.get(DIGEST_TAG) == digest]:
        return int(known[0].version)
    if not run.store.search_registered_models(f"name = '{name}'"):
        run.store.create_registered_model(name)
    with as_default_store():  # the registry looks for the logged model there, whatever the client's store
        version = run.store.create_model_version(
            name, f"models:/{model_id}", run.id, {DIGEST_TAG: digest}, model_id=model_id
        )
    return int(version.version)
