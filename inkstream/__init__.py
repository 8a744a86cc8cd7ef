"""Handwriting readers that train on a CPU in minutes. The names here are the whole public Python API."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

from inkstream.errors import ConfigError, DataError, InkstreamError, ModelError, SampleError, StorageError
from inkstream.results import Candidate, Cell, Hit, Line, Record, Result, TableRow, Word
from inkstream.version import __version__ as __version__

if TYPE_CHECKING:
    from inkstream.collection.collection import Collection
    from inkstream.reading.reader import Reader

__all__ = [
    "Candidate",
    "Cell",
    "Collection",
    "ConfigError",
    "DataError",
    "Hit",
    "InkstreamError",
    "Line",
    "ModelError",
    "Record",
    "Result",
    "SampleError",
    "StorageError",
    "TableRow",
    "Word",
    "collect",
    "evaluate",
    "extract",
    "load",
    "tables",
    "train",
]

_Path = str | PathLike[str]


def load(model: _Path, *, settings: Mapping[str, Any] | None = None) -> "Reader":
    """Open a trained model, by its folder or as ``models:/NAME@champion``, or ``base``. Its `read` gives a `Result`."""
    from inkstream.environment import Environment
    from inkstream.reading.options import ReadingOptions
    from inkstream.storage.opening import open_reader

    return open_reader(str(model), Environment.read(), ReadingOptions(settings=settings))


def train(
    data: _Path,
    out: _Path,
    *,
    system: str | None = None,
    lexicon: _Path | Iterable[str] | None = None,
    config: _Path | None = None,
    settings: Mapping[str, Any] | None = None,
    start: _Path | None = None,
    register: str | None = None,
    language: str | None = None,
    layout: bool = False,
    template: _Path | None = None,
) -> dict[str, Any]:
    """Train a model and save it as the folder `out`. Gives what ``inkstream train --json`` prints."""
    from inkstream.flows.launch import run_flow

    chosen = dict(settings or {})
    if system:
        chosen["system"] = system
    if language:
        chosen["language.code"] = language
    return run_flow(
        "train",
        data=str(data),
        out=str(out),
        lexicon=_text(lexicon) if lexicon is None or isinstance(lexicon, str | PathLike) else list(lexicon),
        config=_text(config),
        settings=chosen,
        start=_text(start),
        register_as=register,
        layout=layout,
        template=_text(template),
    )


def evaluate(
    model: _Path,
    data: _Path,
    *,
    split: str = "test",
    lexicon: _Path | None = None,
    language: str | None = None,
    page: bool = False,
    pattern: str | None = None,
) -> dict[str, Any]:
    """Measure a model on one split of a data set. Gives what ``inkstream evaluate --json`` prints."""
    from inkstream.flows.launch import run_flow

    settings = {"language.code": language} if language else {}
    return run_flow(
        "evaluate",
        model=str(model),
        data=str(data),
        split=split,
        lexicon=_text(lexicon),
        settings=settings,
        page=page,
        pattern=pattern,
    )


def extract(model: _Path, template: _Path, scans: _Path | Iterable[_Path]) -> list[Record]:
    """Read forms or tables by their template. `scans` are files or folders, and a page that fails gives a record that says why."""
    from inkstream.environment import Environment
    from inkstream.formats.inputs import list_inputs
    from inkstream.forms.extraction import records_in
    from inkstream.storage.opening import open_extractor

    extractor = open_extractor(str(model), str(template), Environment.read())
    pages = list_inputs(map(str, [scans] if isinstance(scans, str | PathLike) else scans), "page").pages()
    return list(records_in(map(extractor.read, pages), extractor.template))


def tables(model: _Path, scans: _Path | Iterable[_Path], *, language: str | None = None) -> list[TableRow]:
    """The rows of all tables on some scans, found with no template. Raises `SampleError` for a page that can't be read."""
    from inkstream.environment import Environment
    from inkstream.formats.inputs import list_inputs
    from inkstream.page.tables import table_rows_of
    from inkstream.reading.options import ReadingOptions
    from inkstream.reading.pages import NO_WRITING, PageReader
    from inkstream.reading.recognizer import SHORTLIST
    from inkstream.storage.opening import open_reader

    reader = PageReader(
        open_reader(str(model), Environment.read(), ReadingOptions.guided_by(None, language)), SHORTLIST
    )
    rows = []
    for source in list_inputs(map(str, [scans] if isinstance(scans, str | PathLike) else scans), "page").pages():
        page = reader.read(source)
        if page.error not in (None, NO_WRITING):
            raise SampleError(f"{page}: {page.error}")
        rows += table_rows_of(page)
    return rows


def collect(
    model: _Path,
    inputs: _Path | Iterable[_Path],
    into: _Path,
    *,
    language: str | None = None,
    lexicon: _Path | None = None,
    adapt: bool = False,
    template: _Path | None = None,
) -> dict[str, Any]:
    """Read new pages into the collection `into`. Gives what ``inkstream collect --json`` prints."""
    from inkstream.flows.launch import run_flow

    names = list(map(str, [inputs] if isinstance(inputs, str | PathLike) else inputs))
    guides = {"language": language, "lexicon": _text(lexicon), "template": _text(template)}
    return run_flow("collect", model=str(model), into=str(into), inputs=names, adapt=adapt, **guides)


def __getattr__(name: str) -> Any:
    """`Collection` is imported when it is first used, as it needs libraries that reading a word does not."""
    if name != "Collection":
        raise AttributeError(f"module 'inkstream' has no attribute {name!r}")
    from inkstream.collection.collection import Collection

    return Collection


def _text(path: _Path | None) -> str | None:
    return None if path is None else str(path)
