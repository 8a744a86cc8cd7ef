"""From what a user names to a reader that is ready."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from inkstream.config import flatten
from inkstream.environment import Environment, WeightPlaces
from inkstream.errors import ConfigError, ModelError
from inkstream.formats.lexicon import LexiconSource
from inkstream.network.pretrained import hub, origins
from inkstream.reading.names import BASE, HUB, PUBLISHED, REGISTRY
from inkstream.reading.reader import Reader, reader_of
from inkstream.reading.store import DESCRIPTION, Model, load_model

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
    if str(name).startswith(HUB) and not Path(name).is_dir():
        return _from_hub(str(name))
    if not str(name).startswith(REGISTRY):
        return Path(name)
    from inkstream.storage.registry import fetch_model

    return fetch_model(environment, str(name))


def _from_hub(name: str) -> Path:
    """A version that is in the cache is kept, so that a model reads the same from day to day."""
    repository = name.removeprefix(HUB)
    if not re.fullmatch(r"\w[\w.-]*/\w[\w.-]*", repository):
        raise ModelError(f"{name}: expected {HUB}OWNER/NAME")
    places = WeightPlaces.read()
    files = (origins.GRAPH, origins.DESCRIPTION)
    for folder in hub.cached_folders(repository, places):
        if all((folder / file).is_file() for file in files):
            return folder
    try:
        return hub.download(repository, files, places, with_token=True)
    except ModelError as error:
        raise ModelError(f"{name}: {error}") from None


def open_model(name: str | Path, environment: Environment) -> Model:
    """A folder wins over a name that comes with inkstream."""
    if str(name) in (BASE, PUBLISHED) and not Path(name).is_dir():
        from inkstream.systems.base.networks import base_model, published_model

        return base_model() if str(name) == BASE else published_model()
    folder = locate_model(name, environment)
    if (folder / origins.GRAPH).is_file() and not (folder / DESCRIPTION).exists():
        from inkstream.systems.imported.reader import import_model

        model = import_model(folder, str(name))
    else:
        model = load_model(folder)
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
