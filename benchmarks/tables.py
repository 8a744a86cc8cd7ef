"""Tables with no template: real registers and weather tables, pages that have none, and synthetic ones.

python benchmarks/tables.py [registers[:SPLIT[:MODEL]]] [weather[:SPLIT]] [prose[:SPLIT]] [synthetic[:COUNT]] [time[:SPLIT]]
"""

import csv
import re
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from common import OUTPUT, corpus, report
from forms import given_columns
from rapidfuzz.distance import Levenshtein

from inkstream import load
from inkstream.formats.page_sources import pages_of
from inkstream.formats.scans.pages import PageSource
from inkstream.image.light import mended
from inkstream.image.regions import areas, shared_areas
from inkstream.layout.finder import dark_on_light
from inkstream.layout.overview import find_overview
from inkstream.layout.tables.columns import find_columns
from inkstream.layout.tables.sheet import Sheet
from inkstream.page.grids import rows_of, text_of
from inkstream.page.parts import Block, Page
from inkstream.reading.pages import PageReader
from inkstream.synthetic.forms import mishandle
from inkstream.synthetic.tables import Column, draw_register

HEADINGS = "Name Born Date From Place Men Women Sum Page Notes".split()
PROSE = {"copiste": "fr", "poilus": "fr", "letters": "fr", "stanford": "en"}


def reader_for(name: str, language: str | None) -> PageReader:
    reader = load(name if name.startswith("base") else OUTPUT / "models" / name)
    return PageReader(reader.without_lexicon(language=language) if language and name.startswith("base") else reader)


def largest_table(page: Page) -> Block:
    return max((block for block in page.blocks if block.grid), key=lambda block: len(block.lines), default=Block(()))


def registers(split: str = "test", name: str = "base") -> None:
    """A true line is in its own column if a line of the found column with that number lies on it, and seven were found.

    An entry is one row if its number is in a row that has no other, and the next row has the next entry's number.
    """
    reader = reader_for(name, "fr")
    counts = Counter[str]()
    for file in sorted((corpus("registers") / split).glob("*.xml")):
        given = given_columns(file)
        if not any(given.values()):  # its lines are in no tagged column
            continue
        table = largest_table(reader.read(pages_of(file)[0]))
        before = counts.copy()
        for column, (title, lines) in enumerate(given.items()):
            found = [
                line for line in table.lines if line.column == column and line.box and len(table.names) == len(given)
            ]
            boxes = np.array([region.box for region, _ in lines]).reshape(-1, 4)
            others = np.array([line.box for line in found]).reshape(-1, 4)
            on_it = shared_areas(boxes, others) >= 0.5 * np.minimum.outer(areas(boxes), areas(others))
            counts["lines"] += len(lines)
            counts["in their column"] += int(on_it.any(axis=1).sum())
            if column == 0:
                rows = [found[int(hits.argmax())].row or 0 if hits.any() else -9 for hits in on_it]
                ends = [*rows[1:], max(line.row or 0 for line in table.lines) + 1 if table.lines else 0]
                counts["entries"] += len(lines)
                counts["one row"] += sum(
                    end == row + 1 and rows.count(row) == 1 for row, end in zip(rows, ends, strict=True)
                )
            label = " ".join(text for _, text in lines if text)
            body = [line for line in found if table.grid and (line.row or 0) > table.grid.header_rows]
            counts[f"{title} errors"] += Levenshtein.distance(label, text_of(body))
            counts[f"{title} letters"] += len(label)
        gained = counts - before
        print(
            file.name,
            len(table.names),
            *(gained[key] for key in ("in their column", "lines", "one row", "entries")),
            file=sys.stderr,
        )
    report(
        f"registers, {split}, {name}, {counts['entries']} entries",
        lines_in_their_column=counts["in their column"] / counts["lines"],
        entries_as_one_row=counts["one row"] / counts["entries"],
    )
    titles = [f"Col_{number}" for number in range(1, 8)]
    cer = {title: counts[f"{title} errors"] / counts[f"{title} letters"] for title in titles}
    totals = [sum(counts[f"{title} {part}"] for title in titles) for part in ("errors", "letters")]
    report("CER", **cer, all=totals[0] / totals[1])


def digits_of(text: str) -> str:
    return re.sub(r"\D", "", text)


def weather(split: str = "test", name: str = "base") -> None:
    """The found grid is laid over the true one at the one shift of rows and columns at which most cells agree."""
    reader = reader_for(name, None)
    right = total = 0
    for file in sorted((corpus("weather") / split).glob("*.csv")):
        with file.open() as opened:
            true = [list(map(digits_of, row[1:])) for row in list(csv.reader(opened))[1:]]
        table = largest_table(reader.read(pages_of(file.with_suffix(".jpg"))[0]))
        found = {
            (row, column): digits_of(text_of(cell))
            for row, cells in enumerate(rows_of(table))
            for column, cell in enumerate(cells)
        }
        cells = {(row, column): text for row, texts in enumerate(true) for column, text in enumerate(texts) if text}
        best = max(
            sum(found.get((row + down, column + across)) == text for (row, column), text in cells.items())
            for down in range(-3, 5)
            for across in range(-4, 5)
        )
        report(file.stem, columns=len(table.names), rows=len(rows_of(table)), right=best / len(cells))
        right += best
        total += len(cells)
    report(f"weather, {split}, {total} numbers", right=right / total)


