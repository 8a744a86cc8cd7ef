"""From what a user names to a reader that is ready."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from inkstream.config import flatten
from inkstream.environment import Environment
from inkstream.errors import ConfigError, ModelError
from inkstream.formats.lexicon import LexiconSource
from inkstream.reading.reader import Reader, reader_of
from inkstream.reading.store import Model, load_model

if TYPE_CHECKING:
    from inkstream.forms.extraction import Extractor

MODES = ("lexicon", "open", "lines")
# They need no new training.
FREE_SETTINGS = (
    "search.",
    "language.",
    "fusion.asynchrony",
    "fusion.method",
    "graphemes.marks",
    "lattice.hypotheses",
    "data.protocol",
)


def locate_model(name: str | Path, environment: Environment) -> Path:
    """Only a name in MLflow's registry needs MLflow."""
    if not str(name).startswith("models:/"):
        return Path(name)
    from inkstream.storage.registry import fetch_model

    return fetch_model(environment, str(name))


def is_base(name: str | Path) -> bool:
    """Whether a name means the pretrained reader. A folder of that name wins."""
    return str(name) == "base" and not Path(name).is_dir()


def open_model(name: str | Path, environment: Environment) -> Model:
    if is_base(name):
        from inkstream.systems.base.reader import base_model

        return base_model()
    model = load_model(locate_model(name, environment))
    try:
        reader_of(model).check_arrays()
    except (KeyError, ValueError, TypeError, IndexError) as error:
        cause = f"it lacks the array {error}" if isinstance(error, KeyError) else error
        raise ModelError(f"{name}: damaged, as {cause}") from None
    return model


def open_reader(
    name: str | Path,
    environment: Environment,
    lexicon: LexiconSource | None = None,
    mode: str = "lexicon",
    ngram_text: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    pattern: str | None = None,
) -> Reader:
    if mode not in MODES:
        raise ConfigError(f"unknown mode {mode!r}; choose from {', '.join(MODES)}")
    language = flatten(settings or {}).get("language.code")
    openly = mode == "open" or ngram_text or language
    if lexicon is not None and openly:
        raise ConfigError("a lexicon and open reading exclude each other")
    if pattern is not None and (openly or mode == "lines"):
        raise ConfigError("a pattern goes with none of --open, --lines, --language and --ngram-text")
    model = open_model(name, environment)
    if settings:
        model = replace(model, config=model.config.updated(settings))
        if fixed := [key for key in flatten(settings) if not key.startswith(FREE_SETTINGS)]:
            raise ConfigError(f"{fixed[0]} is fixed by training; these can still change: {' '.join(FREE_SETTINGS)}")
    reader = reader_of(model, environment.cache)
    if reader.holds_models and flatten(settings or {}).keys() - {"data.protocol"}:
        raise ConfigError(f"{name}: the members of a combined model keep the settings that they were combined with")
    if pattern is not None:
        return reader.with_pattern(pattern, lexicon)
    if openly:
        return reader.without_lexicon(ngram_text, language)
    if lexicon is not None:
        reader = reader.with_lexicon(lexicon)
    return reader.in_mode(mode)


def open_extractor(name: str | Path, template: str | Path, environment: Environment) -> "Extractor":
    from inkstream.forms.extraction import Extractor
    from inkstream.forms.template import blaming, read_template

    stated = read_template(Path(template))
    others = {}
    for cell in stated.cells:
        if cell.model and cell.model not in others:
            with blaming(stated.path, f"{cell.key}.model"):
                others[cell.model] = open_reader(cell.model, environment)
    return Extractor(stated, open_reader(name, environment), others)
