"""What readers share whose frames a network scores: CTC's letter topology, open reading, and second views."""

import contextlib
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import BlankError, ModelError, SampleError
from inkstream.formats.text import normalize_label
from inkstream.fusion.ranking import Ranking
from inkstream.hmm.alignment import align
from inkstream.hmm.ctc import BLANK, best_string, between_blanks, ctc_graphs, log_likelihood
from inkstream.hmm.decoder import Letters
from inkstream.hmm.graphs import Evidence
from inkstream.image.regions import map_points
from inkstream.language.guide import Guide, log_chances
from inkstream.language.patterns import matcher
from inkstream.language.search import Spelling, search_prefixes
from inkstream.network.runtime import MARGIN, Scorer
from inkstream.reading.guides import guide_for
from inkstream.reading.letters import LetterReader, Observation
from inkstream.reading.open_words import seen_words
from inkstream.reading.vocabulary import mark_repeats
from inkstream.results import Candidate
from inkstream.scripts.arabic import letters_of
from inkstream.search.evidence import Frames, folded_frames
from inkstream.settings.views import View

VIEWS = (View(width=1.4), View(width=0.75), View(1.3, 1.3), View(0.78, 0.78), View(1.6, 1.8), View(leaning=True))
NETWORK_PRIOR = (1.0, 2.0, -0.5, -1.0, 0.0, -2.0, -2.0, 0.0)  # the weights of confidence with a lexicon, untrained
NO_LETTER = "the image is blank: no letter can be made out"
USUAL_SURPRISE = 2.5  # nats a letter, which confidence takes where no language model guides
GUIDED_MATCHES = 10  # texts of a pattern that a text model chooses among
STRAY_SIGNS = frozenset("|/\\()[]!.,:;'\"-_ ")  # as which a network reads rulings and stains
NUMBER_GAP = re.compile(r"(?<=\d) (?=\d)")  # which the bonus for each letter would pay for
SIGN_COST = 1.0  # nats, for taking one for no writing
SURELY_BLANK = 0.9  # the probability of no letter at all, from which a pretrained network is believed
SHORTFALL_SHARE = 0.3  # of the best word's distance from the free reading, by which its lead must be larger


@dataclass(frozen=True)
class Glance(Observation):
    source: Any  # the sample as it was loaded
    others: list[Observation] = field(default_factory=list)  # in `VIEWS`, once they have been needed


