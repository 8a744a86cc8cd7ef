"""Whole pages: lines found and CER from bare scans, RapidOCR beside `base`, training from plain text, and a long PDF.

python benchmarks/pages.py [found[:CORPUS]] [hands] [layout[:CORPUS]] [rapidocr] [transcripts] [pdf]

`accuracy.py` and `lines.py` train the models, and this script trains those that are missing.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import pypdfium2
from common import ONE_THREAD, OUTPUT, corpus, inkstream, model, report
from PIL import Image
from threadpoolctl import threadpool_limits

from inkstream import load
from inkstream.evaluation.layout import page_figures, text_counts
from inkstream.formats.page_sources import outlined_page
from inkstream.storage.results import PAGE_RESULTS

FIGURES = ("pages", "line_recall", "line_precision", "page_cer", "transcribed_cer", "given_lines_cer")
PDF_PAGES = 200
PDF_LINES = (
    450  # pixels from the top of a page that are kept, so that the run takes minutes and not a quarter of an hour
)


def _evaluate(what: str, folder: Path, name: str) -> dict[str, Any]:
    figures = inkstream("evaluate", folder, corpus(name), "--page").json
    report(what, **{figure: figures[figure] for figure in FIGURES})
    return dict(figures)


def found(*names: str) -> None:
    for name in names or ("copiste", "poilus"):
        _evaluate(f"transfer {name}", model("transfer", name), name)


def hands() -> None:
    figures = []
    for name in sorted(path.name for path in corpus("letters").iterdir()):
        folder = OUTPUT / "models" / f"transfer-{name}"
        if not folder.exists():
            inkstream("train", corpus("letters") / name / "train", "--from", "base", "--out", folder)
        figures.append(_evaluate(name, folder, f"letters/{name}"))
    report(
        "mean of the hands", **{figure: float(np.mean([hand[figure] for hand in figures])) for figure in FIGURES[1:]}
    )


def layout(*names: str) -> None:
    """The finder is added to each corpus's `transfer` model, whose own training goes on for only a moment."""
    briefly = ("--set", "network.columns=0.01", "--set", "language.tuned=false")
    for name in names or ("registers", "arabic-pages"):
        folder = OUTPUT / "models" / f"layout-{name}"
        run = inkstream(
            "train", corpus(name), "--from", model("transfer", name), "--layout", *briefly, "--out", folder
        ).json
        seconds = sum(stage["seconds"] for stage in run["stages"] if stage["name"].endswith(":layout"))
        report(f"{name}, valid", minutes_for_layout=seconds / 60, **run["layout"])
        _evaluate(f"{name} with --layout", folder, name)


def rapidocr() -> None:
    """The two take turns, page by page, each on one thread and from the file."""
    import cv2
    from rapidocr import RapidOCR

    threads = {f"EngineConfig.onnxruntime.{kind}_op_num_threads": 1 for kind in ("intra", "inter")}
    engine: Any = RapidOCR(params={**threads, "Global.log_level": "error"})
    languages = {"copiste": "fr", "poilus": "fr", "stanford": "en"}
    ours = {language: load("base").without_lexicon(language=language) for language in languages.values()}
    cv2.setNumThreads(1)
    readers: dict[str, Callable[[Path, str], list[str]]] = {
        "rapidocr": lambda scan, _: list(engine(scan).txts or ()),
        "base": lambda scan, language: [line.text or "" for line in ours[language].read_page(scan)],
    }
    for name, language in languages.items():
        files = sorted((corpus(name) / "test").glob("*.xml"))
        counts = {who: Counter[str]() for who in readers}
        seconds = dict.fromkeys(readers, 0.0)
        for read in readers.values():
            read(files[0].with_suffix(".jpg"), language)
        for file in files:
            label = [line.text for line in outlined_page(file)[1].lines]
            for who, read in readers.items():
                with threadpool_limits(1):
                    began = time.process_time()
                    texts = read(file.with_suffix(".jpg"), language)
                    seconds[who] += (time.process_time() - began) / len(files)
                counts[who] += text_counts(label, texts)
        cer = {who: page_figures([counted])["page_cer"] for who, counted in counts.items()}
        report(f"{name}, page CER", **cer, ratio=cer["base"] / cer["rapidocr"])
        report(f"{name}, seconds a page", **seconds, ratio=seconds["base"] / seconds["rapidocr"])


