"""Local Prefect and MLflow servers on the stores under `home`. They listen on loopback and end with this process."""

import atexit
import contextlib
import json
import os
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from inkstream.errors import StorageError
from inkstream.files import home, write_text
from inkstream.storage.environment import prepare_environment, tracking_uri

STARTUP_SECONDS = 240

_temporary: dict[Path, "Server"] = {}


class Server:
    def __init__(self, name: str, command: Sequence[str], port: int, health: str, settings: Mapping[str, str]):
        prepare_environment()
        self.name, self.url, self._health = name, f"http://127.0.0.1:{port}", health
        self._log = home() / name.lower() / "server.log"
        self._log.parent.mkdir(parents=True, exist_ok=True)
        # Two servers that create or upgrade one database at the same time would damage it.
        self._starting = FileLock(self._log.with_name("start.lock"), thread_local=False)
        self._starting.acquire()
        tether = [sys.executable, "-I", "-S", str(Path(__file__).with_name("tether.py"))]
        with self._log.open("ab") as log:
            self._process = subprocess.Popen(
                [*tether, sys.executable, "-m", *command, "--host", "127.0.0.1", "--port", str(port)],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                cwd=self._log.parent,
                env={**os.environ, **settings},
                start_new_session=True,
            )
        atexit.register(self.stop)

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def wait(self) -> str:
        """The server's address, once it answers."""
        deadline = time.monotonic() + STARTUP_SECONDS
        try:
            while not answers(self.url + self._health):
                if not self.running or time.monotonic() > deadline:
                    last = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
                    raise StorageError(f"the {self.name} server did not start: {last[:300]} (see {self._log})")
                time.sleep(0.1)
        finally:
            self._starting.release(force=True)
        return self.url

    def stop(self) -> None:
        assert self._process.stdin
        self._process.stdin.close()
        self._process.wait()
        self._starting.release(force=True)


def answers(url: str) -> bool:
    """Whether a local server is up."""
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=5):
            return True
    except OSError:
        return False


def free_port(wanted: int = 0) -> int:
    """The wanted port, or any other if it is taken."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name == "posix")
        try:
            probe.bind(("127.0.0.1", wanted))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def prefect_server(port: int = 0, temporary: bool = False) -> Server:
    """Prefect's own server. A temporary one has neither UI nor scheduler."""
    port, folder = free_port(port), home() / "prefect"
    settings = {
        "PREFECT_HOME": str(folder),
        "PREFECT_UI_API_URL": f"http://127.0.0.1:{port}/api",
        "PREFECT_UI_STATIC_DIRECTORY": str(folder / "ui"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_SERVER_API_MAX_PARAMETER_SIZE": "0",
        "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
    }
    if temporary:
        settings |= {"PREFECT_UI_ENABLED": "0", "PREFECT__SERVER_EPHEMERAL": "1", "PREFECT__SERVER_FINAL": "1"}
    command = ["uvicorn", "--factory", "prefect.server.api.server:create_app", "--log-level", "error"]
    return Server("Prefect", [*command, "--timeout-graceful-shutdown", "3"], port, "/api/health", settings)


def mlflow_server(port: int = 0) -> Server:
    command = ["mlflow", "server", "--backend-store-uri", tracking_uri(), "--workers", "1"]
    command += ["--default-artifact-root", (home() / "mlflow" / "artifacts").as_uri(), "--no-serve-artifacts"]
    settings = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_LOGGING_LEVEL": "ERROR"}
    return Server("MLflow", command, free_port(port), "/health", settings)


def announced(name: str) -> str | None:
    """The address of the server that `inkstream ui` or `inkstream schedule` keeps on this home, if there is one."""
    notice = home() / name.lower() / "server.json"
    if not notice.exists():
        return None
    try:
        with FileLock(notice.with_suffix(".lock"), timeout=0):
            return None
    except Timeout:
        return str(json.loads(notice.read_text())["url"])


def launch_prefect() -> Server | None:
    """Begin to start a temporary server, unless one is set or running. It then serves this process to its end."""
    if os.environ.get("PREFECT_API_URL") or announced("Prefect"):
        return None
    if home() not in _temporary or not _temporary[home()].running:
        _temporary[home()] = prefect_server(temporary=True)
    return _temporary[home()]


def prefect_api() -> str:
    server = launch_prefect()
    return os.environ.get("PREFECT_API_URL") or f"{server.wait() if server else announced('Prefect')}/api"


@dataclass(frozen=True)
class Elsewhere:
    """A server that someone else keeps."""

    url: str
    running: bool = True

    def wait(self) -> str:
        return self.url


@contextmanager
def _lasting(server: Server) -> Iterator[Server]:
    """Other commands on this home find the server for as long as this process holds the lock on its notice."""
    notice = home() / server.name.lower() / "server.json"
    lock = FileLock(notice.with_suffix(".lock"))
    try:
        server.wait()
        with contextlib.suppress(Timeout):
            lock.acquire(timeout=2)
            write_text(notice, json.dumps({"url": server.url}))
        yield server
    finally:
        if lock.is_locked:
            notice.unlink(missing_ok=True)
        lock.release()
        server.stop()


def serve_prefect(port: int) -> AbstractContextManager[Server | Elsewhere]:
    url = os.environ.get("PREFECT_API_URL", "").rstrip("/").removesuffix("/api") or announced("Prefect")
    return nullcontext(Elsewhere(url)) if url else _lasting(prefect_server(port))


def serve_mlflow(port: int) -> AbstractContextManager[Server | Elsewhere]:
    url = tracking_uri() if tracking_uri().startswith("http") else announced("MLflow")
    return nullcontext(Elsewhere(url)) if url else _lasting(mlflow_server(port))
