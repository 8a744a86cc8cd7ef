"""Searching a collection: by the network's evidence where a line has it, and by its text where a person typed that."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array
from inkstream.collection.database import Database
from inkstream.collection.pages import Pages, PlacedLine
from inkstream.collection.shards import INDEXED, DamagedShardError, Shard, Shards
from inkstream.page.geometry import box_between
from inkstream.page.parts import Page, TextLine
from inkstream.results import Hit
from inkstream.search import spotting
from inkstream.search.evidence import span_on_scan
from inkstream.search.folding import Query, fold, run_on
from inkstream.search.signatures import buckets_of

SCORED_LINES = 30_000  # at most, of the shards that have an index
SCORED_PER_HIT = 20  # lines, where so many hits are wanted that this is more
LETTER_FRAMES = 1  # by which a word reaches beyond the frames that show its first and its last letter
ATTEMPTS = 3  # where a running `collect` merges the shards under a search


class Match(NamedTuple):
    """A place in a line, before the line is looked up."""

    probability: float
    line: str
    shard: Shard
    span: Array


@dataclass
class Search:
    """One or more searches. It keeps the small shards that it has opened."""

    database: Database
    scored_lines: int = SCORED_LINES
    notes: dict[str, None] = field(default_factory=dict)  # what the user should know, each once
    threads: int = 1  # that score shards side by side

    def __post_init__(self) -> None:
        self._shards = Shards(self.database)
        self._pages = Pages(self.database)
        self._small = cache(Shard.read)

    def hits(self, query: Query, top: int, min_probability: float) -> list[Hit]:
        for attempt in range(ATTEMPTS):
            shards = self._shards.listed()
            damaged: list[Shard] = []
            matches = self._matches(query, shards, top, min_probability, damaged)
            with self.database.transaction(writes=False):
                if set(shards) <= set(self._shards.listed()) or attempt == ATTEMPTS - 1:
                    hits = [*self._by_text(query, damaged, top), *islice(self._by_evidence(query, matches), top)]
                    break
        if damaged:
            self.notes[
                f"the evidence of {sum(shard.lines for shard in damaged):,} lines is damaged, so only their readings are "
                "searched; run `inkstream collect` on the collection to make it again"
            ] = None
        hits.sort(key=lambda hit: -hit.probability)
        return [hit for hit in hits if hit.probability >= min_probability][:top]

    def _matches(
        self, query: Query, shards: Sequence[Shard], top: int, least: float, damaged: list[Shard]
    ) -> Iterator[Match]:
        """The matches of all shards, the likeliest first. A shard that turns out to be `damaged` is added to that list."""
        chosen = self._chosen_rows(query, [shard for shard in shards if shard.lines >= INDEXED], top, damaged)

        def matches_in(shard: Shard) -> Iterator[Match]:
            try:
                lines, records = shard.read_some(chosen[shard]) if shard in chosen else self._small(shard)
            except DamagedShardError:
                damaged.append(shard)
                return iter(())
            table = spotting.find_matches(records, query)
            chances = spotting.probabilities(table, len(query.words))
            return _best_first(shard, lines, records, table[chances >= least], chances[chances >= least])

        intact = [shard for shard in shards if shard not in damaged]
        with ThreadPoolExecutor(self.threads) as pool:
            found = list((pool.map if self.threads > 1 else map)(matches_in, intact))
        return heapq.merge(*found, key=lambda match: -match.probability)

    def _chosen_rows(self, query: Query, shards: Sequence[Shard], top: int, damaged: list[Shard]) -> dict[Shard, Array]:
        """In each of some shards with an index, the lines whose signatures suit the query best."""
        buckets = [buckets_of(spelling.symbols, query.is_prefix) for spelling in query.spellings()]
        costs = {}
        for shard in shards:
            try:
                costs[shard] = np.min(list(map(shard.costs, buckets)), 0)
            except DamagedShardError:
                damaged.append(shard)
        if not costs:
            return {}
        wanted = max(self.scored_lines, SCORED_PER_HIT * top)
        counts = np.bincount(np.concatenate(list(costs.values())))
        limit = int(np.searchsorted(np.cumsum(counts), wanted))
        spare = wanted - counts[:limit].sum()  # for the lines that cost just the limit
        rows = {}
        for shard, cost in costs.items():
            at_limit = np.flatnonzero(cost == limit)[:spare]
            spare -= len(at_limit)
            rows[shard] = np.sort(np.concatenate([np.flatnonzero(cost < limit), at_limit]))
        return rows

    def _by_evidence(self, query: Query, matches: Iterable[Match]) -> Iterator[Hit]:
        for match in matches:
            digest = self._shards.current(match.shard, [match.line]).get(match.line)
            found = self._pages.line(digest, match.line) if digest else None
            if found and not _is_settled(found.line, query):
                yield _hit(query, found, box_between(found.line, *match.span), match.probability)

    def _by_text(self, query: Query, damaged: Sequence[Shard], top: int) -> Iterator[Hit]:
        """Match the corrections, and the readings of the lines that have no evidence."""
        rows = self.database.rows
        if not damaged and rows(
            "select 1 from lines indexed by lines_by_shard where shard is null and typed is null and candidates not null limit 1"
        ):
            self.notes[
                "some lines have no evidence from a network, so they are searched by the candidates of their readings. "
                "That finds fewer misread words; collect with base to find more"
            ] = None
        typed = rows(
            "select distinct page from lines indexed by typed_lines where typed is not null and instr(typed, ?)",
            query.words,
        )
        found = 0
        for (digest,) in typed:
            if found < top and (page := self._pages.get(digest)):
                hits = list(_in_corrections(query, page))
                found += len(hits)
                yield from hits
        statement = "select page, id from lines indexed by lines_by_shard where shard is ? and instr(candidates, ?)"
        read = [
            row for name in (None, *(shard.name for shard in damaged)) for row in rows(statement, name, query.words)
        ]
        yield from heapq.nlargest(top, self._by_candidates(query, read), lambda hit: hit.probability)

    def _by_candidates(self, query: Query, lines: Iterable[tuple[str, str]]) -> Iterator[Hit]:
        for digest, id in lines:
            found = self._pages.line(digest, id)
            if found and not _is_settled(found.line, query) and (chance := _in_candidates(query, found.line)):
                place = next(iter(query.places_in(fold(found.line.text or ""))), None)
                yield _hit(query, found, _box_of_words(found.line, place, len(query.words)), chance)


def _best_first(
    shard: Shard, lines: Sequence[str], records: Sequence[bytes], table: Array, chances: Array
) -> Iterator[Match]:
    for row in np.argsort(-chances, kind="stable"):
        record, first, last = table[row, [spotting.RECORD, spotting.FIRST, spotting.LAST]].astype(int)
        span = span_on_scan(records[record], first - LETTER_FRAMES, last + LETTER_FRAMES)
        yield Match(float(chances[row]), lines[record], shard, span)


def _is_settled(line: TextLine, query: Query) -> bool:
    """Whether a person's text decides if the line holds the query, so that the model has no say."""
    return line.is_checked or (line.correction is not None and _is_typed(line, query, fold(line.text or "")))


