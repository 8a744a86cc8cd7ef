"""`read` by this checkout and by an earlier one, with the same stored models and the same samples.

python benchmarks/releases.py CHECKOUT MODEL=INPUT [MODEL=INPUT ...]

Each reads once to compile, and then they take turns. Times are the least processor time of the whole process.
"""

import resource
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from common import inkstream, report

ROUNDS = 2


def installed(checkout: Path, folder: Path) -> dict[str, str]:
    """The variables under which Python imports a checkout's code."""
    shutil.copytree(checkout / "inkstream", folder / "inkstream")
    for name in ("flows", "tasks", "storage"):
        if (checkout / name).exists():
            shutil.copytree(checkout / name, folder / "inkstream" / name)
    return {"PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1"}


def timed_read(model: str, samples: str, variables: dict[str, str]) -> tuple[float, list[Any]]:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    lines = inkstream("read", model, samples, environment=variables).lines
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, lines


def compare(model: str, samples: str, earlier: dict[str, str], present: dict[str, str]) -> None:
    earlier_seconds = []
    present_seconds = []
    for _ in range(1 + ROUNDS):
        seconds, then = timed_read(model, samples, earlier)
        earlier_seconds.append(seconds)
        seconds, now = timed_read(model, samples, present)
        present_seconds.append(seconds)
    pairs = list(zip(then, now, strict=True))
    report(
        Path(model).name,
        samples=len(pairs),
        same_text=sum(old["text"] == new["text"] for old, new in pairs),
        same_confidence=sum(abs((old["confidence"] or 0) - (new["confidence"] or 0)) < 0.01 for old, new in pairs),
        earlier_seconds=min(earlier_seconds),
        times_as_long=min(present_seconds) / min(earlier_seconds),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        earlier = installed(Path(sys.argv[1]), Path(scratch, "earlier"))
        present = installed(Path(__file__).parents[1], Path(scratch, "present"))
        for pair in sys.argv[2:]:
            model, _, samples = pair.partition("=")
            compare(model, samples, earlier, present)
