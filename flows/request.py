"""What a training is asked to do. Making a request lists the data and checks the call, and needs no server."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from inkstream.config import Config, make_config
from inkstream.environment import Environment
from inkstream.errors import ConfigError, DataError
from inkstream.flows.extras import require_pytorch
from inkstream.flows.studies import choose_study
from inkstream.formats.corpora.corpus import complete_splits, read_corpus
from inkstream.formats.lexicon import Lexicon
from inkstream.formats.registry import PAGE_FORMATS
from inkstream.formats.samples import Listing, Sample
from inkstream.formats.sources import Source, kind_of
from inkstream.forms.template import Template, read_template
from inkstream.forms.typed import TypedForm, find_typed_table, read_typed_sheets
from inkstream.language.frequencies import language_code
from inkstream.reading.reader import Reader, reader_class, reader_of
from inkstream.reading.store import Model, check_destination
from inkstream.scripts.alphabet import Alphabet
from inkstream.scripts.direction import detect_script, runs_right_to_left
from inkstream.storage.opening import open_model
from inkstream.systems.base.networks import base_model

FIXED_BY_START = ("system", "streams", "clean", "ink", "skeleton", "frames")  # a trained model would not fit others

Settings = Mapping[str, Any] | None


@dataclass(frozen=True)
class Typed:
    template: Template
    sheets: list[TypedForm]


@dataclass(frozen=True)
class Training:
    environment: Environment
    listing: Listing
    config: Config
    lexicon: Lexicon | None
    start: Model | None
    typed: Typed | None = None  # with it, the listing's samples only stand for the cells
    foundation: Model | None = None  # the pretrained model that a first training begins at


@dataclass(frozen=True)
class Comparison:
    environment: Environment
    training: Training
    variants: dict[tuple[str, str], Config]  # for each row of each table


def recipe_of(system: str) -> ModuleType:
    """A system's recipe is the module of its name, with `plan` and perhaps `check` and `width_for`."""
    return import_module(f"inkstream.flows.recipes.{system}")


def to_train(
    environment: Environment,
    data: str,
    out: str | None,
    lexicon: str | list[str] | None = None,
    config: str | None = None,
    settings: Settings = None,
    start: str | None = None,
    register_as: str | None = None,
    layout: bool = False,
    template: str | None = None,
) -> Training:
    if out is not None:
        check_destination(Path(out))
    model = open_model(start, environment) if start else None
    successor = reader_class(model.config.system).trained_as if model else None
    foundation = None
    if model and successor:
        asked = make_config(settings, config, model.config).system
        if asked not in (model.config.system, successor):
            raise ConfigError(f"going on from {start} makes a model of the system {successor}, not {asked}")
        settings = {**(settings or {}), "system": successor}
        foundation = model
        model = None
    stored = model.config if model else None
    typed = None
    if template:
        typed, listing = _typed_data(data, template)
    else:
        listing = read_corpus(data, make_config(settings, config, stored).data, transcripts=out is not None)
    kind = kind_of(sample.source for sample in listing.samples)
    if layout:
        _check_layout(listing, data)
    chosen = make_config(settings, config, stored, kind)
    if not model and reader_class(chosen.system).pretrained and not reader_class(chosen.system).needs_no_labels:
        labels = [sample.text for sample in listing.expected_samples()]
        foundation = reader_of(foundation or base_model()).for_texts(labels).model
        chosen = make_config(settings, config, built_on(foundation, chosen.system), kind)
    if chosen.language.code not in ("", "auto"):
        chosen = chosen.updated({"language.code": language_code(chosen.language.code)})
    words = None if lexicon is None else Lexicon.of(lexicon)
    lexicon_name = lexicon if isinstance(lexicon, str) else "the lexicon"
    training = Training(environment, listing, chosen, words, model, typed, foundation)
    _check_training(training, data, lexicon_name, start)
    return training


def built_on(foundation: Model, system: str) -> Config:
    """A system's defaults, but with writing cleaned as a pretrained model has learnt it."""
    return make_config({"system": system}).model_copy(update={"clean": foundation.config.clean})


def _typed_data(data: str, template: str) -> tuple[Typed, Listing]:
    form = read_template(Path(template))
    names = [cell.name for cell in form.cells if not cell.tick]
    sheets, problems = read_typed_sheets(find_typed_table(Path(data)), names)
    listing = Listing(problems=problems)
    for sheet in sheets:
        source = Source.named(sheet.scan)
        texts = [text for row in sheet.rows for text in row.cells.values() if text]
        listing.samples += [Sample(source, text, sheet.writer, sheet.split, page=source.name) for text in texts]
    return Typed(form, sheets), listing


