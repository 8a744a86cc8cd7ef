"""A recognizer together with what guides it: a lexicon, a pattern or a language."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, Self

from inkstream.errors import ConfigError, SampleError
from inkstream.formats.lexicon import Lexicon, LexiconSource
from inkstream.formats.sources import Shelf, Source, load_given
from inkstream.fusion.ranking import Calibration
from inkstream.language.patterns import PLACEHOLDER, matcher, pattern_of_letters
from inkstream.reading.deciding import decide
from inkstream.reading.recognizer import Recognizer
from inkstream.reading.store import Model
from inkstream.results import Line, Result
from inkstream.settings.systems import reader_module, system_named


class Reader(Recognizer):
    """What `inkstream.load` gives. A system subclasses it, and supplies the methods of `Recognizer`."""

    def __init__(self, model: Model, cache: Path | None = None):
        """Large lexicons are kept compiled in the folder `cache`."""
        self.cache = cache
        self.model = model
        self.config = model.config
        self.alphabet = model.alphabet
        self.lexicon = None if model.text else model.lexicon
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
        """Read a sample that is loaded already. The result has no `input`."""
        return decide(self, sample, self.observe(sample), top).result(None, self.calibration, top)

    def read_page(self, source: Any, top: int = 5) -> list[Line]:
        """The lines of every page of an image, a TIFF or a PDF, in reading order. It takes what `read` takes.

        Raises `SampleError` if the file can't be opened. A page that has no writing, or is damaged, gives a line that says so.
        """
        from inkstream.formats.page_sources import pages_of
        from inkstream.page.views import lines_of
        from inkstream.reading.pages import PageReader

        if top < 1:
            raise ConfigError(f"top = {top}: at least one candidate is needed")
        pages = list(map(PageReader(self, top).read, pages_of(source)))
        if len(pages) == 1 and pages[0].size is None:
            raise SampleError(f"{pages[0]}: {pages[0].error}")
        lines: list[Line] = []
        for page in pages:
            lines += lines_of(page, len(lines))
        return lines

    @property
    def tells_script(self) -> bool:
        """Whether it has a network for each of several scripts, and nothing has chosen one yet."""
        return False

    def for_texts(self, texts: Iterable[str]) -> Self:
        """The same reader with its network for the script of some texts."""
        return self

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

    @property
    def unknown(self) -> frozenset[str]:
        if "unknown" not in self._prepared:
            self._prepared["unknown"] = frozenset(self.unknown_words())
        return self._prepared["unknown"]

    def without_filler(self) -> Self:
        """The same reader, to which every word with a letter that training never saw is unknown."""
        return self

    def lexicon_warnings(self) -> list[str]:
        unknown = self.unknown_words()
        if not (self.lexicon and unknown):
            return []
        examples = some_of(unknown)
        return [
            f"{len(unknown):,} of {len(self.lexicon.words):,} lexicon words can't be read, as {self.why_unknown}: {examples}"
        ]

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


def some_of(words: Sequence[str]) -> str:
    return ", ".join(words[:5]) + (", …" if len(words) > 5 else "")


def reader_class(system: str) -> type[Reader]:
    module = import_module(reader_module(system))
    return getattr(module, system_named(system).reader)


def reader_of(model: Model, cache: Path | None = None) -> Reader:
    return reader_class(model.config.system)(model, cache)
