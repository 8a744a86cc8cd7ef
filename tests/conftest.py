"""One real Prefect server and one MLflow store serve the whole test run. All data is synthetic unless named."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
os.environ["HF_HUB_OFFLINE"] = "1"
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"  # where an S3 client with no credentials would look for some
os.environ.setdefault("INKSTREAM_WORKERS", "1")  # the tests themselves run side by side

import pytest
from collected import collected, letters  # noqa: F401  (fixtures)
from filelock import FileLock
from hypothesis import settings

import inkstream
from inkstream.environment import Environment, collect_seldom
from inkstream.synthetic.corpus import ARABIC, LATIN, write_corpus, write_ink_corpus

collect_seldom()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

WORDS = [*LATIN[:10], "six ten"]
QUICK = {"streams": ["upper", "gradient"], "hmm.gaussians": 2, "hmm.iterations": 2, "distort.copies": 0}
QUICK_FLAGS = [flag for key, value in QUICK.items() for flag in ("--set", f"{key}={json.dumps(value)}")]
SMALL_NETWORK = {
    "network.channels": 48,
    "network.columns": 0.4,
    "network.batch": 8,
    "network.seed": 1,  # so short a training is much a matter of luck
    "clean.height": 32,
    "distort.copies": 0,
}
STORES = ("PREFECT_API_URL", "PREFECT_HOME", "MLFLOW_TRACKING_URI", "INKSTREAM_DASK")
UNUSED_SERVICES = (  # of the shared server; the servers that single tests start have them all
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED",
    "PREFECT_SERVER_SERVICES_PAUSE_EXPIRATIONS_ENABLED",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED",
)
SLOW_FILES = "docs neural paper operations training_flow lines pages pen_systems combination review".split()
SLOW_FILES += "app far adapting stores collections tables templates base mishaps".split()


def pytest_collection_modifyitems(items):
    """The slow files go first, so that both workers end together."""
    places = {f"test_{name}": place for place, name in enumerate(SLOW_FILES)}
    items.sort(key=lambda item: places.get(item.path.stem, len(places)))


@pytest.fixture(scope="session", autouse=True)
def shared_home(tmp_path_factory):
    for name in STORES:
        os.environ.pop(name, None)
    os.environ["INKSTREAM_HOME"] = str(tmp_path_factory.mktemp("home"))
    return Path(os.environ["INKSTREAM_HOME"])


@pytest.fixture(scope="session")
def stores(shared_home):
    from lasting_workers import keep_workers

    from inkstream.storage.servers import PREFECT, serving

    keep_workers()
    environment = Environment.read()
    os.environ.update(dict.fromkeys(UNUSED_SERVICES, "false"))
    with serving(PREFECT, environment, 0) as server:
        for name in UNUSED_SERVICES:
            del os.environ[name]
        os.environ.update(PREFECT_API_URL=f"{server.url}/api", MLFLOW_TRACKING_URI=environment.tracking_uri)
        yield server
        if "prefect" in sys.modules:
            from prefect.events.worker import EventsWorker
            from prefect.logging.handlers import APILogWorker

            EventsWorker.drain_all(10)
            APILogWorker.drain_all(10)


@pytest.fixture
def empty_cache(stores, tmp_path, monkeypatch):
    monkeypatch.setenv("INKSTREAM_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture
def mlflow_store(stores):
    from inkstream.storage.tracking import client

    return client(Environment.read())


@pytest.fixture(scope="session")
def latin(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("latin"), WORDS, 10).parent


@pytest.fixture(scope="session")
def arabic(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("arabic"), ARABIC[:12], 10).parent


@pytest.fixture(scope="session")
def latin_run(stores, latin, tmp_path_factory):
    return inkstream.train(latin, tmp_path_factory.mktemp("models") / "latin", settings=QUICK)


@pytest.fixture(scope="session")
def latin_model(latin_run):
    return Path(latin_run["model"])


@pytest.fixture(scope="session")
def arabic_model(stores, arabic, tmp_path_factory):
    return Path(inkstream.train(arabic, tmp_path_factory.mktemp("models") / "arabic", settings=QUICK)["model"])


@pytest.fixture(scope="session")
def neural_run(stores, latin, tmp_path_factory):
    return inkstream.train(latin, tmp_path_factory.mktemp("models") / "net", system="neural", settings=SMALL_NETWORK)


@pytest.fixture(scope="session")
def neural_model(request, tmp_path_factory):
    """That of `neural_run`, from the first of pytest's workers to need it."""
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    with FileLock(shared / "net.lock"):
        if not (shared / "net").exists():
            shutil.copytree(request.getfixturevalue("neural_run")["model"], shared / "net")
    return shared / "net"


@pytest.fixture(scope="session")
def corpora():
    if not os.environ.get("INKSTREAM_CORPORA"):
        pytest.skip("set INKSTREAM_CORPORA to the folder that holds the real corpora")
    return Path(os.environ["INKSTREAM_CORPORA"])


class Outcome:
    def __init__(self, code, out, err):
        self.code, self.out, self.err = code, out, err
        assert "Traceback" not in err

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def lines(self):
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def cli(capsys, monkeypatch):
    """The command line, in this process."""
    from inkstream.cli import main

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["inkstream", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


def command(*arguments):
    return [sys.executable, "-m", "inkstream", *map(str, arguments)]


def spawn(*arguments, **options):
    """The command line, in a process of its own."""
    done = subprocess.run(command(*arguments), capture_output=True, text=True, timeout=600, check=False, **options)
    return Outcome(done.returncode, done.stdout, done.stderr)


def on_its_own(home):
    """An environment in which nothing is set up."""
    return {name: value for name, value in os.environ.items() if name not in STORES} | {"INKSTREAM_HOME": str(home)}


def ask_prefect(server, route, query):
    """As Prefect's own client would, with a token against cross-site requests."""
    import httpx

    token = httpx.get(f"{server.api}/csrf-token?client=test").json()["token"]
    headers = {"Prefect-Csrf-Token": token, "Prefect-Csrf-Client": "test"}
    return httpx.post(f"{server.api}/{route}/filter", json=query, headers=headers).raise_for_status().json()


def until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.3)
    return found


def computed(run):
    return {stage["name"] for stage in run["stages"] if not stage["cached"]}


@pytest.fixture(scope="session")
def ink(tmp_path_factory):
    return write_ink_corpus(tmp_path_factory.mktemp("ink"), LATIN[:10], 10)


@pytest.fixture(scope="session")
def primitives_run(stores, ink, tmp_path_factory):
    return inkstream.train(ink, tmp_path_factory.mktemp("models") / "primitives", system="primitives")
