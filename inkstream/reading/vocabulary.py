"""A lexicon compiled for one alphabet. Large ones are kept on disk, so that `read` starts at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.formats.lexicon import Lexicon
from inkstream.hmm.tree import PrefixTree
from inkstream.reading.kept import kept
from inkstream.scripts.alphabet import Alphabet

BORROWED_SHAPE_COST = 1.0  # lets a word that is spelt exactly win over one that borrows the same models
CACHE_FROM = 2_000  # words; a smaller lexicon compiles faster than it loads


@dataclass(frozen=True)
class Vocabulary:
    tree: PrefixTree
    word: Array  # [spelling] its place in the lexicon; words with an unknown letter have no spelling
    cost: Array  # [spelling]


def mark_repeats(spelling: Sequence[int], units: int) -> list[int]:
    """Give the second of two equal letters its own unit, ``unit + units``, for topologies that must keep them apart."""
    return [unit + units if index and unit == spelling[index - 1] else unit for index, unit in enumerate(spelling)]


def compile_words(words: Sequence[str], alphabet: Alphabet, repeats: bool) -> Vocabulary | None:
    """Compile a lexicon for search. Return None if no word can be spelt."""
    spellings = []
    places = []
    costs = []
    for place, word in enumerate(words):
        try:
            ways = alphabet.spellings(word)
        except SampleError:
            continue
        for spelling, borrowed in ways:
            spellings.append(mark_repeats(spelling, len(alphabet)) if repeats else spelling)
            places.append(place)
            costs.append(BORROWED_SHAPE_COST * borrowed)
    return Vocabulary(PrefixTree.build(spellings), np.array(places), np.array(costs)) if spellings else None


def compile_lexicon(lexicon: Lexicon, alphabet: Alphabet, repeats: bool, cache: Path | None) -> Vocabulary | None:
    """`compile_words` through the cache."""
    if len(lexicon.words) < CACHE_FROM or cache is None:
        return compile_words(lexicon.words, alphabet, repeats)

    def make() -> dict[str, Array]:
        vocabulary = compile_words(lexicon.words, alphabet, repeats)
        return {"word": vocabulary.word, "cost": vocabulary.cost, **vars(vocabulary.tree)} if vocabulary else {}

    sources = ["reading/vocabulary.py", "hmm/tree.py", "scripts/*.py"]
    stored = kept(cache, f"{lexicon.digest} {alphabet} {repeats}", sources, make)
    if not stored:
        return None
    return Vocabulary(PrefixTree(stored["unit"], stored["parent"], stored["end"]), stored["word"], stored["cost"])
