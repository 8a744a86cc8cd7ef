"""A lexicon compiled for one alphabet. Large ones are kept on disk, so that `read` starts at once."""

import contextlib
import hashlib
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.files import replacing
from inkstream.formats.lexicon import Lexicon
from inkstream.hmm.tree import PrefixTree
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
    """`compile_words` through the cache, which may be missing, damaged or read-only without harm."""
    if len(lexicon.words) < CACHE_FROM or cache is None:
        return compile_words(lexicon.words, alphabet, repeats)
    key = hashlib.sha256(f"{lexicon.digest} {alphabet} {repeats}".encode())
    package = Path(__file__).parents[1]
    for source in (Path(__file__), package / "hmm" / "tree.py", *sorted((package / "scripts").glob("*.py"))):
        key.update(source.read_bytes())
    path = cache / "lexicons" / f"{key.hexdigest()[:32]}.npz"
    with (
        contextlib.suppress(OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile),
        path.open("rb") as file,
    ):
        stored = np.load(file)
        return Vocabulary(PrefixTree(stored["unit"], stored["parent"], stored["end"]), stored["word"], stored["cost"])
    vocabulary = compile_words(lexicon.words, alphabet, repeats)
    if vocabulary:
        with contextlib.suppress(OSError), replacing(path) as scratch:
            np.savez(scratch, word=vocabulary.word, cost=vocabulary.cost, **vars(vocabulary.tree))
    return vocabulary
