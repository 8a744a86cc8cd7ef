"""Running stages as Prefect tasks. A stage's key is known when it is submitted, so a flow plans all its work at once."""

import dataclasses
import pickle
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture
from prefect.states import Completed
from prefect.task_runners import ThreadPoolTaskRunner

from inkstream.errors import UnreachableError
from inkstream.storage.cache import Entry, lease
from inkstream.storage.shards import Shard, plan_shards
from inkstream.storage.tracking import Run
from inkstream.tasks.dataset import Split
from inkstream.tasks.far_workers import FarWorkers
from inkstream.tasks.progress import Display
from inkstream.tasks.stage import FAR_STAGES, Stage, entry_for, execute, is_compiling, read_curve
from inkstream.tasks.workers import Workers, shared_workers

PAGES_AHEAD = 2  # for each thread of a cluster, so that none waits for its next scan
POLL_SECONDS = (0.1, 2.0)  # at the start of a wait, and at most
POLL_SHARE = 0.005  # of the time waited so far, so that a long training is not slowed by being watched


class Job:
    """One call of a stage. Prefect sees it as one opaque value, and so doesn't walk through its arguments."""

    def __init__(self, function: Stage, entry: Entry, arguments: Sequence[bytes], workers: Workers | FarWorkers | None):
        self.function = function
        self.entry = entry
        self.arguments = arguments
        self.workers = workers


@dataclasses.dataclass(frozen=True)
class Unreached:
    """What a task gives in place of its seconds, if its input could not be had."""

    cause: str


@task(cache_policy=NO_CACHE, persist_result=False)
def run_stage(job: Job) -> Any:
    """Prefect's own cache would pickle results and miss changes in library code, so the stage cache decides."""
    run = job.workers.execute if job.workers else execute
    try:
        seconds = run(job.function, job.entry, job.arguments)
    except UnreachableError as error:
        return Completed(name="Skipped", data=Unreached(str(error)), message=str(error))
    return Completed(name="Cached", data=None, message=job.entry.digest) if seconds is None else seconds


@dataclasses.dataclass
class Step:
    """A stage over all its shards, as a run reports it."""

    name: str
    entries: dict[Entry, bool] = dataclasses.field(default_factory=dict)  # true where this step submitted it first
    keep: bool = False  # log its files to MLflow
    own_run: bool = False  # in a nested run
    logged_points: int = 0
    summary: dict[str, Any] | None = None  # once it is finished


