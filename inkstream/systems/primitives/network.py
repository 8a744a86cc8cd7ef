"""Compiling letters and ligatures into the graphs that the shared search takes (sections 5 and 6).

A unit is a letter in its context. It opens with the ligature that the class of the letter before and its own class
call for, or with a lead-in at the start of a word; the last letter of a word closes with a lead-out. Any state can be
passed over by an empty transition, and those are compiled into arcs between the states that emit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inkstream.arrays import Array, offsets
from inkstream.hmm.graphs import Graphs, UnitGraph, join
from inkstream.scripts.alphabet import Alphabet
from inkstream.scripts.cursive import END, beginning_of, contexts, ending_of

LIGATURE_STATES = 2
CONTEXTS = contexts()


@dataclass(frozen=True)
class CursiveAlphabet(Alphabet):
    """Spells with letters in their context: the unit ``letter + letters × variant``."""

    def spell(self, text: str) -> tuple[list[int], int]:
        letters, borrowed = super().spell(text)
        before = [0, *(CONTEXTS.index(ending_of(self.units[letter])) for letter in letters[:-1])]
        variants = [2 * context for context in before]
        variants[-1] += 1  # with a lead-out
        return [letter + len(self) * variant for letter, variant in zip(letters, variants, strict=True)], borrowed


@dataclass(frozen=True)
class StateLayout:
    """The states of all elementary models: each letter's allographs, then the ligatures and the lead-outs."""

    letters: Sequence[str]
    counts: Array  # [letter] states
    allographs: int

    @cached_property
    def models(self) -> dict[tuple[str, str | int], Array]:
        sizes: dict[tuple[str, str | int], int] = {
            (letter, form): int(count)
            for letter, count in zip(self.letters, self.counts, strict=True)
            for form in range(self.allographs)
        }
        sizes |= {
            (f"{before}>", beginning_of(letter)): LIGATURE_STATES for before in CONTEXTS for letter in self.letters
        }
        sizes |= {(f"{ending_of(letter)}>", END): LIGATURE_STATES for letter in self.letters}
        first = offsets(list(sizes.values()))
        return {name: np.arange(start, stop) for name, start, stop in zip(sizes, first, first[1:], strict=False)}

    @property
    def states(self) -> int:
        return sum(map(len, self.models.values()))

    def graphs(self, passed: Array, repeated: Array) -> Graphs:
        """Build the letters' graphs from each state's probability of being passed over, and of emitting once more."""
        logs = np.log([passed, 1 - passed, repeated, 1 - repeated])
        return join(
            [
                self._unit(letter, before, last, logs)
                for before in CONTEXTS
                for last in (False, True)
                for letter in self.letters
            ]
        )

    def _unit(self, letter: str, before: str, last: bool, logs: Array) -> UnitGraph:
        opening = self.models[f"{before}>", beginning_of(letter)]
        closing = self.models[f"{ending_of(letter)}>", END] if last else np.zeros(0, int)
        forms = [self.models[letter, form] for form in range(self.allographs)]
        columns = np.concatenate([opening, *forms, closing])
        skip, visit, stay, leave = logs[:, columns]
        head = len(opening)
        size = len(forms[0])
        # The score of going from after one place of a route to before another, where 0 is the entry.
        moves = np.full((len(columns) + 2, len(columns) + 2), -np.inf)
        for form in range(self.allographs):
            route = np.array(
                [
                    *range(head),
                    *range(head + form * size, head + (form + 1) * size),
                    *range(len(columns) - len(closing), len(columns)),
                ]
            )
            passing = np.cumsum([0, *skip[route]])
            scores = np.append(0, leave[route])[:, None] + (passing - passing[:, None]) + np.append(visit[route], 0)
            source, target = np.triu_indices(len(route) + 1)
            places = np.append(0, route + 1)[source], np.append(route + 1, len(columns) + 1)[target]
            moves[places] = np.maximum(moves[places], scores[source, target])
        inner = moves[1:-1, 1:-1]
        inner[np.diag_indices(len(columns))] = stay
        target, source = np.nonzero(inner.T > -12)
        return UnitGraph(
            source,
            target,
            inner[source, target],
            moves[1:-1, -1],
            columns[:, None],
            np.ones((len(columns), 1)),
            moves[0, 1:-1],
        )
