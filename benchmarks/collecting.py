"""What a collection costs and what it survives: the time of `collect`, search in very many lines, and kills.

python benchmarks/collecting.py [speed] [scale[:LINES]] [kills[:COUNT]]
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import ONE_THREAD, OUTPUT, corpus, inkstream, measure, report
from searching import Truth

from inkstream import Collection, load
from inkstream.collection.database import Database
from inkstream.collection.searching import SCORED_LINES, Search
from inkstream.collection.shards import FULL, Shards
from inkstream.machine.compiling import compiled
from inkstream.page.parts import Page, id_of
from inkstream.page.storing import page_to_json
from inkstream.results import MIN_PROBABILITY, TOP_HITS
from inkstream.search.evidence import HEADER, sealed
from inkstream.search.folding import BOUNDARY, Query

QUERIES = 40
RENAMED_SHARE = 0.97  # of the synthetic lines, whose letters are swapped so that they hold other words
SWAPS = 6  # pairs of letters
NOISE = 12  # levels, by which each probability is moved
BODY = HEADER.size


def speed() -> None:
    """The time for some more pages, which is that of a long run less that of a short one. Both commands have one worker."""
    scans = sorted((corpus("copiste") / "valid").glob("*.jpg"))
    seconds = {}
    for count in (2, len(scans)):
        with tempfile.TemporaryDirectory() as scratch:
            environment = ONE_THREAD | {"INKSTREAM_HOME": f"{scratch}/home", "INKSTREAM_WORKERS": "1"}
            given = ("base", *scans[:count], "--language", "fr")
            seconds["read", count] = inkstream("read", *given, "--page", environment=environment).seconds
            seconds["collect", count] = inkstream(
                "collect", *given, "--into", f"{scratch}/c", environment=environment
            ).seconds
    a_page = {name: (seconds[name, len(scans)] - seconds[name, 2]) / (len(scans) - 2) for name in ("read", "collect")}
    report("seconds a page", **a_page, ratio=a_page["collect"] / a_page["read"])


@compiled
def _perturb(record: np.ndarray, renaming: np.ndarray, noise: np.ndarray) -> None:
    at = BODY
    while at < len(record):
        stop = at + 1 + 2 * int(record[at])
        for pair in range(at + 1, stop, 2):
            record[pair] = renaming[record[pair]]
            if pair > at + 1:
                record[pair + 1] = min(max(record[pair + 1] + noise[pair], record[at + 2]), 255)
        at = stop


def with_evidence(truths: list[Truth]) -> Iterator[tuple[Page, list[bytes]]]:
    """Each page of some collections, with the records of its lines."""
    for truth in truths:
        stored = [shard.read() for shard in Shards(Database(truth.collection.folder)).listed()]
        records = {line: record for lines, some in stored for line, record in zip(lines, some, strict=True)}
        for page in truth.collection.pages():
            page = page.with_lines(lambda line, known=records: line if line.id in known else None)  # type: ignore[misc]
            yield page, [records[line.id] for line in page.lines]


def perturbing() -> Callable[[bytes], bytes]:
    """A function that gives a record noise, and most often swaps some of its letters with each other."""
    rng = np.random.default_rng(0)
    letters = BOUNDARY + 11 + np.arange(26)
    noise = rng.integers(-NOISE, NOISE + 1, 2**20)

    def perturbed(record: bytes) -> bytes:
        renaming = np.arange(256, dtype=np.uint8)
        if rng.random() < RENAMED_SHARE:
            swapped = rng.permutation(letters)[: 2 * SWAPS]
            renaming[swapped] = swapped[::-1]
        changed = np.frombuffer(record, np.uint8).copy()
        _perturb(changed, renaming, noise[rng.integers(2**19) :])
        return sealed(changed.tobytes()[4:])

    return perturbed


def _build(truths: list[Truth], folder: Path, wanted: int) -> None:
    """Copies of real pages, with perturbed evidence and no scans."""
    perturbed = perturbing()
    originals = [
        (page_to_json(replace(page, digest="DIGEST")), [line.id for line in page.lines], records)
        for page, records in with_evidence(truths)
    ]
    database = Database(folder, create=True)
    made = number = 0
    while made < wanted:
        batch: dict[str, bytes] = {}
        with database.transaction():
            while len(batch) < FULL and made + len(batch) < wanted:
                text, ids, records_of_page = originals[number % len(originals)]
                number += 1
                digest = id_of(number)
                text = text.replace("DIGEST", digest)
                new_ids = [id_of(number, id) for id in ids]
                for id, new_id, record in zip(ids, new_ids, records_of_page, strict=True):
                    text = text.replace(id, new_id, 1)
                    batch[new_id] = perturbed(record)
                facts = (digest, digest, f"{number}.jpg", len(ids), text)
                database.rows(
                    "insert into pages values (null, ?1, ?2, ?3, ?3, 0, ?3, 'copy', 0, ?4, 0, ?5, 0, 0)", *facts
                )
                database.for_each("insert into lines (id, page) values (?, ?)", [(id, digest) for id in new_ids])
            Shards(database).add(batch)
        made += len(batch)


def scale(lines: str = "1000000") -> None:
    truths = [Truth(name, "valid") for name in ("poilus", "letters", "stanford", "copiste")]
    folder = OUTPUT / "searching" / f"synthetic-{lines}"
    shutil.rmtree(folder, ignore_errors=True)
    _build(truths, folder, int(lines))
    words = sorted({word for truth in truths for word in truth.queries})
    queries = words[:: len(words) // QUERIES][:QUERIES]
    timed = measure([sys.executable, __file__, f"timed:{folder}:{','.join(queries)}"], ONE_THREAD)
    reader = load("base").without_lexicon(language="fr")
    scans = sorted((corpus("copiste") / "valid").glob("*.jpg"))[:5]
    reader.read_page(scans[0])
    began = time.process_time()
    for scan in scans:
        reader.read_page(scan)
    a_page = (time.process_time() - began) / len(scans)
    database = Database(folder)
    wanted = lost = 0
    for query in map(Query.of, queries[::3]):
        usual, full = (
            {hit.id for hit in Search(database, limit).hits(query, TOP_HITS, MIN_PROBABILITY)}
            for limit in (SCORED_LINES, int(lines) + FULL)
        )
        wanted += len(full)
        lost += len(full - usual)
    shards = Shards(database).listed()
    report(
        f"{int(lines):,} synthetic lines",
        **timed.json,
        a_page=a_page,
        gigabytes=timed.largest,
        lost=f"{lost} of {wanted}",
        bytes_a_line=sum(shard.size for shard in shards) / sum(shard.lines for shard in shards),
    )
    shutil.rmtree(folder)


def timed(folder: str, queries: str) -> None:
    """The part of `scale` that runs in a process of its own."""
    collection = Collection(folder)
    collection.search("warming")
    seconds = []
    for query in queries.split(","):
        began = time.process_time()
        collection.search(query)
        seconds.append(time.process_time() - began)
    print(json.dumps({"median_seconds": float(np.median(seconds)), "slowest": max(seconds)}))


def kills(count: str = "20") -> None:
    """Each run has two new pages, and is killed with its children while a second writer keeps correcting lines."""
    scans = sorted((corpus("poilus") / "train").glob("*.jpg"))
    rng = np.random.default_rng(0)
    typed = {}
    with tempfile.TemporaryDirectory() as scratch:
        into = ("--into", f"{scratch}/c", "--language", "fr")
        first = inkstream("collect", "base", scans[0], *into)
        collection = Collection(f"{scratch}/c")
        for number in range(1, int(count) + 1):
            command = [sys.executable, "-m", "inkstream", "collect", "base", *map(str, scans[: 1 + 2 * number]), *into]
            with subprocess.Popen(
                command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True
            ) as run:
                deadline = time.monotonic() + rng.uniform(0.5, 1.1) * first.seconds
                ids = [line.id for page in collection.pages() for line in page.lines]
                while time.monotonic() < deadline:
                    id = ids[rng.integers(len(ids))]
                    typed[id] = f"typed {time.monotonic_ns()}"
                    collection.correct(id, typed[id])
                    time.sleep(0.1)
                os.killpg(run.pid, signal.SIGKILL)
        before = len(list(collection.pages()))
        last = inkstream("collect", "base", *scans[: 1 + 2 * int(count)], *into).json
        texts = {line.id: line.text for page in collection.pages() for line in page.lines}
        report(
            f"{count} kills",
            corrected_lines=len(typed),
            lost=sum(texts.get(id) != text for id, text in typed.items()),
            pages_saved_by_killed_runs=before - 1,
            pages=last["read"] + last["known"],
            damaged_shards=sum(not shard.is_intact() for shard in Shards(Database(collection.folder)).listed()),
        )


if __name__ == "__main__":
    parts: dict[str, Callable[..., None]] = {part.__name__: part for part in (speed, scale, timed, kills)}
    for part_name in sys.argv[1:] or ("speed", "scale:100000", "scale", "kills"):
        part, *arguments = part_name.split(":")
        parts[part](*arguments)
