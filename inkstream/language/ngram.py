"""A letter n-gram with interpolated, modified Kneser-Ney smoothing (Chen and Goodman 1998).

``P(s | h) = (count(h s) - discount) / count(h ·) + spare(h) × P(s | h without its oldest symbol)``

Below the highest order, a gram counts once for each different symbol that it has followed.
"""

from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array
from inkstream.machine.compiling import inner

PLAIN_DISCOUNTS = np.array([0.0, 0.7, 1.1, 1.5])  # for counts of 0, 1, 2 and more, where the text is too short to tell
MIN_TALLY = 5  # grams with each of the counts 1 to 4 that it takes to estimate the discounts


class Ngram(NamedTuple):
    """A tree of grams. Node 0 is the empty one, and the children of a node lie together, sorted by their symbol."""

    symbol: Array  # [node] its last
    first_child: Array  # [node + 1]
    shorter: Array  # [node] the gram without its oldest symbol
    share: Array  # [node] the discounted share of its parent's count
    spare: Array  # [node] what the discounts of its children leave over
    symbols: int


def build_ngram(text: Array, symbols: int, edge: int, order: int) -> Ngram:
    """Build an n-gram from texts, with the symbol `edge` before and after each. No gram reaches across an edge."""
    parents = [np.zeros(1, np.int64)]
    lasts = [np.zeros(1, np.int64)]
    shorters = [np.zeros(1, np.int64)]
    counts = [np.zeros(1, np.int64)]
    opens_text = [np.zeros(1, bool)]
    node_at = np.zeros(len(text) + 1, np.int64)  # of the gram of the present length that starts at each place
    starts = np.arange(len(text))
    nodes = 1
    for length in range(1, order + 1):
        starts = starts[starts + length <= len(text)]
        if length > 2:
            starts = starts[text[starts + length - 2] != edge]
        keys = node_at[starts] * symbols + text[starts + length - 1]
        grams, firsts, numbers, tally = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
        parents.append(grams // symbols)
        lasts.append(grams % symbols)
        shorters.append(node_at[starts[firsts] + 1])
        counts.append(tally)
        opens_text.append((text[starts[firsts]] == edge) & (length > 1))
        node_at[starts] = nodes + numbers
        nodes += len(grams)

    parent = np.concatenate(parents)
    shorter = np.concatenate(shorters)
    lengths = np.repeat(np.arange(order + 1), [len(level) for level in parents])
    followed = np.bincount(shorter, minlength=nodes)
    count = np.where((lengths == order) | np.concatenate(opens_text), np.concatenate(counts), followed)
    count[0] = 0
    discount = np.zeros(nodes)
    for length in range(1, order + 1):
        level = lengths == length
        discount[level] = _discounts(count[level])[np.minimum(count[level], 3)]
    total = np.bincount(parent, count, nodes)
    spare = np.where(total > 0, np.bincount(parent, discount, nodes) / np.maximum(total, 1), 1)
    share = (count - discount) / np.maximum(total[parent], 1)
    first_child = 1 + np.searchsorted(parent[1:], np.arange(nodes + 1))
    return Ngram(
        np.concatenate(lasts).astype(np.int32),
        first_child.astype(np.int32),
        shorter.astype(np.int32),
        share.astype(np.float32),
        spare.astype(np.float32),
        symbols,
    )


def _discounts(counts: Array) -> Array:
    tally = np.bincount(np.minimum(counts, 5), minlength=6)
    if tally[1:5].min() < MIN_TALLY:
        return PLAIN_DISCOUNTS
    rarity = tally[1] / (tally[1] + 2 * tally[2])
    count = np.arange(1, 4)
    estimated = count - (count + 1) * rarity * tally[2:5] / tally[1:4]
    return np.append(0, np.clip(estimated, 0.1 * count, 0.95 * count))


@inner
def child_of(symbol: Array, first_child: Array, node: int, wanted: int) -> int:
    """Find a node's child in a tree whose children are sorted by their symbol. Return -1 if there is none."""
    low = first_child[node]
    high = first_child[node + 1]
    while low < high:
        middle = (low + high) // 2
        if symbol[middle] == wanted:
            return middle
        if symbol[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return -1


@inner
def context_after(ngram: Ngram, context: int, symbol: int) -> int:
    """The longest known gram that ends a text, once a symbol is added to it."""
    while True:
        child = child_of(ngram.symbol, ngram.first_child, context, symbol)
        if child >= 0:
            return child
        if context == 0:
            return 0
        context = ngram.shorter[context]


@inner
def next_symbols(ngram: Ngram, context: int, out: Array) -> None:
    """Fill `out` with the probability of each symbol after a context."""
    out[:] = 0
    weight = 1.0
    while True:
        for child in range(ngram.first_child[context], ngram.first_child[context + 1]):
            out[ngram.symbol[child]] += weight * ngram.share[child]
        weight *= ngram.spare[context]
        if context == 0:
            break
        context = ngram.shorter[context]
    for symbol in range(ngram.symbols):
        out[symbol] += weight / ngram.symbols