def _is_typed(line: TextLine, query: Query, folded: str) -> bool:
    """Whether a person has accepted the query in a draft, or must have typed it, as the reading held it less often."""
    if line.correction and query.places_in(fold(" ".join(line.correction.accepted))) and query.places_in(folded):
        return True
    read = fold(line.reading.text or "") if line.reading else ""
    return len(query.places_in(folded)) > len(query.places_in(read))


def _in_corrections(query: Query, page: Page) -> Iterator[Hit]:
    for number, (line, following) in enumerate(page.with_following(), 1):
        if line.correction and _is_settled(line, query):
            own = len(fold(line.text or ""))
            texts = run_on(line.text or "", following.text or "" if following else "")
            for place in sorted({place for text in texts for place in query.places_in(text) if place < own}):
                runs_on = place + len(query.words) > own
                chance = following.words[0].confidence if following and following.words and runs_on else 1.0
                found = PlacedLine(page.path, page.number or 1, number, line)
                yield _hit(query, found, _box_of_words(line, place, len(query.words)), chance)


def _in_candidates(query: Query, line: TextLine) -> float:
    """The best reading counts with its confidence, and the other candidates share what that leaves."""
    assert line.reading is not None
    confidence = line.reading.confidence or 0
    if query.places_in(fold(line.reading.text or "")):
        return confidence
    others = line.reading.candidates[1:]
    holds = [bool(query.places_in(fold(candidate.text))) for candidate in others]
    if not any(holds):
        return 0.0
    scores = np.array([candidate.score for candidate in others])
    shares = np.exp(scores - scores.max()) + 1e-9
    return float(min(1 - confidence, confidence) * shares[holds].sum() / shares.sum())


def _box_of_words(line: TextLine, place: int | None, length: int) -> tuple[int, ...]:
    """The box around the words that a stretch of a line's folded text touches, or the line's own."""
    boxes = []
    start = 0
    for word in line.words if place is not None else ():
        if size := len(fold(word.text)):
            if place is not None and start < place + length and place < start + size:
                boxes.append(word.box)
            start += size + 1
    corners = np.array(boxes or [line.box or (0, 0, 0, 0)])
    return tuple(np.rint([*corners[:, :2].min(axis=0), *corners[:, 2:].max(axis=0)]).astype(int).tolist())


def _hit(query: Query, found: PlacedLine, box: tuple[int, ...], probability: float) -> Hit:
    return Hit(query.text, found.path, found.page, found.number, found.line.id, box, found.line.text or "", probability)
