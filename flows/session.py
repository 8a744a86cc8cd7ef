"""What every flow begins with: an MLflow run that is linked to the Prefect run, and a pipeline."""

import os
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


def inkstream_flow(function: Any) -> Any:
    runner: Any = ThreadPoolTaskRunner(max_workers=THREADS)
    return flow(function, name=f"inkstream-{function.__name__}", task_runner=runner, persist_result=False)


@contextmanager
def tracked_pipeline(name: str, kind: str) -> Iterator[Pipeline]:
    settings = get_current_settings()
    temporary = "PREFECT_API_URL" not in os.environ and not announced("Prefect")
    page = f"{f'http://127.0.0.1:{PREFECT_PORT}' if temporary else settings.ui_url}/runs/flow-run/{flow_run.id}"
    tags = {"inkstream.flow": kind, "prefect.flow_run_id": str(flow_run.id), "prefect.flow_run_url": page}
    with start_run(name, tags | {"mlflow.note.content": f"Prefect run: [{flow_run.name}]({page})"}) as run:
        create_link_artifact(run.url, "MLflow run", key="mlflow-run", description=f"MLflow run {run.id}")
        with open_pipeline(run) as pipeline:
            yield pipeline


def log_dataset(pipeline: Pipeline, dataset: Dataset) -> None:
    pipeline.run.dataset(Path(dataset.origin).resolve().name, dataset.fingerprint, dataset.origin)
    facts = {"path": dataset.origin, "fingerprint": dataset.fingerprint, "samples": len(dataset.samples)}
    pipeline.run.params({f"data.{name}": value for name, value in facts.items()})
