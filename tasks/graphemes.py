"""The stages of the system `graphemes`."""

from collections.abc import Sequence
from pathlib import Path

from inkstream.config import Config
from inkstream.features.graphemes import grapheme_features
from inkstream.files import write_text
from inkstream.image.graphemes import cut_graphemes
from inkstream.image.structure import take_apart
from inkstream.reading.store import Model, save_model
from inkstream.scripts.bodies import identical_words
from inkstream.storage.cache import Entry
from inkstream.storage.tables import write_frames
from inkstream.storage.words import read_words
from inkstream.systems.graphemes.settings import GraphemeConfig
from inkstream.systems.graphemes.training import CLUSTER_PASSES, body_alphabet, train_hybrid
from inkstream.tasks.dataset import Split
from inkstream.tasks.features import gather
from inkstream.tasks.stage import Curve, Notes, stage


@stage
def graphemes(out: Path, words: Entry, band: str) -> None:
    structures = (
        (digest, take_apart(word, band == "refined")) for digest, word in read_words(words.path) if word.mask.any()
    )
    write_frames(
        out, {digest: grapheme_features(structure, cut_graphemes(structure)) for digest, structure in structures}
    )


@stage
def train_bodies(out: Path, frames: Sequence[Entry], split: Split, config: GraphemeConfig) -> Notes:
    alphabet = body_alphabet(split.texts, (unit for sample in split.samples for unit in sample.units))
    words, samples = gather([frames], split, alphabet, out)
    curve = Curve(out)
    passes = CLUSTER_PASSES + config.rounds
    spellings = [
        [alphabet.encode_sample(sample)] if sample.units else [units for units, _ in alphabet.spellings(sample.text)]
        for sample in samples
    ]
    hybrid, fits = train_hybrid(
        words.each(), spellings, alphabet, config, lambda value: curve.add(passes, {"likelihood": value})
    )
    save_model(Model(Config(), alphabet, hybrid.to_arrays()), out / "model")
    missed = len(set(samples) - {sample for sample, fit in zip(samples, fits, strict=True) if fit})
    warning = (
        f"{missed} of {len(split)} training words taught nothing, as they were cut into too few or too many graphemes"
    )
    return {
        "metrics": {"unaligned": missed, "graphemes_per_word": float(words.lengths.mean())},
        "warnings": [warning] if missed else [],
    }


@stage
def list_identical(out: Path, words: Sequence[str]) -> Notes:
    """The lexicon words that the alphabet of bodies makes identical, a group to a line."""
    groups = identical_words(words)
    write_text(out / "identical-words.txt", "".join("\t".join(group) + "\n" for group in groups))
    return {"metrics": {"words": sum(map(len, groups))}}
