"""How long the browser takes to show a large collection. It is synthetic: copies of real pages with their stored readings.

python benchmarks/browsing.py [PAGES]
"""

import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import numpy as np
from collecting import perturbing, with_evidence
from common import OUTPUT, report
from playwright.sync_api import sync_playwright
from searching import Truth

from inkstream.collection.database import Database
from inkstream.collection.pages import Pages
from inkstream.collection.shards import FULL, Shards
from inkstream.formats.scans.pages import PageSource
from inkstream.page.parts import TextLine, id_of

TIMES = 8  # that each view is opened, each time with other content
PICTURES_SHOWN = """[...document.images].filter(image => image.offsetParent && image.getBoundingClientRect().top < innerHeight)
    .every(image => image.complete && image.naturalWidth)"""
# From the key until the next line has the cursor, and the confirmed one is on disk and shows that.
ENTER = """() => new Promise(done => {
    const field = document.querySelector(".present");
    addEventListener("keydown", event => new MutationObserver(() => {
        if (field.dataset.status === "checked") done(performance.now() - event.timeStamp);
    }).observe(field, {attributes: true}), {capture: true, once: true});
})"""


def renamed(digest: str, line: TextLine) -> TextLine:
    return replace(line, id=id_of(digest, line.id))


def build(truth: Truth, folder: Path, count: int) -> list[str]:
    """Each copy has a scan of its own, which differs in a few bytes after its end. Gives the pages' digests."""
    database = Database(folder, create=True)
    (folder / "scans").mkdir()
    perturbed = perturbing()
    copies = enumerate(islice(cycle(with_evidence([truth])), count))
    digests: list[str] = []
    while len(digests) < count:
        batch: dict[str, bytes] = {}
        with database.transaction():
            for number, (page, records) in copies:
                scan = folder / f"scans/{number}.jpg"
                scan.write_bytes(Path(page.path).read_bytes() + str(number).encode())
                source = PageSource(str(scan), scan)
                page = replace(page, digest=source.digest).with_lines(partial(renamed, source.digest))
                Pages(database).add(page, source, Path(scan.name), "copy")
                batch |= {line.id: perturbed(record) for line, record in zip(page.lines, records, strict=True)}
                digests.append(page.digest)
                if len(batch) >= FULL:
                    break
            Shards(database).add(batch)
    return digests


def timed(tab: Any, action: Callable[[], object], shown: str) -> float:
    began = time.perf_counter()
    action()
    tab.wait_for_selector(shown, state="attached")
    while not tab.evaluate(PICTURES_SHOWN):
        time.sleep(0.01)
    return time.perf_counter() - began


def measure(tab: Any, address: str, digests: list[str], queries: list[str]) -> dict[str, list[float]]:
    seconds: dict[str, list[float]] = {"the list": [], "a page": [], "a search": [], "Enter": []}

    def open_page(digest: str) -> None:
        with tab.expect_response(f"**/{digest}/scan") as scan:
            tab.goto(f"{address}#page/{digest}")
        scan.value.finished()

    for turn, query in enumerate(queries):
        first = turn * len(digests) // len(queries)
        tab.goto("about:blank")
        seconds["the list"].append(timed(tab, partial(tab.goto, f"{address}#pages/{first + 1}"), ".card"))
        seconds["a page"].append(timed(tab, partial(open_page, digests[first]), ".present"))
        for _ in range(min(tab.locator(".field").count(), TIMES)):
            tab.evaluate(f"() => {{ window.entered = ({ENTER})(); }}")
            tab.keyboard.press("Enter")
            seconds["Enter"].append(tab.evaluate("entered") / 1000)
        seconds["a search"].append(timed(tab, partial(tab.goto, f"{address}#search/{query}"), "#count:has-text('hit')"))
    return seconds


def main(pages: str = "10000") -> None:
    truth = Truth("letters", "valid")
    folder = OUTPUT / "searching" / f"browsing-{pages}"
    shutil.rmtree(folder, ignore_errors=True)
    digests = build(truth, folder, int(pages))
    words = sorted(truth.queries)
    command = [sys.executable, "-m", "inkstream", "open", str(folder), "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as driver:
        try:
            assert server.stdout is not None
            address = server.stdout.readline().split()[-1]
            browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
            tab = browser.new_page(viewport={"width": 1280, "height": 720})
            seconds = measure(tab, address, digests, words[:: len(words) // TIMES][:TIMES])
        finally:
            server.kill()
    ((lines,),) = Database(folder).rows("select count(*) from lines")
    for name, times in seconds.items():
        report(
            f"{int(pages):,} pages, {lines:,} lines: {name}",
            median=np.median(times),
            slowest=max(times),
            first=times[0],
        )
    shutil.rmtree(folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
