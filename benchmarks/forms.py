"""`extract` on synthetic forms that hold real words, and on the notaries' registers.

python benchmarks/forms.py [forms] [marks[:SPLIT[:SHEETS]]] [stack] [registers[:SPLIT[:MODEL]]]
    [patterns[:SPLIT[:MODEL]]]

The registers are read with the model that ``pages.py layout:registers`` leaves.
"""

import re
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import ONE_THREAD, OUTPUT, corpus, inkstream, model, report, samples
from rapidfuzz.distance import Levenshtein
from threadpoolctl import threadpool_limits

from inkstream import SampleError, load
from inkstream.environment import Environment
from inkstream.formats.page_sources import pages_of
from inkstream.formats.page_xml.alto import AltoFile
from inkstream.formats.scans.pages import PageSource
from inkstream.formats.text import normalize_label
from inkstream.formats.xml import descendants, read_xml
from inkstream.image.regions import Region, areas, cut_out, shared_areas
from inkstream.page.views import records_of
from inkstream.reading.reader import Reader
from inkstream.storage.opening import open_extractor
from inkstream.synthetic import mishaps
from inkstream.synthetic.forms import draw_form, fill_form, mishandle, save_image, with_questions

FORMS = 100
EMPTY_SHARE = 0.2
PHOTOGRAPHED_SHARE = 0.3
SURE = 0.9
DOUBTFUL = 0.5
STACK = 1_000
# They hold the usual forms of train's labels. A ditto mark stands for the entry above, and a bar for a ruling.
DAY = r'([1-9]|[12]\d|3[01])\.?|1\^er|"'
AMOUNT = r'(\d{1,5}|"|-|Gratis)([ .,|](\d\d|"|-))?\+?'
PATTERNS = {"Col_1": r"\d{1,4}\.?", "Col_2": DAY, "Col_6": DAY, "Col_7": AMOUNT}


def _write_stack(folder: Path, split: str) -> list[dict[str, tuple[str, str]]]:
    """For each sheet, the label and the image of the word in each field that is filled."""
    form = draw_form(0)
    save_image(form.blank, folder / "blank.png")
    lexicon = corpus("dhsd") / "lexicon.txt"
    fields = [f"[fields.{name}]\nbox = {list(box)}\nlexicon = '{lexicon}'\n" for name, box in form.boxes.items()]
    (folder / "template.toml").write_text("\n".join(['reference = "blank.png"', *fields]))
    rng = np.random.default_rng(0)
    pool = samples("dhsd", split)
    words = (pool[place] for place in np.resize(rng.permutation(len(pool)), 6 * FORMS))
    sheets = []
    for number in range(FORMS):
        chosen = {name: next(words) for name in form.boxes if rng.random() > EMPTY_SHARE}
        filled = fill_form(form, {name: sample.source.load().grey for name, sample in chosen.items()}, rng)
        save_image(mishandle(filled, rng, rng.random() < PHOTOGRAPHED_SHARE), folder / f"scans/{number:04}.jpg")
        sheets.append({name: (sample.text, sample.input) for name, sample in chosen.items()})
    for design in range(1, 11):
        other = draw_form(design)
        filled = fill_form(other, {name: next(words).source.load().grey for name in list(other.boxes)[:3]}, rng)
        save_image(mishandle(filled, rng, design % 3 == 0), folder / f"others/{design}.jpg")
    return sheets


def forms(split: str = "test") -> None:
    folder = OUTPUT / f"forms-{split}"
    sheets = _write_stack(folder, split)
    reader = load(model("neural", "dhsd")).with_lexicon(corpus("dhsd") / "lexicon.txt")
    extractor = open_extractor(model("neural", "dhsd"), folder / "template.toml", Environment.read())
    counts = Counter[str]()
    seconds = []
    for scan, words in zip(sorted((folder / "scans").iterdir()), sheets, strict=True):
        with threadpool_limits(1):
            began = time.process_time()
            (record,) = records_of(extractor.read(pages_of(scan)[0]))
            seconds.append(time.process_time() - began)
        counts["refused"] += bool(record.error)
        for field in extractor.template.fields:
            text = record.fields[field.name].text if record.fields else None
            label, image = words.get(field.name, ("", ""))
            counts["filled" if label else "empty"] += 1
            counts["filled, right" if label else "empty, right"] += text == label
            counts["cut out, right"] += bool(label) and _text_of(reader, image) == label
    refused = [bool(records_of(extractor.read(pages_of(scan)[0]))[0].error) for scan in (folder / "others").iterdir()]
    report(
        f"{FORMS} forms, {counts['filled']} words",
        on_forms=counts["filled, right"] / counts["filled"],
        cut_out=counts["cut out, right"] / counts["filled"],
        empty_as_empty=counts["empty, right"] / counts["empty"],
        refused=counts["refused"],
        other_forms_refused=f"{sum(refused)} of {len(refused)}",
        seconds_a_form=float(np.mean(seconds[1:])),
    )


