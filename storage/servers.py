"""Whose Prefect and MLflow servers are used, and starting local ones. Those listen on loopback and end with this process."""

import atexit
import contextlib
import json
import os
import re
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from inkstream.environment import LOOPBACK, Environment, variables_with
from inkstream.errors import StorageError
from inkstream.files import write_text

STARTUP_SECONDS = 240


def without_password(text: str) -> str:
    """Any text with the user and the password taken out of each address in it."""
    return re.sub(r"//[^/\s]*@", "//", text)


class Server:
    """One that someone else keeps: the user, or another command on the same home."""

    def __init__(self, url: str, api: str | None = None):
        self.url = url
        self.api = api or f"{url}/api"  # of Prefect

    @property
    def page(self) -> str:
        """The server's address without its password, as it may be shown and stored."""
        return without_password(self.url)

    @property
    def running(self) -> bool:
        return True

    def wait(self) -> str:
        """Wait until the server answers, and return its address."""
        return self.url


class LocalServer(Server):
    def __init__(
        self, name: str, home: Path, command: Sequence[str], port: int, health: str, settings: Mapping[str, str]
    ):
        """It runs ``python COMMAND`` in a folder of its own, and answers at the path `health` once it is up."""
        super().__init__(f"http://{LOOPBACK}:{port}")
        self.name = name
        self._health = health
        self._log = home / name.lower() / "server.log"
        self._log.parent.mkdir(parents=True, exist_ok=True)
        # Two servers that create or upgrade one database at the same time would damage it.
        self._starting = FileLock(self._log.with_name("start.lock"), thread_local=False)
        self._starting.acquire()
        tether = [sys.executable, "-I", "-S", str(Path(__file__).with_name("tether.py"))]
        with self._log.open("ab") as log:
            self._process = subprocess.Popen(
                [*tether, sys.executable, *command, "--host", LOOPBACK, "--port", str(port)],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                cwd=self._log.parent,
                env=variables_with(settings),
                start_new_session=True,
            )
        atexit.register(self.stop)

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def wait(self) -> str:
        deadline = time.monotonic() + STARTUP_SECONDS
        try:
            while not answers(self.url + self._health):
                if not self.running or time.monotonic() > deadline:
                    last = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
                    raise StorageError(f"the {self.name} server did not start: {last[:300]} (see {self._log})")
                time.sleep(0.05)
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
            probe.bind((LOOPBACK, wanted))
        except OSError:
            probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def start_prefect(environment: Environment, port: int = 0, temporary: bool = False) -> LocalServer:
    """Prefect's own server. A temporary one has neither UI nor scheduler."""
    environment.prepare_libraries()
    port = free_port(port)
    folder = environment.home / "prefect"
    settings = {
        "PREFECT_HOME": str(folder),
        "PREFECT_UI_API_URL": f"http://{LOOPBACK}:{port}/api",
        "PREFECT_UI_STATIC_DIRECTORY": str(folder / "ui"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_SERVER_API_MAX_PARAMETER_SIZE": "0",
        "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
        # Or any page in the user's browser could start runs.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": f"http://{LOOPBACK}:{port},http://localhost:{port}",
        "PREFECT_SERVER_API_CSRF_PROTECTION_ENABLED": "true",
    }
    if re.search("[%?#]", str(folder)):  # Prefect would put the path into an address unquoted
        settings["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = "sqlite+aiosqlite:///prefect.db"
    if temporary:
        settings |= {"PREFECT_UI_ENABLED": "0", "PREFECT__SERVER_EPHEMERAL": "1", "PREFECT__SERVER_FINAL": "1"}
        settings["PREFECT_SERVER_REGISTER_BLOCKS_ON_START"] = "false"
        settings["PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION"] = "false"  # or it imports every plugin all the same
    command = ["-P", str(Path(__file__).with_name("prefect_server.py"))]
    return LocalServer("Prefect", environment.home, command, port, "/api/health", settings)


def start_mlflow(environment: Environment, port: int = 0) -> LocalServer:
    environment.prepare_libraries()
    command = ["-m", "mlflow", "server", "--backend-store-uri", environment.tracking_uri, "--workers", "1"]
    command += ["--default-artifact-root", (environment.mlflow_folder / "artifacts").as_uri(), "--no-serve-artifacts"]
    settings = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_LOGGING_LEVEL": "ERROR"}
    return LocalServer("MLflow", environment.home, command, free_port(port), "/health", settings)


def _given_prefect(environment: Environment) -> Server | None:
    api = environment.given_prefect_api
    return Server(api.rstrip("/").removesuffix("/api"), api) if api else None


def _given_mlflow(environment: Environment) -> Server | None:
    uri = environment.given_tracking_uri or ""
    return Server(uri.rstrip("/")) if uri.startswith("http") else None


@dataclass(frozen=True)
class Service:
    name: str
    usual_port: int
    given: Callable[[Environment], Server | None]
    start: Callable[[Environment, int], LocalServer]

    def notice(self, environment: Environment) -> Path:
        """Where `inkstream ui` or `inkstream schedule` tells other commands of its server, while it holds the lock beside."""
        return environment.home / self.name.lower() / "server.json"

    def existing(self, environment: Environment) -> Server | None:
        """The server that the user has named, or else one that another command keeps. With None, it is ours to start."""
        if server := self.given(environment):
            return server
        notice = self.notice(environment)
        if not notice.exists():
            return None
        try:
            with FileLock(notice.with_suffix(".lock"), timeout=0):
                return None
        except Timeout:
            return Server(json.loads(notice.read_text())["url"])

    def page(self, environment: Environment) -> str:
        """Where its UI is, or will be once `inkstream ui` is up."""
        server = self.existing(environment)
        return server.page if server else f"http://{LOOPBACK}:{self.usual_port}"


PREFECT = Service("Prefect", 4200, _given_prefect, start_prefect)
MLFLOW = Service("MLflow", 5000, _given_mlflow, start_mlflow)

_temporary: dict[Path, LocalServer] = {}  # by home; each serves this process to its end


def launch_prefect(environment: Environment) -> Server:
    """The existing server, or else a temporary one, which may still be starting."""
    if server := PREFECT.existing(environment):
        return server
    if environment.home not in _temporary or not _temporary[environment.home].running:
        _temporary[environment.home] = start_prefect(environment, temporary=True)
    return _temporary[environment.home]


@contextmanager
def serving(service: Service, environment: Environment, port: int) -> Iterator[Server]:
    """The existing server, or else one that other commands on this home find for as long as the block lasts."""
    if existing := service.existing(environment):
        yield existing
        return
    server = service.start(environment, port)
    notice = service.notice(environment)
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
