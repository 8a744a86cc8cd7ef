"""The engine: the best paths through the lattice of words, line after line."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from inkstream.arrays import Array, require
from inkstream.errors import DataError, SampleError
from inkstream.fusion.ranking import Ranking
from inkstream.ink.lines import LevelledInk, find_lines
from inkstream.ink.strokes import Ink
from inkstream.reading.reader import Reader
from inkstream.results import Candidate
from inkstream.systems.lattice.characters import CHANNELS, POINTS
from inkstream.systems.lattice.experts import Experts
from inkstream.systems.lattice.segmentation import Lattice, Span, build_lattice
from inkstream.systems.lattice.words import WORD, WordIndex

MAX_STROKES = 2_000
SEGMENTATION_WEIGHT = 1.5
BEAM = 12.0
MISFIT = 10.0  # what a group of strokes pays for lying far from every prototype
USUAL_DISTANCE = 0.2  # from a character to its nearest prototype
POOR_FIT = -2.0  # a score for each character; ink that is upside down gets about -3
CLEARLY_BETTER = 1.0  # a gain in that score

LETTERS_OF_WORD = re.compile(r"[^\W\d_]+(?:['’-][^\W\d_]+)*")

Path = tuple[float, tuple[tuple[str, tuple[Span, ...]], ...]]  # a score, and words with their characters' strokes


@dataclass(frozen=True)
class Parsed:
    line: LevelledInk
    lattice: Lattice
    characters: dict[Span, Array]  # the scores of each group of strokes

    def scores(self, word: tuple[Span, ...]) -> Array:
        return np.array([self.characters[span] for span in word])


class LatticeReader(Reader):
    settings = ("lattice", "language")
    picture = "lattice"
    inputs = ("ink",)
    reads_right_to_left = False
    tunable = True

    @staticmethod
    def lexicon_entries(labels: Sequence[str]) -> Sequence[str]:
        """Words, in small letters."""
        words = {word.lower() for label in labels for word in LETTERS_OF_WORD.findall(label)}
        return sorted(words) or labels

    @cached_property
    def experts(self) -> Experts:
        return Experts(self.model.arrays, self.alphabet.units)

    def for_lines(self) -> Self:
        return self

    def _index(self) -> WordIndex:
        assert self.lexicon is not None
        if "index" not in self._prepared:
            index = WordIndex(self.lexicon, self.alphabet.units, self.config.language.weight)
            if len(index.unknown) == len(self.lexicon.words):
                raise DataError(
                    f"every word of the lexicon, such as {index.unknown[0]!r}, has a letter that this model never saw"
                )
            self._prepared["index"] = index
        return self._prepared["index"]

    def unknown_words(self) -> list[str]:
        return self._index().unknown

    def observe(self, sample: Ink) -> list[Parsed]:
        if len(sample.strokes) > MAX_STROKES:
            raise SampleError(f"more than the limit of {MAX_STROKES:,} strokes in one text")
        parsed = []
        for line in find_lines(sample):
            lattice = build_lattice(*self.experts.gaps(line), self.config.lattice.hypotheses)
            distances, measures = self.experts.shapes(line, lattice.spans)
            misfit = MISFIT * (distances.min(axis=1, keepdims=True) - USUAL_DISTANCE)
            scores = self.experts.fuse(distances, measures) - misfit
            parsed.append(Parsed(line, lattice, dict(zip(lattice.spans, scores, strict=True))))
        return parsed

    def paths(self, parsed: Parsed, count: int) -> list[Path]:
        """Dynamic programming over the strokes, keeping the `count` best distinct texts up to each."""
        best: dict[int, list[Path]] = {0: [(0.0, ())]}
        cuts = {word: SEGMENTATION_WEIGHT * parsed.lattice.score_of(word) for word in parsed.lattice.words}
        peaks = {span: float(scores.max()) for span, scores in parsed.characters.items()}
        bounds = {word: cut + sum(map(peaks.__getitem__, word)) - WORD for word, cut in cuts.items()}
        for word in sorted(cuts, key=lambda word: (word[0][0], -bounds[word])):
            before = best.get(word[0][0])
            rivals = best.get(word[-1][1], [])
            if not before:
                continue
            # No lexicon word can beat the likeliest characters, so a hopeless string is not looked up.
            hope = before[0][0] + bounds[word]
            if len(rivals) == count and hope < max(rivals[-1][0], rivals[0][0] - BEAM):
                continue
            longer = []
            for candidate in self._index().candidates(parsed.scores(word)):
                for score, words in before:
                    longer.append((score + cuts[word] + candidate.score, (*words, (candidate.text, word))))
            distinct = {tuple(text for text, _ in path[1]): path for path in sorted([*rivals, *longer])}
            best[word[-1][1]] = sorted(distinct.values(), reverse=True)[:count]
        return best[len(parsed.line.strokes)]

    def rank(self, observation: list[Parsed], count: int) -> Ranking:
        texts: list[tuple[float, tuple[str, ...]]] = [(0.0, ())]
        free: list[Candidate] = []
        for parsed in observation:
            paths = self.paths(parsed, count)
            longer = []
            for score_so_far, words_so_far in texts:
                for score, words in paths:
                    longer.append((score_so_far + score, (*words_so_far, *(text for text, _ in words))))
            texts = sorted(longer, reverse=True)[:count]
            for _, word in paths[0][1]:
                scores = parsed.scores(word)
                total = scores.max(axis=1).sum() + SEGMENTATION_WEIGHT * parsed.lattice.score_of(word) - WORD
                letters = "".join(self.alphabet.units[best] for best in scores.argmax(axis=1))
                free.append(Candidate(letters, float(total)))
        unchecked = Candidate(" ".join(word.text for word in free), sum(word.score for word in free))
        return Ranking([Candidate(" ".join(words), score) for score, words in texts], unchecked)

    def check_arrays(self) -> None:
        arrays = self.model.arrays
        require(arrays["traces"], "traces", [None, POINTS, CHANNELS])
        require(arrays["labels"], "labels", [len(arrays["traces"])], 0, len(self.alphabet) - 1)
        require(arrays["shape_confusions"], "shape_confusions", [len(self.alphabet)] * 2, 0)

    def either_way_up(self, sample: Ink, observation: list[Parsed], ranking: Ranking) -> tuple[list[Parsed], Ranking]:
        """A long text is seldom right in every character, so its score for each tells more than its confidence."""

        def fit(reading: Ranking) -> float:
            return reading.candidates[0].score / len(reading.candidates[0].text)

        if fit(ranking) >= POOR_FIT:
            return observation, ranking
        flipped = self.observe(sample.flipped())
        other = self.shortlist(flipped)
        return (flipped, other) if fit(other) > fit(ranking) + CLEARLY_BETTER else (observation, ranking)

    def score(self, observation: list[Parsed], texts: Sequence[str]) -> Array:
        """The scores of those texts that the lattice holds among its 50 best."""
        scores = {candidate.text: candidate.score for candidate in self.rank(observation, 50).candidates}
        return np.array([scores.get(text, -np.inf) for text in texts])