def scans_of(name: str, split: str) -> Iterator[Path]:
    pattern = f"*/{'train' if split == 'valid' else split}/*.jpg" if name == "letters" else f"{split}/*.jpg"
    return iter(sorted(corpus(name).glob(pattern)))


def prose(split: str = "test") -> None:
    """Only a page that has columns is read, as no other can get a table."""
    for name, language in PROSE.items():
        reader = reader_for("base", language)
        scans = list(scans_of(name, split))
        false = []
        for scan in scans:
            grey = mended(PageSource("", scan).load())
            overview = find_overview(grey)
            has_columns = overview.thickness and find_columns(Sheet.of(dark_on_light(grey, overview), overview))
            if has_columns and largest_table(reader.read(PageSource("", scan))).lines:
                false.append(str(scan.relative_to(corpus(name))))
        report(f"{name}, {split}", pages=len(scans), with_a_false_table=len(false), which=" ".join(false))


def layout_like_a_parish_book(rng: np.random.Generator) -> list[Column]:
    """Many narrow columns of numbers, some of them empty, between a few of names, as in Finnish books of moves."""
    widths = {"amount": 120, "date": 220, "name": 380, "place": 230, "remark": 400, "nothing": 130}
    kinds = rng.choice(list(widths), rng.integers(3, 9), p=[0.3, 0.15, 0.15, 0.15, 0.1, 0.15]).tolist()
    kinds.insert(rng.integers(2), "name")
    headings = rng.permutation(HEADINGS)
    columns = [
        Column(str(heading), kind, round(widths[kind] * rng.uniform(1, 1.3)))
        for heading, kind in zip(headings, kinds, strict=False)
    ]
    return [Column("No", "number", 110), *columns]


def synthetic(count: str = "24", first: str = "100") -> None:
    """Every kind of ruling and of facing pages. A third are photographed. The seeds below 100 were tuned on."""
    reader = reader_for("base", "en")
    counts = Counter[str]()
    for seed in range(int(first), int(first) + int(count)):
        rng = np.random.default_rng(seed)
        columns = layout_like_a_parish_book(rng)
        rulings = ("columns", "all", "none", "columns")[seed % 4]
        facing = ("", "continued", "repeated")[seed // 4 % 3]
        columns = [column for column in columns if column.kind != "nothing" or rulings != "none"][
            : 5 if facing == "repeated" else None
        ]
        register = draw_register(columns, seed, 10, rulings, facing, int(rng.integers(40, 190)))
        page = reader.read(PageSource("", mishandle(register.grey, rng, seed % 3 == 0)))
        found = [block for block in page.blocks if block.grid]
        shapes = [(len(rows_of(table)) - table.grid.header_rows, len(table.names)) for table in found if table.grid]
        is_right = shapes == [(len(table), len(columns)) for table in register.tables]
        print(seed, rulings, facing, len(columns), shapes, is_right, file=sys.stderr)
        counts["right shape"] += is_right
        for table, true in zip(found, register.tables, strict=True) if is_right else ():
            for cells, texts in zip(rows_of(table)[-len(true) :], true, strict=True):
                counts["errors"] += sum(map(Levenshtein.distance, texts, map(text_of, cells)))
                counts["letters"] += sum(map(len, texts))
    report(
        f"{count} synthetic pages", right_shape=counts["right shape"], their_cer=counts["errors"] / counts["letters"]
    )


def structure_time(split: str = "test") -> None:
    """A page's time with tables and without, in turn, on one thread."""
    for name, language in (("registers", "fr"), ("copiste", "fr")):
        reader = reader_for("base", language)
        plain = PageReader(reader.reader, finds_tables=False)
        scans = [PageSource("", scan) for scan in scans_of(name, split)][:6]
        seconds = Counter[str]()
        reader.read(scans[0])
        for scan in scans:
            for way, one in (("with_tables", reader), ("without", plain)):
                began = time.process_time()
                one.read(scan)
                seconds[way] += (time.process_time() - began) / len(scans)  # type: ignore[assignment]
        report(f"{name}, seconds a page", **seconds, ratio=seconds["with_tables"] / seconds["without"])


if __name__ == "__main__":
    parts: dict[str, Callable[..., None]] = {
        "registers": registers,
        "weather": weather,
        "prose": prose,
        "synthetic": synthetic,
        "time": structure_time,
    }
    for run in sys.argv[1:] or parts:
        first, *others = run.split(":", 2)
        parts[first](*others)