def marks(split: str = "test", sheets: str = "12") -> None:
    """Ticks, crosses, rings and shading in ink and pencil, and empty fields, read by `base` under each mishap."""
    form, boxes = with_questions(draw_form(0), 1850)
    folder = OUTPUT / "marks"
    save_image(form.blank, folder / "blank.png")
    fields = [f"[fields.{name}]\nbox = {list(box)}\n" for name, box in form.boxes.items()]
    ticks = [f"[fields.{name}]\nbox = {list(box)}\ntick = true\n" for name, box in boxes.items()]
    (folder / "template.toml").write_text("\n".join(['reference = "blank.png"', *fields, *ticks]))
    extractor = open_extractor("base", folder / "template.toml", Environment.read())
    pool = samples("dhsd", split)
    totals = Counter[str]()
    for mishap in (None, *mishaps.MISHAPS):
        counts = Counter[str]()
        for number in range(int(sheets)):
            rng = np.random.default_rng([number, len(split)])
            words = {
                name: pool[rng.integers(len(pool))].source.load().grey for name in form.boxes if rng.random() < 0.5
            }
            sheet = fill_form(form, words, rng)
            marked = [name for name in boxes if rng.random() < 0.3]
            for name in marked:
                sheet = mishaps.with_mark(
                    sheet, boxes[name], rng.choice(mishaps.MARKS), rng, int(rng.choice([50, 150]))
                )
            scan = mishandle(sheet, rng, photographed=number % 4 == 3 and mishap in (None, mishaps.shadow))
            (record,) = records_of(extractor.read(PageSource("", mishap(scan, rng) if mishap else scan)))
            counts["refused"] += bool(record.error)
            for name, cell in record.fields.items():
                is_wrong = bool(cell.text) != (name in words or name in marked)
                counts.update(cells=1, wrong=is_wrong, surely_wrong=is_wrong and cell.confidence >= SURE)
                counts.update(doubtful=cell.confidence < DOUBTFUL and name not in words)
        report(mishap.__name__ if mishap else "as scanned", **counts)
        totals.update(counts)
    report(
        "all",
        cells=totals["cells"],
        **{name: totals[name] / totals["cells"] for name in ("wrong", "surely_wrong", "doubtful")},
    )


def _text_of(reader: Reader, image: object) -> str:
    try:
        return reader.read(image, 1).text or ""
    except SampleError:
        return ""


def stack() -> None:
    """The hundred forms of `forms`, ten times over, through the command line."""
    folder = OUTPUT / "forms-test"
    scans = sorted((folder / "scans").iterdir())
    with tempfile.TemporaryDirectory() as links:
        for number in range(STACK):
            Path(links, f"{number}.jpg").symlink_to(scans[number % len(scans)])
        run = inkstream("extract", model("neural", "dhsd"), folder / "template.toml", links, environment=ONE_THREAD)
    report(f"{len(run.lines)} forms", gigabytes=run.gigabytes, seconds_a_form=run.processor_seconds / STACK)


def given_columns(file: Path) -> dict[str, list[tuple[Region, str]]]:
    """The lines of each tagged column, from top to bottom."""
    page = AltoFile(file)
    columns: dict[str, list[tuple[Region, str]]] = {}
    for block, label, _ in page.blocks(read_xml(file)):
        lines = [
            (Region(page.outline(line), page.baseline(line)), normalize_label(page.text(line)))
            for line in descendants(block, "TextLine")
        ]
        if label.startswith("Col_"):
            columns.setdefault(label, []).extend(line for line in lines if len(line[0].outline))
    return {name: sorted(lines, key=lambda line: line[0].box[1] + line[0].box[3]) for name, lines in columns.items()}


