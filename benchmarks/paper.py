"""Real words on ordinary paper, spoilt, and empty fields; and real pages as cameras and copiers leave them.
The paper and the mishaps are synthetic.

python benchmarks/paper.py [SYSTEM:CORPUS[:SPLIT] ...] [pages[:SPLIT]] [refusals[:SPLIT[:MODEL]]]
"""

import sys
from collections import Counter
from collections.abc import Callable

import crops
import numpy as np
from common import corpus, model, report, samples

from inkstream import SampleError, load
from inkstream.arrays import Array
from inkstream.evaluation.layout import page_figures, text_counts
from inkstream.formats.page_sources import outlined_page
from inkstream.formats.scans.pages import PageSource
from inkstream.reading.pages import PageReader
from inkstream.reading.reader import Reader
from inkstream.synthetic import mishaps, paper

RUNS = [f"{system}:{name}" for system in ("neural", "multistream", "transfer") for name in ("dhsd", "ahawp")]
WORDS = 200
EMPTY_FIELDS = 20  # of each kind
PAGES = 6  # of each corpus
SHORT_WORD = 4  # letters
REFUSAL_WORDS = 450  # of each corpus, about
SURE = 0.9
HALF_SURE = 0.5


def read(reader: Reader, image: Array) -> tuple[str | None, float]:
    try:
        result = reader.read(np.ascontiguousarray(image), 1)
    except SampleError:
        return None, 0.0
    return result.text, result.confidence or 0.0


def as_it_is(grey: Array, rng: np.random.Generator) -> Array:
    return grey


def measure(system: str, name: str, split: str = "test") -> None:
    reader = load("base").with_lexicon(corpus(name) / "lexicon.txt") if system == "base" else load(model(system, name))
    every = samples(name, split)
    chosen = [every[place] for place in np.linspace(0, len(every) - 1, WORDS).astype(int)]
    scans = [sample.source.load().grey for sample in chosen]
    right = {}
    surely_wrong = {}
    listed = corpus(name) / "wrong-labels.txt"  # images that show another word than their label
    mislabelled = listed.read_text().split() if listed.exists() else []
    sound = np.array([sample.source.file.name not in mislabelled for sample in chosen])
    of_sound_labels = []
    for change in (as_it_is, *paper.LEGIBLE, paper.crossed_out, paper.upside_down):
        readings = [read(reader, change(scan, np.random.default_rng([seed, 1]))) for seed, scan in enumerate(scans)]
        hits = np.array([text == sample.text for (text, _), sample in zip(readings, chosen, strict=True)])
        right[change.__name__] = float(hits.mean())
        sure_errors = ~hits & [confidence >= SURE for _, confidence in readings]
        surely_wrong[change.__name__] = float(sure_errors.mean())
        of_sound_labels.append(sure_errors[sound].mean())
    empty = [
        read(reader, change(np.full((60, 300), 240, np.uint8), np.random.default_rng([seed, 1])))[1]
        for change in paper.ON_EMPTY_FIELDS
        for seed in range(EMPTY_FIELDS)
    ]
    struck_out = [
        read(reader, paper.crossed_out(scan, np.random.default_rng([seed, 1])))[1] for seed, scan in enumerate(scans)
    ]
    report(f"{system}:{name} top-1", **right)
    report(f"{system}:{name} wrong at {SURE} or more", **surely_wrong)
    report(
        f"{system}:{name}",
        worst_legible_against_clean=min(right[change.__name__] for change in paper.LEGIBLE) / right["as_it_is"],
        surely_wrong_in_all=float(np.mean(list(surely_wrong.values()))),
        without_wrong_labels=float(np.mean(of_sound_labels)),
        empty_fields=len(empty),
        of_them_half_sure=sum(confidence >= HALF_SURE for confidence in empty),
        crossed_out_and_half_sure=float(np.mean(np.array(struck_out) >= HALF_SURE)),
    )


def pages(split: str = "test") -> None:
    """The page CER of `base` on some pages of each corpus, with each mishap."""
    for name, language in (("copiste", "fr"), ("stanford", "en")):
        page_reader = PageReader(load("base").without_lexicon(language=language))
        files = sorted((corpus(name) / split).glob("*.xml"))
        given = [outlined_page(file) for file in files[:: max(len(files) // PAGES, 1)][:PAGES]]
        errors = {}
        for mishap in (as_it_is, *mishaps.MISHAPS):
            counts = Counter[str]()
            for seed, (source, page) in enumerate(given):
                found = page_reader.read(PageSource("", mishap(source.load(), np.random.default_rng([seed, 2]))))
                counts += text_counts(page.text.splitlines(), found.text.splitlines())
            errors[mishap.__name__] = page_figures([counts])["page_cer"]
        report(f"{name}, page CER of {len(given)} pages", **errors)


def refusals(split: str = "test", name: str = "base") -> None:
    """The share of legible words that get an error in place of a reading. The short words are those of `crops.py`."""
    if not (crops.FOLDER / "manifest.csv").exists():
        crops.cut()
    short = [sample for sample in crops.words_in(split) if len(sample.text) <= SHORT_WORD]
    sets = {"dhsd": samples("dhsd", split), "ahawp": samples("ahawp", split), "short words": short}
    for title, every in sets.items():
        reader = load(name).with_lexicon(sorted({sample.text for sample in every}))
        scans = [sample.source.load().grey for sample in every[:: max(len(every) // REFUSAL_WORDS, 1)]]
        refused = {}
        for change in (as_it_is, paper.broad_pen, paper.hatched):
            texts = [read(reader, change(scan, np.random.default_rng([seed, 3])))[0] for seed, scan in enumerate(scans)]
            refused[change.__name__] = texts.count(None)
        report(f"{title}, refused of {len(scans)}", **refused)


if __name__ == "__main__":
    parts: dict[str, Callable[..., None]] = {"pages": pages, "refusals": refusals}
    for run in sys.argv[1:] or [*RUNS, *parts]:
        first, *others = run.split(":")
        if first in parts:
            parts[first](*others)
        else:
            measure(first, *others)
