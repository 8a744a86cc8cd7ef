"""Running a flow from a command or a program, with nothing set up. Mistakes are caught before any server starts."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any

from inkstream.config import flatten
from inkstream.environment import Environment
from inkstream.errors import StorageError
from inkstream.flows import collecting_request, model_requests, pretraining_request, request
from inkstream.flows.prepared import handing_over, prepared
from inkstream.formats.text import describe
from inkstream.reading.options import ReadingOptions
from inkstream.storage import registry, servers, tracking
from inkstream.storage.identity import code_digest
from inkstream.storage.room import naming_a_full_disk

# Each flow is in the module of its name. The function that makes its request takes those of its parameters that it
# needs, and as `options` those that say how a model reads.
REQUESTS: dict[str, Any] = {
    "train": request.to_train,
    "evaluate": model_requests.to_evaluate,
    "read_batch": model_requests.to_read,
    "extract": model_requests.to_extract,
    "tables": model_requests.to_tabulate,
    "adapt": model_requests.to_adapt,
    "collect": collecting_request.to_collect,
    "compare": request.to_compare,
    "combine": model_requests.to_combine,
    "pretrain": pretraining_request.to_pretrain,
}


def run_flow(name: str, **parameters: Any) -> dict[str, Any]:
    try:
        asked = prepared(REQUESTS[name], **_needed_by(REQUESTS[name], parameters))
        environment = asked.environment
        session = prefect_session(environment, meanwhile=partial(_get_ready, name))
        with naming_a_full_disk(environment.home), session, handing_over(asked):
            from inkstream.flows.session import task_runner

            flow = load_flow(name).with_options(validate_parameters=False, task_runner=task_runner(environment))
            return dict(flow(**as_json(parameters)))
    except OSError as error:
        raise StorageError(f"{error.filename or 'a file'}: {describe(error)}") from None


def _needed_by(make_request: Callable[..., Any], parameters: Mapping[str, Any]) -> dict[str, Any]:
    needed = inspect.signature(make_request).parameters
    options = {"options": ReadingOptions.among(parameters)} if "options" in needed else {}
    return {name: value for name, value in parameters.items() if name in needed} | options


def _get_ready(name: str) -> None:
    """What a flow would begin with, as far as it needs no server."""
    load_flow(name)
    from inkstream.tasks.stage import STAGES

    for function in STAGES:
        code_digest(function.__module__)
    if name == "train":
        registry.prepare_to_log()


def load_flow(name: str) -> Any:
    return getattr(import_module(f"inkstream.flows.{name}"), name)


def as_json(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Prefect keeps parameters as JSON, which has no infinity. A setting takes the word for it too."""
    if not parameters.get("settings"):
        return dict(parameters)
    settings = flatten(parameters["settings"])
    return {**parameters, "settings": {key: "inf" if value == math.inf else value for key, value in settings.items()}}


@contextmanager
def prefect_session(environment: Environment, meanwhile: Callable[[], None] | None = None) -> Iterator[None]:
    """Point Prefect at the server that is set, or else at a local one. `meanwhile` is called while that starts."""
    server = servers.launch_prefect(environment)
    try:
        tracking.client(environment)
        from httpx import HTTPError
        from prefect.client.orchestration import get_client
        from prefect.settings import PREFECT_API_URL, temporary_settings

        if meanwhile:
            meanwhile()
    finally:
        server.wait()
    shown = servers.without_password(server.api)
    with temporary_settings({PREFECT_API_URL: server.api}):
        try:
            with get_client(sync_client=True) as client:
                if failure := client.api_healthcheck():
                    raise StorageError(f"Prefect at {shown} can't be reached: {servers.without_password(str(failure))}")
            yield
        except HTTPError as error:
            raise StorageError(f"Prefect at {shown} has failed: {servers.without_password(str(error))}") from None
