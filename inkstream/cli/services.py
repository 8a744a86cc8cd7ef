"""The commands that keep servers running."""

import contextlib
import sys
import time
import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from inkstream.environment import Environment
from inkstream.errors import StorageError


def ui(
    port: Annotated[int, typer.Option(min=0, max=65535, help="MLflow's port; another is taken if it is busy.")] = 5000,
    prefect_port: Annotated[int, typer.Option(min=0, max=65535, help="Prefect's port.")] = 4200,
    browser: Annotated[bool, typer.Option(help="Open MLflow in a browser.")] = True,
) -> None:
    """Serve the MLflow and Prefect UIs on this machine alone, until Ctrl-C."""
    from inkstream.storage.room import naming_a_full_disk
    from inkstream.storage.servers import MLFLOW, PREFECT, serving
    from inkstream.storage.tracking import runs_page

    environment = Environment.read()
    with contextlib.suppress(KeyboardInterrupt), naming_a_full_disk(environment.home):
        print("Starting the servers", file=sys.stderr, flush=True)
        page = runs_page(environment)  # which creates the store, or finds that it was moved
        with serving(PREFECT, environment, prefect_port) as prefect, serving(MLFLOW, environment, port) as mlflow:
            _mark_killed_runs(environment)
            print(f"MLflow:  {mlflow.page}/{page}\nPrefect: {prefect.page}\nCtrl-C stops both.", flush=True)
            if browser and sys.stdout.isatty():
                webbrowser.open(f"{mlflow.page}/{page}")
            while mlflow.running and prefect.running:
                time.sleep(0.5)
            raise StorageError(f"the {'Prefect' if mlflow.running else 'MLflow'} server has stopped")


def _mark_killed_runs(environment: Environment) -> None:
    from inkstream.storage.orphans import mark_orphans, notes_of_runs
    from inkstream.storage.tracking import client

    if notes_of_runs(environment):  # or Prefect need not be imported
        from inkstream.flows.launch import prefect_session

        with prefect_session(environment):
            mark_orphans(environment, client(environment))


def schedule(
    place: Annotated[Path, typer.Argument(metavar="[FOLDER | FILE.toml]", help="The deployments.")] = Path(
        "deployments"
    ),
    now: Annotated[bool, typer.Option("--now", help="Also run each of them at once.")] = False,
    prefect_port: Annotated[int, typer.Option(min=0, max=65535, help="The port of the local Prefect server.")] = 4200,
) -> None:
    """Run flows by cron or at intervals, until Ctrl-C. Starts a Prefect server unless PREFECT_API_URL names one."""
    environment = Environment.read()
    environment.prepare_libraries()

    from inkstream.flows.deploy import read_plans
    from inkstream.flows.launch import prefect_session
    from inkstream.flows.prepared import check_cluster
    from inkstream.flows.scheduling import lifeline, serve_plans
    from inkstream.storage.room import naming_a_full_disk
    from inkstream.storage.servers import PREFECT, serving

    plans = read_plans(place)
    check_cluster(environment)
    with (
        contextlib.suppress(KeyboardInterrupt),
        naming_a_full_disk(environment.home),
        serving(PREFECT, environment, prefect_port) as server,
        lifeline(environment) as lock,
    ):
        own_server = not environment.given_prefect_api
        environment = environment.handed_to_scheduled_runs(server.api, lock)
        with prefect_session(environment):
            names = ", ".join(plan.path.stem for plan in plans)
            print(f"Serving {names}. Prefect: {server.page}\nCtrl-C stops.", flush=True)
            serve_plans(environment, plans, now, own_server)
