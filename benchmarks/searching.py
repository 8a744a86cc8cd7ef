"""How well `search` finds words in collections that were made from bare scans by `base`.

python benchmarks/searching.py [found[:SPLIT[:CORPUS]]] [adapted[:CORPUS]] [words] [calibrate]

The queries are all true words of five letters or more. A hit is right if its middle lies in a true line that holds the
word. A hit on untranscribed writing, and a second one in a line that was found already, count neither way.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
from common import OUTPUT, corpus, inkstream, report, samples
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from inkstream import Collection, SampleError, load
from inkstream.collection.database import Database
from inkstream.collection.searching import Search
from inkstream.collection.shards import Shards
from inkstream.formats.page_sources import outlined_page
from inkstream.fusion import logistic
from inkstream.page.geometry import box_between
from inkstream.page.parts import TextLine
from inkstream.reading.networks import NetworkReader
from inkstream.results import MIN_PROBABILITY, TOP_HITS
from inkstream.search import spotting
from inkstream.search.evidence import span_on_scan, to_record
from inkstream.search.folding import Query, fold

LANGUAGES = {"poilus": "fr", "letters": "fr", "stanford": "en", "copiste": "fr", "arabic-pages": "ar"}
SHORTEST = 5  # letters of a query
LIKELY = 0.8


class Found(NamedTuple):
    scan: str
    box: Sequence[float]
    score: float


class Truth:
    """The true lines of a split, and a collection of its bare scans. letters has no validation set, so train serves."""

    def __init__(self, name: str, split: str, *flags: str):
        self.name = name
        pattern = f"*/{'train' if split == 'valid' else split}/*.xml" if name == "letters" else f"{split}/*.xml"
        folder = OUTPUT / "searching" / f"{name}-{split}{''.join(flags)}"
        (folder / "scans").mkdir(parents=True, exist_ok=True)
        self.lines: dict[str, list[TextLine]] = {}
        digests: list[str] = []
        for number, file in enumerate(sorted(corpus(name).glob(pattern))):
            source, page = outlined_page(file)
            self.lines[f"{number}.jpg"] = [line for line in page.lines if line.text]
            # stanford has one scan twice, with different lines transcribed. A collection would keep only one of them.
            repeats = digests.count(source.digest)
            digests.append(source.digest)
            (folder / f"scans/{number}.jpg").write_bytes(source.content.read_bytes() + b"\0" * repeats)
        into = ("--into", folder / "collection", "--language", LANGUAGES[name], *flags)
        inkstream("collect", "base", folder / "scans", *into)
        if not flags:
            inkstream("collect", "base", *into)  # reads again if `base` has changed
        self.collection = Collection(folder / "collection")
        self.outlines = {
            scan: {line.id: np.array(line.outline, np.int32) for line in lines} for scan, lines in self.lines.items()
        }
        self.holders: dict[str, set[str]] = defaultdict(set)  # the ids of the true lines with each word
        for line in (line for lines in self.lines.values() for line in lines):
            for word in fold((line.text or "").replace("^", "")).split():
                self.holders[word].add(line.id)
        self.queries = sorted(word for word in self.holders if len(word) >= SHORTEST and word.isalpha())

    def judged(self, query: str, found: Iterable[Found]) -> Iterator[tuple[int, bool]]:
        """The place of each hit that counts, and whether it is right. The hits must come best first."""
        seen: set[str] = set()
        for place, (scan, (left, top, right, bottom), _) in enumerate(found):
            middle = ((left + right) / 2, (top + bottom) / 2)
            outlines = self.outlines[Path(scan).name].items()
            under = {id for id, outline in outlines if cv2.pointPolygonTest(outline, middle, False) >= 0}
            holding = under & self.holders.get(query, set())
            if under and (not holding or holding - seen):
                seen |= holding
                yield place, bool(holding)

    def mean_precision(self, search: Callable[[str], Sequence[Found]]) -> float:
        precisions = []
        for query in self.queries:
            right = np.array([is_right for _, is_right in self.judged(query, search(query))], bool)
            precisions.append((np.cumsum(right) / np.arange(1, len(right) + 1))[right].sum() / len(self.holders[query]))
        return float(np.mean(precisions))


def _measure(truth: Truth) -> dict[str, Any]:
    search = Search(Database(truth.collection.folder))
    hits = {
        query: [
            Found(hit.input, hit.box, hit.probability)
            for hit in search.hits(Query.of(query), TOP_HITS, MIN_PROBABILITY)
        ]
        for query in truth.queries
    }
    likely = [
        is_right
        for query, found in hits.items()
        for place, is_right in truth.judged(query, found)
        if found[place].score >= LIKELY
    ]
    read = [
        (part, Found(page.path, word.box, word.confidence))
        for page in truth.collection.pages()
        for line in page.lines
        for word in line.words
        for part in fold(word.text).split()
    ]
    distances = cdist(truth.queries, [word for word, _ in read], scorer=Levenshtein.distance)
    by_query = dict(zip(truth.queries, distances, strict=True))
    doubts = np.array([1 - found.score for _, found in read]) / 2

    def nearest(query: str, most: float) -> list[Found]:
        order = np.argsort(by_query[query] + doubts)[:50]
        return [read[place][1] for place in order if by_query[query][place] <= most]

    shards = Shards(Database(truth.collection.folder)).listed()
    return {
        "queries": len(truth.queries),
        "search": truth.mean_precision(hits.__getitem__),
        "exact": truth.mean_precision(lambda query: nearest(query, 0)),
        "fuzzy": truth.mean_precision(lambda query: nearest(query, np.inf)),
        "likely_hits": len(likely),
        "of_them_right": float(np.mean(likely)),
        "bytes_a_line": sum(shard.size for shard in shards) / sum(shard.lines for shard in shards),
    }


def found(split: str = "test", *names: str) -> None:
    for name in names or ("poilus", "letters", "stanford"):
        report(f"{name}, {split}", **_measure(Truth(name, split)))


def adapted(name: str = "letters", split: str = "test") -> None:
    report(f"{name} with --adapt", **_measure(Truth(name, split, "--adapt")))


def words(split: str = "test") -> None:
    """Each of ahawp's ten words is sought among all its images, each of which counts as a line."""
    reader = load("base").without_lexicon(language="ar")
    assert isinstance(reader, NetworkReader)
    every = samples("ahawp", split)
    records = []
    labels = []
    for sample in every:
        try:
            frames = reader.frames_for_search(reader.observe(sample.source.load()), np.eye(3))
        except SampleError:
            continue
        records.append(to_record(frames, None))
        labels.append(sample.text)
    precisions = []
    for query in map(Query.of, sorted(set(labels))):
        table = spotting.find_matches(records, query)
        order = np.argsort(-spotting.probabilities(table, len(query.words)))
        ranked = dict.fromkeys(table[order, spotting.RECORD].astype(int).tolist())
        right = np.array([labels[record] == query.text for record in ranked], bool)
        relevant = sum(sample.text == query.text for sample in every)
        precisions.append((np.cumsum(right) / np.arange(1, len(right) + 1))[right].sum() / relevant)
    report(f"ahawp, {len(every)} words", search=float(np.mean(precisions)))


