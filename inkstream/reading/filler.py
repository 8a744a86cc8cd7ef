"""Lexicon words with a letter that training never saw. A filler stands for it: whichever known letter fits there best.

Such a word is told by its other letters. Nothing checks the unknown ones, so it is never a sure reading.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from inkstream.arrays import offsets
from inkstream.hmm.graphs import Evidence, Graphs
from inkstream.hmm.search import Network, search
from inkstream.scripts.alphabet import Alphabet

FILLER = -1  # in place of a unit
MAX_FILLED = 0.5  # of a word's letters; one with more would fit any writing of its length
MAX_DISTANCE = 0.67  # in edits a letter, from the best string of letters to a word that is tried
UNCHECKED = 0.5  # the factor for its confidence, as the writing may hold a word that the lexicon lacks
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


def fill(units: Sequence[int], letters: int, graphs: Graphs, evidence: Evidence) -> list[int] | None:
    """The units with the best of the first so many `letters` in place of each filler. None if the sample is too short."""
    choices = [np.zeros(1, int), *(np.arange(letters) if unit == FILLER else np.array([unit]) for unit in units)]
    layers = [np.arange(start, stop) for start, stop in pairwise(offsets([len(choice) for choice in choices]))]
    targets = [following for layer, following in pairwise([*layers, layers[0][:0]]) for _ in layer]
    unit = np.concatenate(choices).astype(np.int32)
    final_score = np.full(len(unit), -np.inf, np.float32)
    final_score[layers[-1]] = 0
    first_arc = offsets([len(arcs) for arcs in targets]).astype(np.int32)
    target = np.concatenate(targets).astype(np.int32)
    needed = np.zeros(len(unit), np.int32)
    network = Network(unit, first_arc, target, np.zeros(len(target), np.float32), final_score, needed)
    paths = search(network, graphs, evidence, trace=True)
    if not len(paths.scores):
        return None
    return unit[paths.nodes_of(int(paths.scores.argmax()))].tolist()
