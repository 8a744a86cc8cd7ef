"""What all recognizers have in common."""

import contextlib
import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import ConfigError, DataError, SampleError
from inkstream.formats.lexicon import Lexicon, LexiconSource
from inkstream.formats.samples import Sample
from inkstream.formats.sources import Shelf, Source, kind_of, load_given
from inkstream.fusion.confidence import UNCALIBRATED
from inkstream.fusion.ranking import Calibration, Ranking
from inkstream.image.marks import DOUBTS
from inkstream.image.scan import Scan
from inkstream.language.patterns import PLACEHOLDER, matcher, pattern_of_letters
from inkstream.reading.attempt import Attempt
from inkstream.reading.store import FINDER, Model
from inkstream.results import Line, Result
from inkstream.settings.systems import reader_module, system_named

if TYPE_CHECKING:
    from inkstream.layout.pages import PageReader

SHORTLIST = 5  # candidates that every reading is decided among
DOUBTFUL = 0.99  # the confidence below which ink is tried the other way up
CLEARLY = 0.3  # the gain in confidence that is clearly better
PAGE_SIDE = 400  # pixels on the shorter side, from which an image may be a page
PIXELS_TOGETHER = 4_000_000  # of the scans that are held at a time, but for the last
PLAINLY_A_LINE = 0.8  # the confidence from which it is none
SAFER = 10  # times smaller a chance of error, which is clearly better too


