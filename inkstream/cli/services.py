"""The commands that keep servers running."""

import signal
import sys
import time
import webbrowser
from typing import Annotated

import typer

from inkstream.errors import StorageError


def ui(
    port: Annotated[int, typer.Option(min=0, max=65535, help="MLflow's port; another is taken if it is busy.")] = 5000,
    prefect_port: Annotated[int, typer.Option(min=0, max=65535, help="Prefect's port.")] = 4200,
    browser: Annotated[bool, typer.Option(help="Open MLflow in a browser.")] = True,
) -> None:
    """Serve the MLflow and Prefect UIs on this machine alone, until Ctrl-C."""
    from inkstream.storage.servers import serve_mlflow, serve_prefect

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        print("Starting the servers", file=sys.stderr, flush=True)
        with serve_prefect(prefect_port) as prefect, serve_mlflow(port) as mlflow:
            print(f"MLflow:  {mlflow.wait()}\nPrefect: {prefect.wait()}\nCtrl-C stops both.", flush=True)
            if browser and sys.stdout.isatty():
                webbrowser.open(mlflow.url)
            while mlflow.running and prefect.running:
                time.sleep(0.5)
            raise StorageError(f"the {'Prefect' if mlflow.running else 'MLflow'} server has stopped")
    except KeyboardInterrupt:
        pass