def registers(split: str = "test", name: str = "layout-registers") -> None:
    """An entry is found if a row's first cell lies on it. A line is in its right column if a line of that column does."""
    extractor = open_extractor(OUTPUT / "models" / name, corpus("registers") / "template.toml", Environment.read())
    names = [column.name for column in extractor.template.columns]
    counts = Counter[str]()
    for file in sorted((corpus("registers") / split).glob("*.xml")):
        given = given_columns(file)
        if not any(given.values()):  # its lines are in no tagged column
            continue
        page = pages_of(file)[0]
        grey = page.load()
        try:
            sheet = extractor.cut(grey)
            rows = [record.fields for record in records_of(extractor.read(page)) if record.fields]
            found = {
                name: np.array([line.region.box for line in lines]).reshape(-1, 4)
                for name, lines in zip(names, sheet.lines, strict=True)
            }
        except SampleError as error:
            print(f"{file}: {error}", file=sys.stderr)
            rows = []
            found = {name: np.zeros((0, 4)) for name in names}
        counts["rows"] += sum(bool(row[names[0]].text) for row in rows)
        for name, lines in given.items():
            boxes = np.array([region.box for region, _ in lines]).reshape(-1, 4)
            on_it = shared_areas(boxes, found[name]) >= 0.5 * np.minimum.outer(areas(boxes), areas(found[name]))
            counts["lines"] += len(lines)
            counts["in their column"] += int(on_it.any(axis=1).sum())
            if name == names[0]:
                counts["entries"] += len(lines)
                counts["entries found"] += len({int(row.argmax()) for row in on_it if row.any()})
            label = " ".join(text for _, text in lines if text)
            as_given = [_text_of(extractor.reader, cut_out(grey, region)) for region, text in lines if text]
            for way, texts in (("given", as_given), ("extract", [row[name].text for row in rows])):
                counts[f"{name} {way}"] += Levenshtein.distance(label, " ".join(filter(None, texts)))
            counts[f"{name} letters"] += len(label)
    report(
        f"registers, {split}, {counts['entries']} entries",
        entries_found=counts["entries found"] / counts["entries"],
        rows=counts["rows"],
        lines_in_their_column=counts["in their column"] / counts["lines"],
    )
    for columns in [*([name] for name in names), names]:
        letters = sum(counts[f"{name} letters"] for name in columns)
        cer = {way: sum(counts[f"{name} {way}"] for name in columns) / letters for way in ("extract", "given")}
        report(f"CER of {columns[0] if len(columns) == 1 else 'all columns'}", **cer)


def patterns(split: str = "test", name: str = "layout-registers") -> None:
    """On the given lines of the numeric columns: all of them, and those whose label the pattern has."""
    _compare_with_open(name, load(OUTPUT / "models" / name), split)
    _compare_with_open("base", load("base"), split)


def _compare_with_open(name: str, openly: Reader, split: str) -> None:
    readers = {column: openly.with_pattern(pattern) for column, pattern in PATTERNS.items()}
    counts = Counter[str]()
    for file in sorted((corpus("registers") / split).glob("*.xml")):
        grey = pages_of(file)[0].load()
        for column, lines in given_columns(file).items():
            for region, label in (line for line in lines if line[1] and column in readers):
                kinds = ["numeric cells", *(["cells that fit"] if re.fullmatch(PATTERNS[column], label) else [])]
                counts.update(kinds)
                for way, reader in (("open", openly), ("pattern", readers[column])):
                    if _text_of(reader, cut_out(grey, region)) != label:
                        counts.update(f"{kind}, {way}" for kind in kinds)
    for kind in ("numeric cells", "cells that fit"):
        report(
            f"{name}, wrong of {counts[kind]} {kind}", **{way: counts[f"{kind}, {way}"] for way in ("open", "pattern")}
        )


if __name__ == "__main__":
    parts: dict[str, Callable[..., None]] = {part.__name__: part for part in (forms, marks, stack, registers, patterns)}
    for wanted in sys.argv[1:] or parts:
        part, *arguments = wanted.split(":")
        parts[part](*arguments)