def _check_layout(listing: Listing, data: str) -> None:
    if not any(sample.source.format in PAGE_FORMATS for sample in listing.samples):
        raise DataError(f"{data}: --layout learns from the lines of ALTO or PAGE files, and there are none")
    require_pytorch("the line finder")


def _check_training(training: Training, data: str, lexicon_name: str, start_name: str | None) -> None:
    config = training.config
    samples = complete_splits(training.listing.expected_samples(), config.data)
    labels = [sample.text for sample in samples if sample.split == "train"]
    if not labels:
        raise DataError(f"{data}: has no samples in the train split")
    kind = kind_of(sample.source for sample in samples)
    script = detect_script(labels)
    reader = reader_class(config.system)
    _check_system(reader, config.system, data, kind, script)
    start = training.start
    foundation = training.foundation
    if foundation and foundation.alphabet.right_to_left and script != foundation.alphabet.script:
        raise DataError(f"{start_name}: reads {foundation.alphabet.script.title()}, but {data} is {script.title()}")
    if start:
        if not reader.tunable:
            raise ConfigError(f"{start_name}: the system {config.system} can't be fine-tuned; train it afresh")
        has_letters = any(map(str.isalpha, "".join(labels)))
        if has_letters and (start.input != kind or start.alphabet.right_to_left != runs_right_to_left(script)):
            reads = f"{start.alphabet.script.title()} {start.input}"
            raise DataError(f"{start_name}: reads {reads}, but {data} is {script.title()} {kind}")
        if changed := [name for name in FIXED_BY_START if getattr(config, name) != getattr(start.config, name)]:
            raise ConfigError(f"{changed[0]} can't be changed when going on from {start_name}")
    if training.lexicon and kind == "image" and not reader.pretrained:
        alphabet = start.alphabet.extended(labels) if start else Alphabet.from_texts(labels, script)
        if not any(alphabet.encode_known([word]) for word in training.lexicon.words):
            raise DataError(f"{lexicon_name}: no word can be spelt with the letters of {data}")
    if config.data.labels == "text" and (training.lexicon or not reader.reads_openly):
        cause = "a lexicon is given" if training.lexicon else f"the system {config.system} can't"
        raise ConfigError(f"data.labels = text asks for a model that reads without a lexicon, but {cause}")
    if check := getattr(recipe_of(config.system), "check", None):
        check(training)


def _check_system(reader: type[Reader], system: str, data: str, kind: str, script: str) -> None:
    if reader.holds_models:
        raise ConfigError("a combined model is made by `inkstream combine`, from trained models")
    if reader.needs_no_labels and not reader.trained_as:
        raise ConfigError("a model in PaddleOCR's layout can only read; to train, use --from base")
    if reader.trained_as:
        raise ConfigError(f"{system} reads without training; --from {system} trains it further")
    if kind not in reader.inputs:
        raise DataError(f"{data}: holds {kind} samples, but the system {system} reads only {reader.inputs[0]}")
    if reader.script and script != reader.script:
        raise DataError(f"{data}: is in {script.title()} script, but {system} reads only {reader.script.title()}")
    if runs_right_to_left(script) and not reader.reads_right_to_left:
        raise DataError(f"{data}: is in {script.title()} script, but {system} reads only Latin and the like")


def to_compare(
    environment: Environment,
    data: str,
    out: str,
    lexicon: str | None = None,
    config: str | None = None,
    settings: Settings = None,
    grid: Sequence[str] | None = None,
    split: str = "valid",
) -> Comparison:
    training = to_train(environment, data, None, lexicon, config, settings)
    samples = complete_splits(training.listing.samples, training.config.data)
    if split != "all" and not any(sample.split == split for sample in samples):
        raise DataError(f"{data}: has no split {split!r}; pass --split")
    kind = kind_of(sample.source for sample in samples)
    variants = {}
    for title, rows in choose_study(training.config, kind, grid).items():
        for label, changes in rows.items():
            variant = make_config({**(settings or {}), **changes}, config, None, kind)
            if variant.data != training.config.data:
                raise ConfigError("a comparison keeps to one split of the data, so data.* can't be in its grid")
            alone = Training(environment, training.listing, variant, training.lexicon, None)
            _check_training(alone, data, lexicon or "the lexicon", None)
            variants[title, label] = variant
    Path(out).mkdir(parents=True, exist_ok=True)
    return Comparison(environment, training, variants)
