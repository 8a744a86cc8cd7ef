"""What decides the time of a whole archive: a page, more cores, and memory. Each is a whole process.

python benchmarks/archive.py [page[:SPLIT]] [cores[:PAGES]] [memory[:PAGES[:MODEL]]] [ocrmypdf]

The pages are twelve of copiste, enlarged twice. Larger stacks are copies of them, each with other bytes.
"""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from common import ONE_THREAD, OUTPUT, Measured, corpus, inkstream, measure, report
from PIL import Image
from rapidfuzz.distance import Levenshtein

PAGES = 12
ROUNDS = 2
ONE_CORE = ONE_THREAD | {"INKSTREAM_WORKERS": "1"}
QUIET_DASK = {  # as docs/scaling.md advises
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "500ms",
}
RAPIDOCR = """
import sys, cv2, rapidocr
cv2.setNumThreads(1)
threads = {f"EngineConfig.onnxruntime.{kind}_op_num_threads": 1 for kind in ("intra", "inter")}
engine = rapidocr.RapidOCR(params={**threads, "Global.log_level": "error"})
for scan in sys.argv[1:]:
    print(engine(scan).txts)
"""


def enlarged(split: str) -> list[Path]:
    folder = OUTPUT / f"archive/{split}"
    folder.mkdir(parents=True, exist_ok=True)
    scans = sorted((corpus("copiste") / split).glob("*.jpg"))[:PAGES]
    for scan in scans:
        with Image.open(scan) as image:
            image.resize((2 * image.width, 2 * image.height), Image.Resampling.BICUBIC).save(folder / scan.name)
    return [folder / scan.name for scan in scans]


def stack(count: int) -> Path:
    folder = OUTPUT / f"archive/stack-{count}"
    folder.mkdir(parents=True, exist_ok=True)
    scans = enlarged("test")
    for number in range(count):
        (folder / f"{number:05}.jpg").write_bytes(scans[number % len(scans)].read_bytes() + str(number).encode())
    return folder


def page(split: str = "test") -> None:
    """The better of two rounds counts, so the graphs are built by then."""
    scans = enlarged(split)
    read = [sys.executable, "-m", "inkstream", "read"]
    commands = {"RapidOCR": [sys.executable, "-c", RAPIDOCR, *scans]} | {
        f"{name}, {bits} bits": [*read, name, *scans, "--page", "--language", "fr", "--set", f"search.bits={bits}"]
        for name in ("base", "base:fast")
        for bits in (8, 32)
    }
    rounds = [{who: measure(command, ONE_CORE).seconds for who, command in commands.items()} for _ in range(ROUNDS)]
    seconds = {who: min(times[who] for times in rounds) for who in commands}
    for who, taken in seconds.items():
        report(f"{len(scans)} pages, {who}", seconds=taken, ratio=taken / seconds["RapidOCR"])


def collected(scans: Path, environment: dict[str, str], model: str = "base") -> tuple[Measured, int]:
    """With an empty cache. Also gives the bytes of the collection."""
    home = OUTPUT / "archive/home"
    shutil.rmtree(home / "cache", ignore_errors=True)
    with tempfile.TemporaryDirectory() as folder:
        arguments = ("collect", model, scans, "--into", Path(folder, "all"), "--language", "fr")
        done = inkstream(*arguments, environment=environment | {"INKSTREAM_HOME": str(home)})
        return done, sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file())


def cores(count: str = "200") -> None:
    import dask
    from distributed import LocalCluster

    collected(stack(1), ONE_CORE)  # which makes the home's databases
    scans = stack(int(count))
    one, size = collected(scans, ONE_CORE)
    report(f"{count} pages, one worker", seconds=one.seconds, kilobytes_a_page=size / 1e3 / int(count))
    two, _ = collected(scans, ONE_THREAD | {"INKSTREAM_WORKERS": "2"})
    report("two workers", seconds=two.seconds, ratio=two.seconds / one.seconds, gigabytes=two.gigabytes)
    for what, settings in (("two Dask workers", QUIET_DASK), ("with Dask's own defaults", {})):
        with (
            dask.config.set(settings),
            LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        ):
            far, _ = collected(scans, ONE_THREAD | {"INKSTREAM_DASK": cluster.scheduler_address})
        report(
            what,
            seconds=far.seconds,
            ratio=far.seconds / one.seconds,
            callers_seconds_a_page=far.processor_seconds / int(count),
        )


def memory(count: str = "200", *parts_of_name: str) -> None:
    name = ":".join(parts_of_name) or "base"
    few, many = (collected(stack(pages), {}, name)[0].gigabytes for pages in (int(count), 10 * int(count)))
    report(f"gigabytes for {count} pages and for ten times as many", few=few, many=many, ratio=many / few)


def ocrmypdf() -> None:
    """How far the text that poppler finds in OCRmyPDF's file lies from that of `read --page`."""
    with tempfile.TemporaryDirectory() as folder:
        scanned, searchable = Path(folder, "in.pdf"), Path(folder, "out.pdf")
        first, *others = map(Image.open, enlarged("test"))
        first.save(scanned, save_all=True, append_images=others, resolution=300)
        plugin = ["--plugin", "inkstream.ocrmypdf", "-l", "fra", "--output-type", "pdf", "--optimize", "0", "--quiet"]
        subprocess.run([sys.executable, "-m", "ocrmypdf", *plugin, scanned, searchable], check=True)
        lines = inkstream("read", "base", scanned, "--page", "--language", "fr").lines
        read = " ".join(line["text"] or "" for line in lines)
        for order, options in (("by its layout", []), ("as stored", ["-raw"])):
            layer = " ".join(measure(["pdftotext", *options, searchable, "-"]).output.split())
            report(f"pdftotext, {order}", letters=len(read), differing=Levenshtein.distance(layer, read) / len(read))


if __name__ == "__main__":
    parts: dict[str, Callable[..., None]] = {"page": page, "cores": cores, "memory": memory, "ocrmypdf": ocrmypdf}
    for run in sys.argv[1:] or parts:
        name, *arguments = run.split(":")
        parts[name](*arguments)
