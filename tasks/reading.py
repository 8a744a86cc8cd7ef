"""The stage that reads samples with a model, just as `inkstream read` does. Evaluation is built on it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from inkstream.config import Config
from inkstream.evaluation.predictions import Reading, read_with_each
from inkstream.features import STREAMS
from inkstream.formats.lexicon import Lexicon
from inkstream.fusion.ranking import Ranking
from inkstream.fusion.word_confidence import SeenWord
from inkstream.reading.reader import reader_class, reader_of
from inkstream.reading.store import Model, load_model
from inkstream.results import Candidate
from inkstream.settings.systems import SYSTEMS, reader_module
from inkstream.storage.cache import Entry, cache_of
from inkstream.storage.identity import Code
from inkstream.storage.shards import Shard
from inkstream.storage.tables import READINGS
from inkstream.tasks.stage import Notes, stage


@dataclass(frozen=True)
class Draft:
    """A model that is still in the cache: its trained parts, and what the flow adds to them."""

    parts: Entry
    config: Config
    lexicon: Lexicon
    labels: tuple[str, ...]
    input: str
    text: bool = False
    tuning: Entry | None = None  # of the language model's weight and bonus

    def assemble(self) -> Model:
        parts = load_model(self.parts / "model")
        tuned = self.tuning.notes()["params"] if self.tuning else {}
        config = self.config.updated({"language": tuned})
        return replace(parts, config=config, lexicon=self.lexicon, labels=self.labels, input=self.input, text=self.text)


def reading_code(model: Draft | Model) -> list[Code]:
    """The modules that a reader imports by name. A model that holds others may need any."""
    config = model.config
    reader = reader_class(model.config.system)
    if reader.holds_models:
        readers = [Code(reader_module(system)) for system in SYSTEMS]
        return [*readers, *(Code(module) for module, _ in STREAMS.values())]
    parts = [part for name in config.streams for part in name.split("+")] if "streams" in reader.settings else []
    return [Code(reader_module(config.system)), *(Code(STREAMS[part][0]) for part in parts)]


@stage
def read(
    out: Path, model: Draft | Model, code: Sequence[Code], shard: Shard, modes: Sequence[str], spoil: bool, count: int
) -> Notes:
    """`modes` are among "lexicon", "open", "pattern" and "lines". With `spoil`, samples are made unlike any of training first."""
    reader = reader_of(model.assemble() if isinstance(model, Draft) else model, cache_of(out))
    readers = [reader.in_mode(mode) for mode in modes]
    rows = []
    for digest, source in shard.checked():
        spoiling = np.random.default_rng(int(digest, 16)) if spoil else None
        for mode, reading in zip(modes, read_with_each(readers, source, spoiling, count), strict=True):
            rows.append({"digest": digest, "mode": mode, **_row(reading)})
    READINGS.write(out, rows)
    if spoil:
        return None
    return {"skipped": {row["digest"]: row["error"] for row in rows if row["error"] and row["mode"] == modes[0]}}


def _row(reading: Reading) -> dict[str, Any]:
    row: dict[str, Any] = {"error": reading.error, "seconds": reading.seconds}
    if ranking := reading.ranking:
        row["candidates"] = [candidate.text for candidate in ranking.candidates]
        row["scores"] = [candidate.score for candidate in ranking.candidates]
        if ranking.free:
            row["free"] = ranking.free.text
            row["free_score"] = ranking.free.score
        row["certainty"] = ranking.certainty
        row["frames"] = ranking.frames
        row["struck_out"] = ranking.struck_out
        row["filled"] = ranking.filled
        row["doubt"] = ranking.doubt
        row["words"] = [word._asdict() for word in ranking.words]
    return row


def load_readings(entries: Sequence[Entry], mode: str) -> Iterator[tuple[str, Reading]]:
    for row in (row for entry in entries for row in READINGS.rows(entry.path) if row["mode"] == mode):
        ranking = None
        if row["error"] is None:
            free = None if row["free"] is None else Candidate(row["free"], row["free_score"])
            candidates = list(map(Candidate, row["candidates"], row["scores"]))
            words = tuple(SeenWord(**word) for word in row.get("words", ()))
            marks = {name: row.get(name, False) for name in ("struck_out", "filled")}
            ranking = Ranking(
                candidates, free, row["certainty"], words, row.get("frames", 0), **marks, doubt=row.get("doubt", "")
            )
        yield row["digest"], Reading(ranking, row["error"], row["seconds"])