class NetworkReader(LetterReader):
    """What the networks share. Each supplies `_scorer`, and the pixels from one frame to the next."""

    training_settings = ("network",)
    tunable = True
    has_filler = True
    repeats = True
    lexicon_prior = NETWORK_PRIOR
    frame_step: int

    @cached_property
    def letters(self) -> Letters:
        return Letters(ctc_graphs(len(self.alphabet), self.config.search.letter_bonus))

    @cached_property
    def _scorer(self) -> Scorer:
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_scorer"}

    def __copy__(self) -> Self:
        """A copy shares the loaded network, which a pickle can't."""
        reader = object.__new__(type(self))
        vars(reader).update(vars(self))
        return reader

    def frame_scores(self, levels: Array) -> Array:
        scores = self._scorer(levels)
        if scores.shape[1:] != (1 + len(self.alphabet),):
            raise ModelError(
                f"the model is damaged: its network has the output {scores.shape} for {len(self.alphabet)} letters"
            )
        return scores

    def observe(self, sample: Any) -> Glance:
        return self._glance(self._with_word(sample))

    def steps_of_observing(self) -> Sequence[Callable[[Any], Any]]:
        return self._with_word, self._glance

    def _with_word(self, sample: Any) -> tuple[Any, Any]:
        return sample, self.cleaned(sample)

    def _glance(self, sample_and_word: tuple[Any, Any]) -> Glance:
        sample, word = sample_and_word
        return Glance(self._evidence(word.levels), word, sample)

    def _evidence(self, levels: Array) -> Evidence:
        """A sign that a pattern has no place for is a ruling or a stain, and must not be forced into a digit."""
        scores = self.frame_scores(levels)
        if self.pattern and len(signs := self._signs_outside_pattern()):
            scores[:, BLANK] = np.logaddexp(scores[:, BLANK], np.logaddexp.reduce(scores[:, signs], axis=1) - SIGN_COST)
        return between_blanks(scores)

    def _signs_outside_pattern(self) -> Array:
        """The network's classes for stray signs that the pattern has no place for."""
        if "signs" not in self._prepared:
            network = self._pattern_network()
            used = set(network.network.unit[1:] % len(self.alphabet))
            units = enumerate(self.alphabet.units)
            self._prepared["signs"] = np.array(
                [1 + place for place, unit in units if unit in STRAY_SIGNS and place not in used]
            )
        return self._prepared["signs"]

    @property
    def guide(self) -> Guide:
        if "guide" not in self._prepared:
            self._prepared["guide"] = guide_for(self._texts, self.config.language, self.alphabet)
        return self._prepared["guide"]

    def open_texts(self, scores: Array, weight: float, bonus: float, count: int) -> dict[str, Spelling]:
        """The likeliest texts with their spellings, the best first. One of them may be empty."""
        if not (self._texts or self.config.language.code):
            weight = bonus = 0.0
        config = self.config.language
        texts: dict[str, Spelling] = {}
        for spelling in search_prefixes(scores, self.guide, weight, bonus, config.prefixes):
            if len(texts) >= count and spelling.score <= sorted(known.score for known in texts.values())[-count]:
                break
            text = normalize_label(self.alphabet.decode(spelling.units))
            cost = config.number_gap * len(NUMBER_GAP.findall(text))
            texts.setdefault(text, spelling._replace(score=spelling.score - cost))
        return dict(sorted(texts.items(), key=lambda item: -item[1].score)[:count])

    @property
    def takes_guidance(self) -> bool:
        return self.mode == "open"

    def texts_among(self, observation: Observation, characters: Collection[str], count: int = 8) -> list[str]:
        """The likeliest texts that have only some characters. A stray sign that is not among them counts as no writing."""
        scores = observation.evidence.scores.copy()
        letters = list(map(letters_of, self.alphabet.units))
        if signs := [1 + place for place, unit in enumerate(letters) if unit in STRAY_SIGNS and unit not in characters]:
            scores[:, BLANK] = np.logaddexp(scores[:, BLANK], np.logaddexp.reduce(scores[:, signs], axis=1) - SIGN_COST)
        scores[:, [1 + place for place, unit in enumerate(letters) if unit not in characters]] = -np.inf
        scores -= np.logaddexp.reduce(scores, axis=1, keepdims=True)
        spellings = search_prefixes(scores, self.guide, 0.0, 0.0, count)
        return [text for spelling in spellings if (text := normalize_label(self.alphabet.decode(spelling.units)))]

    def _rank_openly(self, glance: Glance, count: int) -> Ranking:
        config = self.config.language
        scores = glance.evidence.scores
        texts = self.open_texts(scores, config.weight, config.bonus, count + 1)
        best = next(iter(texts))
        if not best:
            raise BlankError(NO_LETTER)
        units = texts[best].units
        frames = self._first_frames(glance, units)
        surprises = -log_chances(self.guide, np.array(units))
        if not (self._texts or config.code):
            surprises[:] = USUAL_SURPRISE
        columns = self._columns(glance, frames)
        words = seen_words(units, self.alphabet, scores, frames, columns, surprises, glance.sample, glance.source)
        candidates = [Candidate(text, spelling.score) for text, spelling in texts.items() if text]
        return Ranking(candidates[:count], None, words=words)

    def _rank_guided_matches(self, observation: Observation, count: int) -> Ranking:
        """A text model knows which of the matching texts are usual. The best keeps the score that the image gives it."""
        config = self.config.language
        scores = observation.evidence.scores
        ranking = super().rank(observation, GUIDED_MATCHES)
        texts = [candidate.text for candidate in ranking.candidates]
        read_openly = (
            list(self.open_texts(scores, config.weight, config.bonus, config.prefixes)) if self.lexicon is None else []
        )
        texts += filter(matcher(self.pattern), read_openly)
        guided = {}
        for text in filter(None, texts):
            units = np.array(self.alphabet.encode(text))
            guided[text] = log_likelihood(scores, units) + config.weight * log_chances(self.guide, units).sum()
            guided[text] += config.bonus * len(units)
        if read_openly and read_openly[0] in guided:  # a pattern must not overturn a reading that fits it
            guided[read_openly[0]] = max(guided.values()) + 1e-6
        texts = sorted((text for text in guided if np.isfinite(guided[text])), key=lambda text: -guided[text])[:count]
        if not texts:
            return ranking._replace(candidates=ranking.candidates[:count])
        shift = LetterReader.score(self, observation, texts[:1])[0] - guided[texts[0]]
        return Ranking([Candidate(text, float(guided[text] + shift)) for text in texts], ranking.free)

    def _first_frames(self, observation: Observation, units: Sequence[int]) -> Array:
        """The frame at which the best path through some units first shows each of them."""
        graphs = self.letters.first_pass
        path = align(graphs, observation.evidence, mark_repeats(units, len(self.alphabet)))
        if path.score == -np.inf:
            raise SampleError(f"too narrow for its label {self.alphabet.decode(units)!r}")
        showing = np.flatnonzero((path.states >= 0) & (graphs.columns[path.states, 0] != BLANK))
        return showing[np.unique(path.letters[showing], return_index=True)[1]]

    def _columns(self, observation: Observation, frames: Array) -> Array:
        """Where each letter begins, and the last ends. CTC marks a letter somewhere inside it, so borders lie half way."""
        width = observation.sample.levels.shape[1]
        marks = (frames + 0.5) * self.frame_step - MARGIN
        return np.clip([0, *((marks[:-1] + marks[1:]) / 2), width], 0, width)

    def frames_for_search(self, glance: Glance, to_scan: Array) -> Frames:
        """What a collection keeps of a line. `to_scan` is the matrix from the image that the line was cut from."""
        scores = glance.evidence.scores
        columns = np.array([0, len(scores) * self.frame_step]) - MARGIN
        ends = np.column_stack(glance.sample.placement.to_source(columns, np.full(2, np.mean(glance.sample.core))))
        classes = list(map(letters_of, self.alphabet.units))
        return folded_frames(
            scores, classes, map_points(to_scan, ends + glance.source.origin), self.alphabet.right_to_left
        )

    def letter_edges(self, observation: Observation, text: str) -> Array:
        return self._columns(observation, self._first_frames(observation, self.alphabet.encode(text)))

    def rank(self, observation: Observation, count: int) -> Ranking:
        """A close call is read again in other views, as most errors come from a misjudged size or slant."""
        if self.mode == "open" and self.config.language.paths == "all":
            assert isinstance(observation, Glance)
            return self._rank_openly(observation, count)
        if self.pretrained and observation.evidence.scores[:, BLANK].sum() > np.log(SURELY_BLANK):
            raise BlankError(NO_LETTER)
        if self.pattern and self.model.text and self.model.labels:
            return self._rank_guided_matches(observation, count)
        if self.mode not in ("lexicon", "pattern") or not self.config.search.doubt:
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
        candidates = list(map(Candidate, words, (scores[: len(words)] + self.priors(words)).tolist()))
        candidates.sort(key=lambda candidate: -candidate.score)
        free_readings = map(Candidate, strings, scores[len(words) :].tolist())
        free = max(free_readings, key=lambda candidate: candidate.score, default=None)
        return Ranking(candidates[:count], free)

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
        if self.config.search.doubt and self.mode != "open" and not glance.others:
            cleaned_in = self.in_views(glance.source)
            for view in VIEWS[: self.config.search.views]:
                with contextlib.suppress(SampleError):
                    word = cleaned_in(view)
                    glance.others.append(Observation(self._evidence(word.levels), word))
        yield from glance.others

    def free_reading(self, evidence: Evidence) -> Candidate | None:
        units, score = best_string(evidence.scores, self.config.search.letter_bonus)
        text = normalize_label(self.alphabet.decode(units))
        return Candidate(text, float(score)) if text else super().free_reading(evidence)
