"""The stage that weighs trained streams and joins them in one model."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from inkstream.arrays import Array
from inkstream.config import Config
from inkstream.errors import SampleError
from inkstream.fusion.weights import constant_weights, frequency_weights, tuned_weights
from inkstream.hmm.decoder import Letters
from inkstream.hmm.graphs import Evidence
from inkstream.hmm.stream import StreamModel, evidence_of, pack
from inkstream.reading.store import Model, save_model
from inkstream.scripts.alphabet import Alphabet
from inkstream.settings.sections import FusionConfig
from inkstream.storage.cache import Entry
from inkstream.storage.tables import WEIGHTS
from inkstream.tasks.dataset import Split
from inkstream.tasks.features import Tables, frames_of
from inkstream.tasks.stage import Notes, stage
from inkstream.tasks.streams import read_stream

MAX_WORDS = 1_000  # that weights are estimated from


@dataclass(frozen=True)
class FusionExamples:
    """What a rule learns weights from: each stream's frames of some words, and the words that compete with them."""

    frames: Sequence[Tables]
    split: Split
    rivals: Sequence[str]

    def words(self, streams: Sequence[StreamModel], alphabet: Alphabet) -> Iterator[tuple[Evidence, list[int]]]:
        samples = self.split.ordered[:MAX_WORDS]
        by_stream = [frames_of(tables, samples) for tables in self.frames]
        for sample in (sample for sample in samples if sample.digest in by_stream[0]):
            with contextlib.suppress(SampleError):
                spelling = alphabet.encode_sample(sample)
                yield evidence_of(streams, [frames[sample.digest] for frames in by_stream]), spelling


@stage
def fuse(
    out: Path, trained: Mapping[str, Entry], alphabet: Alphabet, config: FusionConfig, lesson: FusionExamples | None
) -> Notes:
    streams = [read_stream(entry) for entry in trained.values()]
    topologies = [stream.topology for stream in streams]
    weights = constant_weights(topologies)
    letters = Letters.fuse(topologies, weights, config)
    if lesson and config.weights == "tuned":
        weights = tuned_weights(topologies, lesson.words(streams, alphabet), alphabet.encode_known(lesson.rivals))
    elif lesson:
        weights = frequency_weights(topologies, letters, lesson.words(streams, alphabet), config.weights == "state")
    WEIGHTS.write(out, _rows(list(trained), streams, weights, alphabet))
    save_model(Model(Config(), alphabet, pack(list(trained), streams, weights)), out / "model")
    return {
        "metrics": {f"weight/{name}": float(by_state.mean()) for name, by_state in zip(trained, weights, strict=True)}
    }


def _rows(names: list[str], streams: list[StreamModel], weights: list[Array], alphabet: Alphabet) -> Iterator[dict]:
    for name, stream, by_state in zip(names, streams, weights, strict=True):
        for unit, shares in zip(alphabet.units, np.split(by_state, stream.topology.first[1:-1]), strict=True):
            for state, share in enumerate(shares.tolist()):
                yield {"stream": name, "unit": unit, "state": state, "weight": share}
