"""The stages that make a model of `base` from trained weights."""

from pathlib import Path

import numpy as np

from inkstream.config import Config
from inkstream.network.pretrained.difference import to_difference, to_whole
from inkstream.network.pretrained.published import published
from inkstream.reading.store import Model, save_model
from inkstream.scripts.repertoires import repertoire
from inkstream.storage.cache import Entry
from inkstream.systems.base.networks import reading_alphabet
from inkstream.tasks.pretraining import TRAINED
from inkstream.tasks.stage import stage


@stage
def blend(out: Path, trained: Entry, script: str, share: float) -> None:
    """Save the model that lies a `share` of the way from the published weights to the trained ones."""
    with np.load(trained / TRAINED, allow_pickle=False) as arrays:
        difference = to_difference(published(), arrays, repertoire(script).units, share)
    save_model(Model(Config(), reading_alphabet(script), difference), out / "model")


@stage
def pack(out: Path, trained: Entry, script: str) -> None:
    """Save the model of a small network."""
    with np.load(trained / TRAINED, allow_pickle=False) as arrays:
        whole = to_whole(arrays, repertoire(script).units)
    save_model(Model(Config(), reading_alphabet(script), whole), out / "model")
