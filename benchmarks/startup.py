"""How long the first answer takes. The machine should have nothing else to do.

python benchmarks/startup.py RELEASE [word] [cached] [demo]

RELEASE is a checkout of commit 7f6c743. Both it and this checkout are copied and byte-compiled, as pip installs them.
"""

import compileall
import sys
import tempfile
from pathlib import Path

from common import ONE_THREAD, corpus, inkstream, lexicon_of, measure, model, report, samples
from releases import installed

ROUNDS = 5
STORED = Path(__file__).parents[1] / "tests" / "stored" / "format-1" / "neural"  # a model that the release reads too


def fresh_install(checkout: Path, folder: Path) -> dict[str, str]:
    """With no machine code and an empty home."""
    variables = installed(checkout, folder)
    for path in folder.rglob("*.nb[ic]"):
        path.unlink()
    compileall.compile_dir(folder, quiet=1)
    return variables | {"INKSTREAM_HOME": str(folder / "home")}


def word(release: Path, scratch: Path) -> None:
    image = samples("dhsd", "test")[0].input
    earlier = fresh_install(release, scratch / "earlier")
    present = fresh_install(Path(__file__).parents[1], scratch / "present")
    calls = {"release": (STORED, earlier), "same model": (STORED, present), "dhsd": (model("neural", "dhsd"), present)}
    seconds: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(1 + ROUNDS):
        for name, (folder, variables) in calls.items():
            seconds[name].append(inkstream("read", folder, image, environment=variables | ONE_THREAD).seconds)
    for name, (first, *later) in seconds.items():
        report(f"one word, {name}", first_seconds=first, median_seconds=sorted(later)[ROUNDS // 2])


def cached(release: Path, scratch: Path) -> None:
    """It uses the benchmarks' own home, which may hold the stages already."""
    command = ("train", corpus("dhsd"), *lexicon_of("dhsd"), "--out", scratch / "model")
    importing = [sys.executable, "-c", "import mlflow; from prefect import flow, task; print('done')"]
    inkstream(*command)
    rounds = [(measure(importing).seconds, inkstream(*command).seconds) for _ in range(3)]
    imports, runs = (sorted(seconds)[1] for seconds in zip(*rounds, strict=True))
    report("unchanged train", seconds=runs, importing=imports, ratio=runs / imports)


def demo(release: Path, scratch: Path) -> None:
    runs = []
    for name, checkout in (("earlier", release), ("present", Path(__file__).parents[1])):
        variables = fresh_install(checkout, scratch / name)
        runs.append(measure([sys.executable, "-m", "inkstream", "demo", "--out", scratch / name / "demo"], variables))
    earlier, present = runs
    report("demo", release=earlier.seconds, seconds=present.seconds, ratio=present.seconds / earlier.seconds)
    report("demo, processor time", release=earlier.processor_seconds, seconds=present.processor_seconds)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (word, cached, demo)}
    for wanted in sys.argv[2:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[wanted](Path(sys.argv[1]), Path(folder))
