"""The stages that train the networks. PyTorch is imported only when one runs."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from inkstream.arrays import Array
from inkstream.config import Config
from inkstream.environment import Environment
from inkstream.errors import DataError, SampleError
from inkstream.fusion.weights import constant_weights
from inkstream.hmm.alignment import align
from inkstream.hmm.product import product_graphs
from inkstream.hmm.stream import evidence_of
from inkstream.network.examples import Example, frames_needed, widened
from inkstream.network.runtime import EIGHT_BIT_GRAPH, FRAME_STEP, GRAPH, MARGIN, PEN_CHANNELS
from inkstream.reading.store import Model, save_model
from inkstream.scripts.alphabet import Alphabet
from inkstream.settings.sections import NetworkConfig
from inkstream.storage.cache import Entry
from inkstream.storage.tables import EDGES, PEN_WORDS
from inkstream.storage.words import read_words
from inkstream.tasks.dataset import Split
from inkstream.tasks.features import Tables, frames_of
from inkstream.tasks.pen import read_pen_words
from inkstream.tasks.stage import Curve, Notes, stage
from inkstream.tasks.streams import read_stream

RANGE_SAMPLES = 100  # from which the ranges of the 8-bit network are taken
# With both of these, a training lasts long enough to pay for starting further processes.
TEAM_SAMPLES = 300
TEAM_COLUMNS = 1.0  # of `network.columns`

Lesson = tuple[Sequence[Entry], Split]  # cleaned samples, and their labels


@stage
def cut_letters(out: Path, trained: Entry, frames: Tables, split: Split, alphabet: Alphabet, step: int) -> None:
    """Find where each letter begins, by forced alignment with a quick Gaussian stream."""
    stream = read_stream(trained)
    by_digest = frames_of(frames, split.samples)
    rows = []
    graphs = product_graphs([stream.topology], constant_weights([stream.topology]), 0)
    for sample in (sample for sample in split.ordered if sample.digest in by_digest):
        path = align(graphs, evidence_of([stream], [by_digest[sample.digest]]), alphabet.encode_sample(sample))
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
    from inkstream.network import export, training
    from inkstream.network.team import team_size, together

    edges = {(row["digest"], row["text"]): np.array(row["edges"]) for row in EDGES.rows(cuts.path)} if cuts else {}
    examples, skipped = _training_examples(train, alphabet, edges, FRAME_STEP)
    held = _examples(valid, alphabet, {}, FRAME_STEP)[0]
    lexicon = [np.array(units) for units in alphabet.encode_known(words)]
    checkpoint = out / "checkpoint.npz"
    weights = start.arrays if start else None
    work = partial(
        training.train_network, examples, held, lexicon, len(alphabet), config, checkpoint, Curve(out).add, weights
    )
    cores = Environment.read().worker_count
    is_long = len(examples) >= TEAM_SAMPLES and config.columns >= TEAM_COLUMNS
    size = team_size(cores, config.batch) if is_long else 1
    network = together(work, size, cores)
    height = len(examples[0].levels)
    files = {GRAPH: export.to_onnx(network, height)}
    if height != PEN_CHANNELS:
        files[EIGHT_BIT_GRAPH] = export.in_eight_bits(
            files[GRAPH], [shown.levels for shown in examples[:RANGE_SAMPLES]]
        )
    save_model(Model(Config(), alphabet, network.to_arrays(), files), out / "model")
    checkpoint.unlink()
    return {"skipped": skipped, "metrics": {"weights": sum(p.numel() for p in network.parameters()), "processes": size}}


@stage
def train_further(
    out: Path,
    train: Lesson,
    valid: Lesson,
    alphabet: Alphabet,
    config: NetworkConfig,
    start: Model | None,
    foundation: Model | None,
) -> Notes:
    """Train the pretrained network further, from `start` if there is one, and else from a `foundation` of `base`."""
    from inkstream.network.pretrained import architecture
    from inkstream.network.pretrained.published import LOOKALIKES, published
    from inkstream.network.pretrained.training import grown, train_transfer
    from inkstream.systems.base.networks import weights_of

    prepare_pytorch()
    examples, skipped = _training_examples(train, alphabet, {}, architecture.FRAME_STEP, widens=True)
    held = _examples(valid, alphabet, {}, architecture.FRAME_STEP, widens=True)[0]
    pretrained = weights_of(foundation) if foundation else published()
    first = pretrained.for_letters(alphabet.units)
    known = np.array([unit in pretrained.rows for unit in alphabet.units])
    if start:
        first = grown(start.arrays, first)
        known[: len(start.alphabet)] = True
    weights = {name: array for name, array in first.items() if name != LOOKALIKES}
    checkpoint = out / "checkpoint.npz"
    trained = train_transfer(examples, held, weights, known, config, checkpoint, Curve(out).add)
    save_model(Model(Config(), alphabet, trained or first), out / "model")
    checkpoint.unlink()
    warnings = (
        []
        if trained
        else ["training made the validation set's readings worse, so the model keeps the weights that it started from"]
    )
    return {"skipped": skipped, "warnings": warnings}


def prepare_pytorch() -> None:
    import torch

    torch.set_num_threads(Environment.read().worker_count)


def _training_examples(
    lesson: Lesson, alphabet: Alphabet, edges: Mapping[tuple[str, str], Array], frame_step: int, widens: bool = False
) -> tuple[list[Example], dict[str, str]]:
    examples, skipped = _examples(lesson, alphabet, edges, frame_step, widens)
    if not examples:
        raise DataError("none of the training samples can be used; `inkstream data check` says why")
    return examples, skipped


def _examples(
    lesson: Lesson, alphabet: Alphabet, edges: Mapping[tuple[str, str], Array], frame_step: int, widens: bool = False
) -> tuple[list[Example], dict[str, str]]:
    """The samples that a network can learn from, and by digest why it can't from the others."""
    entries, split = lesson
    levels_of = {digest: word.levels for entry in entries for digest, word in _cleaned(entry)}
    examples = []
    skipped = {}
    for sample in (sample for sample in split.ordered if sample.digest in levels_of):
        try:
            spelling = np.array(alphabet.encode_sample(sample))
        except SampleError:  # a letter of valid that train lacks
            continue
        levels = levels_of[sample.digest]
        if widens:
            levels = widened(levels, spelling, frame_step)
        if frames_needed(spelling) > (levels.shape[1] + MARGIN) // frame_step:
            skipped[sample.digest] = f"too narrow for its label {sample.text!r}"
            continue
        cuts = edges.get((sample.digest, sample.text))
        examples.append(
            Example(levels, spelling, None if cuts is None else np.minimum(cuts, levels.shape[1]), sample.writer)
        )
    return examples, skipped


def _cleaned(entry: Entry) -> Iterator[tuple[str, Any]]:
    return read_pen_words(entry.path) if PEN_WORDS.path(entry.path).exists() else read_words(entry.path)
