"""The stage from cleaned samples to one stream's frames, and gathering frames for training."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from inkstream.arrays import Array
from inkstream.config import FrameConfig, SkeletonConfig
from inkstream.errors import DataError
from inkstream.features.grid import extract
from inkstream.formats.samples import Sample
from inkstream.hmm.fitting import Words
from inkstream.scripts.alphabet import Alphabet
from inkstream.storage.cache import Entry
from inkstream.storage.identity import Code
from inkstream.storage.tables import read_frames, write_frames
from inkstream.tasks.cleaning import read_strokes
from inkstream.tasks.dataset import Split
from inkstream.tasks.stage import stage

Tables = Sequence[Sequence[Entry]]  # [part of a stream][shard]; the parts' frames are laid side by side


@stage
def features(
    out: Path, words: Entry, skeletons: Entry, stream: str, code: Code, pen: SkeletonConfig, grid: FrameConfig
) -> None:
    write_frames(out, {digest: extract(stream, s, grid.step) for digest, s in read_strokes(words, skeletons, pen)})


def frames_by_digest(tables: Tables) -> Mapping[str, list[Array]]:
    """Each sample's frames, then those of its distorted copies."""
    found: dict[str, list[Array]] = {}
    for parts in zip(*tables, strict=True):
        for rows in zip(*(read_frames(part.path) for part in parts), strict=True):
            found.setdefault(rows[0][0], []).append(np.hstack([frames for _, frames in rows]))
    return found


def gather(tables: Tables, split: Split, alphabet: Alphabet) -> tuple[Words, list[Sample]]:
    """Training words, and the sample that each comes from."""
    found = frames_by_digest(tables)
    pairs = [(sample, frames) for sample in split.ordered for frames in found.get(sample.digest, ())]
    if not pairs:
        raise DataError("none of the training samples can be read; `inkstream data check` says why")
    spellings = [np.array(alphabet.encode_sample(sample)) for sample, _ in pairs]
    lengths = np.array([len(frames) for _, frames in pairs])
    return Words(spellings, lengths, np.concatenate([frames for _, frames in pairs])), [sample for sample, _ in pairs]
