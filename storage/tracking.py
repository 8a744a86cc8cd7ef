"""Runs in MLflow. Only the client is used, so a program's own active run and tracking address are left alone."""

import json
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

from inkstream.environment import Environment, sqlite_uri
from inkstream.errors import StorageError
from inkstream.files import replacing
from inkstream.storage.servers import MLFLOW, without_password
from inkstream.version import __version__

if TYPE_CHECKING:
    from mlflow import MlflowClient

FORMAT = 1  # of the names under which a run keeps its metrics and artifacts
MAX_MESSAGE = 500  # characters
TRAINING_VIEW = "workflowType=machine_learning"  # without it, MLflow's UI shows its pages for language models
# The columns of MLflow's database that hold absolute paths, by table.
PATH_COLUMNS = {
    "experiments": "artifact_location",
    "runs": "artifact_uri",
    "logged_models": "artifact_location",
    "model_versions": "storage_location",
}


@contextmanager
def mlflow_errors(environment: Environment) -> Iterator[None]:
    """Turn a store's failure into a message that names the store."""
    environment.prepare_libraries()
    from mlflow.exceptions import MlflowException
    from requests import ConnectionError as Unreachable
    from sqlalchemy.exc import SQLAlchemyError

    try:
        yield
    except (MlflowException, SQLAlchemyError) as error:
        unreachable = isinstance(error.__cause__ or error.__context__, Unreachable)
        cause = "the server can't be reached" if unreachable else str(error).partition("\n")[0]
        message = without_password(f"MLflow at {environment.tracking_uri}: {cause}")
        raise StorageError(message[:MAX_MESSAGE]) from None


def client(environment: Environment) -> "MlflowClient":
    environment.prepare_libraries()
    from mlflow import MlflowClient

    environment.mlflow_folder.mkdir(parents=True, exist_ok=True)
    own_store = not environment.given_tracking_uri
    with mlflow_errors(environment), FileLock(environment.mlflow_folder / "open.lock"):
        if own_store:
            _create_store(environment.mlflow_folder)
        store = MlflowClient(environment.tracking_uri, environment.given_registry_uri or environment.tracking_uri)
        experiments = store.search_experiments(max_results=50)  # which also shows that a server answers
        if not own_store:
            return store
        for experiment in experiments:
            _follow_move(environment.mlflow_folder, experiment.artifact_location)
        return store


def _create_store(folder: Path) -> None:
    """Whole or not at all: MLflow can't open a database whose creation was cut short."""
    if (folder / "mlflow.db").exists():
        return
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with replacing(folder / "mlflow.db") as scratch:
        store = SqlAlchemyStore(sqlite_uri(scratch), (folder / "artifacts").as_uri())  # creates the tables
        store.engine.dispose()


def _follow_move(folder: Path, location: str) -> None:
    """MLflow keeps absolute paths to its artifacts, and has no call to change them after a home has been moved."""
    here = (folder / "artifacts").as_uri()
    if location != here and location.startswith("file:") and location.endswith("/mlflow/artifacts"):
        with closing(sqlite3.connect(folder / "mlflow.db", timeout=30)) as database, database:
            for table, column in PATH_COLUMNS.items():
                database.execute(f"UPDATE {table} SET {column} = replace({column}, ?, ?)", (location, here))


def _experiment(environment: Environment, store: "MlflowClient") -> str:
    with FileLock(environment.mlflow_folder / "open.lock"):
        experiment = store.get_experiment_by_name(environment.experiment)
        if experiment is None:
            served = urlsplit(environment.tracking_uri).scheme in ("http", "https", "databricks", "")
            artifacts = None if served else (environment.mlflow_folder / "artifacts").as_uri()
            tags = {"mlflow.experimentKind": "custom_model_development"}
            return str(store.create_experiment(environment.experiment, artifacts, tags))
        if experiment.lifecycle_stage == "deleted":
            store.restore_experiment(experiment.experiment_id)
        return str(experiment.experiment_id)


