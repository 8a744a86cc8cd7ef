"""Reading by bodies first, then ranking the best words again by their marks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inkstream.arrays import Array, require
from inkstream.errors import SampleError
from inkstream.features.graphemes import grapheme_features
from inkstream.fusion.ranking import Ranking
from inkstream.hmm.alignment import align
from inkstream.hmm.decoder import Letters
from inkstream.hmm.graphs import tight
from inkstream.image.clean import clean
from inkstream.image.graphemes import Grapheme, cut_graphemes, fit_count
from inkstream.image.scan import Scan
from inkstream.image.structure import Structure, take_apart
from inkstream.reading.letters import LetterReader, Observation
from inkstream.results import Candidate
from inkstream.scripts.arabic import letters_of
from inkstream.scripts.bodies import identical_words
from inkstream.systems.graphemes.hybrid import ENTRIES, STATES, Hybrid, bodies_in, body_graphs, with_neighbours
from inkstream.systems.graphemes.marks import Mark, find_diacritics, marks_cost

RESCORED = 15  # candidates that the marks choose among


@dataclass(frozen=True)
class Pieces(Observation):
    structure: Structure
    graphemes: list[Grapheme]
    marks: list[Mark]


class GraphemeReader(LetterReader):
    settings = ("clean", "graphemes", "search", "language")
    picture = "structure"
    training_settings = ("distort",)
    script = "arabic"

    @cached_property
    def _hybrid(self) -> Hybrid:
        return Hybrid.from_arrays(self.model.arrays)

    @cached_property
    def letters(self) -> Letters:
        return Letters(body_graphs(self.alphabet, self._hybrid.spans))

    def check_arrays(self) -> None:
        bodies = len(bodies_in(self.alphabet))
        require(self._hybrid.spans, "spans", [bodies, len(ENTRIES)], most=0)
        require(self._hybrid.priors, "priors", [STATES * bodies])

    def observe(self, sample: Scan) -> Pieces:
        structure = take_apart(clean(sample, self.config.clean, True), self.config.graphemes.band == "refined")
        return self._pieces(structure, cut_graphemes(structure))

    def _pieces(self, structure: Structure, graphemes: list[Grapheme]) -> Pieces:
        inputs = with_neighbours(grapheme_features(structure, graphemes), self.config.graphemes.context)
        return Pieces(
            tight(self._hybrid.score(inputs)), structure.word, structure, graphemes, find_diacritics(structure)
        )

    def _recut(self, pieces: Pieces, lengths: Sequence[int]) -> Pieces:
        """Cut a word again, into a number of graphemes that suits the nearest of some spellings' lengths."""
        count = len(pieces.graphemes)
        length = min(lengths, key=lambda length: max(length - count, count - 3 * length))
        return self._pieces(pieces.structure, fit_count(pieces.graphemes, length, 3 * length))

    def rank(self, observation: Observation, count: int) -> Ranking:
        assert isinstance(observation, Pieces)
        try:
            ranking = super().rank(observation, max(count, RESCORED))
        except SampleError:
            if self.lexicon is None:
                raise
            lengths = {len(spelling) for spelling in self.alphabet.encode_known(self.lexicon.words)}
            observation = self._recut(observation, sorted(lengths))
            ranking = super().rank(observation, max(count, RESCORED))
        candidates = [
            Candidate(candidate.text, candidate.score - self._marks_cost(observation, candidate.text))
            for candidate in ranking.candidates
        ]
        return Ranking(sorted(candidates, key=lambda candidate: -candidate.score)[:count], ranking.free)

    def score(self, observation: Observation, texts: Sequence[str]) -> Array:
        assert isinstance(observation, Pieces)
        scores = super().score(observation, texts)
        return scores - [
            self._marks_cost(observation, text) if np.isfinite(score) else 0
            for text, score in zip(texts, scores, strict=True)
        ]

    def _marks_cost(self, pieces: Pieces, text: str) -> float:
        if not self.config.graphemes.marks:
            return 0.0
        paths = [
            (align(self.letters.first_pass, pieces.evidence, units), units)
            for units, _ in self.alphabet.spellings(text)
        ]
        path, units = max(paths, key=lambda pair: pair[0].score)
        if path.score == -np.inf:
            return 0.0
        edges = path.edges()
        spans = []
        for unit, first, stop in zip(units, edges, edges[1:], strict=False):
            graphemes = pieces.graphemes[first:stop]
            left = min(grapheme.start for grapheme in graphemes)
            right = max(grapheme.stop for grapheme in graphemes)
            spans.append((letters_of(self.alphabet.units[unit]), left, right))
        return self.config.graphemes.marks * marks_cost(pieces.marks, spans, len(pieces.structure.bodies))

    def letter_edges(self, observation: Observation, text: str) -> Array:
        assert isinstance(observation, Pieces)
        pieces = self._recut(observation, [len(self.alphabet.encode(text))])
        columns = [
            *(grapheme.start for grapheme in pieces.graphemes),
            max(grapheme.stop for grapheme in pieces.graphemes),
        ]
        return np.array(columns)[self.align_frames(pieces, text).edges()]

    def lexicon_warnings(self) -> list[str]:
        groups = identical_words(self.lexicon.words) if self.lexicon else []
        if not groups:
            return super().lexicon_warnings()
        listed = "; ".join(" = ".join(group) for group in groups[:20]) + ("; …" if len(groups) > 20 else "")
        return [
            *super().lexicon_warnings(),
            f"{sum(map(len, groups))} lexicon words differ from another only in their marks: {listed}",
        ]
