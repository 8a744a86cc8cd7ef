"""Where the letters and words of a known text lie in the original sample."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from inkstream.arrays import Array, offsets
from inkstream.errors import ConfigError
from inkstream.formats.text import normalize_label
from inkstream.image.scan import Scan
from inkstream.ink.strokes import Ink
from inkstream.reading.letters import LetterReader, Observation
from inkstream.reading.reader import Reader
from inkstream.scripts import arabic
from inkstream.scripts.alphabet import Alphabet
from inkstream.scripts.direction import logical_order, logical_places


def letter_spans(reader: LetterReader, observation: Observation, text: str) -> list[tuple[str, float, float]]:
    """Each letter in reading order, with the columns where it begins and ends."""
    edges = reader.letter_edges(observation, text)
    names = reader.alphabet.names_of(text)
    edges = edges[offsets([len(reader.alphabet.models_of(name)) for name in names])]
    return [
        (arabic.letters_of(name), float(start), float(stop))
        for name, start, stop in zip(names, edges, edges[1:], strict=False)
    ]


def box_of(cleaned: Any, source: Any, start: float, stop: float) -> Array:
    """Least x, least y, greatest x and greatest y in the `source`, of the ink in some columns of a cleaned sample."""
    x, y = cleaned.source_points(start, stop)
    box = np.round([x.min(), y.min(), x.max(), y.max()], 6)
    if isinstance(source, Ink):
        return box
    height, width = Scan.of(source).grey.shape
    pixels = np.floor(box).astype(int) + np.array([0, 0, 1, 1])
    return np.clip(pixels, [0, 0, 1, 1], [width - 1, height - 1, width, height])


def align_text(reader: Reader, sample: Any, text: str) -> dict[str, Any]:
    """Letters and words in logical order, each with its box ``[left, top, right, bottom]``."""
    if not isinstance(reader, LetterReader):
        raise ConfigError(f"the system {reader.config.system} has no letter models to align; use multistream or neural")
    text = normalize_label(text)
    observation = reader.observe(sample)
    letters = []
    for letter, start, stop in letter_spans(reader, observation, text):
        letters.append({"text": letter, "box": box_of(observation.sample, sample, start, stop).tolist()})
    letters = [letters[index] for index in _logical_order([letter["text"] for letter in letters], reader.alphabet)]
    groups = [list(group) for space, group in groupby(letters, lambda letter: letter["text"] == " ") if not space]
    words = []
    for group in groups:
        word = "".join(letter["text"] for letter in group)
        words.append({"text": word, "box": _union([letter["box"] for letter in group])})
    return {"text": text, "score": float(reader.score(observation, [text])[0]), "words": words, "letters": letters}


def _logical_order(letters: Sequence[Any], alphabet: Alphabet) -> Sequence[int]:
    written = "".join(letter[0] for letter in letters)
    logical = written if alphabet.as_typed else logical_order(written, alphabet.right_to_left)
    return logical_places(written, logical)


def _union(boxes: Sequence[Any]) -> list[int]:
    corners: Array = np.array(boxes)
    return [*corners[:, :2].min(axis=0).tolist(), *corners[:, 2:].max(axis=0).tolist()]
