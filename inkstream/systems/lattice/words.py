"""Activating lexicon words for a string of character hypotheses, and verifying them (sections 3.2.2 and 3.2.3)."""

from collections import defaultdict
from collections.abc import Sequence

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
            self.unknown.append(word) if "\uffff" in coded else groups[len(word)].append((place, coded))
        self._groups = {
            length: (
                np.array([p for p, _ in own]),
                np.frombuffer("".join(c for _, c in own).encode("utf-16-le"), np.uint16).reshape(-1, length),
            )
            for length, own in groups.items()
        }

    def _class(self, wanted: str, letter: str) -> int:
        """A letter in the wanted case, or else in the one that the model has."""
        found = wanted if wanted in self.characters else next(own for own in self.characters if own.lower() == letter)
        return self.characters.index(found)

    def lexical(self, scores: Array) -> list[Candidate]:
        """The best lexicon words for log probabilities ``[place, character]``: in small letters, capitalized, or in capitals."""
        if len(scores) not in self._groups:
            return []
        (places, codes), lower, upper = self._groups[len(scores)], scores[:, self._lower], scores[:, self._upper]
        either = np.maximum(lower, upper)
        active = _activate(codes, either >= either.max(axis=1, keepdims=True) - PLAUSIBLE, len(scores) // 2)
        lower, upper = lower - self._unseen[0], upper - self._unseen[1]
        lower, upper = np.maximum(lower, upper - OTHER_CASE), np.maximum(upper, lower - OTHER_CASE)
        small, large = (own[np.arange(len(scores)), codes[active]] for own in (lower, upper))
        styles = np.array(
            [small.sum(axis=1), large[:, 0] + small[:, 1:].sum(axis=1) - CAPITALIZED, large.sum(axis=1) - CAPITALS]
        )
        totals = styles.max(axis=0) + self.priors[places[active]]
        found = []
        for best in np.argsort(-totals, kind="stable")[:KEPT]:
            word = self.words[places[active[best]]]
            found.append(
                Candidate(
                    (word, word[:1].upper() + word[1:], "".join(c.upper() if len(c.upper()) == 1 else c for c in word))[
                        styles[:, best].argmax()
                    ],
                    float(totals[best]),
                )
            )
        return found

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


@compiled
def _activate(codes: Array, seen: Array, tolerated: int) -> Array:
    """The words in which at most `tolerated` letters are not among those `seen` at their place."""
    active, count = np.empty(len(codes), np.int64), 0
    for word in range(len(codes)):
        errors = 0
        for place in range(codes.shape[1]):
            errors += not seen[place, codes[word, place]]
        active[count] = word
        count += errors <= tolerated
    return active[:count]
