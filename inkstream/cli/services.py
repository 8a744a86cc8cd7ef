"""The commands that keep servers running."""

import contextlib
import os
import sys
import time
import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from inkstream.errors import StorageError


def ui(
    port: Annotated[int, typer.Option(min=0, max=65535, help="MLflow's port; another is taken if it is busy.")] = 5000,
    prefect_port: Annotated[int, typer.Option(min=0, max=65535, help="Prefect's port.")] = 4200,
    browser: Annotated[bool, typer.Option(help="Open MLflow in a browser.")] = True,
) -> None:
    """Serve the MLflow and Prefect UIs on this machine alone, until Ctrl-C."""
    from inkstream.storage.room import naming_a_full_disk
    from inkstream.storage.servers import serve_mlflow, serve_prefect
    from inkstream.storage.tracking import client

    with contextlib.suppress(KeyboardInterrupt), naming_a_full_disk():
        print("Starting the servers", file=sys.stderr, flush=True)
        client()  # creates the store, or finds that it was moved
        with serve_prefect(prefect_port) as prefect, serve_mlflow(port) as mlflow:
            print(f"MLflow:  {mlflow.wait()}\nPrefect: {prefect.wait()}\nCtrl-C stops both.", flush=True)
            if browser and sys.stdout.isatty():
                webbrowser.open(mlflow.url)
            while mlflow.running and prefect.running:
                time.sleep(0.5)
            raise StorageError(f"the {'Prefect' if mlflow.running else 'MLflow'} server has stopped")


def schedule(
    place: Annotated[Path, typer.Argument(metavar="[FOLDER | FILE.toml]", help="The deployments.")] = Path(
        "deployments"
    ),
    now: Annotated[bool, typer.Option("--now", help="Also run each of them at once.")] = False,
    prefect_port: Annotated[int, typer.Option(min=0, max=65535, help="The port of the local Prefect server.")] = 4200,
) -> None:
    """Run flows by cron or at intervals, until Ctrl-C. Starts a Prefect server unless PREFECT_API_URL names one."""
    from inkstream.files import home
    from inkstream.flows.deploy import read_plans, serve_plans
    from inkstream.flows.launch import check_cluster, prefect_session
    from inkstream.storage.room import naming_a_full_disk
    from inkstream.storage.servers import serve_prefect

    os.environ["INKSTREAM_HOME"], plans = str(home()), read_plans(place)
    check_cluster()
    with contextlib.suppress(KeyboardInterrupt), naming_a_full_disk(), serve_prefect(prefect_port) as server:
        os.environ["PREFECT_API_URL"] = api = os.environ.get("PREFECT_API_URL") or f"{server.url}/api"
        with prefect_session():
            print(
                f"Serving {', '.join(plan.path.stem for plan in plans)}. Prefect: {server.url}\nCtrl-C stops.",
                flush=True,
            )
            serve_plans(plans, api, now)
