"""`imported` runs the makers' own graph, whatever its layers are. It can read, and can't be trained."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from inkstream.arrays import Array
from inkstream.config import make_config
from inkstream.errors import ConfigError, ModelError
from inkstream.network.pretrained import origins
from inkstream.network.runtime import network_input, open_session
from inkstream.reading.store import Model
from inkstream.scripts.alphabet import Alphabet
from inkstream.scripts.arabic import is_letter, letters_of
from inkstream.scripts.direction import detect_script, runs_right_to_left
from inkstream.scripts.repertoires import ACCENTED, PLAIN_CHARACTERS
from inkstream.systems.base.reader import BaseReader

CHARACTERS = "characters.txt"  # among the model's files: the classes after the blank, one a line
FEW_CHARACTERS = 2_000  # up to which all may be read with no hint; a network with more knows Chinese too
PROBE_COLUMNS = 320
LEAST_CHANCE = 1e-20


class ImportedReader(BaseReader):
    trained_as = None
    tunable = False
    name = "this model"
    why_unknown = "they have a letter that the model doesn't know"

    @cached_property
    def _classes(self) -> dict[str, int]:
        characters = self.model.files[CHARACTERS].decode().split("\n")
        return {character: number for number, character in enumerate(characters, 1) if len(character) == 1}

    def known_characters(self) -> set[str]:
        return set(self._classes)

    @property
    def usual_letters(self) -> str:
        return "".join(self._classes) if len(self._classes) <= FEW_CHARACTERS else ACCENTED

    def alphabet_for(self, characters: str) -> Alphabet:
        """The network has one class for all shapes of an Arabic letter, so one unit stands in for them."""
        known = sorted({*PLAIN_CHARACTERS, *characters} & self._classes.keys())
        if not self.alphabet.right_to_left:
            return Alphabet(self.alphabet.script, tuple(known))
        return Alphabet(self.alphabet.script, tuple(f"{unit}:isolated" if is_letter(unit) else unit for unit in known))

    def check_arrays(self) -> None:
        classes = self._run(np.zeros((self.config.clean.height, PROBE_COLUMNS), np.uint8)).shape[1]
        listed = self.model.files[CHARACTERS].count(b"\n") + 1
        if classes - 1 not in (listed, listed - 1):  # some networks have no class for the space
            raise ValueError(f"its network has {classes - 1} classes for {listed} characters")

    @cached_property
    def _scorer(self) -> Any:
        return open_session(self.model.files[origins.GRAPH])

    @cached_property
    def frame_step(self) -> int:  # type: ignore[override]
        return round(PROBE_COLUMNS / len(self._run(np.zeros((self.config.clean.height, PROBE_COLUMNS), np.uint8))))

    def _run(self, levels: Array) -> Array:
        """Probabilities ``[frame, class]``, from left to right."""
        image = np.repeat(1 - 2 * network_input(levels), 3, axis=1)
        try:
            chances = self._scorer.run(None, {self._scorer.get_inputs()[0].name: image})[0]
        except ModelError:
            raise
        except Exception as error:  # its errors have no common class
            raise ModelError(f"the network can't read a line of text ({str(error)[:200]})") from None
        if chances.ndim != 3 or chances.min() < 0:
            raise ModelError("the network gives no probabilities of characters, so it is no recognizer")
        return chances[0]

    def frame_scores(self, levels: Array) -> Array:
        """Cleaning has mirrored right-to-left writing, and the network expects it as it is on the paper."""
        order = -1 if self.alphabet.right_to_left else 1
        chances = np.pad(self._run(levels[:, ::order])[::order], [(0, 0), (0, 1)])  # for a space that it lacks
        columns = [0, *(self._classes[letters_of(unit)] for unit in self.alphabet.units)]
        kept = chances[:, columns] + np.float32(LEAST_CHANCE)
        return np.log(kept / kept.sum(axis=1, keepdims=True))


def import_model(folder: Path, name: str) -> Model:
    """Make a model from a folder in the makers' layout. Errors begin with the `name`."""
    file = folder / origins.GRAPH
    try:
        graph = origins.read_graph(file)
        height = graph.graph.input[0].type.tensor_type.shape.dim[2].dim_value
    except Exception as error:  # protobuf's errors have no common class with the others
        raise ModelError(f"{name}: its {origins.GRAPH} can't be read ({error})") from None
    try:
        characters = origins.characters_of(graph, file)
    except Exception:  # nor have those of YAML
        cause = f"its {origins.DESCRIPTION} is missing, or has no PostProcess.character_dict"
        raise ModelError(f"{name}: is no recognizer in PaddleOCR's layout, as {cause}") from None
    try:
        config = make_config({"system": "imported"} | ({"clean.height": height} if height > 0 else {}))
    except ConfigError as error:
        raise ModelError(f"{name}: {error}") from None
    script = detect_script(character for character in characters if not character.isascii())
    listed = "\n".join(character.replace("\n", "") for character in characters)
    files = {origins.GRAPH: file.read_bytes(), CHARACTERS: listed.encode()}
    bare = ImportedReader(Model(config, Alphabet(script if runs_right_to_left(script) else "latin", ()), {}, files))
    return Model(config, bare.alphabet_for(bare.usual_letters), {}, files, text=True)