def runs_page(environment: Environment) -> str:
    """Where in MLflow's UI the experiment's runs are listed."""
    with mlflow_errors(environment):
        experiment = _experiment(environment, client(environment))
    return f"#/experiments/{experiment}/runs?{TRAINING_VIEW}"


class Run:
    def __init__(self, environment: Environment, store: "MlflowClient", name: str, tags: Mapping[str, str]):
        self.environment = environment
        self.store = store
        self.experiment = _experiment(environment, store)
        tags = {"inkstream.version": __version__, "inkstream.format": str(FORMAT), **tags}
        self.id: str = store.create_run(self.experiment, tags=tags, run_name=name).info.run_id
        self._metrics: list[Any] = []  # that are not sent yet
        self._tags: list[Any] = []
        self._is_collecting = False

    @property
    def url(self) -> str:
        """Where the UI shows this run, or will once `inkstream ui` is up."""
        return f"{MLFLOW.page(self.environment)}/#/experiments/{self.experiment}/runs/{self.id}?{TRAINING_VIEW}"

    def tags(self, tags: Mapping[str, str]) -> None:
        from mlflow.entities import RunTag

        self._tags += [RunTag(key, value) for key, value in tags.items()]
        self._send()

    @contextmanager
    def in_one_batch(self) -> Iterator[None]:
        """The block's metrics and tags are sent when it ends. Each call to a store costs a transaction or a request."""
        self._is_collecting = True
        try:
            yield
        finally:
            self._is_collecting = False
            self._send()

    def _send(self) -> None:
        if not self._is_collecting and (self._metrics or self._tags):
            metrics, self._metrics = self._metrics, []
            tags, self._tags = self._tags, []
            self.store.log_batch(self.id, metrics=metrics, tags=tags)

    def params(self, values: Mapping[str, Any]) -> None:
        from mlflow.entities import Param

        shown = {
            key: ",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
            for key, value in values.items()
        }
        self.store.log_batch(self.id, params=[Param(_key(key), value) for key, value in shown.items()])

    def metrics(self, values: Mapping[str, Any], prefix: str = "") -> None:
        """Log those of `values` that are numbers."""
        self.curve([values], prefix)

    def curve(self, points: Sequence[Mapping[str, Any]], prefix: str, first_step: int = 0) -> None:
        from mlflow.entities import Metric

        now = int(time.time() * 1000)
        self._metrics += [
            Metric(_key(prefix + name), float(value), now, step)
            for step, point in enumerate(points, first_step)
            for name, value in point.items()
            if isinstance(value, int | float)
        ]
        self._send()

    def dataset(self, name: str, digest: str, source: str) -> None:
        from mlflow.entities import Dataset, DatasetInput

        dataset = Dataset(name, digest, "local", json.dumps({"uri": source}))
        self.store.log_inputs(self.id, [DatasetInput(dataset)])

    def folder(self, path: Path, name: str) -> None:
        self.store.log_artifacts(self.id, str(path), _key(name) or None)

    @contextmanager
    def artifacts(self, name: str = "") -> Iterator[Path]:
        """A scratch folder whose files are logged when the block ends."""
        with tempfile.TemporaryDirectory() as scratch:
            yield Path(scratch)
            self.folder(Path(scratch), name)

    def child(self, name: str) -> Any:
        return start_run(self.environment, name, {"mlflow.parentRunId": self.id}, self.store)


@contextmanager
def start_run(
    environment: Environment, name: str, tags: Mapping[str, str], store: "MlflowClient | None" = None
) -> Iterator[Run]:
    store = store or client(environment)
    with mlflow_errors(environment):
        run = Run(environment, store, name, tags)
        try:
            yield run
        except BaseException as error:
            with suppress(Exception):  # the store itself may be what failed
                store.set_terminated(run.id, "FAILED" if isinstance(error, Exception) else "KILLED")
            raise
        store.set_terminated(run.id)


def _key(name: str) -> str:
    return re.sub(r"[^\w./ -]", "_", name.replace(":", "."))
