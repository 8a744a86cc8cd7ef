"""Reading without a lexicon: a letter n-gram as a network for the search."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from inkstream.arrays import Array
from inkstream.hmm.search import NO_PEERS, UnitNetwork

MAX_CONTEXTS = 30_000  # the commonest are kept

Context = tuple[int, ...]


def ngram_table(texts: Iterable[Sequence[int]], units: int, order: int) -> tuple[list[Context], Array, Array]:
    """Contexts, and for each ``[context, next unit]`` the probability and the context that follows.

    The number `units` stands for both ends of a text, and context 0 is its start. Probabilities are interpolated with
    those of the next shorter context, by Witten and Bell's rule. Every unit alone and every doubled unit is a context.
    """
    counts: Counter[Context] = Counter()
    for text in texts:
        padded = (units, *text, units)
        for stop in range(2, len(padded) + 1):
            counts.update(padded[start:stop] for start in range(max(stop - order, 0), stop))
    seen: Counter[Context] = Counter()
    for gram, count in counts.items():
        seen[gram[:-1]] += count
    # A context is at least as common as any that extends it, so the kept ones have their shorter forms among them.
    kept = set(sorted(seen, key=lambda context: (-seen[context], len(context), context))[:MAX_CONTEXTS])
    kept |= {(), (units,)}
    for unit in range(units):
        kept |= {(unit,), (unit, unit)}
    contexts = sorted(kept, key=lambda context: (len(context), context != (units,), context))
    number = {context: index for index, context in enumerate(contexts)}

    table = np.zeros((len(contexts), units + 1))
    for gram, count in counts.items():
        if gram[:-1] in number:
            table[number[gram[:-1]], gram[-1]] = count
    follows = np.full((len(contexts), units + 1), -1)
    for context in contexts[1:]:
        follows[number[context[:-1]], context[-1]] = number[context]
    for index, context in enumerate(contexts):
        shorter = number[context[1:]]
        fallback = table[shorter] if context else np.full(units + 1, 1 / (units + 1))
        kinds = max(np.count_nonzero(table[index]), 1)
        table[index] = (table[index] + kinds * fallback) / (table[index].sum() + kinds)
        follows[index] = np.where(follows[index] < 0, follows[shorter], follows[index])
    return contexts[1:], table[1:], follows[1:, :units] - 1


def ngram_network(
    texts: Iterable[Sequence[int]], units: int, order: int, weight: float, bonus: float, repeats: bool
) -> UnitNetwork:
    """Each letter scores ``weight × log probability + bonus``. With `repeats`, the second of a pair is ``unit + units``."""
    contexts, table, follows = ngram_table(texts, units, order)
    scores = (weight * np.log(table)).astype(np.float32)
    scores[0, units] = -np.inf  # no empty text
    unit = []
    for context in contexts[1:]:
        doubled = len(context) > 1 and context[-1] == context[-2]
        unit.append(context[-1] + units if repeats and doubled else context[-1])
    return UnitNetwork(
        np.array([0, *unit], np.int32),
        np.arange(len(contexts) + 1, dtype=np.int32) * np.int32(units),
        follows.astype(np.int32).ravel(),
        (scores[:, :units] + np.float32(bonus)).ravel(),
        scores[:, units].copy(),
        np.zeros(len(contexts), np.int32),
    )


def letter_loop(units: int, repeats: bool) -> UnitNetwork:
    """A network that allows any string of letters, at no cost."""
    nodes = 1 + (2 * units if repeats else units)
    follows = np.tile(np.arange(1, units + 1, dtype=np.int32), (nodes, 1))
    if repeats:
        follows[np.arange(1, nodes), np.arange(nodes - 1) % units] += units
    final_score = np.append(-np.inf, np.zeros(nodes - 1)).astype(np.float32)
    unit = np.append(0, np.arange(nodes - 1)).astype(np.int32)
    first_arc = np.arange(nodes + 1, dtype=np.int32) * np.int32(units)
    arc_score = np.zeros(follows.size, np.float32)
    needed = np.zeros(nodes, np.int32)
    peer = NO_PEERS if repeats else np.minimum(np.arange(len(unit), dtype=np.int32), 1)
    return UnitNetwork(unit, first_arc, follows.ravel(), arc_score, final_score, needed, peer)
