"""What every flow begins with: an MLflow run that is linked to the Prefect run, and a pipeline."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.artifacts import create_link_artifact
from prefect.client.orchestration import get_client
from prefect.runtime import flow_run
from prefect.settings import get_current_settings
from prefect.task_runners import ThreadPoolTaskRunner

from inkstream.environment import Environment
from inkstream.storage.orphans import mark_orphans, watched
from inkstream.storage.room import naming_a_full_disk
from inkstream.storage.servers import PREFECT, without_password
from inkstream.storage.tracking import start_run
from inkstream.tasks.dataset import Dataset
from inkstream.tasks.pipeline import Pipeline, open_pipeline

THREADS = 16  # they only wait for the workers


def task_runner(environment: Environment) -> Any:
    """Threads that feed this machine's workers, or the Dask cluster."""
    if not environment.dask:
        return ThreadPoolTaskRunner(max_workers=THREADS)
    from prefect_dask import DaskTaskRunner

    return DaskTaskRunner(address=environment.dask)


def inkstream_flow(function: Any) -> Any:
    """A deployment's run gets its task runner when it imports the flow. A command gives it one anew."""
    return flow(
        function,
        name=f"inkstream-{function.__name__.replace('_', '-')}",
        task_runner=task_runner(Environment.read()),
        persist_result=False,
        on_completion=[_tell_of_a_scheduled_run],
        on_failure=[_tell_of_a_scheduled_run],
    )


def _tell_of_a_scheduled_run(flow: Any, run: Any, state: Any) -> None:
    """Print how a scheduled run ended, as it has no command that would say so."""
    if run.deployment_id:
        tell(flow.name, state.name, str(state.result(raise_on_failure=False)) if state.is_failed() else None)


def tell(flow_name: str, outcome: str, cause: str | None) -> None:
    line = f"{time.strftime('%Y-%m-%d %H:%M:%S')} {flow_name} {outcome.lower()}"
    print(f"{line}: {cause}" if cause else line, file=sys.stderr, flush=True)


@contextmanager
def tracked_pipeline(environment: Environment, name: str, kind: str) -> Iterator[Pipeline]:
    """Open a pipeline whose Prefect run and MLflow run both get this `name`."""
    # Where the user's server has its UI elsewhere than its API, Prefect's settings know.
    given_ui = environment.given_prefect_api and get_current_settings().ui_url
    page = f"{without_password(given_ui or PREFECT.page(environment))}/runs/flow-run/{flow_run.id}"
    tags = {
        "inkstream.flow": kind,
        "prefect.flow_run_id": str(flow_run.id),
        "prefect.flow_run_url": page,
        "mlflow.note.content": f"Prefect run: [{name}]({page})",
    }
    with get_client(sync_client=True) as client:
        client.update_flow_run(flow_run.id, name=name)
    with naming_a_full_disk(environment.home), start_run(environment, name, tags) as run:
        create_link_artifact(run.url, "MLflow run", key="mlflow-run", description=f"MLflow run {run.id}")
        mark_orphans(environment, run.store)
        with watched(environment, run.id, str(flow_run.id)), open_pipeline(run) as pipeline:
            yield pipeline


def log_dataset(pipeline: Pipeline, dataset: Dataset) -> None:
    pipeline.run.dataset(Path(dataset.origin).resolve().name, dataset.fingerprint, dataset.origin)
    facts = {"path": dataset.origin, "fingerprint": dataset.fingerprint, "samples": len(dataset.samples)}
    pipeline.run.params({f"data.{name}": value for name, value in facts.items()})
