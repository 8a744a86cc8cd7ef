"""Deployments from TOML files."""

import difflib
import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

from inkstream.config import make_config, read_toml
from inkstream.errors import ConfigError, InkstreamError
from inkstream.flows.launch import as_json, load_flow
from inkstream.reading.store import check_destination
from inkstream.storage.opening import MODES

FLOWS = {"train": "train", "read": "read_batch", "evaluate": "evaluate", "compare": "compare"}
KEYS = ("flow", "cron", "interval", "timezone", "parameters")


@dataclass(frozen=True)
class Plan:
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


def read_plans(place: Path) -> list[Plan]:
    """From one file, or from each TOML file of a folder."""
    paths = sorted(place.glob("*.toml")) if place.is_dir() else [place] if place.exists() else []
    if not paths:
        raise ConfigError(
            f"{place}: no deployment here. One is a TOML file with flow, cron or interval, and [parameters]"
        )
    return [_read_plan(path) for path in paths]


def _check_names(path: Path, given: Mapping[str, Any], known: list[str], what: str) -> None:
    for name in (name for name in given if name not in known):
        nearest = difflib.get_close_matches(name, known)
        raise ConfigError(
            f"{path}: unknown {what} {name}; "
            + (f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(known)}")
        )


def _read_plan(path: Path) -> Plan:
    stated = read_toml(path)
    _check_names(path, stated, list(KEYS), "key")
    _check_names(path, {str(stated.get("flow", "(none)")): None}, list(FLOWS), "flow")
    flow = load_flow(FLOWS[stated["flow"]])
    parameters = stated.get("parameters", {})
    expected = inspect.signature(flow.fn).parameters
    _check_names(path, parameters, list(expected), "parameter")
    if missing := [name for name, own in expected.items() if own.default is own.empty and name not in parameters]:
        raise ConfigError(f"{path}: the flow {stated['flow']} needs the parameter {missing[0]}")
    if isinstance(parameters.get("inputs"), str):
        parameters["inputs"] = [parameters["inputs"]]
    for name in (*parameters.get("inputs", ()), *(parameters.get(key) for key in ("data", "lexicon", "config"))):
        if isinstance(name, str) and not Path(name).exists():
            raise ConfigError(f"{path}: {name} does not exist; paths count from the folder that the command runs in")
    try:
        make_config(parameters.get("settings"), parameters.get("config"))
        if stated["flow"] == "train":
            check_destination(Path(parameters["out"]))
    except (InkstreamError, AttributeError, TypeError) as error:
        raise ConfigError(f"{path}: {error}") from None
    _check_names(path, {str(parameters.get("mode", "lexicon")): None}, list(MODES), "mode")
    return Plan(path, flow, _schedule(path, stated), as_json(parameters))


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