class Reader(ABC):
    """A trained recognizer. A system supplies `observe`, `rank` and `score`."""

    settings: tuple[str, ...] = ()  # the sections of the configuration that reading depends on
    training_settings: tuple[str, ...] = ()  # those that only training depends on
    inputs: tuple[str, ...] = ("image",)
    script: str | None = None  # the only one that it reads
    reads_right_to_left = True
    reads_openly = False
    holds_models = False
    pretrained = False  # it knows letters that its labels lack
    needs_no_labels = False
    trained_as: str | None = None  # for a reader that needs no labels: the system that training makes of it
    tunable = False  # by `train --from`
    lexicon_prior: Sequence[float] = UNCALIBRATED  # the weights of confidence where valid has given none
    why_unknown = "they have a letter that the model never saw"

    def __init__(self, model: Model, cache: Path | None = None):
        """Large lexicons are kept compiled in the folder `cache`."""
        self.cache = cache
        self.model = model
        self.config = model.config
        self.alphabet = model.alphabet
        self.lexicon: Lexicon | None = None if model.text else model.lexicon  # None when reading openly
        self.pattern = model.pattern
        if self.pattern:
            self.lexicon = model.lexicon if PLACEHOLDER in self.pattern else None
        self._texts: Sequence[str] = model.labels  # what the n-gram is made from
        self._lines = False
        self._shelf = Shelf()  # so that a page whose lines are named one by one is opened once
        self._prepared: dict[str, Any] = {}  # what a system has compiled for this lexicon

    def read(self, image: Any, top: int = 5) -> Result:
        """Read a path, a file's bytes, a Pillow image or an array. Raises `SampleError` if it can't be read."""
        if top < 1:
            raise ConfigError(f"top = {top}: at least one candidate is needed")
        name = str(image) if isinstance(image, str | Path | Source) else None
        try:
            return replace(self.read_sample(self.load(image), top), input=name)
        except SampleError as error:
            raise SampleError(f"{name or 'image'}: {error}") from None

    def read_sample(self, sample: Any, top: int) -> Result:
        """For one that is loaded. The result has no name."""
        return self.decide(sample, self.observe(sample), top).result(None, self.calibration, top)

    def read_page(self, source: Any, top: int = 5) -> list[Line]:
        """The lines of every page of an image, a TIFF or a PDF, in reading order. It takes what `read` takes.

        Raises `SampleError` if the file can't be opened. A page that has no writing, or is damaged, gives a line that says so.
        """
        from inkstream.formats.page_sources import pages_of
        from inkstream.layout.pages import numbered

        if top < 1:
            raise ConfigError(f"top = {top}: at least one candidate is needed")
        page_reader = self.for_pages(top)
        pages = pages_of(source)
        if len(pages) == 1:
            try:
                pages = [replace(pages[0], content=pages[0].load(), frame=None)]
            except SampleError as error:
                raise SampleError(f"{pages[0]}: {error}") from None
        return [line for _, lines in numbered(pages, map(page_reader.lines, pages)) for line in lines]

    def for_pages(self, top: int = 1) -> "PageReader":
        from inkstream.layout.finder import Finder
        from inkstream.layout.pages import PageReader

        if self.model.input != "image":
            raise ConfigError("pages are images, but this model reads pen strokes")
        finder = Finder(self.model.files.get(FINDER))
        return PageReader(finder, partial(self.read_cut_out, top=top), self.alphabet.right_to_left)

    def read_cut_out(self, scan: Scan, top: int = 1) -> Result:
        """For a part of a page."""
        return self.read_sample(self.as_learnt(scan), top)

    @property
    def tells_script(self) -> bool:
        """Whether it has a network for each of several scripts, and nothing has chosen one yet."""
        return False

    def for_texts(self, texts: Iterable[str]) -> Self:
        """The same reader with its network for the script of some texts."""
        return self

    def for_writing(self, scans: Iterable[Scan], mixed: bool = False) -> "Reader":
        """The same with its network for most of some samples. If they may be `mixed` and are, it tells each by itself."""
        return self

    def as_learnt(self, scan: Scan) -> Scan:
        """A model of words has learnt from crops that came with no baseline."""
        knows_lines = self.model.text or self.config.data.labels == "text" or self.needs_no_labels
        return scan if knows_lines or scan.turned else replace(scan, baseline=None)

    def decide(self, sample: Any, observation: Any, count: int, turning: bool = True) -> Ranking:
        """The best candidates. The first few and the confidence are the same, however many are asked for.

        A search for more words is a wider one, and so may find others. Only those that rank after the first are added.
        With `turning`, ink may be read the other way up.
        """
        ranking = self.shortlist(observation)
        if self.model.input == "ink" and turning:
            observation, ranking = self.either_way_up(sample, observation, ranking)
        if ranking.doubt:
            self._settle_doubt(ranking)
        if isinstance(sample, Scan) and sample.baseline is None and min(sample.grey.shape) >= PAGE_SIDE:
            self._refuse_a_page(sample, ranking)
        if count <= SHORTLIST:
            return ranking
        listed = {candidate.text for candidate in ranking.candidates}
        last = ranking.candidates[-1].score
        wider = self.rank(observation, count).candidates
        more = [candidate for candidate in wider if candidate.text not in listed and candidate.score <= last]
        return ranking._replace(candidates=[*ranking.candidates, *more][:count])

    def _settle_doubt(self, ranking: Ranking) -> None:
        """Shapes that may be no writing are refused unless they read well."""
        doubt = DOUBTS[ranking.doubt]
        letters = sum(map(str.isalnum, ranking.candidates[0].text))
        if letters < doubt.letters or ranking.legibility(self.calibration) < doubt.confidence:
            raise doubt.error(doubt.message)

    def _refuse_a_page(self, scan: Scan, ranking: Ranking) -> None:
        """Cleaning doubts most pages, but can shrink a faint one to what looks like a single line."""
        if ranking.confidence(self.calibration) < PLAINLY_A_LINE:
            from inkstream.layout.guard import is_page

            if is_page(scan.grey):
                raise SampleError("the image holds several lines of writing; read a whole page with --page")

    def shortlist(self, observation: Any) -> Ranking:
        """The ranking that confidence is computed from."""
        return self.rank(observation, SHORTLIST)

    def either_way_up(self, sample: Any, observation: Any, ranking: Ranking) -> tuple[Any, Ranking]:
        """Ink that reads clearly better when turned over had its y axis the other way."""
        sure = ranking.confidence(self.calibration)
        if self.model.calibration and sure < DOUBTFUL:
            with contextlib.suppress(SampleError):
                flipped = self.observe(sample.flipped())
                other = self.shortlist(flipped)
                turned = other.confidence(self.calibration)
                if turned > sure + CLEARLY or SAFER * (1 - turned) < 1 - sure:
                    return flipped, other
        return observation, ranking

    def read_or_explain(self, source: Source, top: int) -> Result:
        try:
            return self.read(source, top)
        except SampleError as error:
            return Result(source.name, None, None, error=str(error))

    def read_together(self, sources: Sequence[Source], top: int) -> list[Result]:
        """`read_or_explain` for several. Each step is taken for a few in turn, which keeps it in the processor's caches."""
        calibration = self.calibration
        results = []
        for group in self._loaded_in_groups(sources):
            for step in self.steps_of_observing():
                for attempt in group:
                    attempt.advance(step)
            for attempt in group:
                attempt.advance(partial(self.decide, attempt.sample, count=top))
            results += [attempt.result(calibration, top) for attempt in group]
        return results

    def _loaded_in_groups(self, sources: Sequence[Source]) -> Iterator[list[Attempt]]:
        """A group ends when it has `PIXELS_TOGETHER`."""
        group = []
        pixels = 0
        for source in sources:
            attempt = Attempt(source, self.load)
            group.append(attempt)
            if isinstance(attempt.sample, Scan):
                pixels += attempt.sample.grey.size
            if pixels >= PIXELS_TOGETHER:
                yield group
                group = []
                pixels = 0
        if group:
            yield group

    def steps_of_observing(self) -> Sequence[Callable[[Any], Any]]:
        """Functions that give what `observe` does, when each is applied to the outcome of the one before."""
        return [self.observe]

    def with_lexicon(self, lexicon: LexiconSource) -> Self:
        """The same reader for other words: a file, a list, or a mapping to frequencies."""
        reader = copy.copy(self)
        reader.lexicon = Lexicon.of(lexicon)
        reader.pattern = ""
        reader._prepared = {}
        return reader

    def with_pattern(self, pattern: str, lexicon: LexiconSource | None = None) -> Self:
        """The same reader for the texts that match a regular expression as a whole.

        In the pattern, ``{lexicon}`` stands for a word of `lexicon`, or else of the reader's own. A pattern without that
        chooses among the words of a `lexicon` that is given.
        """
        if lexicon is None or PLACEHOLDER in pattern:
            return self._following(pattern, lexicon)
        words = Lexicon.of(lexicon)
        matching = list(filter(matcher(pattern), words.words))
        if not matching:
            raise ConfigError(
                f"no word of the lexicon matches the pattern {pattern}; to include its words, write {PLACEHOLDER}"
            )
        counts = dict(zip(words.words, words.frequencies or (), strict=False))
        return self.with_lexicon({word: counts[word] for word in matching} if counts else matching)

    def _following(self, pattern: str, lexicon: LexiconSource | None) -> Self:
        raise ConfigError(f"the system {self.config.system} has no letter models to follow a pattern; give a lexicon")

    def without_lexicon(self, texts: str | Path | Sequence[str] | None = None, language: str | None = None) -> Self:
        """The same reader for any string of letters, guided by `texts` or its training labels, and by a `language`."""
        raise ConfigError(f"the system {self.config.system} can't read without a lexicon")

    def for_lines(self) -> Self:
        """The same reader for sequences of its lexicon's words."""
        raise ConfigError(f"the system {self.config.system} can't read sequences of words")

    def in_mode(self, mode: str) -> Self:
        """The mode "lexicon" leaves a reader as it is, and so a text model without one reads openly.

        The mode "pattern" gives a reader that has none the widest that fits its labels, as calibration needs.
        """
        if mode == "open" and self.mode != "open":
            return self.without_lexicon()
        if mode == "pattern" and self.mode != "pattern":
            return self.with_pattern(pattern_of_letters(self.model.labels))
        return self.for_lines() if mode == "lines" else self

    @property
    def mode(self) -> str:
        if self.pattern:
            return "pattern"
        if self.lexicon is None:
            return "open"
        return "lines" if self._lines else "lexicon"

    def unknown_words(self) -> list[str]:
        """The lexicon's words that this reader can never answer."""
        return []

    @property
    def unknown(self) -> frozenset[str]:
        if "unknown" not in self._prepared:
            self._prepared["unknown"] = frozenset(self.unknown_words())
        return self._prepared["unknown"]

    def without_filler(self) -> Self:
        """The same reader, to which every word with a letter that training never saw is unknown."""
        return self

    def as_filled(self, observation: Any, text: str) -> str:
        """A reading with the letters that stood in for those which training never saw."""
        return text

    def priors(self, texts: Sequence[str]) -> Array:
        """What the lexicon's frequencies add to `score` in `rank`."""
        return np.zeros(len(texts))

    def lexicon_warnings(self) -> list[str]:
        unknown = self.unknown_words()
        if not (self.lexicon and unknown):
            return []
        examples = some_of(unknown)
        return [
            f"{len(unknown):,} of {len(self.lexicon.words):,} lexicon words can't be read, as {self.why_unknown}: {examples}"
        ]

    @staticmethod
    def lexicon_entries(labels: Sequence[str]) -> Sequence[str]:
        """The default lexicon for some labels."""
        return labels

    def check_arrays(self) -> None:  # noqa: B027  (only a system that hands its arrays to compiled code must)
        """Raise `ValueError` or `KeyError` unless a stored model's arrays are fit to read with."""

    def check_samples(self, samples: Sequence[Sample], origin: str) -> None:
        if (kind := kind_of(sample.source for sample in samples)) != self.model.input:
            raise DataError(f"{origin}: holds {kind} samples, but this model reads {self.model.input}")

    def shown(self) -> "Reader":
        """The reader whose work `inspect` draws."""
        return self

    @property
    def picture(self) -> str:
        """The module of `inkstream.pictures` that draws it."""
        return "words"

    def as_model(self) -> Model:
        """The model with this reader's words in place of its own."""
        return replace(
            self.model,
            config=self.config,
            lexicon=self.lexicon or self.model.lexicon,
            labels=tuple(self._texts),
            text=self.model.text and self.mode in ("open", "pattern"),
            pattern=self.pattern,
        )

    @property
    def calibration(self) -> Calibration:
        stored = {"lexicon": self.lexicon_prior, **self.model.calibration}
        return Calibration.of(stored, self.mode, self.model.text)

    def load(self, given: Any) -> Any:
        """A `Scan` or an `Ink`."""
        return load_given(given, self.model.input, self._shelf)

    @abstractmethod
    def observe(self, sample: Any) -> Any:
        """Everything about a loaded sample that doesn't depend on the lexicon."""

    @abstractmethod
    def rank(self, observation: Any, count: int) -> Ranking:
        """The best candidates. Raises `SampleError` if there are none."""

    @abstractmethod
    def score(self, observation: Any, texts: Sequence[str]) -> Array:
        """The scores of given texts, on the scale of `rank`; -inf for those that are impossible."""


def some_of(words: Sequence[str]) -> str:
    return ", ".join(words[:5]) + (", …" if len(words) > 5 else "")


def reader_class(system: str) -> type[Reader]:
    module = import_module(reader_module(system))
    return getattr(module, system_named(system).reader)


def reader_of(model: Model, cache: Path | None = None) -> Reader:
    return reader_class(model.config.system)(model, cache)
