"""Runs in MLflow. Only the client is used, so a program's own active run and tracking address are left alone."""

import json
import os
import re
import sqlite3
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from filelock import FileLock

from inkstream import __version__
from inkstream.errors import StorageError
from inkstream.files import home, replacing
from inkstream.storage.environment import prepare_environment, tracking_uri
from inkstream.storage.servers import announced

if TYPE_CHECKING:
    from mlflow import MlflowClient

FORMAT = 1  # of the names under which a run keeps its metrics and artifacts
MLFLOW_PORT = 5000


def without_password(uri: str) -> str:
    return re.sub(r"//[^/]*@", "//", uri)


@contextmanager
def mlflow_errors() -> Iterator[None]:
    """Turn a store's failure into a message that names the store."""
    prepare_environment()
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    try:
        yield
    except (MlflowException, SQLAlchemyError) as error:
        cause = "the server can't be reached" if "Max retries" in str(error) else str(error).split("\n")[0][:300]
        raise StorageError(f"MLflow at {without_password(tracking_uri())}: {cause}") from None


def client() -> "MlflowClient":
    prepare_environment()
    from mlflow import MlflowClient

    (home() / "mlflow").mkdir(parents=True, exist_ok=True)
    with mlflow_errors(), FileLock(home() / "mlflow" / "open.lock"):
        _create_store()
        opened = MlflowClient(tracking_uri(), os.environ.get("MLFLOW_REGISTRY_URI") or tracking_uri())
        for experiment in opened.search_experiments(max_results=50):
            if not os.environ.get("MLFLOW_TRACKING_URI"):
                _follow_move(experiment.artifact_location)
        return opened


def _create_store() -> None:
    """Whole or not at all: MLflow can't open a database whose creation was cut short."""
    database = home() / "mlflow" / "mlflow.db"
    if os.environ.get("MLFLOW_TRACKING_URI") or database.exists():
        return
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with replacing(database) as scratch:
        SqlAlchemyStore(f"sqlite:///{scratch.as_posix()}", database.with_name("artifacts").as_uri()).engine.dispose()


def _follow_move(location: str) -> None:
    """MLflow keeps absolute paths to its artifacts, and has no call to change them after a home has been moved."""
    here, places = (home() / "mlflow" / "artifacts").as_uri(), ("experiments.artifact_location", "runs.artifact_uri")
    if location != here and location.startswith("file:") and location.endswith("/mlflow/artifacts"):
        with closing(sqlite3.connect(home() / "mlflow" / "mlflow.db", timeout=30)) as database, database:
            for place in (*places, "logged_models.artifact_location", "model_versions.storage_location"):
                table, column = place.split(".")
                database.execute(f"UPDATE {table} SET {column} = replace({column}, ?, ?)", (location, here))


def _experiment(store: "MlflowClient") -> str:
    name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or "inkstream"
    with FileLock(home() / "mlflow" / "open.lock"):
        if (found := store.get_experiment_by_name(name)) is None:
            served = urlsplit(tracking_uri()).scheme in ("http", "https", "databricks", "")
            place = None if served else (home() / "mlflow" / "artifacts").as_uri()
            return str(store.create_experiment(name, place, {"mlflow.experimentKind": "custom_model_development"}))
        if found.lifecycle_stage == "deleted":
            store.restore_experiment(found.experiment_id)
        return str(found.experiment_id)


class Run:
    def __init__(self, store: "MlflowClient", name: str, tags: Mapping[str, str]):
        self.store, self.experiment = store, _experiment(store)
        tags = {"inkstream.version": __version__, "inkstream.format": str(FORMAT), **tags}
        self.id: str = store.create_run(self.experiment, tags=tags, run_name=name).info.run_id

    @property
    def url(self) -> str:
        """Where the UI shows this run, or will once `inkstream ui` is up."""
        served = tracking_uri().startswith("http")
        base = without_password(tracking_uri()) if served else announced("MLflow") or f"http://127.0.0.1:{MLFLOW_PORT}"
        return f"{base.rstrip('/')}/#/experiments/{self.experiment}/runs/{self.id}"

    def tags(self, tags: Mapping[str, str]) -> None:
        from mlflow.entities import RunTag

        self.store.log_batch(self.id, tags=[RunTag(key, value) for key, value in tags.items()])

    def params(self, values: Mapping[str, Any]) -> None:
        from mlflow.entities import Param

        shown = {key: ",".join(map(str, v)) if isinstance(v, tuple | list) else str(v) for key, v in values.items()}
        self.store.log_batch(self.id, params=[Param(_key(key), value) for key, value in shown.items()])

    def metrics(self, values: Mapping[str, Any], prefix: str = "") -> None:
        """Log those of `values` that are numbers."""
        self.curve([values], prefix)

    def curve(self, points: Sequence[Mapping[str, Any]], prefix: str, first_step: int = 0) -> None:
        from mlflow.entities import Metric

        now = int(time.time() * 1000)
        metrics = [
            Metric(_key(prefix + name), float(value), now, step)
            for step, point in enumerate(points, first_step)
            for name, value in point.items()
            if isinstance(value, int | float)
        ]
        if metrics:
            self.store.log_batch(self.id, metrics=metrics)

    def dataset(self, name: str, digest: str, source: str) -> None:
        from mlflow.entities import Dataset, DatasetInput

        self.store.log_inputs(self.id, [DatasetInput(Dataset(name, digest, "local", json.dumps({"uri": source})))])

    def folder(self, path: Path, name: str) -> None:
        self.store.log_artifacts(self.id, str(path), _key(name) or None)

    @contextmanager
    def artifacts(self, name: str = "") -> Iterator[Path]:
        """A scratch folder whose files are logged when the block ends."""
        with tempfile.TemporaryDirectory() as scratch:
            yield Path(scratch)
            self.folder(Path(scratch), name)

    def child(self, name: str) -> Any:
        return start_run(name, {"mlflow.parentRunId": self.id}, self.store)


@contextmanager
def start_run(name: str, tags: Mapping[str, str], store: "MlflowClient | None" = None) -> Iterator[Run]:
    store = store or client()
    with mlflow_errors():
        run = Run(store, name, tags)
        try:
            yield run
        except BaseException as error:
            with suppress(Exception):  # the store itself may be what failed
                store.set_terminated(run.id, "FAILED" if isinstance(error, Exception) else "KILLED")
            raise
        store.set_terminated(run.id)


def _key(name: str) -> str:
    return re.sub(r"[^\w./ -]", "_", name.replace(":", "."))
