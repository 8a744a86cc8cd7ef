"""What `collect` is asked to do."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from inkstream.collection.database import REVIEW, Database, require_room_for_collection
from inkstream.collection.guidance import Guidance, require_same_kind
from inkstream.environment import Environment
from inkstream.errors import ConfigError, DataError
from inkstream.flows.extras import require_pytorch
from inkstream.flows.model_requests import require_adaptable
from inkstream.flows.request import Settings
from inkstream.formats.bundles.collection import DATABASE
from inkstream.formats.iiif import is_manifest
from inkstream.formats.inputs import Inputs, list_inputs
from inkstream.forms.extraction import Extractor
from inkstream.reading.options import ReadingOptions
from inkstream.reading.reader import Reader
from inkstream.reading.requirements import require_images
from inkstream.storage.opening import open_extractor, open_reader


@dataclass(frozen=True)
class Collecting:
    environment: Environment
    reader: Reader
    extractor: Extractor | None
    guidance: Guidance
    inputs: Inputs
    manifests: list[str]
    notes: list[str]


def to_collect(
    environment: Environment,
    model: str,
    into: str,
    inputs: Sequence[str] | None = None,
    language: str | None = None,
    lexicon: str | None = None,
    adapt: bool = False,
    settings: Settings = None,
    template: str | None = None,
) -> Collecting:
    """A collection keeps its language and its template until another is named. A folder may be empty, as an inbox often is."""
    folder = Path(into)
    require_room_for_collection(folder)
    exists = (folder / DATABASE).exists()
    if not exists and (folder / REVIEW).is_dir():
        raise DataError(
            f"{into}: an earlier `inkstream review` made it; open it once with that command, which updates it"
        )
    if not (inputs or exists):
        raise DataError(f"{into}: is no collection yet; name some scans to collect")
    if settings and not adapt:
        raise ConfigError("--set gives settings to --adapt, and does nothing without it")
    reader = open_reader(model, environment)
    require_images(reader.model)
    stored = Guidance.stored_in(Database(folder)) if exists else Guidance()
    template = template or stored.template
    require_same_kind(folder, template)
    if template and (language or lexicon or adapt):
        raise ConfigError("with a template, each field has its lexicon or language there, and --adapt can't be used")
    if not (language or lexicon or template) and reader.mode == "open":
        language = stored.language or None
    extractor = open_extractor(model, template, environment) if template else None
    options = ReadingOptions.guided_by(lexicon, language)
    reader = options.reader_for(reader.model, model, environment.cache)
    if adapt:
        require_adaptable(reader, model)
        require_pytorch("a network")
    manifests = [name for name in inputs or () if is_manifest(name)]
    listed = list_inputs(
        [name for name in inputs or () if name not in manifests], "page" if template else "outlined", may_be_empty=True
    )
    listed.places = {name: place for name, place in listed.places.items() if not is_part_of(name, folder, inputs or ())}
    notes = [*listed.notes, *(extractor.warnings() if extractor else options.warnings(reader))]
    guidance = Guidance.named(model, language, lexicon, template)
    return Collecting(environment, reader, extractor, guidance, listed, manifests, notes)


def is_part_of(name: str, folder: Path, inputs: Sequence[str]) -> bool:
    """The collection may lie in a folder of inputs. What is inside it then counts only if it is named by itself."""
    path = Path(name).resolve()
    if not path.is_relative_to(folder.resolve()):
        return False
    return not any(
        path.is_relative_to(named) and folder.resolve() in named.parents
        for named in (Path(given).resolve() for given in inputs)
    )
