"""Deployments from TOML files."""

import difflib
import inspect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

from inkstream.config import read_toml, require_valid_settings
from inkstream.errors import ConfigError, InkstreamError
from inkstream.flows.launch import as_json, load_flow
from inkstream.formats.iiif import is_address
from inkstream.reading.options import ReadingOptions
from inkstream.reading.store import check_destination

FLOWS = {
    "train": "train",
    "read": "read_batch",
    "collect": "collect",
    "extract": "extract",
    "tables": "tables",
    "adapt": "adapt",
    "evaluate": "evaluate",
    "compare": "compare",
}
KEYS = ("flow", "cron", "interval", "timezone", "parameters")


@dataclass(frozen=True)
class Deployment:
    path: Path
    flow: Any
    schedule: Any
    parameters: dict[str, Any]

    def deployment(self) -> Any:
        from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
        from prefect.types.entrypoint import EntrypointType

        return self.flow.to_deployment(
            self.path.stem,
            schedule=self.schedule,
            parameters=self.parameters,
            # A run that falls due while the last one is busy is dropped; the next one picks up its work.
            concurrency_limit=ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW),
            entrypoint_type=EntrypointType.MODULE_PATH,
        )


def read_plans(place: Path) -> list[Deployment]:
    """Read the deployment in one file, or those in each TOML file of a folder."""
    if place.is_file():
        return [_read_plan(place)]
    paths = sorted(place.glob("*.toml"))
    if not paths:
        raise ConfigError(
            f"{place}: no deployment here. One is a TOML file with flow, cron or interval, and [parameters]"
        )
    return [_read_plan(path) for path in paths]


def _check_names(path: Path, given: Iterable[str], known: list[str], what: str) -> None:
    for name in given:
        if name not in known:
            nearest = difflib.get_close_matches(name, known)
            hint = f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(known)}"
            raise ConfigError(f"{path}: unknown {what} {name}; {hint}")


def _read_plan(path: Path) -> Deployment:
    stated = read_toml(path)
    _check_names(path, stated, list(KEYS), "key")
    _check_names(path, [str(stated.get("flow", "(none)"))], list(FLOWS), "flow")
    flow = load_flow(FLOWS[stated["flow"]])
    parameters = stated.get("parameters", {})
    expected = inspect.signature(flow.fn).parameters
    _check_names(path, parameters, list(expected), "parameter")
    for name, parameter in expected.items():
        if parameter.default is parameter.empty and name not in parameters:
            raise ConfigError(f"{path}: the flow {stated['flow']} needs the parameter {name}")
    if isinstance(parameters.get("inputs"), str):
        parameters["inputs"] = [parameters["inputs"]]
    files = [parameters.get(key) for key in ("data", "lexicon", "config", "template", "valid")]
    for name in [*parameters.get("inputs", ()), *files]:
        if isinstance(name, str) and not (is_address(name) or Path(name).exists()):
            raise ConfigError(f"{path}: {name} does not exist; paths count from the folder that the command runs in")
    try:
        require_valid_settings(parameters.get("settings"), parameters.get("config"))
        if stated["flow"] == "train":
            check_destination(Path(parameters["out"]))
        if "mode" in expected:
            ReadingOptions.among(parameters)
    except (InkstreamError, AttributeError, TypeError) as error:
        raise ConfigError(f"{path}: {error}") from None
    return Deployment(path, flow, _schedule(path, stated), as_json(parameters))


def _schedule(path: Path, stated: Mapping[str, Any]) -> Any:
    from prefect.client.schemas.schedules import CronSchedule, IntervalSchedule

    if ("cron" in stated) == ("interval" in stated):
        raise ConfigError(f"{path}: give either cron, or an interval in seconds")
    try:
        if "cron" in stated:
            return CronSchedule(cron=stated["cron"], timezone=stated.get("timezone"))
        return IntervalSchedule(interval=timedelta(seconds=stated["interval"]))
    except (ValueError, TypeError) as error:
        cause = error.errors()[0]["msg"] if hasattr(error, "errors") else error
        raise ConfigError(f"{path}: not a valid schedule: {cause}") from None