def examples(truth: Truth, queries: Sequence[str]) -> tuple[list[Any], list[bool]]:
    """The cues of each match of some queries that counts, and whether it is right."""
    places = {line.id: (page.path, line) for page in truth.collection.pages() for line in page.lines}
    stored = [shard.read() for shard in Shards(Database(truth.collection.folder)).listed()]
    current = {line: record for lines, records in stored for line, record in zip(lines, records, strict=True)}
    lines, records = list(current), list(current.values())
    cues = []
    outcomes = []
    for query in map(Query.of, queries):
        table = spotting.find_matches(records, query)
        table = table[np.argsort(-table[:, spotting.LOG_MASS])[:30]]
        found = []
        for record, first, last in table[:, :3].astype(int):
            scan, line = places[lines[record]]
            found.append(Found(scan, box_between(line, *span_on_scan(records[record], first, last)), 0))
        all_cues = spotting.cues_of(table, len(query.words))
        for place, is_right in truth.judged(query.words, found):
            cues.append(all_cues[place])
            outcomes.append(is_right)
    return cues, outcomes


def calibrate() -> None:
    """Print `spotting.WEIGHTS`. Each validation set is asked for its own words, short ones too, and for absent ones."""
    truths = [Truth(name, "valid") for name in LANGUAGES]
    cues = []
    outcomes = []
    for truth in truths:
        own = [word for word in truth.holders if len(word) >= 3]
        akin = [other for other in truths if (other.name == "arabic-pages") == (truth.name == "arabic-pages")]
        absent = sorted({word for other in akin for word in other.queries} - set(own))
        more_cues, more_outcomes = examples(truth, [*own, *absent[:: max(len(absent) // len(own), 1)]])
        cues += more_cues
        outcomes += more_outcomes
    prior = np.zeros(len(spotting.WEIGHTS)).tolist()
    weights = logistic.fit(np.array(cues), np.array(outcomes, float), np.ones(len(cues)), prior, 1.0)
    report(f"{len(cues)} matches", weights=tuple(round(weight, 3) for weight in weights))


if __name__ == "__main__":
    parts: dict[str, Callable[..., None]] = {part.__name__: part for part in (found, adapted, words, calibrate)}
    for wanted in sys.argv[1:] or ("found", "words", "adapted"):
        part, *arguments = wanted.split(":")
        parts[part](*arguments)
