"""Stages from pen strokes to normalized words and their frames."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from inkstream.arrays import offsets
from inkstream.errors import SampleError
from inkstream.features.grid import extract
from inkstream.ink.normalize import PenWord, normalize_ink
from inkstream.settings.sections import InkConfig
from inkstream.storage.cache import Entry
from inkstream.storage.identity import Code
from inkstream.storage.shards import Shard
from inkstream.storage.tables import PEN_WORDS, write_frames
from inkstream.tasks.stage import Notes, stage


@stage
def smooth(out: Path, shard: Shard, config: InkConfig, mirror: bool, copy: int) -> Notes:
    """Smooth, level and scale. Each `copy` but 0 is distorted in a way of its own."""
    rows = []
    skipped = {}
    for digest, source in shard.checked():
        distortion = np.random.default_rng([int(digest, 16), copy]) if copy else None
        try:
            word = normalize_ink(source.load_as("ink"), config, mirror, distortion)
        except SampleError as error:
            skipped[digest] = str(error)
            continue
        strokes = (*word.strokes, *word.late)
        points = {"points": np.concatenate(strokes).ravel(), "lengths": list(map(len, strokes)), "late": len(word.late)}
        rows.append({"digest": digest, **points, "matrix": word.matrix.ravel(), "step": word.step})
    PEN_WORDS.write(out, sorted(rows, key=lambda row: row["digest"]))
    return None if copy else {"skipped": skipped}


def read_pen_words(place: Path) -> Iterator[tuple[str, PenWord]]:
    for row in PEN_WORDS.rows(place):
        strokes = tuple(np.split(np.reshape(row["points"], (-1, 2)), offsets(row["lengths"])[1:-1]))
        first_late = len(strokes) - row["late"]
        yield (
            row["digest"],
            PenWord(strokes[:first_late], strokes[first_late:], np.reshape(row["matrix"], (3, 3)), row["step"]),
        )


@stage
def pen_features(out: Path, words: Entry, stream: str, code: Code) -> None:
    write_frames(out, {digest: extract(stream, word, 1) for digest, word in read_pen_words(words.path)})
