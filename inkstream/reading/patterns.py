"""A pattern as a network for the search, with a lexicon's tree wherever the pattern names it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from inkstream.arrays import Array, offsets
from inkstream.errors import ConfigError
from inkstream.formats.lexicon import Lexicon
from inkstream.formats.text import normalize_label
from inkstream.hmm.best_paths import with_copies
from inkstream.hmm.graphs import NO_WAY
from inkstream.hmm.search import NO_PEERS, UnitNetwork
from inkstream.language.patterns import LEXICON, Automaton, compile_pattern
from inkstream.reading.vocabulary import compile_words
from inkstream.scripts.alphabet import Alphabet
from inkstream.scripts.arabic import letters_of
from inkstream.scripts.direction import logical_order, written_order

MAX_ARCS = 5_000_000
IN_A_WORD = -1  # in place of a unit, for a node of a lexicon's tree


@dataclass(frozen=True)
class PatternNetwork:
    network: UnitNetwork
    letter: Array  # [node] the unit that it writes, or `IN_A_WORD`
    word: Array  # [node] the place of the word that may end there, or -1
    depth: Array  # [node] 1 where a word begins
    alphabet: Alphabet
    words: Sequence[str]
    unknown: Collection[str]  # letters of the pattern

    def text_of(self, nodes: Sequence[int]) -> str:
        right_to_left = self.alphabet.right_to_left
        written = ""
        for node, following in zip(nodes, [*nodes[1:], 0], strict=True):
            if self.letter[node] != IN_A_WORD:
                written += letters_of(self.alphabet.units[self.letter[node]])
            elif self.depth[following] <= 1:
                written += written_order(self.words[self.word[node]], right_to_left)
        return normalize_label(logical_order(written, right_to_left))


class _Builder:
    """A node is a unit together with the automaton's state after it. Node 0 is the start."""

    def __init__(self, automaton: Automaton):
        self.automaton = automaton
        self.columns: dict[str, list[int]] = {"unit": [0], "letter": [0], "word": [-1], "depth": [0], "state": [0]}
        self.inner_arcs: list[Array] = [np.zeros((2, 0), np.int64)]
        self.entries: list[list[int]] = [[] for _ in automaton.moves]  # the nodes that may follow each state

    def add_nodes(self, **columns: Sequence[int]) -> int:
        """Add some nodes, and return the number of the first."""
        first = len(self.columns["unit"])
        for name, values in columns.items():
            self.columns[name] += values
        return first

    def add_letters(self, units: Sequence[tuple[int, str]]) -> None:
        nodes: dict[tuple[int, int], int] = {}
        for state, entries in enumerate(self.entries):
            for unit, letters in units:
                target = self._after(state, letters)
                if target is None:
                    continue
                if (unit, target) not in nodes:
                    nodes[unit, target] = self.add_nodes(
                        unit=[unit], letter=[unit], word=[-1], depth=[0], state=[target]
                    )
                entries.append(nodes[unit, target])

    def _after(self, state: int, letters: str) -> int | None:
        for letter in letters:
            if letter not in self.automaton.moves[state]:
                return None
            state = self.automaton.moves[state][letter]
        return state

    def add_words(self, unit: Array, parent: Array, word: Array) -> None:
        """A tree, without its root, for each state that a word leads to."""
        firsts: dict[int, int] = {}
        deeper = np.flatnonzero(parent >= 0)
        for moves, entries in zip(self.automaton.moves, self.entries, strict=True):
            if LEXICON not in moves:
                continue
            target = moves[LEXICON]
            if target not in firsts:
                _require_small((len(firsts) + 1) * len(unit))
                firsts[target] = self.add_nodes(
                    unit=unit.tolist(),
                    letter=[IN_A_WORD] * len(unit),
                    word=word.tolist(),
                    depth=np.where(parent < 0, 1, 2).tolist(),
                    state=np.where(word >= 0, target, -1).tolist(),
                )
                self.inner_arcs.append(firsts[target] + np.stack([parent[deeper], deeper]))
            entries += (firsts[target] + np.flatnonzero(parent < 0)).tolist()

    def arcs(self) -> Array:
        """Sources above targets, sorted by source."""
        states = np.array(self.columns["state"])
        counts = np.bincount(states[states >= 0], minlength=len(self.entries))
        _require_small(int(counts @ [len(entries) for entries in self.entries]))
        parts = list(self.inner_arcs)
        for state, entries in enumerate(self.entries):
            sources = np.flatnonzero(states == state)
            parts.append(
                np.stack([np.repeat(sources, len(entries)), np.tile(np.array(entries, np.int64), len(sources))])
            )
        arcs = np.hstack(parts)
        return arcs[:, np.argsort(arcs[0], kind="stable")]


