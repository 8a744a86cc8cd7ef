"""From what a user names to a reader that is ready."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from inkstream.environment import Environment, WeightPlaces
from inkstream.errors import ModelError
from inkstream.network.pretrained import hub, origins
from inkstream.reading.names import BASE, COME_WITH_IT, FAST, HUB, REGISTRY
from inkstream.reading.options import ReadingOptions
from inkstream.reading.reader import Reader, reader_of
from inkstream.reading.store import DESCRIPTION, Model, load_model

if TYPE_CHECKING:
    from inkstream.forms.extraction import Extractor


def locate_model(name: str | Path, environment: Environment) -> Path:
    """Find a model's folder, downloading it if need be. Only a name in MLflow's registry needs MLflow."""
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
    if str(name) in COME_WITH_IT and not Path(name).is_dir():
        from inkstream.systems.base.networks import base_model, fast_model, published_model

        if str(name) == BASE:
            return base_model()
        return fast_model() if str(name) == FAST else published_model()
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


def open_reader(name: str | Path, environment: Environment, options: ReadingOptions | None = None) -> Reader:
    return (options or ReadingOptions()).reader_for(open_model(name, environment), str(name), environment.cache)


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
