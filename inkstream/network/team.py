"""Processes of this machine that train one network together, through PyTorch's DistributedDataParallel.

Each has the whole network and plans the same batches. It learns from its part of a batch, and the gradients are averaged.
The leader is the process that began, and it alone writes files. The others end when it does, however that happens.
"""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import torch
from torch import distributed, nn

from inkstream.environment import gloo_on_loopback, variables_with
from inkstream.errors import StorageError

MIN_PART = 4  # words of a batch for each process; fewer make batch normalization too noisy
# Megabytes of gradients that are sent at once. No core is free to send some while others are computed.
ONE_BUCKET = 1024
READY = b"ready\n"
HELPER = "from inkstream.network.team import serve; serve()"

T = TypeVar("T")

_leading = threading.Lock()  # a process can lead one team, and a Dask worker may run several stages


@dataclass(frozen=True)
class Team:
    """One process's place among them. By default it works alone."""

    rank: int = 0
    size: int = 1

    @property
    def leads(self) -> bool:
        return self.rank == 0

    def part(self, items: Sequence[T]) -> Sequence[T]:
        return items[self.rank :: self.size]

    def joined(self, network: nn.Module) -> nn.Module:
        """The network, with gradients that are the mean of all the processes' own."""
        if self.size == 1:
            return network
        return nn.parallel.DistributedDataParallel(
            network, bucket_cap_mb=ONE_BUCKET, gradient_as_bucket_view=True, forward_sync_buffers=False
        )

    def mean(self, *figures: float) -> list[float]:
        """Each figure's mean over the processes. All get the same, and so make the same decisions."""
        if self.size == 1:
            return list(figures)
        sums = torch.tensor(figures, dtype=torch.float64)
        distributed.all_reduce(sums)
        return list((sums / self.size).tolist())

    def agree_on_statistics(self, network: nn.Module) -> None:
        """Average what batch normalization has learnt in each process."""
        for buffer in network.buffers():
            if self.size > 1 and buffer.is_floating_point():
                distributed.all_reduce(buffer)
                buffer /= self.size


ALONE = Team()


def team_size(cores: int, batch: int) -> int:
    """How many processes should share a batch on so many cores. Outside Linux, and with a GPU, it is one."""
    if sys.platform != "linux" or torch.cuda.is_available() or not distributed.is_available():
        return 1
    if distributed.is_initialized():  # the calling program has a group of its own
        return 1
    return max(min(cores, batch // MIN_PART), 1)


def together(work: Callable[[Team], T], size: int, cores: int) -> T:
    """Do `work`, which must pickle, in up to `size` processes that share some cores. Return the leader's result."""
    if size == 1 or not _leading.acquire(blocking=False):
        torch.set_num_threads(cores)
        return work(ALONE)
    try:
        return _lead(work, size, cores // size)
    finally:
        _leading.release()


def _lead(work: Callable[[Team], T], size: int, threads: int) -> T:
    torch.set_num_threads(threads)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="inkstream-team-")))
        helpers = [stack.enter_context(_helper(folder / f"{rank}.log")) for rank in range(1, size)]
        for rank, helper in enumerate(helpers, 1):
            _brief(helper, (work, Team(rank, size), threads, folder), folder)
        with _meeting(Team(0, size), folder):
            try:
                return work(Team(0, size))
            except RuntimeError as error:
                if "gloo" in str(error).lower():
                    raise _lost(folder) from None
                raise


@contextmanager
def _helper(log_file: Path) -> Iterator["subprocess.Popen[bytes]"]:
    """Start a process that runs `serve`. It has a session of its own, so that Ctrl-C doesn't reach it."""
    variables = variables_with({"PYTHONPATH": os.pathsep.join(filter(None, sys.path))})
    with log_file.open("wb") as log:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", HELPER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=variables,
            start_new_session=True,
        )
    try:
        yield process
    finally:
        process.kill()
        process.communicate()  # which closes its pipes


def _brief(helper: "subprocess.Popen[bytes]", task: object, folder: Path) -> None:
    """Send a helper its task, and wait until it has understood that."""
    assert helper.stdin and helper.stdout
    with suppress(BrokenPipeError):
        pickle.dump(task, helper.stdin)
        helper.stdin.flush()
    if helper.stdout.readline() != READY:
        raise _lost(folder)


def serve() -> None:
    """Take a task from the leader, and do a helper's part of it."""
    work, team, threads, folder = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_leader, args=[folder], daemon=True).start()
    torch.set_num_threads(threads)
    os.write(sys.stdout.fileno(), READY)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    with _meeting(team, folder):
        work(team)


def _end_with_leader(folder: Path) -> None:
    os.read(sys.stdin.fileno(), 1)  # nothing more is sent, so this returns when the leader has been killed
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


@contextmanager
def _meeting(team: Team, folder: Path) -> Iterator[None]:
    store = distributed.FileStore(str(folder / "store"), team.size)
    with gloo_on_loopback():
        distributed.init_process_group("gloo", store=store, rank=team.rank, world_size=team.size)
    try:
        yield
    finally:
        distributed.destroy_process_group()


def _lost(folder: Path) -> StorageError:
    lines = [line for log in sorted(folder.glob("*.log")) for line in log.read_text(errors="replace").splitlines()]
    cause = lines[-1] if lines else "perhaps for lack of memory"
    return StorageError(
        f"one of the training's processes has ended ({cause}); run again to go on, if need be with --workers 1"
    )
