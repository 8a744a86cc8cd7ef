"""The stage from cleaned samples to one stream's frames, and gathering frames for training."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from inkstream.arrays import Array, offsets
from inkstream.errors import DataError
from inkstream.features.grid import extract
from inkstream.files import large_array
from inkstream.formats.samples import Sample
from inkstream.hmm.fitting import Words
from inkstream.scripts.alphabet import Alphabet
from inkstream.settings.sections import FrameConfig, SkeletonConfig
from inkstream.storage.cache import Entry
from inkstream.storage.identity import Code
from inkstream.storage.tables import FRAMES, read_frames, write_frames
from inkstream.tasks.cleaning import read_strokes
from inkstream.tasks.dataset import Split
from inkstream.tasks.stage import stage

Tables = Sequence[Sequence[Entry]]  # [part of a stream][shard]; the parts' frames are laid side by side


@stage
def features(
    out: Path, words: Entry, skeletons: Entry, stream: str, code: Code, pen: SkeletonConfig, grid: FrameConfig
) -> None:
    write_frames(
        out, {digest: extract(stream, strokes, grid.step) for digest, strokes in read_strokes(words, skeletons, pen)}
    )


def _each_word(tables: Tables) -> Iterator[tuple[str, Array]]:
    for parts in zip(*tables, strict=True):
        for rows in zip(*(read_frames(part.path) for part in parts), strict=True):
            yield rows[0][0], np.hstack([frames for _, frames in rows])


def frames_of(tables: Tables, samples: Sequence[Sample]) -> dict[str, Array]:
    """Some samples' frames by digest, without their distorted copies."""
    wanted = {sample.digest for sample in samples}
    by_digest = {}
    for digest, frames in _each_word(tables):
        if digest in wanted:
            wanted.remove(digest)
            by_digest[digest] = frames
    return by_digest


def gather(tables: Tables, split: Split, alphabet: Alphabet, spill: Path) -> tuple[Words, list[Sample]]:
    """Training words, and the sample that each comes from. Only one shard at a time is held beside them."""
    sizes: dict[str, list[int]] = defaultdict(list)  # of a sample, then of its distorted copies
    for entry in tables[0]:
        for row in FRAMES.read(entry.path, ["digest", "frames"]).to_pylist():
            sizes[row["digest"]].append(row["frames"])
    order = [(sample, copy, size) for sample in split.ordered for copy, size in enumerate(sizes.get(sample.digest, ()))]
    if not order:
        raise DataError("none of the training samples can be read; `inkstream data check` says why")
    lengths = np.array([size for *_, size in order])
    starts = defaultdict(list)
    for (sample, copy, _), start in zip(order, offsets(lengths), strict=False):
        starts[sample.digest, copy].append(start)
    _, first_word = next(_each_word(tables))
    frames = large_array((int(lengths.sum()), first_word.shape[1]), np.float16, spill)
    seen = Counter[str]()
    for digest, word in _each_word(tables):
        for start in starts[digest, seen[digest]]:
            frames[start : start + len(word)] = word
        seen[digest] += 1
    samples = [sample for sample, *_ in order]
    return Words([np.array(alphabet.encode_sample(sample)) for sample in samples], lengths, frames, spill), samples
