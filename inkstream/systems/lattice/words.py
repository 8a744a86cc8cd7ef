"""Activating lexicon words for a string of character hypotheses, and verifying them (sections 3.2.2 and 3.2.3)."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from inkstream.arrays import Array, compiled
from inkstream.formats.lexicon import Lexicon
from inkstream.results import Candidate
from inkstream.scripts.cursive import base_letter

# Costs, in the units of a log probability.
OUTSIDE, OUTSIDE_LETTER = 6.0, 2.2  # a string that is no lexicon word, and each of its characters
NUMBER, DIGIT = 4.0, 0.7
CAPITALIZED, CAPITALS, OTHER_CASE = 1.5, 1.5, 3.0
MARK, JOINER = 2.0, 4.0  # punctuation around a word, and between two
WORD = 3.0  # for every word, or long ones would fall apart into short ones
PLAUSIBLE = 4.0  # a letter this far below the best still counts as seen
JOINERS, MAX_MARKS = "'-’", 2
KEPT = 3  # candidates for each string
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
        after = np.minimum.accumulate(np.vstack([starts, np.full(codes.shape[1], len(codes))])[::-1])[::-1]
        own = priors[list(places)].astype(np.float64)
        return cls(np.array(places), codes, np.ascontiguousarray(after, np.int32), own, float(own.max()))


class WordIndex:
    """The lexicon by length, in letters without case. A letter that the model lacks counts as its unaccented form."""

    def __init__(self, lexicon: Lexicon, characters: Sequence[str], weight: float):
        self.characters, self.words, self.priors = list(characters), lexicon.words, weight * lexicon.log_priors()
        letters = sorted({character.lower() for character in characters})
        number = {letter: place for place, letter in enumerate(letters)}
        self._lower, self._upper = (
            np.array([self._class(case(letter), letter) for letter in letters]) for case in (str.lower, str.upper)
        )
        # A case that the model never saw can only be guessed.
        self._unseen = [
            OTHER_CASE * np.array([len(case(own)) == 1 and case(own) not in characters for own in letters])
            for case in (str.lower, str.upper)
        ]
        self._marks = np.array([not character.isalnum() for character in characters])
        self._digits = np.array([character.isdigit() for character in characters])
        self._joiners = np.array([character in JOINERS for character in characters])
        used = set("".join(self.words))
        codes = {ord(c): chr(number.get(c.lower(), number.get(base_letter(c.lower()), 0xFFFF))) for c in used}
        groups, self.unknown = defaultdict(list), []
        for place, word in enumerate(self.words):
            coded = word.translate(codes)
            self.unknown.append(word) if "\uffff" in coded else groups[len(word)].append((coded, place))
        self._groups = {length: _Group.of(own, self.priors) for length, own in groups.items()}

    def _class(self, wanted: str, letter: str) -> int:
        """A letter in the wanted case, or else in the one that the model has."""
        found = wanted if wanted in self.characters else next(own for own in self.characters if own.lower() == letter)
        return self.characters.index(found)

    def lexical(self, scores: Array) -> list[Candidate]:
        """The best lexicon words for log probabilities ``[place, character]``: in small letters, capitalized, or in capitals."""
        if len(scores) not in self._groups:
            return []
        group, lower, upper = self._groups[len(scores)], scores[:, self._lower], scores[:, self._upper]
        either = np.maximum(lower, upper)
        seen = either >= either.max(axis=1, keepdims=True) - PLAUSIBLE
        lower, upper = lower - self._unseen[0], upper - self._unseen[1]
        lower, upper = np.maximum(lower, upper - OTHER_CASE), np.maximum(upper, lower - OTHER_CASE)
        found = _activate_and_verify(group, seen, len(scores) // 2, lower, upper)
        return [
            Candidate(_in_style(self.words[place], style), total)
            for place, style, total in zip(*(own.tolist() for own in found), strict=True)
            if total > -np.inf
        ]

    def _best_of(self, scores: Array, allowed: Array, cost: float) -> Candidate:
        own = np.where(allowed, scores, -np.inf)
        return Candidate(
            "".join(self.characters[best] for best in own.argmax(axis=1)),
            float(own.max(axis=1).sum()) - cost * len(scores),
        )

    def _core(self, scores: Array) -> list[Candidate]:
        number, found = self._best_of(scores, self._digits, DIGIT), self.lexical(scores)
        found.append(Candidate(number.text, number.score - NUMBER))
        for place in np.flatnonzero(self._joiners[scores[1:-1].argmax(axis=1)])[:1] + 1:
            joiner = self._best_of(scores[place : place + 1], self._joiners, JOINER)
            found += [
                _joined(a, joiner, b)
                for a in self._core(scores[:place])[:1]
                for b in self._core(scores[place + 1 :])[:1]
            ]
        return sorted(found, key=lambda candidate: -candidate.score)

    def candidates(self, scores: Array) -> list[Candidate]:
        """Words and numbers with any punctuation around them, and last of all the characters as they stand."""
        plain, marked = (
            self._best_of(scores, np.ones(len(self.characters), bool), OUTSIDE_LETTER),
            np.where(self._marks, scores, -np.inf).max(axis=1),
        )
        found, likely = [Candidate(plain.text, plain.score - OUTSIDE)], marked > scores.max(axis=1) - 2 * PLAUSIBLE
        for lead in range(2 if likely[0] else 1):
            for trail in range(min(MAX_MARKS, len(scores) - lead - 1) + 1):
                stop = len(scores) - trail
                if likely[stop:].all():
                    before, after = (
                        self._best_of(scores[:lead], self._marks, 2 * MARK),
                        self._best_of(scores[stop:], self._marks, MARK),
                    )
                    found += [_joined(before, core, after) for core in self._core(scores[lead:stop])]
        best = {
            c.text: c.score - WORD for c in sorted(found, key=lambda candidate: candidate.score) if c.score > -np.inf
        }
        return [Candidate(text, best[text]) for text in sorted(best, key=lambda text: -best[text])[:KEPT]]


def _joined(*parts: Candidate) -> Candidate:
    return Candidate("".join(part.text for part in parts), sum(part.score for part in parts))


def _in_style(word: str, style: int) -> str:
    if style == LARGE:
        return "".join(c.upper() if len(c.upper()) == 1 else c for c in word)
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
    places, styles, totals = np.zeros(KEPT, np.int64), np.zeros(KEPT, np.int64), np.full(KEPT, -np.inf)
    word = 0
    while word < len(group.codes):
        first, errors = group.codes[word, 0], 0
        small, large, raised = 0.0, -CAPITALS, upper[0, first] - lower[0, first] - CAPITALIZED
        for place in range(length):
            letter = group.codes[word, place]
            errors += not seen[place, letter]
            small, large = small + lower[place, letter], large + upper[place, letter]
            if errors > tolerated or max(small, small + raised, large) + hope[place + 1] < totals[-1]:
                word = group.after[word, place]
                break
        else:
            best = max(small, small + raised, large)
            total, rank = best + group.priors[word], KEPT
            while rank and total > totals[rank - 1]:
                rank -= 1
            for worse in range(KEPT - 1, rank, -1):
                places[worse], styles[worse], totals[worse] = places[worse - 1], styles[worse - 1], totals[worse - 1]
            if rank < KEPT:
                places[rank], totals[rank] = group.places[word], total
                styles[rank] = SMALL if best == small else LARGE if best > small + raised else INITIAL
            word += 1
    return places, styles, totals
