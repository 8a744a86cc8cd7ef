"""The stage that trains the network. PyTorch is imported only when it runs."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from inkstream.arrays import Array
from inkstream.config import Config, NetworkConfig
from inkstream.errors import DataError, SampleError
from inkstream.fusion.weights import constant_weights
from inkstream.hmm.alignment import align
from inkstream.hmm.product import product_graphs
from inkstream.hmm.stream import evidence_of
from inkstream.network.examples import Example
from inkstream.network.runtime import FRAME_STEP, GRAPH, MARGIN_FRAMES
from inkstream.scripts.alphabet import Alphabet
from inkstream.storage.cache import Entry
from inkstream.storage.tables import EDGES, PEN_WORDS
from inkstream.storage.words import read_words
from inkstream.systems.store import Model, save_model
from inkstream.tasks.dataset import Split
from inkstream.tasks.features import Tables, frames_of
from inkstream.tasks.pen import read_pen_words
from inkstream.tasks.stage import Curve, Notes, stage
from inkstream.tasks.streams import read_stream
from inkstream.tasks.workers import worker_count

Lesson = tuple[Sequence[Entry], Split]  # cleaned samples, and their labels


@stage
def cut_letters(out: Path, trained: Entry, frames: Tables, split: Split, alphabet: Alphabet, step: int) -> None:
    """Where each letter begins, by forced alignment with a quick Gaussian stream."""
    stream, found, rows = read_stream(trained), frames_of(frames, split.samples), []
    graphs = product_graphs([stream.topology], constant_weights([stream.topology]), 0)
    for sample in (sample for sample in split.ordered if sample.digest in found):
        path = align(graphs, evidence_of([stream], [found[sample.digest]]), alphabet.encode_sample(sample))
        if path.score > -np.inf:
            rows.append({"digest": sample.digest, "text": sample.text, "edges": path.edges() * step})
    EDGES.write(out, rows)


@stage
def train_network(
    out: Path,
    train: Lesson,
    valid: Lesson,
    cuts: Entry | None,
    words: Sequence[str],
    alphabet: Alphabet,
    config: NetworkConfig,
    start: Model | None,
) -> Notes:
    import torch

    from inkstream.network import export, training

    torch.set_num_threads(worker_count())
    edges = {(row["digest"], row["text"]): np.array(row["edges"]) for row in EDGES.rows(cuts.path)} if cuts else {}
    examples, skipped = _examples(train, alphabet, edges)
    if not examples:
        raise DataError("none of the training samples can be used; `inkstream data check` says why")
    lexicon, checkpoint, curve = (
        [np.array(units) for units in alphabet.encode_known(words)],
        out / "checkpoint.npz",
        Curve(out),
    )
    held, weights = _examples(valid, alphabet, {})[0], start.arrays if start else None
    network = training.train_network(examples, held, lexicon, len(alphabet), config, checkpoint, curve.add, weights)
    graph = export.to_onnx(network, len(examples[0].levels))
    save_model(Model(Config(), alphabet, network.to_arrays(), {GRAPH: graph}), out / "model")
    checkpoint.unlink()
    return {"skipped": skipped, "metrics": {"weights": sum(p.numel() for p in network.parameters())}}


def _examples(
    lesson: Lesson, alphabet: Alphabet, edges: Mapping[tuple[str, str], Array]
) -> tuple[list[Example], dict[str, str]]:
    found = {digest: word.levels for entry in lesson[0] for digest, word in _cleaned(entry)}
    examples, skipped = [], {}
    for sample in (sample for sample in lesson[1].ordered if sample.digest in found):
        with contextlib.suppress(SampleError):  # a letter of valid that train lacks
            levels, spelling = found[sample.digest], np.array(alphabet.encode_sample(sample))
            cuts = edges.get((sample.digest, sample.text))
            if len(spelling) + np.count_nonzero(np.diff(spelling) == 0) > levels.shape[1] // FRAME_STEP + MARGIN_FRAMES:
                skipped[sample.digest] = f"too narrow for its label {sample.text!r}"
            else:
                examples.append(
                    Example(
                        levels, spelling, None if cuts is None else np.minimum(cuts, levels.shape[1]), sample.writer
                    )
                )
    return examples, skipped


def _cleaned(entry: Entry) -> Iterator[tuple[str, Any]]:
    return read_pen_words(entry.path) if PEN_WORDS.path(entry.path).exists() else read_words(entry.path)
