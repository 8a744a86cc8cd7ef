"""What the benchmarks share: where things lie, and running the command line under observation."""

import contextlib
import csv
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from inkstream.formats.corpora.corpus import read_corpus
from inkstream.formats.samples import Sample

OUTPUT = Path(os.environ.get("INKSTREAM_BENCHMARKS") or Path(__file__).parent / "output").resolve()
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OMP_THREAD_LIMIT", "OPENBLAS_NUM_THREADS"), "1")

os.environ.setdefault("INKSTREAM_HOME", str(OUTPUT / "home"))


def corpus(name: str) -> Path:
    if "INKSTREAM_CORPORA" not in os.environ:
        sys.exit("Set INKSTREAM_CORPORA to the folder that holds the corpora.")
    return Path(os.environ["INKSTREAM_CORPORA"]).resolve() / name


def samples(name: str, split: str) -> list[Sample]:
    return [sample for sample in read_corpus(corpus(name)).samples if sample.split == split]


def lexicon_of(name: str) -> list[Any]:
    return next(
        (["--lexicon", path] for file in ("lexicon.txt", "lexicon-8000.txt") if (path := corpus(name) / file).exists()),
        [],
    )


@dataclass(frozen=True)
class Measured:
    output: str
    seconds: float
    gigabytes: float  # the peak of all its processes together
    largest: float  # the peak of any one
    processor_seconds: float  # of all its processes together

    @property
    def json(self) -> Any:
        return json.loads(self.output)

    @property
    def lines(self) -> list[Any]:
        return [json.loads(line) for line in self.output.splitlines()]


def _tell_when_ended(process: "subprocess.Popen[bytes]", ended: threading.Event) -> None:
    """Waiting with a time limit polls, and would add up to 50 ms."""
    process.wait()
    ended.set()


def measure(command: Sequence[Any], environment: Mapping[str, str] | None = None) -> Measured:
    with tempfile.TemporaryFile("w+", encoding="utf-8") as output:
        began = time.perf_counter()
        peak = 0
        largest = 0
        spent: dict[int, float] = {}  # seconds, by process
        started = subprocess.Popen(list(map(str, command)), stdout=output, env={**os.environ, **(environment or {})})
        ended = threading.Event()
        threading.Thread(target=_tell_when_ended, args=(started, ended)).start()
        while not ended.is_set():
            with contextlib.suppress(psutil.Error):
                process = psutil.Process(started.pid)
                family = [process, *process.children(recursive=True)]
                spent |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
                sizes = [member.memory_info().rss for member in family]
                peak = max(peak, sum(sizes))
                largest = max(largest, *sizes)
            ended.wait(0.3)
        seconds = time.perf_counter() - began
        output.seek(0)
        if not (text := output.read()):
            sys.exit(f"{' '.join(map(str, command[:6]))} failed")
        return Measured(text, seconds, peak / 1e9, largest / 1e9, sum(spent.values()))


def inkstream(*arguments: Any, environment: Mapping[str, str] | None = None) -> Measured:
    return measure([sys.executable, "-m", "inkstream", *arguments, "--json"], environment)


def model(system: str, name: str) -> Path:
    """The default model of a corpus, as `accuracy.py` leaves it. It is trained if it is missing."""
    folder = OUTPUT / "models" / f"{system}-{name}"
    if not folder.exists():
        inkstream("train", corpus(name), "--system", system, "--out", folder, *lexicon_of(name))
    return folder


def write_manifest(name: str, rows: Iterable[Sample]) -> Path:
    path = OUTPUT / "manifests" / f"{name}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(
            [
                ("image", "text", "writer", "split"),
                *((sample.input, sample.text, sample.writer, sample.split) for sample in rows),
            ]
        )
    return path


def report(what: str, **figures: Any) -> None:
    shown = (
        f"{name.replace('_', ' ')} {f'{value:.4g}' if isinstance(value, float) else value}"
        for name, value in figures.items()
    )
    print(f"{what}: {', '.join(shown)}", flush=True)
