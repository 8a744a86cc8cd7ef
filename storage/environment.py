"""Settings that Prefect and MLflow read when they are imported."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from inkstream.files import home


def prepare_environment() -> None:
    """Keep state under `home`, and usage data on this machine. What the user has set stands."""
    defaults = {
        "DO_NOT_TRACK": "1",
        "MLFLOW_DISABLE_TELEMETRY": "true",
        "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
        "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "3",
        "MLFLOW_LOGGING_LEVEL": "CRITICAL",
        "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",  # errors are reported once, by the command
        "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
    }
    if not os.environ.get("PREFECT_API_URL"):
        defaults["PREFECT_HOME"] = str(home() / "prefect")
    for name, value in defaults.items():
        os.environ.setdefault(name, value)


def tracking_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{(home() / 'mlflow' / 'mlflow.db').as_posix()}"


@contextmanager
def as_default_store() -> Iterator[None]:
    """Make our store MLflow's own default for a moment."""
    unset = not os.environ.get("MLFLOW_TRACKING_URI")
    os.environ["MLFLOW_TRACKING_URI"] = tracking_uri()
    try:
        yield
    finally:
        if unset:
            del os.environ["MLFLOW_TRACKING_URI"]
