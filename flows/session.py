"""What every flow begins with: an MLflow run that is linked to the Prefect run, and a pipeline."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.artifacts import create_link_artifact
from prefect.runtime import flow_run
from prefect.settings import get_current_settings
from prefect.task_runners import ThreadPoolTaskRunner

from inkstream.storage.servers import announced
from inkstream.storage.tracking import start_run
from inkstream.tasks.dataset import Dataset
from inkstream.tasks.pipeline import Pipeline, open_pipeline

THREADS = 16  # they only wait for the workers
PREFECT_PORT = 4200


def task_runner() -> Any:
    """Threads that feed this machine's workers, or the Dask cluster at INKSTREAM_DASK."""
    if not (address := os.environ.get("INKSTREAM_DASK")):
        return ThreadPoolTaskRunner(max_workers=THREADS)
    from prefect_dask import DaskTaskRunner

    return DaskTaskRunner(address=address)


def inkstream_flow(function: Any) -> Any:
    name, hooks = f"inkstream-{function.__name__.replace('_', '-')}", {"on_completion": [_tell], "on_failure": [_tell]}
    return flow(function, name=name, task_runner=task_runner(), persist_result=False, **hooks)


def _tell(flow: Any, run: Any, state: Any) -> None:
    """A scheduled run has no command that would say how it ended."""
    if run.deployment_id:
        cause = f": {state.message.partition('exception: ')[2] or state.message}" if state.is_failed() else ""
        print(
            f"{time.strftime('%Y-%m-%d %H:%M:%S')} {flow.name} {state.name.lower()}{cause}", file=sys.stderr, flush=True
        )


@contextmanager
def tracked_pipeline(name: str, kind: str) -> Iterator[Pipeline]:
    settings = get_current_settings()
    temporary = "PREFECT_API_URL" not in os.environ and not announced("Prefect")
    page = f"{f'http://127.0.0.1:{PREFECT_PORT}' if temporary else settings.ui_url}/runs/flow-run/{flow_run.id}"
    tags = {"inkstream.flow": kind, "prefect.flow_run_id": str(flow_run.id), "prefect.flow_run_url": page}
    with start_run(name, tags | {"mlflow.note.content": f"Prefect run: [{flow_run.name}]({page})"}) as run:
        create_link_artifact(run.url, "MLflow run", key="mlflow-run", description=f"MLflow run {run.id}")
        with open_pipeline(run, local=not os.environ.get("INKSTREAM_DASK")) as pipeline:
            yield pipeline


def log_dataset(pipeline: Pipeline, dataset: Dataset) -> None:
    pipeline.run.dataset(Path(dataset.origin).resolve().name, dataset.fingerprint, dataset.origin)
    facts = {"path": dataset.origin, "fingerprint": dataset.fingerprint, "samples": len(dataset.samples)}
    pipeline.run.params({f"data.{name}": value for name, value in facts.items()})
