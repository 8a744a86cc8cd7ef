"""Short, tightly cut words: boxes cut out of the pages of `letters`, with whatever else lies in them.

python benchmarks/crops.py [valid|test] [SYSTEM] [KEY=VALUE ...]

The boxes come from forced alignment with `base`, and so are model-labelled. Every fifth line of train gives valid.
"""

import csv
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from common import OUTPUT, corpus, inkstream, report, samples
from PIL import Image
from rapidfuzz.distance import Levenshtein

from inkstream import load
from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.formats.samples import Sample
from inkstream.formats.scans.images import load_scan
from inkstream.reading.batches import read_or_explain
from inkstream.reading.boxes import align_text
from inkstream.reading.reader import Reader

FOLDER = OUTPUT / "crops"
MAX_CER = 0.35  # of `base` on a line, above which its alignment is not trusted
MAX_MARGIN = 0.35  # of the line's height, above and below a word
LENGTHS = {"1 to 3 letters": (1, 3), "4 to 6 letters": (4, 6), "longer": (7, 99)}


def words_of(line: Sample, reader: Reader, rng: np.random.Generator) -> Iterator[tuple[str, Array]]:
    try:
        scan = line.source.load()
        if Levenshtein.normalized_distance(reader.read(scan).text or "", line.text) > MAX_CER:
            return
        words = align_text(reader, scan, line.text)["words"]
    except SampleError:
        return
    page = load_scan(line.source.file.with_suffix(".jpg")).grey
    line_height = np.median([word["box"][3] - word["box"][1] for word in words])
    for word in words:
        if word["text"].isalpha():
            left, top, right, bottom = np.add(word["box"], np.tile(scan.origin, 2))
            above, below = 1 + (line_height * rng.uniform(0, MAX_MARGIN, 2)).astype(int)
            yield word["text"], page[max(top - above, 0) : bottom + below, max(left - 2, 0) : right + 2]


def cut() -> None:
    reader = load("base").without_lexicon(language="fr")
    rng = np.random.default_rng(0)
    rows: list[tuple[str, str, str, str]] = []
    (FOLDER / "images").mkdir(parents=True, exist_ok=True)
    for hand in sorted(path.name for path in corpus("letters").iterdir()):
        for split in ("train", "test"):
            for number, line in enumerate(samples(f"letters/{hand}", split)):
                part = "valid" if split == "train" and number % 5 == 0 else split
                for text, grey in words_of(line, reader, rng):
                    name = f"images/{len(rows)}.png"
                    Image.fromarray(grey).save(FOLDER / name)
                    rows.append((name, text, hand, part))
        report(hand, words_so_far=len(rows))
    (FOLDER / "lexicon.txt").write_text("".join(f"{text}\n" for text in sorted({row[1] for row in rows})), "utf-8")
    header = ("image", "text", "writer", "split")
    for name, chosen in (("training", [row for row in rows if row[3] != "test"]), ("manifest", rows)):
        with (FOLDER / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([header, *chosen])


def trained(system: str, settings: Sequence[str]) -> Path:
    if not (FOLDER / "manifest.csv").exists():
        cut()
    folder = OUTPUT / "models" / "-".join([system, "crops", *settings])
    if not folder.exists():
        options = [
            "--system",
            system,
            "--lexicon",
            FOLDER / "lexicon.txt",
            *(f"--set={setting}" for setting in settings),
        ]
        inkstream("train", FOLDER / "training.csv", "--out", folder, *options)
    return folder


def words_in(split: str) -> list[Sample]:
    return [sample for sample in read_corpus(FOLDER / "manifest.csv").samples if sample.split == split]


def main(split: str = "test", system: str = "neural", *settings: str) -> None:
    folder = trained(system, settings)
    reader = load(folder)
    chosen = words_in(split)
    right = np.array([read_or_explain(reader, sample.source, 1).text == sample.text for sample in chosen])
    lengths = np.array([len(sample.text) for sample in chosen])
    report(folder.name, words=len(chosen), top1=right.mean())
    for name, (least, most) in LENGTHS.items():
        among = (lengths >= least) & (lengths <= most)
        report(name, words=int(among.sum()), top1=right[among].mean())


if __name__ == "__main__":
    main(*sys.argv[1:])
