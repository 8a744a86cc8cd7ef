"""Running a flow from a command or a program, with nothing set up. Mistakes are caught before any server starts."""

import math
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from inkstream.config import flatten
from inkstream.errors import ConfigError, StorageError
from inkstream.flows.request import make_combination, make_request, make_variants
from inkstream.formats.corpus import choose_split, read_corpus
from inkstream.formats.text import describe
from inkstream.opening import open_reader
from inkstream.storage import servers, tracking
from inkstream.storage.room import naming_a_full_disk
from inkstream.systems.store import check_destination


@contextmanager
def prefect_session() -> Iterator[None]:
    """Point Prefect at the server that is set, or else at a local one."""
    server = servers.launch_prefect()
    try:
        tracking.client()  # while the server starts
        from httpx import HTTPError
        from prefect.client.orchestration import get_client
        from prefect.settings import PREFECT_API_URL, temporary_settings
    finally:
        if server:
            server.wait()
    api = servers.prefect_api()
    with temporary_settings({PREFECT_API_URL: api}):
        try:
            with get_client(sync_client=True) as client:
                if failure := client.api_healthcheck():
                    raise StorageError(f"Prefect at {tracking.without_password(api)} can't be reached: {failure}")
            yield
        except HTTPError as error:
            raise StorageError(f"Prefect at {tracking.without_password(api)} has failed: {error}") from None


def check_cluster() -> None:
    if not (address := os.environ.get("INKSTREAM_DASK")):
        return
    if not find_spec("prefect_dask"):
        raise ConfigError("INKSTREAM_DASK is set, which needs the extra: pip install 'inkstream[dask]'")
    from distributed import Client

    try:
        with Client(address, timeout=5, set_as_default=False) as cluster:
            workers = len(cluster.nthreads())
    except (OSError, ValueError):
        raise StorageError(f"the Dask scheduler at {address} can't be reached") from None
    if not workers:
        print(f"Waiting for workers to join {address}", file=sys.stderr)


def run_flow(name: str, **parameters: Any) -> dict[str, Any]:
    """Run the flow `name` of the module of that name."""
    try:
        check_cluster()
        with naming_a_full_disk(), prefect_session():
            from inkstream.flows.session import task_runner

            flow = getattr(import_module(f"inkstream.flows.{name}"), name)
            return dict(flow.with_options(validate_parameters=False, task_runner=task_runner())(**parameters))
    except OSError as error:
        raise StorageError(f"{error.filename or 'a file'}: {describe(error)}") from None


def run_training(
    data: str, out: str, lexicon: Any, config: Any, settings: Any, start: Any, register: Any
) -> dict[str, Any]:
    check_destination(Path(out))
    make_request(data, lexicon, config, settings, start)
    return run_flow(
        "train",
        data=data,
        out=out,
        lexicon=lexicon,
        config=config,
        settings=_plain(settings),
        start=start,
        register_as=register,
    )


def run_evaluation(model: str, data: str, split: str, **others: Any) -> dict[str, Any]:
    reader = open_reader(model, **{name: own for name, own in others.items() if name not in ("target_error", "report")})
    reader.check_samples(
        choose_split(read_corpus(data, reader.config.data), split, reader.config.data, data).samples, data
    )
    reader.lexicon_warnings()  # refuses a lexicon of which no word can be read
    return run_flow(
        "evaluate", model=model, data=data, split=split, **others | {"settings": _plain(others.get("settings"))}
    )


def run_reading(**parameters: Any) -> dict[str, Any]:
    from inkstream.storage.results import known_results

    known_results(Path(parameters["table"]))
    return run_flow("read_batch", **parameters | {"settings": _plain(parameters["settings"])})


def run_comparison(
    data: str, out: str, lexicon: Any, config: Any, settings: Any, grid: Any, split: str
) -> dict[str, Any]:
    make_variants(data, lexicon, config, settings, grid, split)
    Path(out).mkdir(parents=True, exist_ok=True)
    return run_flow(
        "compare", data=data, out=out, lexicon=lexicon, config=config, settings=_plain(settings), grid=grid, split=split
    )


def run_combination(models: list[str], data: str, out: str, lexicon: Any, rule: str, cascade: bool) -> dict[str, Any]:
    check_destination(Path(out))
    make_combination(models, data, lexicon, rule, cascade)
    return run_flow("combine", models=models, data=data, out=out, lexicon=lexicon, rule=rule, cascade=cascade)


def _plain(settings: Mapping[str, Any] | None) -> dict[str, Any]:
    """Prefect records parameters as JSON, which has no infinity."""
    return {key: "inf" if value == math.inf else value for key, value in flatten(settings or {}).items()}
