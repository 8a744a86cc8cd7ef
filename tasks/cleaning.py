"""Stages from scans to cleaned words and their skeletons."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from inkstream.errors import SampleError
from inkstream.image.clean import clean
from inkstream.image.skeleton import Strokes, trace_strokes
from inkstream.settings.sections import CleanConfig, SkeletonConfig
from inkstream.storage.cache import Entry
from inkstream.storage.shards import Shard
from inkstream.storage.tables import SKELETONS
from inkstream.storage.words import pack_mask, read_words, unpack_mask, write_words
from inkstream.tasks.stage import Notes, stage


@stage
def binarize(out: Path, shard: Shard, config: CleanConfig, mirror: bool, copy: int) -> Notes:
    """Clean, normalize and binarize. Each `copy` but 0 is distorted in a way of its own."""
    words = {}
    skipped = {}
    for digest, source in shard.checked():
        distortion = np.random.default_rng([int(digest, 16), copy]) if copy else None
        try:
            words[digest] = clean(source.load_as("image"), config, mirror, distortion)
        except SampleError as error:
            skipped[digest] = str(error)
    write_words(out, words)
    return None if copy else {"skipped": skipped}


@stage
def skeletonize(out: Path, words: Entry) -> None:
    traced = ((digest, trace_strokes(word, SkeletonConfig())) for digest, word in read_words(words.path))
    SKELETONS.write(
        out,
        (
            {"digest": digest, "skeleton": pack_mask(strokes.skeleton), "stroke_width": strokes.stroke_width}
            for digest, strokes in traced
        ),
    )


def read_strokes(words: Entry, skeletons: Entry, config: SkeletonConfig) -> Iterator[tuple[str, Strokes]]:
    for (digest, word), row in zip(read_words(words.path), SKELETONS.rows(skeletons.path), strict=True):
        yield digest, trace_strokes(word, config, unpack_mask(row["skeleton"], word.mask.shape))
