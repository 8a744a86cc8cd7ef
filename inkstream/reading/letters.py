"""The reader that all letter-HMM systems share: lexicon search, open reading and forced alignment."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, Self

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import ConfigError, DataError, SampleError
from inkstream.formats.lexicon import LexiconSource
from inkstream.formats.text import normalize_label, read_text
from inkstream.fusion.ranking import Ranking
from inkstream.hmm.alignment import Alignment, align
from inkstream.hmm.best_paths import best_paths
from inkstream.hmm.decoder import WIDENING, Decoder, Letters, score_spelling, score_tree
from inkstream.hmm.graphs import Evidence
from inkstream.hmm.ngram import letter_loop, ngram_network
from inkstream.hmm.search import UnitNetwork, search
from inkstream.hmm.tree import word_loop
from inkstream.image.clean import CleanedImage, clean, find_writing, to_word
from inkstream.image.marks import DOUBTS
from inkstream.ink.normalize import normalize_ink
from inkstream.language.frequencies import synthetic_lines
from inkstream.language.guide import SYNTHETIC_WORDS, spell_texts
from inkstream.language.patterns import PLACEHOLDER, matcher
from inkstream.reading.filler import Filler, nearest_words, with_fillers
from inkstream.reading.guides import language_named
from inkstream.reading.patterns import PatternNetwork, pattern_network
from inkstream.reading.reader import Reader, some_of
from inkstream.reading.vocabulary import Vocabulary, compile_lexicon, compile_words, mark_repeats
from inkstream.results import Candidate
from inkstream.scripts.arabic import letters_of
from inkstream.settings.views import PLAIN, View

FREE_ACTIVE = 24  # letters alive at a frame in the free reading
EXACT_ARCS = 20_000  # of a pattern's network, up to which it is searched without pruning
QUICK_ARCS = 1_000  # and from which a narrow search is tried first
QUICK_BEAM = 14.0  # nats
SPELLINGS = 3  # paths that are tried for each text that is wanted of a pattern, as several may spell one
TELLING_LETTER = 0.01  # the share of a language's letters above which one is no guest from another script


@dataclass(frozen=True)
class Observation:
    evidence: Evidence
    sample: Any  # the cleaned sample that the frames were taken from


class LetterReader(Reader):
    """A system supplies `letters` and `observe`."""

    reads_openly = True
    open_variant = 0  # where letters have units for several contexts, the one that is used without a lexicon
    has_filler = False  # whether a lexicon word may have letters that training never saw
    repeats = False  # whether the second of two equal letters has a unit of its own

    @property
    @abstractmethod
    def letters(self) -> Letters: ...

    def cleaned(self, sample: Any, view: View = PLAIN) -> Any:
        """A `CleanedImage` or a `PenWord`."""
        if self.model.input == "ink":
            return normalize_ink(sample, self.config.ink, self.alphabet.right_to_left, view=view)
        return clean(sample, self.config.clean, self.alphabet.right_to_left, view=view)

    def in_views(self, sample: Any) -> Callable[[View], Any]:
        """`cleaned` for one sample, with what all views share done once."""
        if self.model.input == "ink":
            return partial(self.cleaned, sample)
        writing = find_writing(sample, self.config.clean)
        return partial(to_word, *writing, self.config.clean, self.alphabet.right_to_left, None)

    def without_lexicon(self, texts: str | Path | Sequence[str] | None = None, language: str | None = None) -> Self:
        reader = copy.copy(self)
        reader.lexicon = None
        reader.pattern = ""
        reader._prepared = {}
        reader._texts = self.guiding_texts(texts, language)
        if texts is not None and not any(spell_texts(_lines_of(texts), self.alphabet)):
            raise DataError(
                f"{texts if isinstance(texts, str | Path) else 'texts'}: no word is in the model's alphabet"
            )
        if language:
            reader.config = self.config.updated({"language.code": language_named(language).code})
            reader._check_language()
        return reader

    def _following(self, pattern: str, lexicon: LexiconSource | None) -> Self:
        reader = copy.copy(self) if lexicon is None else self.with_lexicon(lexicon)
        if PLACEHOLDER not in pattern:
            reader.lexicon = None
        elif reader.lexicon is None:
            raise ConfigError(f"the pattern names a {PLACEHOLDER}, and none is given")
        reader.pattern = pattern
        reader._lines = False
        reader._prepared = {}
        reader._prepare_pattern()
        return reader

    def _prepare_pattern(self) -> None:
        """Compile the pattern now, so that one which can't be followed is refused before any sample is read."""
        self._pattern_network()

    def guiding_texts(self, texts: str | Path | Sequence[str] | None, language: str | None) -> Sequence[str]:
        """Given texts take the place of the labels, but a language mixes with both."""
        if texts is None:
            return self._texts
        return [*self._texts, *_lines_of(texts)] if language else _lines_of(texts)

    def _check_language(self) -> None:
        code = self.config.language.code
        known = set("".join(map(letters_of, self.alphabet.units)).casefold())
        shares = language_named(code).letters
        if known.isdisjoint(letter for letter, share in shares.items() if share > TELLING_LETTER):
            raise ConfigError(f"the language {code} has none of this model's letters")

    def for_lines(self) -> Self:
        if " " not in self.alphabet.units:
            raise ConfigError("reading lines needs a model that was trained on labels with spaces")
        if not (self.lexicon or self.model.lexicon).words:
            raise ConfigError("--lines reads words of a lexicon, and this model has none; pass --lexicon")
        reader = copy.copy(self) if self.lexicon else self.with_lexicon(self.model.lexicon)
        reader.pattern = ""
        reader._lines = True
        return reader

    def unknown_words(self) -> list[str]:
        filled = set(self._filled_words())
        return [word for word in self._unspellable_words() if word not in filled]

    def _unspellable_words(self) -> list[str]:
        if self.lexicon is None:
            return []
        unknown = np.ones(len(self.lexicon.words), bool)
        unknown[self._vocabulary().word] = False
        return [self.lexicon.words[place] for place in np.flatnonzero(unknown)]

    def _filled_words(self) -> list[str]:
        """The lexicon's words that compete through a filler."""
        if not self._fills:
            return []
        if "filled" not in self._prepared:
            words = self._unspellable_words()
            self._prepared["filled"] = [word for word in words if with_fillers(word, self.alphabet)]
        return self._prepared["filled"]

    @property
    def _fills(self) -> bool:
        return self.has_filler and self.mode == "lexicon" and self.config.search.filler < np.inf

    def lexicon_warnings(self) -> list[str]:
        warnings = super().lexicon_warnings()
        if self.lexicon and (filled := self._filled_words()):
            warnings.append(
                f"{len(filled):,} of {len(self.lexicon.words):,} lexicon words have a letter that the model never saw, "
                f"and are told by their other letters: {some_of(filled)}"
            )
        if self.pattern and (unknown := self._pattern_network().unknown):
            warnings.append(
                f"the pattern has letters that the model never saw, and can't read: {', '.join(map(repr, unknown))}"
            )
        return warnings

    def rank(self, observation: Observation, count: int) -> Ranking:
        evidence = observation.evidence
        config = self.config.search
        free = self.free_reading(evidence)
        if self.pattern:
            candidates = self._matches(observation, count, free)
        elif self.lexicon is None:
            candidates = self._walk(self._ngram(), evidence, config.max_active, count)
        elif self._lines:
            candidates = self._sequences(evidence, count)
        else:
            candidates = self._words(evidence, count, free)
            if free and self._filled_words():
                candidates = self._with_filled_words(observation, candidates, free)[:count]
        if not candidates:
            raise SampleError(f"too narrow for any word: it has {len(evidence.scores)} frames")
        if free and self.mode in ("lexicon", "pattern") and self.letters.rescoring:
            # The free reading is in lockstep, so it is granted what the best word has gained from asynchrony.
            free = Candidate(free.text, free.score + self._gain_from_asynchrony(evidence, candidates))
        return Ranking(candidates, free)

    def _gain_from_asynchrony(self, evidence: Evidence, candidates: Sequence[Candidate]) -> float:
        """What asynchrony adds to the score of the best candidate that needs no filler."""
        for candidate in candidates:
            spellings = list(self.alphabet.encode_known([candidate.text]))
            if not spellings:
                continue
            lockstep = score_spelling(Letters(self.letters.first_pass), spellings[0], evidence)
            return max(candidate.score - lockstep, 0) if lockstep > -np.inf else 0
        return 0

    def _words(self, evidence: Evidence, count: int, free: Candidate | None) -> list[Candidate]:
        """The best words of the lexicon."""
        assert self.lexicon is not None
        decoder, vocabulary = self._decoder()
        spellings = 2 * count if self.alphabet.has_ligatures else count  # a word may then have several
        scores: dict[str, float] = {}
        for index, score in decoder.best(evidence, spellings, free.score if free else -np.inf):
            scores.setdefault(self.lexicon.words[vocabulary.word[index]], score)
        return [Candidate(text, score) for text, score in scores.items()][:count]

    def _with_filled_words(self, observation: Observation, best: list[Candidate], free: Candidate) -> list[Candidate]:
        none_fits = not best or best[0].score < free.score - self.config.search.second_look
        words = nearest_words(free.text, self._filled_words(), however_far=none_fits)
        scores = [self._filler.score(word, observation.evidence) for word in words] + self.priors(words)
        filled = [Candidate(word, float(score)) for word, score in zip(words, scores, strict=True) if score > -np.inf]
        return sorted([*best, *filled], key=lambda candidate: -candidate.score)

    def without_filler(self) -> Self:
        reader = copy.copy(self)
        reader.has_filler = False
        reader._prepared = {}
        return reader

    @property
    def _filler(self) -> Filler:
        return Filler(self.alphabet, self.letters, self.repeats, self.config.search.filler)

    def as_filled(self, observation: Observation, text: str) -> str:
        spelling = self._filler.spelling(text, observation.evidence)
        return self.alphabet.decode(spelling) if spelling else text

    def _matches(self, observation: Observation, count: int, free: Candidate | None) -> list[Candidate]:
        """The best texts that match the pattern."""
        scores = self._near_matches(observation, count, free)
        if not scores and len(self._pattern_network().network.target) > EXACT_ARCS:
            scores = self._matches_within(WIDENING * self.config.search.beam, observation, count)
        scores = scores or self._matches_within(np.inf, observation, count)
        if scores and self.letters.rescoring:
            scores = dict(zip(scores, LetterReader.score(self, observation, list(scores)).tolist(), strict=True))
        candidates = [Candidate(text, score) for text, score in scores.items() if score > -np.inf]
        return sorted(candidates, key=lambda candidate: -candidate.score)

    def _near_matches(self, observation: Observation, count: int, free: Candidate | None) -> dict[str, float]:
        """The best texts by a quick search, or none if that may have missed one.

        Under CTC, any path can go on as any other does. So one that ends near the free reading never fell much further behind.
        """
        if not (self.repeats and free and len(self._pattern_network().network.target) > QUICK_ARCS):
            return {}
        scores = self._matches_within(QUICK_BEAM, observation, count)
        least = free.score - QUICK_BEAM + 2 * abs(self.config.search.letter_bonus)
        return scores if len(scores) == count and min(scores.values()) > least else {}

    def _matches_within(self, beam: float, observation: Observation, count: int) -> dict[str, float]:
        compiled = self._pattern_network()
        matches = matcher(self.pattern)
        most = WIDENING * self.config.search.max_active
        paths = best_paths(compiled.network, self.letters.first_pass, observation.evidence, beam, most)
        scores: dict[str, float] = {}
        for nodes, score in islice(paths, SPELLINGS * count):
            if matches(text := compiled.text_of(nodes)):
                scores.setdefault(text, score)
            if len(scores) == count:
                break
        return scores

    def _pattern_network(self) -> PatternNetwork:
        if "pattern" not in self._prepared:
            self._prepared["pattern"] = pattern_network(
                self.pattern, self.lexicon, self.alphabet, self.letters.min_frames, self.repeats, self.open_variant
            )
        return self._prepared["pattern"]

    def shortlist(self, observation: Observation) -> Ranking:
        word = observation.sample if isinstance(observation.sample, CleanedImage) else None
        try:
            ranking = super().shortlist(observation)
        except SampleError:
            if word and word.doubt:  # which says more than that no word fits
                raise DOUBTS[word.doubt].error(DOUBTS[word.doubt].message) from None
            raise
        filled = bool(self._filled_words() and with_fillers(ranking.candidates[0].text, self.alphabet))
        ranking = ranking._replace(frames=len(observation.evidence.scores), filled=filled)
        return ranking._replace(struck_out=word.struck_out, doubt=word.doubt) if word else ranking

    def free_reading(self, evidence: Evidence) -> Candidate | None:
        """The best string of letters, whether a word or not."""
        return next(iter(self._walk(self._loop, evidence, FREE_ACTIVE, 1)), None)

    def score(self, observation: Observation, texts: Sequence[str]) -> Array:
        scores = np.full(len(texts), -np.inf)
        if vocabulary := compile_words(texts, self.alphabet, self.repeats):
            by_node = score_tree(self.letters, vocabulary.tree, observation.evidence)
            np.maximum.at(scores, vocabulary.word, by_node[vocabulary.tree.end] - vocabulary.cost)
        if self._fills:
            for place in np.flatnonzero(scores == -np.inf).tolist():
                scores[place] = self._filler.score(texts[place], observation.evidence)
        return scores

    def priors(self, texts: Sequence[str]) -> Array:
        if not (self.lexicon and self.lexicon.frequencies):
            return super().priors(texts)
        if "priors" not in self._prepared:
            self._prepared["priors"] = dict(zip(self.lexicon.words, self.lexicon.log_priors(), strict=True))
        return self.config.language.weight * np.array([self._prepared["priors"].get(text, 0) for text in texts])

    def align_frames(self, observation: Observation, text: str) -> Alignment:
        spelling = self.alphabet.encode(text)
        units = mark_repeats(spelling, len(self.alphabet)) if self.repeats else spelling
        alignment = align(self.letters.aligner, observation.evidence, units)
        if alignment.score == -np.inf:
            raise SampleError(f"too narrow for its label {text!r}")
        return alignment

    def letter_edges(self, observation: Observation, text: str) -> Array:
        """Where each unit of a text begins, and where the last one ends, in columns of the cleaned word."""
        step = 1 if self.model.input == "ink" else self.config.frames.step
        edges = self.align_frames(observation, text).edges() * step
        return np.minimum(edges, observation.sample.levels.shape[1])

    @cached_property
    def _loop(self) -> UnitNetwork:
        return letter_loop(len(self.alphabet), self.repeats)

    def _vocabulary(self) -> Vocabulary:
        assert self.lexicon is not None
        if "vocabulary" not in self._prepared:
            vocabulary = compile_lexicon(self.lexicon, self.alphabet, self.repeats, self.cache)
            if vocabulary is None:
                raise DataError(
                    f"every word of the lexicon, such as {self.lexicon.words[0]!r}, has a letter that this "
                    f"{self.alphabet.script.title()} model never saw"
                )
            self._prepared["vocabulary"] = vocabulary
        return self._prepared["vocabulary"]

    def _decoder(self) -> tuple[Decoder, Vocabulary]:
        assert self.lexicon is not None
        if "decoder" not in self._prepared:
            vocabulary = self._vocabulary()
            priors = self.config.language.weight * self.lexicon.log_priors()[vocabulary.word] - vocabulary.cost
            self._prepared["decoder"] = Decoder(self.letters, vocabulary.tree, priors, self.config.search), vocabulary
        return self._prepared["decoder"]

    def _sequences(self, evidence: Evidence, count: int) -> list[Candidate]:
        """The best strings of lexicon words, in lockstep."""
        assert self.lexicon is not None
        decoder, vocabulary = self._decoder()
        config = self.config.search
        if "loop" not in self._prepared:
            cost = self.config.language.weight * np.log(len(self.lexicon.words))
            space = self.alphabet.units.index(" ") + self.open_variant * len(self.alphabet)
            self._prepared["loop"] = word_loop(decoder.network, space, cost)
        network = self._prepared["loop"]
        scores = dict[str, float]()
        paths = search(
            network, self.letters.first_pass, evidence, WIDENING * config.beam, WIDENING * config.max_active, trace=True
        )
        for index in np.argsort(-paths.scores, kind="stable")[:count]:
            nodes = paths.nodes_of(index)
            space_node = len(network.unit) - 1
            ends = [node for node, following in pairwise([*nodes, space_node]) if following == space_node]
            words = [self.lexicon.words[vocabulary.word[decoder.spelling_at(end)]] for end in ends]
            scores.setdefault(" ".join(words), float(paths.scores[index]))
        return [Candidate(text, score) for text, score in scores.items()]

    def _ngram(self) -> UnitNetwork:
        if "ngram" not in self._prepared:
            config = self.config.language
            texts = list(self._texts)
            if config.code:
                texts += synthetic_lines(config.code, SYNTHETIC_WORDS)
            # Where letters have units for several contexts, the n-gram knows only the letters.
            spellings = [[unit % len(self.alphabet) for unit in units] for units in spell_texts(texts, self.alphabet)]
            self._prepared["ngram"] = ngram_network(
                spellings,
                len(self.alphabet),
                config.order,
                config.weight,
                config.bonus,
                self.repeats,
            )
        return self._prepared["ngram"]

    def _walk(self, network: UnitNetwork, evidence: Evidence, max_active: int, count: int) -> list[Candidate]:
        """The best distinct texts through a network with loops, in lockstep."""
        if self.open_variant:
            network = network._replace(unit=network.unit + np.int32(self.open_variant * len(self.alphabet)))
        paths = search(network, self.letters.first_pass, evidence, self.config.search.beam, max_active, trace=True)
        scores: dict[str, float] = {}
        for index in np.argsort(-paths.scores, kind="stable"):
            units = network.unit[paths.nodes_of(index)] % len(self.alphabet)
            text = normalize_label(self.alphabet.decode(units))
            if text:
                scores.setdefault(text, float(paths.scores[index]))
            if len(scores) == count:
                break
        return [Candidate(text, score) for text, score in scores.items()]


def _lines_of(texts: str | Path | Sequence[str]) -> list[str]:
    lines = read_text(Path(texts)).split("\n") if isinstance(texts, str | Path) else texts
    return [text for line in lines if (text := normalize_label(line))]