def _require_small(arcs: int) -> None:
    if arcs > MAX_ARCS:
        raise ConfigError(f"the pattern needs more than the limit of {MAX_ARCS:,} steps from letter to letter")


def pattern_network(
    pattern: str, lexicon: Lexicon | None, alphabet: Alphabet, min_frames: Array, repeats: bool, variant: int
) -> PatternNetwork:
    """`repeats` and `variant` are those of the reader. The lexicon's frequencies have no say."""
    units = [(unit, letters_of(name)) for unit, name in enumerate(alphabet.units)]
    builder = _Builder(compile_pattern(pattern, set("".join(letters for _, letters in units)), alphabet.right_to_left))
    builder.add_letters(units)
    words = lexicon.words if lexicon else ()
    if vocabulary := compile_words(words, alphabet, False):
        tree = vocabulary.tree
        ending = np.full(len(tree.unit), -1)
        worst_first = np.argsort(-vocabulary.cost, kind="stable")
        ending[tree.end[worst_first]] = vocabulary.word[worst_first]
        builder.add_words(tree.unit[1:], tree.parent[1:] - 1, ending[1:])
    unit, letter, word, depth, state = map(np.array, builder.columns.values())
    unit = np.where(letter == IN_A_WORD, unit, unit + variant * len(alphabet))
    final = np.isin(state, list(builder.automaton.finals))
    final[0] = False  # no empty text
    sources, targets = builder.arcs()
    needed = _frames_needed(sources, targets, min_frames[unit], final)
    if needed[0] >= NO_WAY:
        raise ConfigError(f"no text that matches the pattern {pattern} can be written with this model's letters")
    network = UnitNetwork(
        unit.astype(np.int32),
        offsets(np.bincount(sources, minlength=len(unit))).astype(np.int32),
        targets.astype(np.int32),
        np.zeros(len(targets), np.float32),
        np.where(final, 0, -np.inf).astype(np.float32),
        needed,
        NO_PEERS if repeats else _peers(letter, state),
    )
    doubled = np.zeros(0, np.int64)
    if repeats:
        network, doubled = _with_repeats(network, len(alphabet))
    origins = np.append(np.arange(len(unit)), doubled)
    return PatternNetwork(
        network, letter[origins], word[origins], depth[origins], alphabet, words, builder.automaton.unknown
    )


def _peers(letter: Array, state: Array) -> Array:
    """The letters that lead to one state have the same arcs. The start and the nodes of words stand alone."""
    peer = np.arange(len(letter), dtype=np.int32)
    letters = 1 + np.flatnonzero(letter[1:] != IN_A_WORD)
    _, firsts, groups = np.unique(state[letters], return_index=True, return_inverse=True)
    peer[letters] = letters[firsts][groups]
    return peer


def _frames_needed(sources: Array, targets: Array, frames: Array, final: Array) -> Array:
    if not final.any():
        return np.full(len(final), NO_WAY, np.int32)
    backwards = scipy.sparse.csr_array((frames[targets].astype(float), (targets, sources)), shape=(len(final),) * 2)
    distances = scipy.sparse.csgraph.dijkstra(backwards, indices=np.flatnonzero(final), min_only=True)
    return np.minimum(distances, NO_WAY).astype(np.int32)


def _with_repeats(network: UnitNetwork, units: int) -> tuple[UnitNetwork, Array]:
    """A node that follows its own letter does so as a copy with the unit ``unit + units``. Also gives the copied nodes."""

    def repeating(network: UnitNetwork) -> Array:
        sources = np.repeat(np.arange(len(network.unit)), np.diff(network.first_arc))
        return (sources > 0) & (network.unit[sources] == network.unit[network.target])

    doubled = np.unique(network.target[repeating(network)])
    grown = with_copies(network, doubled)
    arcs = repeating(grown)
    grown.target[arcs] = len(network.unit) + np.searchsorted(doubled, grown.target[arcs])
    grown.unit[len(network.unit) :] += units
    return grown, doubled