def transcripts() -> None:
    """Train and valid have only their scans and plain text. Test has its given lines, for both models."""
    data = OUTPUT / "copiste-as-text"
    for file in (file for split in ("train", "valid") for file in (corpus("copiste") / split).glob("*.xml")):
        scan = data / file.parent.name / f"{file.stem}.jpg"
        scan.parent.mkdir(parents=True, exist_ok=True)
        scan.write_bytes(file.with_suffix(".jpg").read_bytes())
        scan.with_suffix(".txt").write_text(outlined_page(file)[1].text, encoding="utf-8")
    folder = OUTPUT / "models" / "transcripts-copiste"
    run = inkstream("train", data, "--from", "base", "--out", folder)
    report("plain text", minutes=run.seconds / 60, lines_left_out=len(run.json["skipped"]))
    for what, trained in (("from plain text", folder), ("from ALTO", model("transfer", "copiste"))):
        report(what, cer=inkstream("evaluate", trained, corpus("copiste")).json["cer"])


def pdf() -> None:
    """Each page is a scan of copiste at its full size, blank below its first lines. The second run is killed half way."""
    with tempfile.TemporaryDirectory() as scratch:
        book = _write_book(Path(scratch))
        began = time.perf_counter()
        command = [sys.executable, "-m", "inkstream", "read", "base", str(book), "--page", "--language", "fr"]
        arrivals = _page_times([*command, "--json"])
        first, last = (np.mean(np.diff(part)) for part in np.array_split(arrivals, 2))
        report(
            "seconds a page", first_half=float(first), second_half=float(last), whole_run=time.perf_counter() - began
        )

        table = Path(scratch, "lines.parquet")
        with subprocess.Popen([*command, "--table", str(table)]) as process:
            while len(set(PAGE_RESULTS.known(table))) < PDF_PAGES // 2 and process.poll() is None:
                time.sleep(1)
            process.kill()
        run = inkstream(*command[3:], "--table", table)
        pages = {row["page"] for row in PAGE_RESULTS.rows(table)}
        report(
            "after the kill",
            known=run.json["known"],
            read=run.json["read"],
            pages=len(pages),
            gigabytes_a_process=run.largest,
        )


def _write_book(folder: Path) -> Path:
    scans = sorted((corpus("copiste") / "valid").glob("*.jpg"))[:10]
    with pypdfium2.PdfDocument.new() as book:
        for number in range(PDF_PAGES):
            scan = Image.open(scans[number % len(scans)])
            scan.paste(255, (0, PDF_LINES, *scan.size))
            scan.save(folder / "page.pdf", resolution=150)
            with pypdfium2.PdfDocument((folder / "page.pdf").read_bytes()) as page:
                book.import_pages(page)
        book.save(folder / "book.pdf")
    return folder / "book.pdf"


def _page_times(command: list[str]) -> list[float]:
    """When each page's first line came. It also reports the process's peak of memory."""
    arrivals: dict[int, float] = {}
    peak = 0
    with psutil.Popen(command, stdout=subprocess.PIPE, env={**os.environ, **ONE_THREAD}) as process:
        for line in process.stdout:
            arrivals.setdefault(json.loads(line)["page"], time.perf_counter())
            peak = max(peak, _peak_bytes(process.pid))
    report("one process", pages=len(arrivals), gigabytes=peak / 1e9)
    return list(arrivals.values())


def _peak_bytes(pid: int) -> int:
    """Linux keeps the high-water mark, which polling would miss."""
    fields = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return 1024 * int(fields.get("VmHWM", "0").split()[0])


if __name__ == "__main__":
    parts: dict[str, Callable[..., None]] = {
        part.__name__: part for part in (found, hands, layout, rapidocr, transcripts, pdf)
    }
    for wanted in sys.argv[1:] or parts:
        name, *arguments = wanted.split(":")
        parts[name](*arguments)
