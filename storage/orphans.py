"""Runs whose process was killed outright, so that it could tell neither MLflow nor Prefect.

A running flow keeps a note of its two runs in the home, and holds a lock beside it. A note whose lock is free is an orphan's.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock, Timeout

from inkstream.environment import Environment
from inkstream.files import write_text
from inkstream.storage.servers import without_password

if TYPE_CHECKING:
    from mlflow import MlflowClient

FORMAT = 1
MESSAGE = "Its process was killed."


def _store_of(environment: Environment) -> str:
    """The address of the MLflow store, or "" for the home's own."""
    return without_password(environment.given_tracking_uri or "")


@contextmanager
def watched(environment: Environment, mlflow_run: str, flow_run: str) -> Iterator[None]:
    note = environment.home / "running" / f"{mlflow_run}.json"
    note.parent.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(note.with_suffix(".lock")):
            write_text(note, json.dumps({"format": FORMAT, "flow_run": flow_run, "store": _store_of(environment)}))
            try:
                yield
            finally:
                note.unlink(missing_ok=True)
    finally:
        note.with_suffix(".lock").unlink(missing_ok=True)


def notes_of_runs(environment: Environment) -> list[Path]:
    return sorted(environment.home.glob("running/[!.]*.json"))


def mark_orphans(environment: Environment, store: "MlflowClient") -> None:
    """Mark the orphans as killed in MLflow and Prefect. A run of another MLflow store is left for that store's next use."""
    for note in notes_of_runs(environment):
        with suppress(Timeout, FileNotFoundError):
            with FileLock(note.with_suffix(".lock"), timeout=0):
                is_marked = _mark(environment, store, note)
            if is_marked:
                note.with_suffix(".lock").unlink(missing_ok=True)


def _mark(environment: Environment, store: "MlflowClient", note: Path) -> bool:
    with suppress(ValueError, KeyError):  # a damaged note tells nothing, and goes too
        stated = json.loads(note.read_bytes())
        if stated["store"] != _store_of(environment):
            return False
        _mark_in_mlflow(store, note.stem)
        _mark_in_prefect(stated["flow_run"])
    note.unlink()
    return True


def _mark_in_mlflow(store: "MlflowClient", run_id: str) -> None:
    from mlflow.exceptions import MlflowException

    with suppress(MlflowException):  # it may have been deleted
        run = store.get_run(run_id)
        if run.info.status == "RUNNING":
            store.set_terminated(run_id, "KILLED")
        for child in store.search_runs([run.info.experiment_id], f"tags.`mlflow.parentRunId` = '{run_id}'"):
            _mark_in_mlflow(store, child.info.run_id)


def _mark_in_prefect(flow_run: str) -> None:
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import FlowRunFilter, TaskRunFilter
    from prefect.exceptions import ObjectNotFound
    from prefect.states import Crashed

    unfinished: Any = {"type": {"any_": ["PENDING", "RUNNING"]}}
    with get_client(sync_client=True) as client, suppress(ObjectNotFound):
        if not client.read_flow_run(flow_run).state.is_final():
            client.set_flow_run_state(flow_run, Crashed(name="Killed", message=MESSAGE), force=True)
        of_the_flow = FlowRunFilter(id={"any_": [flow_run]})
        for task in client.read_task_runs(flow_run_filter=of_the_flow, task_run_filter=TaskRunFilter(state=unfinished)):
            client.set_task_run_state(task.id, Crashed(name="Killed", message=MESSAGE), force=True)
