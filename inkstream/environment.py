"""The environment's variables. They are read here, once for each command or call, and nowhere else read or written."""

import gc
import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path

from inkstream.errors import ConfigError

LOOPBACK = "127.0.0.1"
MAX_WORKERS = 8  # unless more are asked for
YOUNG_OBJECTS = 200_000  # that are made between two searches for garbage
# What Prefect and MLflow read when they are imported. What the user has set stands.
LIBRARY_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "3",
    "MLFLOW_LOGGING_LEVEL": "CRITICAL",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",  # it would break --json, and show a password in the address
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",  # errors are reported once, by the command
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
}


@dataclass(frozen=True)
class Environment:
    """The home, and the stores and servers that the user has named. None stands for inkstream's own."""

    home: Path  # of the cache, and of the Prefect and MLflow databases
    given_tracking_uri: str | None = field(default=None, repr=False)
    given_registry_uri: str | None = field(default=None, repr=False)
    given_prefect_api: str | None = field(default=None, repr=False)
    experiment: str = "inkstream"
    dask: str | None = None  # the scheduler's address
    given_workers: str | None = None
    schedule_lock: Path | None = None  # in a run that `inkstream schedule` has started: the lock that it holds

    @classmethod
    def read(cls) -> "Environment":
        schedule_lock = os.environ.get("INKSTREAM_SCHEDULE_LOCK")
        return cls(
            Path(os.environ.get("INKSTREAM_HOME") or ".inkstream").expanduser().resolve(),
            os.environ.get("MLFLOW_TRACKING_URI") or None,
            os.environ.get("MLFLOW_REGISTRY_URI") or None,
            os.environ.get("PREFECT_API_URL") or None,
            os.environ.get("MLFLOW_EXPERIMENT_NAME") or "inkstream",
            os.environ.get("INKSTREAM_DASK") or None,
            os.environ.get("INKSTREAM_WORKERS") or None,
            Path(schedule_lock) if schedule_lock else None,
        )

    @property
    def cache(self) -> Path:
        return self.home / "cache"

    @property
    def reports(self) -> Path:
        return self.home / "reports"

    @property
    def mlflow_folder(self) -> Path:
        return self.home / "mlflow"

    @property
    def tracking_uri(self) -> str:
        return self.given_tracking_uri or sqlite_uri(self.mlflow_folder / "mlflow.db")

    @property
    def workers(self) -> int | None:
        if self.given_workers is None:
            return None
        if not self.given_workers.isdecimal() or int(self.given_workers) < 1:
            raise ConfigError(f"INKSTREAM_WORKERS = {self.given_workers!r}: expected a whole number from 1 up")
        return int(self.given_workers)

    @property
    def worker_count(self) -> int:
        return self.workers or min(usable_cores(), MAX_WORKERS)

    def prepare_libraries(self) -> None:
        """Keep Prefect's and MLflow's state under the home, and their usage data on this machine. Call before importing them."""
        defaults = dict(LIBRARY_DEFAULTS)
        if not self.given_prefect_api:
            defaults["PREFECT_HOME"] = str(self.home / "prefect")
        for name, value in defaults.items():
            os.environ.setdefault(name, value)
        # No proxy can reach this machine's loopback.
        exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
        if exempt != "*" and LOOPBACK not in exempt.split(","):
            exempt = ",".join(filter(None, [exempt, LOOPBACK, "localhost"]))
            os.environ.update(no_proxy=exempt, NO_PROXY=exempt)

    def handed_to_scheduled_runs(self, prefect_api: str, schedule_lock: Path) -> "Environment":
        """Prefect starts each scheduled run with this process's variables, so that is where they learn of both."""
        os.environ["INKSTREAM_HOME"] = str(self.home)
        os.environ["PREFECT_API_URL"] = prefect_api
        os.environ["INKSTREAM_SCHEDULE_LOCK"] = str(schedule_lock)
        return replace(self, given_prefect_api=prefect_api)

    def as_default_store(self) -> AbstractContextManager[None]:
        """Make our store MLflow's own default for a moment, for those of its calls that take no client."""
        return _variable("MLFLOW_TRACKING_URI", self.tracking_uri)


@dataclass(frozen=True)
class WeightPlaces:
    """Where published weights may be. The hub, its cache and `offline` are the Hugging Face Hub's own variables."""

    folder: Path | None
    hub: str | None
    hub_cache: Path
    offline: bool
    built: Path  # where the networks that were built from them are kept

    @classmethod
    def read(cls) -> "WeightPlaces":
        folder = os.environ.get("INKSTREAM_WEIGHTS")
        caches = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
        hub_home = os.environ.get("HF_HOME") or f"{caches}/huggingface"
        return cls(
            Path(folder).expanduser() if folder else None,
            os.environ.get("HF_ENDPOINT", "").rstrip("/") or None,
            Path(os.path.expanduser(os.environ.get("HF_HUB_CACHE") or f"{hub_home}/hub")),
            os.environ.get("HF_HUB_OFFLINE", "").upper() in ("1", "ON", "YES", "TRUE"),
            Path(os.path.expanduser(f"{caches}/inkstream/networks")),
        )

    def prepare_hub(self) -> None:
        """One line says what is downloaded, and no usage data is sent. Call before importing `huggingface_hub`."""
        os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
        os.environ.setdefault("HF_HUB_DISABLE_PROGRESS_BARS", "1")
        os.environ.setdefault("HF_HUB_VERBOSITY", "error")


def usable_cores() -> int:
    """The number of cores that a container or a scheduler allows this process."""
    from joblib import cpu_count

    return int(cpu_count())


@contextmanager
def with_workers(count: int | None) -> Iterator[None]:
    """Apply ``--workers`` to everything that a command starts, as ``INKSTREAM_WORKERS`` does."""
    with _variable("INKSTREAM_WORKERS", str(count)) if count else nullcontext():
        yield


def gloo_on_loopback() -> AbstractContextManager[None]:
    """PyTorch's processes that meet in this block listen where no other machine can connect."""
    return _variable("GLOO_SOCKET_IFNAME", "lo")


@contextmanager
def _variable(name: str, value: str) -> Iterator[None]:
    before = os.environ.get(name)
    os.environ[name] = value
    try:
        yield
    finally:
        if before is None:
            del os.environ[name]
        else:
            os.environ[name] = before


def sqlite_uri(database: Path) -> str:
    """The address of a SQLite file, with any % or ? in its path quoted."""
    from sqlalchemy import URL

    return str(URL.create("sqlite", database=database.as_posix()).render_as_string())


def variables_with(settings: Mapping[str, str]) -> dict[str, str]:
    """This process's environment variables with some changed, for a process that is to be started."""
    return {**os.environ, **settings}


def tune_libraries() -> None:
    """Set the libraries' variables for a command. Call this before NumPy and pydantic are imported.

    Work is spread over samples and stages, and threads inside one small product would only compete with that. pydantic
    would look through every installed package for plugins.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")


def collect_seldom() -> None:
    """Imports and numba make many objects and little garbage. Searching them all again and again slows a start."""
    gc.set_threshold(YOUNG_OBJECTS)
