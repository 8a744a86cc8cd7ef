"""Words with their frequencies, as a tree over letters without case."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array, offsets

WORD = re.compile(r"[^\W\d_]+")
NO_LETTER = 0  # the kind of a symbol that is no part of a word
MAX_LETTERS = 30  # of a word in the tree


class WordTree(NamedTuple):
    """Node 0 is the root. The children of a node lie together, sorted by their letter."""

    letter: Array  # [node] a code point
    first_child: Array  # [node + 1]
    mass: Array  # [node] the share of all words that begin so
    ending: Array  # [node] the share of the word that ends here
    first_letter: Array  # [symbol + 1] where its letters begin in `letters`; it has none if it is no part of a word
    letters: Array
    kind: Array  # [symbol] from 1, shared by symbols with the same letters, such as A and a; 0 if it has none


def build_word_tree(frequencies: Mapping[str, float], symbols: Sequence[str]) -> WordTree:
    """The words are case-folded. `symbols` holds the text that each symbol of the n-gram stands for."""
    folded = ["".join(WORD.findall(symbol.casefold())) for symbol in symbols]
    firsts = {letters: number for number, letters in reversed(list(enumerate(folded)))}
    kind = np.array([1 + firsts[letters] if letters else NO_LETTER for letters in folded], np.int32)
    known = set("".join(folded))
    words = [word for word in frequencies if 0 < len(word) <= MAX_LETTERS and known.issuperset(word)]
    shares = np.array([frequencies[word] for word in words], float)
    shares /= shares.sum() or 1
    lengths = np.array([len(word) for word in words], np.int64)
    text = _code_points("".join(words))
    starts = offsets(lengths)[:-1]

    parents = [np.zeros(1, np.int64)]
    letters = [np.zeros(1, np.int64)]
    masses: list[Array] = [np.ones(1)]
    node_of = np.zeros(len(words), np.int64)
    nodes = 1
    for depth in range(lengths.max(initial=0)):
        longer = np.flatnonzero(lengths > depth)
        keys, numbers = np.unique(node_of[longer] << 32 | text[starts[longer] + depth], return_inverse=True)
        parents.append(keys >> 32)
        letters.append(keys & 0xFFFFFFFF)
        masses.append(np.bincount(numbers, shares[longer]))
        node_of[longer] = nodes + numbers
        nodes += len(keys)
    first_child = 1 + np.searchsorted(np.concatenate(parents)[1:], np.arange(nodes + 1))
    return WordTree(
        np.concatenate(letters).astype(np.int32),
        first_child.astype(np.int32),
        np.concatenate(masses).astype(np.float32),
        np.bincount(node_of, shares, nodes).astype(np.float32),
        offsets([len(letters) for letters in folded]).astype(np.int32),
        _code_points("".join(folded)).astype(np.int32),
        kind,
    )


def _code_points(text: str) -> Array:
    return np.frombuffer(text.encode("utf-32-le"), np.uint32).astype(np.int64)
