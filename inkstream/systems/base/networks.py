"""The networks that the name `base` stands for: for Latin script, for Arabic, a small one and the published one."""

from dataclasses import replace
from functools import cache
from pathlib import Path

from inkstream.config import make_config
from inkstream.network.pretrained.architecture import COARSE
from inkstream.network.pretrained.difference import UNITS, from_whole, with_difference
from inkstream.network.pretrained.published import Published, published, published_characters
from inkstream.reading.store import Model, load_model
from inkstream.scripts.alphabet import Alphabet
from inkstream.scripts.arabic import letters_of
from inkstream.scripts.repertoires import ACCENTED, OTHER_SCRIPT, PLAIN_CHARACTERS, repertoire

SHIPPED = Path(__file__).with_name("weights")  # a model for each script, as `pretrain` saves it
SCRIPTS = ("latin", "arabic")


@cache
def published_model() -> Model:
    """It holds no arrays, but only the letters that are wanted of the published network."""
    known = {*PLAIN_CHARACTERS, *ACCENTED} & published_characters()
    return Model(make_config({"system": "base"}), Alphabet("latin", tuple(sorted(known))), {}, text=True)


@cache
def model_for(script: str) -> Model:
    """The best start for a script."""
    return load_model(SHIPPED / script) if script in SCRIPTS else published_model()


def base_model(script: str = "latin") -> Model:
    """One that gives way to the network of another script where a hint or the writing calls for that."""
    return _giving_way(model_for(script))


@cache
def fast_model() -> Model:
    """The small network for Latin script. It gives way as `base_model` does."""
    return _giving_way(load_model(SHIPPED / "fast"))


def _giving_way(model: Model) -> Model:
    return replace(model, config=model.config.updated({"language.any_script": True}))


def weights_of(model: Model) -> Published:
    if COARSE in model.arrays:
        return from_whole(model.arrays)
    return with_difference(published(), model.arrays) if model.arrays else published()


def characters_of(model: Model) -> set[str]:
    """All the characters that a model's network can read."""
    trained = set("".join(map(letters_of, model.arrays[UNITS].tolist()))) if model.arrays else set()
    if model.alphabet.right_to_left or COARSE in model.arrays:
        return trained - {OTHER_SCRIPT}
    return trained | published_characters()


def reading_alphabet(script: str) -> Alphabet:
    return Alphabet(script, tuple(unit for unit in repertoire(script).units if unit != OTHER_SCRIPT))
