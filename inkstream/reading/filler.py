"""Lexicon words with a letter that training never saw. A filler stands for it: whichever known letter fits there best.

Such a word is told by its other letters. Nothing checks the unknown ones, so it is never a sure reading.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from inkstream.arrays import offsets
from inkstream.hmm.decoder import Letters, score_spelling
from inkstream.hmm.graphs import Evidence
from inkstream.hmm.search import UnitNetwork, search
from inkstream.reading.vocabulary import mark_repeats
from inkstream.scripts.alphabet import Alphabet

FILLER = -1  # in place of a unit
MAX_FILLED = 0.5  # of a word's letters; one with more would fit any writing of its length
MAX_DISTANCE = 0.67  # in edits a letter, from the best string of letters to a word that is tried
TRIED = 3  # words


def with_fillers(text: str, alphabet: Alphabet) -> list[int] | None:
    """A text's units, with `FILLER` for each unknown letter. None if it has none, or too many."""
    units = []
    for name in alphabet.names_of(text):
        models = alphabet.models_of(name)
        units += models if models or name == " " else [FILLER]
    return units if 0 < units.count(FILLER) <= MAX_FILLED * len(units) else None


def nearest_words(reading: str, words: Iterable[str], however_far: bool) -> list[str]:
    """Filling is slow, so only the words that resemble a free reading most are tried."""
    cutoff = None if however_far else MAX_DISTANCE
    nearest = process.extract(reading, words, scorer=Levenshtein.normalized_distance, limit=TRIED, score_cutoff=cutoff)
    return [word for word, *_ in nearest]


@dataclass(frozen=True)
class Filler:
    alphabet: Alphabet
    letters: Letters
    repeats: bool  # whether the second of two equal letters has a unit of its own
    cost: float  # of each unknown letter

    def spelling(self, text: str, evidence: Evidence) -> list[int] | None:
        """Spell a text with the best letter in place of each unknown one. Return None if it can't be filled or doesn't fit."""
        units = with_fillers(text, self.alphabet)
        return None if units is None else self._fill(units, evidence)

    def _fill(self, units: Sequence[int], evidence: Evidence) -> list[int] | None:
        any_letter = range(len(self.alphabet))
        network = _one_after_another([any_letter if unit == FILLER else [unit] for unit in units])
        paths = search(network, self.letters.first_pass, evidence, trace=True)
        if not len(paths.scores):
            return None
        return network.unit[paths.nodes_of(int(paths.scores.argmax()))].tolist()

    def score(self, text: str, evidence: Evidence) -> float:
        units = with_fillers(text, self.alphabet)
        if units is None:
            return -np.inf
        spelling = self._fill(units, evidence)
        if spelling is None:
            return -np.inf
        if self.repeats:
            spelling = mark_repeats(spelling, len(self.alphabet))
        return score_spelling(self.letters, spelling, evidence) - self.cost * units.count(FILLER)


def _one_after_another(choices: Sequence[Sequence[int]]) -> UnitNetwork:
    """A network whose paths take one unit of each choice."""
    unit = [0]
    targets: list[range] = []  # for each node
    previous = range(1)
    for choice in choices:
        nodes = range(len(unit), len(unit) + len(choice))
        unit += choice
        targets += [nodes] * len(previous)
        previous = nodes
    targets += [range(0)] * len(previous)
    final_score = np.full(len(unit), -np.inf, np.float32)
    final_score[previous.start :] = 0
    target = np.array([node for nodes in targets for node in nodes], np.int32)
    return UnitNetwork(
        unit=np.array(unit, np.int32),
        first_arc=offsets([len(nodes) for nodes in targets]).astype(np.int32),
        target=target,
        arc_score=np.zeros(len(target), np.float32),
        final_score=final_score,
        needed=np.zeros(len(unit), np.int32),
    )
