"""How a model is to read, as the commands, the flows and the deployments all state it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from inkstream.config import flatten
from inkstream.errors import ConfigError
from inkstream.formats.lexicon import LexiconSource
from inkstream.reading.reader import Reader, reader_of
from inkstream.reading.store import Model

MODES = ("lexicon", "open", "lines")
# These settings can change without a new training.
FREE_SETTINGS = (
    "search.",
    "language.",
    "fusion.asynchrony",
    "fusion.method",
    "graphemes.marks",
    "lattice.hypotheses",
    "data.protocol",
)


@dataclass(frozen=True)
class ReadingOptions:
    """Its fields have the names of the flows' parameters. Options that contradict each other raise `ConfigError`."""

    lexicon: LexiconSource | None = None
    mode: str = "lexicon"
    ngram_text: str | Path | None = None
    settings: Mapping[str, Any] | None = None
    pattern: str | None = None

    def __post_init__(self) -> None:
        if self.mode not in MODES:
            raise ConfigError(f"unknown mode {self.mode!r}; choose from {', '.join(MODES)}")
        if self.lexicon is not None and self._is_open:
            raise ConfigError("a lexicon and open reading exclude each other")
        if self.pattern is not None and (self._is_open or self.mode == "lines"):
            raise ConfigError("a pattern goes with none of --open, --lines, --language and --ngram-text")

    @classmethod
    def among(cls, parameters: Mapping[str, Any]) -> "ReadingOptions":
        """The options among the parameters of a flow."""
        return cls(**{field.name: parameters[field.name] for field in fields(cls) if field.name in parameters})

    @classmethod
    def guided_by(cls, lexicon: LexiconSource | None, language: str | None) -> "ReadingOptions":
        return cls(lexicon, settings={"language.code": language} if language else None)

    @property
    def _changes(self) -> dict[str, Any]:
        return flatten(self.settings or {})

    @property
    def _is_open(self) -> bool:
        return bool(self.mode == "open" or self.ngram_text or self._changes.get("language.code"))

    def warnings(self, reader: Reader) -> list[str]:
        """What the user should know of a lexicon or pattern that they gave."""
        return reader.lexicon_warnings() if self.lexicon or self.pattern else []

    def reader_for(self, model: Model, name: str, cache: Path) -> Reader:
        if self.settings:
            model = replace(model, config=model.config.updated(self.settings))
        if fixed := [key for key in self._changes if not key.startswith(FREE_SETTINGS)]:
            raise ConfigError(f"{fixed[0]} is fixed by training; these can still change: {' '.join(FREE_SETTINGS)}")
        reader = reader_of(model, cache)
        if reader.holds_models and self._changes.keys() - {"data.protocol"}:
            raise ConfigError(f"{name}: the members of a combined model keep the settings that they were combined with")
        if self.pattern is not None:
            return reader.with_pattern(self.pattern, self.lexicon)
        if self._is_open:
            return reader.without_lexicon(self.ngram_text, self._changes.get("language.code"))
        if self.lexicon is not None:
            reader = reader.with_lexicon(self.lexicon)
        return reader.in_mode(self.mode)
