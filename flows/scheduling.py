"""Serving deployments until interrupted, so that a schedule that was killed starts again at once."""

import asyncio
import os
import sys
import threading
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from inkstream.environment import Environment
from inkstream.errors import ConfigError, StorageError
from inkstream.flows.deploy import Deployment
from inkstream.flows.session import tell
from inkstream.storage.servers import without_password

HEALTH_SECONDS = 5
MISSED_CHECKS = 60
STOP_SECONDS = 60
JUST_BEFORE = timedelta(seconds=30)  # so that a run which --now has made is reported too


@contextmanager
def lifeline(environment: Environment) -> Iterator[Path]:
    """A lock that this process holds for as long as it lives. Its runs end when it comes free."""
    path = environment.home / "schedules" / f"{uuid.uuid4().hex}.alive"
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(path):
            yield path
    finally:
        path.unlink(missing_ok=True)


def serve_plans(environment: Environment, plans: Sequence[Deployment], now: bool, own_server: bool) -> None:
    """Each run is a process of its own. On its `own_server`, no other machine can be serving the same deployments."""
    from prefect.deployments import run_deployment
    from prefect.runner import Runner

    runner = Runner("inkstream", query_seconds=3, prefetch_seconds=3)
    with ExitStack() as claims:
        names = {}
        for plan in plans:
            was_killed = claims.enter_context(_claimed(environment, plan))
            deployment = runner.add_deployment(plan.deployment())
            names[deployment] = plan.flow.name
            if was_killed or own_server:
                _free_slot(deployment)
            if now:
                run_deployment(deployment, timeout=0)
        asyncio.run(_serve_while_heard(runner, names, str(environment.given_prefect_api)))


@contextmanager
def _claimed(environment: Environment, plan: Deployment) -> Iterator[bool]:
    """Be the one schedule of this home that serves a plan. Gives whether the last one was killed."""
    mark = environment.home / "schedules" / f"{plan.flow.name}-{plan.path.stem}.serving"
    lock = FileLock(mark.with_suffix(".lock"))
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise ConfigError(f"{plan.path}: another `inkstream schedule` on this home serves it already") from None
    was_killed = mark.exists()
    mark.touch()
    try:
        yield was_killed
        mark.unlink()
    finally:
        lock.release()


def _free_slot(deployment_id: Any) -> None:
    """Prefect keeps a run's slot in its database, and the lease that would free it in memory alone."""
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
    from prefect.states import Crashed

    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(**_filters([deployment_id], ["PENDING", "RUNNING", "CANCELLING"])):
            client.set_flow_run_state(run.id, Crashed(message="its schedule was killed"), force=True)
        if limit := client.read_deployment(deployment_id).global_concurrency_limit:
            client.update_global_concurrency_limit(limit.name, GlobalConcurrencyLimitUpdate(active_slots=0))


def _filters(deployments: Sequence[Any], states: Sequence[str], due_after: datetime | None = None) -> dict[str, Any]:
    from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter

    due = {"expected_start_time": {"after_": due_after}} if due_after else {}
    return {
        "deployment_filter": DeploymentFilter(id={"any_": list(deployments)}),
        "flow_run_filter": FlowRunFilter(state={"type": {"any_": states}}, **due),
    }


async def _serve_while_heard(runner: Any, names: dict[Any, str], api: str) -> None:
    """Prefect's runner would wait in silence for a server that has gone, and cancels runs in silence too."""
    from httpx import HTTPError
    from prefect.client.orchestration import get_client

    serving = asyncio.ensure_future(runner.start())
    ended = _filters(list(names), ["CANCELLED", "CRASHED"], datetime.now(UTC) - JUST_BEFORE)
    told: set[Any] = set()
    missed = 0
    try:
        async with get_client() as client:
            while True:
                await asyncio.wait([serving], timeout=HEALTH_SECONDS)
                if serving.done() or runner.stopping:
                    break
                try:
                    runs = await client.read_flow_runs(**ended, sort="EXPECTED_START_TIME_DESC")
                except HTTPError:
                    missed += 1
                    if missed == MISSED_CHECKS:
                        message = (
                            f"Prefect at {without_password(api)} has stopped answering; nothing is scheduled any more"
                        )
                        raise StorageError(message) from None
                    continue
                missed = 0
                for run in reversed(runs):
                    if run.id not in told:
                        tell(names[run.deployment_id], run.state.name, run.state.message)
                told = {run.id for run in runs}
    finally:
        # Tidying up needs the server, and without it would be retried for many minutes.
        deadline = threading.Timer(STOP_SECONDS, _give_up)
        deadline.daemon = True
        deadline.start()
    await serving


def _give_up() -> None:
    print("error: Prefect did not confirm that the schedules are paused", file=sys.stderr, flush=True)
    os._exit(2)
