"""Models in MLflow: logged as pyfunc models, registered, and fetched by name."""

import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock

import inkstream
from inkstream.environment import Environment
from inkstream.errors import ModelError
from inkstream.files import replacing
from inkstream.formats.corpora.corpus import PINNED, Pinned
from inkstream.reading.store import Model, load_model, save_model
from inkstream.storage.identity import digest_of
from inkstream.storage.tracking import Run, client, mlflow_errors

CHAMPION = "champion"
DIGEST_TAG = "inkstream.digest"


def _signature(kind: str) -> Any:
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, DataType, ParamSchema, ParamSpec, Schema
    from mlflow.types.schema import Array, Object, Property

    text = Property("text", DataType.string)
    candidates = Array(Object([text, Property("score", DataType.double)]))
    words = Array(Object([text, Property("confidence", DataType.double), Property("box", Array(DataType.double))]))
    outputs = {
        "input": DataType.string,
        "text": DataType.string,
        "confidence": DataType.double,
        "candidates": candidates,
        "error": DataType.string,
        "words": words,
    }
    place = {
        "row": DataType.long,
        "page": DataType.long,
        "block": DataType.long,
        "box": Array(DataType.long),
        "outline": Array(Array(DataType.long)),
        "baseline": Array(Array(DataType.long)),
    }
    results = Schema([ColSpec(data_type, name, required=False) for name, data_type in (outputs | place).items()])
    if kind == "ink":
        return ModelSignature(Schema([ColSpec(DataType.string, "strokes")]), results)
    whole_pages = ParamSchema([ParamSpec("page", DataType.boolean, False)])
    return ModelSignature(Schema([ColSpec(DataType.binary, "image")]), results, whole_pages)


def prepare_to_log() -> None:
    """Have MLflow look through the installed packages now, while a flow waits anyway, and not at its first model."""
    with suppress(ImportError):  # MLflow doesn't promise this name
        from mlflow.utils.requirements_utils import warn_dependency_requirement_mismatches

        warn_dependency_requirement_mismatches(["mlflow"])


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
            artifacts={"model": str(logged / "model"), "library": str(_copy_library(Path(scratch, "library")))},
            signature=_signature(model.input),
            pip_requirements=_requirements(),
        )
        entity = run.store.create_logged_model(run.experiment, model.config.system, run.id, {DIGEST_TAG: model.digest})
        run.store.log_model_artifacts(entity.model_id, str(folder))
    run.store.finalize_logged_model(entity.model_id, "READY")
    run.store.log_outputs(run.id, [LoggedModelOutput(entity.model_id, 0)])
    return str(entity.model_id)


def _copy_library(folder: Path) -> Path:
    """What reading needs of this package, so that a model is served where inkstream is not installed."""
    unneeded = shutil.ignore_patterns(
        "__pycache__",
        "cli",
        "flows",
        "tasks",
        "storage",
        "pictures",
        "evaluation",
        "public",
        "review",
        "weights",
        "collection",
    )
    shutil.copytree(inkstream.__path__[0], folder / "inkstream", ignore=unneeded, copy_function=shutil.copyfile)
    (folder / "inkstream").chmod(0o755)
    # In a checkout, `storage` lies beside the package.
    shutil.copytree(Path(__file__).parent, folder / "inkstream/storage", ignore=unneeded, copy_function=shutil.copyfile)
    for part in (folder / "inkstream", *folder.rglob("*/")):
        part.chmod(0o755)  # those of a read-only install could not be removed again
    return folder


def _requirements() -> list[str]:
    """What this package needs, but for its extras and Prefect. It is not published, and so can't be required by name."""
    required = metadata.requires("inkstream") or []
    return [
        requirement
        for requirement in required
        if "extra ==" not in requirement and not requirement.startswith("prefect")
    ]


@dataclass(frozen=True)
class Version:
    number: int
    model: Path

    @property
    def pinned(self) -> Pinned:
        """The validation samples that a version was held to. A version that was registered by hand has none."""
        stored = load_model(self.model).files.get(PINNED)
        return Pinned.from_bytes(stored) if stored else Pinned((), ())


def _fetch(environment: Environment, version: Any) -> Version:
    """A version never changes, so it is downloaded once."""
    from mlflow.artifacts import download_artifacts

    key = digest_of([environment.tracking_uri, version.name, str(version.version), version.source])
    folder = environment.cache / "registry" / key
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_suffix(".lock")):
        try:
            load_model(folder)
            folder.touch()
        except ModelError:
            with (
                replacing(folder) as scratch,
                tempfile.TemporaryDirectory() as downloads,
                environment.as_default_store(),
            ):
                downloaded = Path(download_artifacts(version.source, dst_path=downloads), "artifacts", "model")
                if not downloaded.is_dir():
                    raise ModelError(f"models:/{version.name}/{version.version}: is not a model of inkstream") from None
                shutil.copytree(downloaded, scratch)
    return Version(int(version.version), folder)


def _versions(store: Any, name: str) -> list[Any]:
    """The newest first."""
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise ModelError(f"{name!r}: a registered model's name takes letters, digits, dots and dashes")
    return sorted(store.search_model_versions(f"name = '{name}'"), key=lambda version: -int(version.version))


def find_version(environment: Environment, name: str, which: str) -> Version | None:
    """Find a registered version by its alias, by its number, or as "latest"."""
    with mlflow_errors(environment):
        store = client(environment)
        if not (versions := _versions(store, name)):
            return None
        numbers = {"latest": versions[0].version, **store.get_registered_model(name).aliases}
        wanted = str(numbers.get(which, which))
        known = any(str(version.version) == wanted for version in versions)
        return _fetch(environment, store.get_model_version(name, wanted)) if known else None


def fetch_model(environment: Environment, uri: str) -> Path:
    if not (parts := re.fullmatch(r"models:/([^/@]+)[/@]([\w-]+)", uri)):
        raise ModelError(f"{uri}: expected models:/NAME@champion or models:/NAME/VERSION")
    if (version := find_version(environment, parts[1], parts[2])) is None:
        raise ModelError(f"{uri}: no such model is registered; `inkstream train --register {parts[1]}` makes one")
    return version.model


@contextmanager
def promotion_lock(environment: Environment, name: str) -> Iterator[None]:
    """A lock that keeps two runs from contesting a champion which one of them is about to replace."""
    with FileLock(environment.mlflow_folder / f"promote-{name}.lock"):
        yield


def register(run: Run, name: str, model_id: str, digest: str) -> int:
    """The number of a model's version. One that is registered already keeps its number."""
    versions = _versions(run.store, name)
    if known := [version for version in versions if version.tags.get(DIGEST_TAG) == digest]:
        return int(known[0].version)
    if not run.store.search_registered_models(f"name = '{name}'"):
        run.store.create_registered_model(name)
    # The registry looks for the logged model in the default store, whatever the client's is.
    with run.environment.as_default_store():
        version = run.store.create_model_version(
            name, f"models:/{model_id}", run.id, {DIGEST_TAG: digest}, model_id=model_id
        )
    return int(version.version)
