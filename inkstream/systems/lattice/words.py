"""Activating lexicon words for a string of character hypotheses, and verifying them (sections 3.2.2 and 3.2.3)."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from inkstream.arrays import Array
from inkstream.formats.lexicon import Lexicon
from inkstream.machine.compiling import compiled
from inkstream.results import Candidate
from inkstream.scripts.cursive import base_letter

# Costs, in the units of a log probability.
OUTSIDE = 6.0  # the cost of a string that is no lexicon word
OUTSIDE_LETTER = 2.2  # of each of its characters
NUMBER = 4.0
DIGIT = 0.7
CAPITALIZED = 1.5
CAPITALS = 1.5
OTHER_CASE = 3.0
MARK = 2.0  # of punctuation around a word
JOINER = 4.0  # of punctuation between two
WORD = 3.0  # for every word, or long ones would fall apart into short ones
PLAUSIBLE = 4.0  # a letter this far below the best still counts as seen
JOINERS = "'-’"
MAX_MARKS = 2
KEPT = 3  # candidates for each string
UNKNOWN = "\uffff"  # the code of a letter that the model lacks
SMALL, INITIAL, LARGE = range(3)  # which letters of a word are capitals


class _Group(NamedTuple):
    """The words of one length, sorted by their letters."""

    places: Array  # [word] in the lexicon
    codes: Array  # [word, place] letter
    after: Array  # [word, place] the first word that differs from this one at or before the place
    priors: Array  # [word]
    best_prior: float

    @classmethod
    def of(cls, words: Sequence[tuple[str, int]], priors: Array) -> Self:
        texts, places = zip(*sorted(words), strict=True)
        codes = np.frombuffer("".join(texts).encode("utf-16-le"), np.uint16).reshape(len(texts), -1)
        differs = np.logical_or.accumulate(codes[1:] != codes[:-1], axis=1)
        starts = np.where(differs, np.arange(1, len(codes))[:, None], len(codes))
        starts = np.vstack([starts, np.full(codes.shape[1], len(codes))])
        after = np.minimum.accumulate(starts[::-1])[::-1]
        word_priors = priors[list(places)].astype(np.float64)
        return cls(
            np.array(places), codes, np.ascontiguousarray(after, np.int32), word_priors, float(word_priors.max())
        )


class WordIndex:
    """The lexicon by length, in letters without case. A letter that the model lacks counts as its unaccented form."""

    def __init__(self, lexicon: Lexicon, characters: Sequence[str], weight: float):
        self.characters = list(characters)
        self.words = lexicon.words
        self.priors = weight * lexicon.log_priors()
        letters = sorted({character.lower() for character in characters})
        number = {letter: place for place, letter in enumerate(letters)}
        self._lower = np.array([self._class(letter.lower(), letter) for letter in letters])
        self._upper = np.array([self._class(letter.upper(), letter) for letter in letters])
        self._lower_costs = np.array([self._cost_of_guessing(letter.lower()) for letter in letters])
        self._upper_costs = np.array([self._cost_of_guessing(letter.upper()) for letter in letters])
        self._marks = np.array([not character.isalnum() for character in characters])
        self._digits = np.array([character.isdigit() for character in characters])
        self._joiners = np.array([character in JOINERS for character in characters])
        codes = {}
        for character in set("".join(self.words)):
            small = character.lower()
            letter = small if small in number else base_letter(small)
            codes[ord(character)] = chr(number[letter]) if letter in number else UNKNOWN
        groups = defaultdict(list)
        self.unknown = []
        for place, word in enumerate(self.words):
            coded = word.translate(codes)
            if UNKNOWN in coded:
                self.unknown.append(word)
            else:
                groups[len(word)].append((coded, place))
        self._groups = {length: _Group.of(words, self.priors) for length, words in groups.items()}

    def _class(self, wanted: str, letter: str) -> int:
        """A letter in the wanted case, or else in the one that the model has."""
        if wanted in self.characters:
            return self.characters.index(wanted)
        return [character.lower() for character in self.characters].index(letter)

    def _cost_of_guessing(self, letter: str) -> float:
        """A case that the model never saw can only be guessed."""
        return OTHER_CASE if len(letter) == 1 and letter not in self.characters else 0.0

    def lexical(self, scores: Array) -> list[Candidate]:
        """The best lexicon words for log probabilities ``[place, character]``: in small letters, capitalized, or in capitals."""
        if len(scores) not in self._groups:
            return []
        group = self._groups[len(scores)]
        lower = scores[:, self._lower]
        upper = scores[:, self._upper]
        either = np.maximum(lower, upper)
        seen = either >= either.max(axis=1, keepdims=True) - PLAUSIBLE
        lower = lower - self._lower_costs
        upper = upper - self._upper_costs
        as_lower = np.maximum(lower, upper - OTHER_CASE)
        as_upper = np.maximum(upper, lower - OTHER_CASE)
        places, styles, totals = _activate_and_verify(group, seen, len(scores) // 2, as_lower, as_upper)
        return [
            Candidate(_in_style(self.words[place], style), total)
            for place, style, total in zip(places.tolist(), styles.tolist(), totals.tolist(), strict=True)
            if total > -np.inf
        ]

    def _best_of(self, scores: Array, allowed: Array, cost: float) -> Candidate:
        permitted = np.where(allowed, scores, -np.inf)
        return Candidate(
            "".join(self.characters[best] for best in permitted.argmax(axis=1)),
            float(permitted.max(axis=1).sum()) - cost * len(scores),
        )

    def _core(self, scores: Array) -> list[Candidate]:
        number = self._best_of(scores, self._digits, DIGIT)
        readings = self.lexical(scores)
        readings.append(Candidate(number.text, number.score - NUMBER))
        inner_joiners = np.flatnonzero(self._joiners[scores[1:-1].argmax(axis=1)])
        if len(inner_joiners):
            place = inner_joiners[0] + 1
            joiner = self._best_of(scores[place : place + 1], self._joiners, JOINER)
            readings.append(_joined(self._core(scores[:place])[0], joiner, self._core(scores[place + 1 :])[0]))
        return sorted(readings, key=lambda candidate: -candidate.score)

    def candidates(self, scores: Array) -> list[Candidate]:
        """Words and numbers with any punctuation around them, and last of all the characters as they stand."""
        plain = self._best_of(scores, np.ones(len(self.characters), bool), OUTSIDE_LETTER)
        marked = np.where(self._marks, scores, -np.inf).max(axis=1)
        readings = [Candidate(plain.text, plain.score - OUTSIDE)]
        likely = marked > scores.max(axis=1) - 2 * PLAUSIBLE
        for lead in range(2 if likely[0] else 1):
            for trail in range(min(MAX_MARKS, len(scores) - lead - 1) + 1):
                stop = len(scores) - trail
                if likely[stop:].all():
                    before = self._best_of(scores[:lead], self._marks, 2 * MARK)
                    after = self._best_of(scores[stop:], self._marks, MARK)
                    readings += [_joined(before, core, after) for core in self._core(scores[lead:stop])]
        readings.sort(key=lambda candidate: candidate.score)  # so that the best of each text comes last
        best = {candidate.text: candidate.score - WORD for candidate in readings if candidate.score > -np.inf}
        return [Candidate(text, best[text]) for text in sorted(best, key=lambda text: -best[text])[:KEPT]]


def _joined(*parts: Candidate) -> Candidate:
    return Candidate("".join(part.text for part in parts), sum(part.score for part in parts))


def _in_style(word: str, style: int) -> str:
    if style == LARGE:
        return "".join(letter.upper() if len(letter.upper()) == 1 else letter for letter in word)
    return word if style == SMALL else word[:1].upper() + word[1:]


@compiled
def _activate_and_verify(
    group: _Group, seen: Array, tolerated: int, lower: Array, upper: Array
) -> tuple[Array, Array, Array]:
    """The places, styles and scores of the `KEPT` best words in which at most `tolerated` letters are not `seen`.

    Where a prefix has too many errors, or can't catch up with the words kept, all words that share it are passed over.
    """
    length = len(seen)
    hope = np.full(length + 1, group.best_prior)  # the most that the letters from each place on can add
    for place in range(length - 1, -1, -1):
        hope[place] = hope[place + 1] + max(lower[place].max(), upper[place].max())
    places = np.zeros(KEPT, np.int64)
    styles = np.zeros(KEPT, np.int64)
    totals = np.full(KEPT, -np.inf)
    word = 0
    while word < len(group.codes):
        first = group.codes[word, 0]
        errors = 0
        small = 0.0
        large = -CAPITALS
        raised = upper[0, first] - lower[0, first] - CAPITALIZED
        for place in range(length):
            letter = group.codes[word, place]
            if not seen[place, letter]:
                errors += 1
            small += lower[place, letter]
            large += upper[place, letter]
            if errors > tolerated or max(small, small + raised, large) + hope[place + 1] < totals[-1]:
                word = group.after[word, place]
                break
        else:
            best = max(small, small + raised, large)
            total = best + group.priors[word]
            rank = KEPT
            while rank and total > totals[rank - 1]:
                rank -= 1
            for worse in range(KEPT - 1, rank, -1):
                places[worse] = places[worse - 1]
                styles[worse] = styles[worse - 1]
                totals[worse] = totals[worse - 1]
            if rank < KEPT:
                places[rank] = group.places[word]
                totals[rank] = total
                if best == small:
                    styles[rank] = SMALL
                else:
                    styles[rank] = LARGE if best > small + raised else INITIAL
            word += 1
    return places, styles, totals
