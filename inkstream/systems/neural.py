"""`neural`: a convolutional network scores the frames, and the shared search reads them with CTC's letter topology."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.formats.text import normalize_label
from inkstream.hmm.alignment import align
from inkstream.hmm.ctc import best_string, between_blanks, ctc_graphs, halves_graphs
from inkstream.hmm.decoder import Letters
from inkstream.hmm.graphs import Evidence
from inkstream.network.runtime import FRAME_STEP, GRAPH, MARGIN_FRAMES, Scorer
from inkstream.results import Candidate
from inkstream.systems.base import Ranking
from inkstream.systems.letters import LetterReader, Observation
from inkstream.views import View

LETTER_BONUS = 1.0  # the best path alone understates a long word, whose probability is spread over more paths
VIEWS = (View(width=1.4), View(width=0.75), View(1.3, 1.3), View(0.78, 0.78))
SHORTFALL_SHARE = 0.3  # of the best word's distance from the free reading, by which its lead must be larger


@dataclass(frozen=True)
class Glance(Observation):
    source: Any  # the sample as it was loaded
    others: list[Observation] = field(default_factory=list)  # in `VIEWS`, once they have been needed


class NeuralReader(LetterReader):
    settings = ("clean", "ink", "search", "language")
    training_settings = ("network",)
    inputs = ("image", "ink")
    tunable = True
    repeats = True

    @cached_property
    def letters(self) -> Letters:
        return Letters(ctc_graphs(len(self.alphabet), LETTER_BONUS))

    @cached_property
    def _scorer(self) -> Scorer:
        return Scorer(self.model.files[GRAPH])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_scorer"}

    def observe(self, sample: Any) -> Glance:
        word = self.cleaned(sample)
        return Glance(between_blanks(self._scorer(word.levels)), word, sample)

    def rank(self, observation: Observation, count: int) -> Ranking:
        """A close call is read again in other views, as most errors come from a misjudged size."""
        if self.mode != "lexicon" or not self.config.search.doubt:
            return super().rank(observation, count)
        rankings = []
        for view in self._views(observation):
            with contextlib.suppress(SampleError):
                rankings.append(super().rank(view, max(count, 2)))
            if view is observation and rankings and self._is_clear(rankings[0]):
                return rankings[0]._replace(candidates=rankings[0].candidates[:count])
        if not rankings:
            return super().rank(observation, count)
        words = list(dict.fromkeys(candidate.text for ranking in rankings for candidate in ranking.candidates))
        strings = list(dict.fromkeys(ranking.free.text for ranking in rankings if ranking.free))
        scores = self.score(observation, [*words, *strings])
        found = map(Candidate, words, (scores[: len(words)] + self.priors(words)).tolist())
        free = max(map(Candidate, strings, scores[len(words) :].tolist()), key=lambda own: own.score, default=None)
        return Ranking(sorted(found, key=lambda own: -own.score)[:count], free)

    def score(self, observation: Observation, texts: Sequence[str]) -> Array:
        """The logarithm of each text's mean probability over the views."""
        scores = [LetterReader.score(self, view, texts) for view in self._views(observation)]
        return np.logaddexp.reduce(scores, axis=0) - np.log(len(scores))

    def _is_clear(self, ranking: Ranking) -> bool:
        best, *rivals = ranking.candidates
        lead = best.score - rivals[0].score if rivals else np.inf
        shortfall = max(ranking.free.score - best.score, 0) if ranking.free else 0
        return lead >= self.config.search.doubt + SHORTFALL_SHARE * shortfall

    def _views(self, glance: Observation) -> Iterator[Observation]:
        assert isinstance(glance, Glance)
        yield glance
        if self.config.search.doubt and not glance.others:
            for view in VIEWS:
                with contextlib.suppress(SampleError):
                    word = self.cleaned(glance.source, view)
                    glance.others.append(Observation(between_blanks(self._scorer(word.levels)), word))
        yield from glance.others

    def free_reading(self, evidence: Evidence) -> Candidate | None:
        units, score = best_string(evidence.scores, LETTER_BONUS)
        text = normalize_label(self.alphabet.decode(units))
        return Candidate(text, float(score)) if text else super().free_reading(evidence)

    def letter_edges(self, observation: Observation, text: str) -> Array:
        """From the `halves` head, which knows where letters begin and end."""
        levels = observation.sample.levels
        evidence = between_blanks(self._scorer(levels, "halves"))
        alignment = align(halves_graphs(len(self.alphabet)), evidence, self.alphabet.encode(text))
        if alignment.score == -np.inf:
            raise SampleError(f"too narrow for its label {text!r}")
        return np.clip((alignment.edges() - MARGIN_FRAMES - 0.5) * FRAME_STEP, 0, levels.shape[1])
