"""The codec between text and unit numbers."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Protocol, Self

from inkstream.errors import SampleError
from inkstream.scripts import arabic
from inkstream.scripts.direction import logical_order, runs_right_to_left, written_order

MAX_SPELLINGS = 8


class Labelled(Protocol):
    @property
    def text(self) -> str: ...

    @property
    def units(self) -> tuple[str, ...]:
        """The shapes that were written, where a corpus states them."""


def units_of(text: str, script: str) -> list[str]:
    """The names of a text's units, in the order in which they are written."""
    return arabic.shapes(text) if runs_right_to_left(script) else list(written_order(text, right_to_left=False))


@dataclass(frozen=True)
class Alphabet:
    script: str  # Unicode's name in small letters
    units: tuple[str, ...]
    as_typed: bool = False  # of format 1 alone: in left-to-right text, every character follows the one before it

    @classmethod
    def from_texts(cls, texts: Iterable[str], script: str) -> Self:
        return cls(script, tuple(sorted({unit for text in set(texts) for unit in units_of(text, script)})))

    @classmethod
    def from_samples(cls, samples: Iterable[Labelled], script: str) -> Self:
        spelt = {sample.units or tuple(units_of(sample.text, script)) for sample in samples}
        return cls(script, tuple(sorted({unit for units in spelt for unit in units})))

    def extended(self, texts: Iterable[str]) -> "Alphabet":
        """The alphabet with the new units of some texts added at its end."""
        new = [unit for unit in Alphabet.from_texts(texts, self.script).units if unit not in self.units]
        return Alphabet(self.script, (*self.units, *new), self.as_typed)

    def __len__(self) -> int:
        return len(self.units)

    @property
    def right_to_left(self) -> bool:
        return runs_right_to_left(self.script)

    def names_of(self, text: str) -> list[str]:
        """The names of a text's units, in the order in which they are written."""
        return list(text) if self.as_typed else units_of(text, self.script)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {unit: number for number, unit in enumerate(self.units)}

    @cached_property
    def _letters(self) -> list[str]:
        return [arabic.letters_of(unit) for unit in self.units]

    @cached_property
    def _replacements(self) -> dict[str, list[int]]:
        return {}

    def encode(self, text: str) -> list[int]:
        return self.spell(text)[0]

    def encode_sample(self, sample: Labelled) -> list[int]:
        """Spell a sample by the shapes that were written if the corpus states them, and else by its text."""
        if sample.units and all(unit in self._numbers for unit in sample.units):
            return [self._numbers[unit] for unit in sample.units]
        return self.encode(sample.text)

    def encode_known(self, texts: Iterable[str]) -> list[list[int]]:
        """The spellings of those texts that the alphabet can spell."""
        spellings = []
        for text in texts:
            with contextlib.suppress(SampleError):
                spellings.append(self.encode(text))
        return spellings

    def spell(self, text: str) -> tuple[list[int], int]:
        """A text's unit numbers, and how many of its shapes had to borrow the model of another shape of the letter."""
        names = self.names_of(text)
        numbers = self._numbers
        if not names:
            raise SampleError(f"{text!r} has no letters")
        try:
            return [numbers[name] for name in names], 0
        except KeyError:
            spelling = [number for name in names for number in self.models_of(name)]
            # Without a model of the space, words run together.
            if unknown := [arabic.letters_of(name) for name in names if name != " " and not self.models_of(name)]:
                raise SampleError(f"{text!r} has the letter {unknown[0]!r}, which the model never saw") from None
            return spelling, sum(name not in numbers for name in names)

    def spellings(self, text: str) -> list[tuple[list[int], int]]:
        """The result of `spell`, then the same with the vertical ligatures that have models, alone and together."""
        plain, borrowed = self.spell(text)
        spellings = [(plain, borrowed)]
        if not self.has_ligatures:
            return spellings
        ways: list[tuple[list[str], list[str]]] = [([], self.names_of(text))]
        while ways and len(spellings) < MAX_SPELLINGS:
            done, rest = ways.pop(0)
            for start, stop, ligature in self._ligatures_in(rest):
                head = [*done, *rest[:start], ligature]
                ways.append((head, rest[stop:]))
                units = [number for name in (*head, *rest[stop:]) for number in self.models_of(name)]
                spellings.append((units, borrowed))
        return spellings

    def _ligatures_in(self, names: list[str]) -> Iterator[tuple[int, int, str]]:
        """The start, the stop and the name of each run of two or three joined shapes that has a model as one."""
        for start in range(len(names)):
            for stop in range(start + 2, min(start + 3, len(names)) + 1):
                if all(name.endswith((":initial", ":medial")) for name in names[start : stop - 1]):
                    ligature = reduce(arabic.ligature, names[start:stop])
                    if ligature in self._numbers:
                        yield start, stop, ligature

    @cached_property
    def has_ligatures(self) -> bool:
        letters = [arabic.letters_of(unit).replace(arabic.SHADDA, "") for unit in self.units]
        return any(len(run) > 1 and run[-1] not in arabic.ALIFS for run in letters)

    def decode(self, numbers: Iterable[int]) -> str:
        """Text in logical order."""
        text = "".join(self._letters[number] for number in numbers)
        return text if self.as_typed else logical_order(text, self.right_to_left)

    def models_of(self, name: str) -> list[int]:
        """The units that stand for one shape: itself, others of its letter, or none if the letter is unknown."""
        if name in self._numbers:
            return [self._numbers[name]]
        if name not in self._replacements:
            self._replacements[name] = next(self._stand_ins(name), [])
        return self._replacements[name]

    def _stand_ins(self, name: str) -> Iterator[list[int]]:
        if name.swapcase() in self._numbers:
            yield [self._numbers[name.swapcase()]]
        for names in arabic.stand_ins(name):
            if len(names) == 1 and names[0] in self._numbers:
                yield [self._numbers[names[0]]]
            elif len(names) > 1 and all(map(self.models_of, names)):
                yield [number for part in names for number in self.models_of(part)]
