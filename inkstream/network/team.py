"""Processes of this machine that train one network together, through PyTorch's DistributedDataParallel.

Each has the whole network and plans the same batches. It learns from its part of a batch, and the gradients are averaged.
The leader is the process that began, and it alone writes files. The others end when it does, however that happens.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import torch
from torch import distributed, nn

from inkstream.errors import StorageError

MIN_PART = 4  # words of a batch for each process; fewer make batch normalization too noisy
ONE_BUCKET = (
    1024  # megabytes of gradients that are sent at once; no core is free to send some while others are computed
)
READY = b"ready\n"
HELPER = "from inkstream.network.team import serve; serve()"

T = TypeVar("T")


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
    """The processes that some cores are worth. Outside Linux, and with a GPU, there is one."""
    if sys.platform != "linux" or torch.cuda.is_available() or not distributed.is_available():
        return 1
    if distributed.is_initialized():  # the calling program has a group of its own
        return 1
    return max(min(cores, batch // MIN_PART), 1)


def together(work: Callable[[Team], T], size: int, threads: int) -> T:
    """Do `work`, which must pickle, in `size` processes with so many threads each. Return the leader's result."""
    torch.set_num_threads(threads)
    if size == 1:
        return work(ALONE)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="inkstream-team-")))
        teams = [Team(rank, size) for rank in range(size)]
        helpers = [stack.enter_context(_helper(work, team, threads, folder)) for team in teams[1:]]
        if not all(helper.stdout and helper.stdout.readline() == READY for helper in helpers):
            raise _lost(folder)
        with _meeting(teams[0], folder):
            try:
                return work(teams[0])
            except RuntimeError as error:
                if "gloo" in str(error).lower():
                    raise _lost(folder) from None
                raise


@contextmanager
def _helper(
    work: Callable[[Team], object], team: Team, threads: int, folder: Path
) -> Iterator["subprocess.Popen[bytes]"]:
    """It has a session of its own, so that Ctrl-C reaches the leader alone."""
    task = folder / f"{team.rank}.task"
    task.write_bytes(pickle.dumps((work, team, threads)))
    with (
        task.with_suffix(".log").open("wb") as log,
        subprocess.Popen(
            [sys.executable, "-P", "-c", HELPER, task],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,
        ) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


def serve() -> None:
    """The whole life of a helper."""
    threading.Thread(target=_end_with_leader, daemon=True).start()
    task = Path(sys.argv[1])
    work, team, threads = pickle.loads(task.read_bytes())
    torch.set_num_threads(threads)
    os.write(sys.stdout.fileno(), READY)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    with _meeting(team, task.parent):
        work(team)


def _end_with_leader() -> None:
    os.read(sys.stdin.fileno(), 1)  # nothing is ever sent, so this returns when the leader's end is closed
    os._exit(1)


@contextmanager
def _meeting(team: Team, folder: Path) -> Iterator[None]:
    os.environ["GLOO_SOCKET_IFNAME"] = "lo"  # so that no other machine can connect
    store = distributed.FileStore(str(folder / "store"), team.size)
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