class Pipeline:
    def __init__(self, run: Run, workers: Workers | None, claim: Callable[[Entry], None], display: Display):
        self.run = run
        self._workers = workers
        self._claim = claim
        self._display = display
        self._steps: dict[str, Step] = {}
        self._futures: dict[Entry, PrefectFuture[Any]] = {}
        self._seconds: dict[Entry, float | None] = {}
        self.failures: dict[Entry, str] = {}  # the pages that could not be had, and so have no entry
        self._far: tuple[FarWorkers, Any] | None = None  # with the threads that wait for them
        self._packs: dict[int, tuple[Any, bytes]] = {}

    def branch(self, run: Run) -> "Pipeline":
        """A pipeline that reports to another run, and shares this one's stages."""
        branch = Pipeline(run, self._workers, self._claim, self._display)
        branch._futures = self._futures
        branch._seconds = self._seconds
        return branch

    def submit(self, name: str, function: Stage, *arguments: Any, keep: bool = False, own_run: bool = False) -> Entry:
        """Start a stage as soon as the entries among its arguments are there. Calls under one name are its shards."""
        entry = entry_for(self.run.environment.cache, function, arguments)
        step = self._steps.setdefault(name, Step(name, keep=keep or own_run, own_run=own_run))
        is_new = entry not in self._futures and entry not in self._seconds
        if entry not in step.entries:
            step.entries[entry] = is_new
            step.summary = None
        if not is_new:
            return entry
        self._claim(entry)
        if len(step.entries) > 1 and entry.intact():  # a task for each cached shard would take most of a rerun
            entry.touch()
            self._seconds[entry] = None
            return entry
        needs = [self._futures[need] for need in dict.fromkeys(_entries(arguments)) if need not in self._seconds]
        job = Job(function, entry, list(map(self._packed, arguments)), self._workers)
        if function in FAR_STAGES and self.run.environment.dask:
            self._futures[entry] = self._submit_far(name, job)
        else:
            self._futures[entry] = run_stage.with_options(name=name).submit(job, wait_for=needs)
        return entry

    def _submit_far(self, name: str, job: Job) -> Any:
        """A page's task runs here, so the cluster needs neither the cache nor Prefect."""
        if self._far is None:
            workers = FarWorkers(str(self.run.environment.dask))
            self._far = workers, ThreadPoolTaskRunner(max_workers=PAGES_AHEAD * max(workers.threads, 2)).__enter__()
        job.workers, threads = self._far
        return threads.submit(run_stage.with_options(name=name), {"job": job})

    def close(self) -> None:
        if self._far:
            workers, threads = self._far
            workers.stop()
            threads.__exit__(None, None, None)

    def shards(self, split: Split) -> list[Shard]:
        sources = {sample.digest: sample.source.absolute() for sample in split.samples}
        return plan_shards(self.run.environment.cache, sources)

    def is_done(self, entry: Entry) -> bool:
        return entry in self._seconds

    def wait(self, meanwhile: Callable[[], None] | None = None) -> None:
        """Wait until all that was submitted is done, and raise the first failure. `meanwhile` is called now and then."""
        began = time.monotonic()
        while True:
            self._collect()
            if meanwhile:
                meanwhile()
            open_steps = [step for step in self._steps.values() if step.summary is None]
            if not open_steps:
                return
            with self.run.in_one_batch():
                for step in open_steps:
                    self._report(step)
            if any(step.summary is None for step in open_steps):
                time.sleep(min(max(POLL_SHARE * (time.monotonic() - began), POLL_SECONDS[0]), POLL_SECONDS[1]))

    def say(self, message: str) -> None:
        self._display.say(message)

    def stages(self) -> list[dict[str, Any]]:
        return [step.summary for step in self._steps.values() if step.summary]

    def skipped(self) -> dict[str, str]:
        """The samples that some stage had to leave out, by digest, with the first cause."""
        entries = [entry for step in self._steps.values() for entry in step.entries]
        return {
            digest: cause
            for entry in entries[::-1]
            if entry not in self.failures
            for digest, cause in entry.notes().get("skipped", {}).items()
        }

    def warnings(self) -> list[str]:
        notes = [entry.notes() for step in self._steps.values() for entry in step.entries if entry not in self.failures]
        return list(dict.fromkeys(warning for note in notes for warning in note.get("warnings", ())))

    def _packed(self, argument: Any) -> bytes:
        """An argument on its way to a worker. It is packed here, as other threads would race with cached properties."""
        if id(argument) not in self._packs:
            self._packs[id(argument)] = argument, pickle.dumps(argument)
        return self._packs[id(argument)][1]

    def _collect(self) -> None:
        for entry, future in list(self._futures.items()):
            if future.wrapped_future.done():
                if future.state.is_pending():
                    continue  # a stage before it has failed, and will say why
                outcome = future.result()
                if isinstance(outcome, Unreached):
                    self.failures[entry] = outcome.cause
                    outcome = 0.0
                self._seconds[entry] = outcome
                del self._futures[entry]  # or a run of many pages would keep, and poll, them all

    def _report(self, step: Step) -> None:
        waiting = [entry for entry in step.entries if entry not in self._seconds]
        first = next(iter(step.entries))
        total, points = read_curve(first.scratch if waiting else first.path)
        if len(step.entries) > 1:  # shards have no curve in common
            points = []
        self.run.curve(points[step.logged_points :], f"{step.name}/", step.logged_points)
        step.logged_points = max(step.logged_points, len(points))
        if not waiting:
            self._finish(step)
        elif any(is_compiling(entry.scratch) for entry in waiting):
            self._display.compiling(step.name, len(step.entries) - len(waiting), len(step.entries))
        elif points:
            figures = "  ".join(f"{name} {value:.3f}" for name, value in points[-1].items())
            self._display.running(step.name, len(points), total, figures)
        elif any(entry.scratch.exists() for entry in waiting):
            self._display.running(step.name, len(step.entries) - len(waiting), len(step.entries), "")

    def _finish(self, step: Step) -> None:
        times = [self._seconds[entry] for entry, submitted_here in step.entries.items() if submitted_here]
        spent = [seconds for seconds in times if seconds is not None]
        shards = len(step.entries)
        seconds = round(sum(spent), 3)
        step.summary = {
            "name": step.name,
            "cached": not spent,
            "seconds": seconds,
            "shards": shards,
            "computed": len(spent),
        }
        self.run.metrics({f"{key}/{step.name}": step.summary[key] for key in ("seconds", "shards", "computed")})
        self.run.tags({f"stage.{step.name.replace(':', '.').replace('+', '_')}": "computed" if spent else "cached"})
        if step.keep:
            entry = next(iter(step.entries))
            if step.own_run:
                with self.run.child(step.name) as child:
                    child.params(entry.notes().get("params", {}))
                    child.metrics(entry.notes().get("metrics", {}))
                    child.folder(entry.path, "")
            else:
                self.run.folder(entry.path, f"stages/{step.name}")
                self.run.params({f"{step.name}/{key}": value for key, value in entry.notes().get("params", {}).items()})
            self.run.metrics(entry.notes().get("metrics", {}), f"{step.name}/")
        part = f", {len(spent)} of {shards} shards" if 0 < len(spent) < shards else ""
        if any(step.entries.values()):
            self._display.finished(step.name, f"{seconds:.1f} s{part}" if spent else "cached")


@contextmanager
def open_pipeline(run: Run) -> Iterator[Pipeline]:
    """The work goes to processes of this machine, unless a Dask cluster's workers do it."""
    workers = None if run.environment.dask else shared_workers(run.environment.worker_count)
    display = Display()
    try:
        with lease(run.environment.cache) as claim, closing(Pipeline(run, workers, claim, display)) as pipeline:
            yield pipeline
    except BaseException:
        if workers:
            workers.stop()
        raise
    finally:
        display.close()


def _entries(value: Any) -> Iterator[Entry]:
    if isinstance(value, Entry):
        yield value
    elif hasattr(value, "digest"):
        return
    elif dataclasses.is_dataclass(value):
        yield from _entries([getattr(value, field.name) for field in dataclasses.fields(value)])
    elif isinstance(value, Mapping):
        yield from _entries(list(value.values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _entries(item)
