"""Running a flow from a command or a program, with nothing set up. Mistakes are caught before any server starts."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from inkstream.config import flatten
from inkstream.errors import StorageError
from inkstream.flows.request import make_combination, make_request, make_variants
from inkstream.formats.corpus import choose_split, read_corpus
from inkstream.formats.text import describe
from inkstream.storage import servers, tracking
from inkstream.systems.locate import open_reader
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


def run_flow(name: str, **parameters: Any) -> dict[str, Any]:
    """Run the flow `name` of the module of that name."""
    try:
        with prefect_session():
            flow = getattr(import_module(f"inkstream.flows.{name}"), name)
            return dict(flow.with_options(validate_parameters=False)(**parameters))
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
    reader = open_reader(model, *(others.get(name) for name in ("lexicon", "openly", "ngram_text", "settings")))  # type: ignore[arg-type]
    reader.check_samples(
        choose_split(read_corpus(data, reader.config.data), split, reader.config.data, data).samples, data
    )
    reader.lexicon_warnings()  # refuses a lexicon of which no word can be read
    return run_flow(
        "evaluate", model=model, data=data, split=split, **others | {"settings": _plain(others.get("settings"))}
    )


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
