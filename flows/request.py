"""What each flow is asked to do. Making a request lists the data and checks the call, and needs no server."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from inkstream.config import Config, flatten, make_config
from inkstream.environment import Environment
from inkstream.errors import ConfigError, DataError
from inkstream.flows.extras import require_pytorch
from inkstream.flows.studies import choose_study
from inkstream.formats.corpus import as_trained, choose_split, complete_splits, read_corpus
from inkstream.formats.inputs import Inputs, list_inputs
from inkstream.formats.lexicon import Lexicon
from inkstream.formats.registry import PAGE_FORMATS
from inkstream.formats.samples import Listing, Sample
from inkstream.formats.scans import ScanFiles, ScanPage, list_scans
from inkstream.formats.sources import Source, kind_of
from inkstream.forms.extraction import Extractor
from inkstream.forms.template import Template, read_template
from inkstream.forms.typed import TypedSheet, find_typed_table, read_typed_sheets
from inkstream.fusion.committee import rules_for
from inkstream.language.frequencies import language_code
from inkstream.reading.networks import NetworkReader
from inkstream.reading.reader import Reader, reader_class
from inkstream.reading.store import Model, check_destination
from inkstream.scripts.alphabet import Alphabet
from inkstream.scripts.direction import detect_script, runs_right_to_left
from inkstream.storage.opening import open_extractor, open_model, open_reader
from inkstream.storage.records import record_table
from inkstream.storage.results import PAGE_RESULTS, SAMPLE_RESULTS, GrowingTable
from inkstream.systems.combined.reader import check_members

FIXED_BY_START = ("system", "streams", "clean", "ink", "skeleton", "frames")  # a trained model would not fit others
ADAPTING = {"network.columns": 0.18, "network.distortion": 1.6, "network.widen": False}
MIN_CLASS_SAMPLES = 2  # in valid, on average, for a rule to learn each class

Settings = Mapping[str, Any] | None


@dataclass(frozen=True)
class Typed:
    template: Template
    sheets: list[TypedSheet]


@dataclass(frozen=True)
class Training:
    environment: Environment
    listing: Listing
    config: Config
    lexicon: Lexicon | None
    start: Model | None
    typed: Typed | None = None  # with it, the listing's samples only stand for the cells


@dataclass(frozen=True)
class Evaluation:
    environment: Environment
    reader: Reader
    corpus: Listing
    chosen: Listing  # the split that is measured


@dataclass(frozen=True)
class BatchReading:
    environment: Environment
    reader: Reader
    inputs: Inputs


@dataclass(frozen=True)
class PageReading:
    environment: Environment
    reader: Reader
    scans: ScanFiles


@dataclass(frozen=True)
class FormReading:
    environment: Environment
    extractor: Extractor
    scans: ScanFiles
    table: GrowingTable


@dataclass(frozen=True)
class Adapting:
    environment: Environment
    reader: Reader
    usual: Config  # of a model that is trained from it
    config: Config  # the same for a brief training on doubtful labels
    sources: list[Source]
    pages: list[ScanPage]
    valid: Listing
    notes: list[str]


@dataclass(frozen=True)
class Comparison:
    environment: Environment
    training: Training
    variants: dict[tuple[str, str], Config]  # for each row of each table


@dataclass(frozen=True)
class Combination:
    environment: Environment
    listing: Listing
    config: Config
    lexicon: Lexicon
    members: list[Reader]
    classes: tuple[str, ...]  # the lexicon, if valid has examples of all its words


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
    if model and successor:
        asked = make_config(settings, config, model.config).system
        if asked not in (model.config.system, successor):
            raise ConfigError(f"going on from {start} makes a model of the system {successor}, not {asked}")
        settings = {**(settings or {}), "system": successor}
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
    if chosen.language.code not in ("", "auto"):
        chosen = chosen.updated({"language.code": language_code(chosen.language.code)})
    words = None if lexicon is None else Lexicon.of(lexicon)
    lexicon_name = lexicon if isinstance(lexicon, str) else "the lexicon"
    training = Training(environment, listing, chosen, words, model, typed)
    _check_training(training, data, lexicon_name, start)
    return training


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
    if reader.trained_as:
        raise ConfigError(f"{system} reads without training; --from {system} trains it further")
    if kind not in reader.inputs:
        raise DataError(f"{data}: holds {kind} samples, but the system {system} reads only {reader.inputs[0]}")
    if reader.script and script != reader.script:
        raise DataError(f"{data}: is in {script.title()} script, but {system} reads only {reader.script.title()}")
    if runs_right_to_left(script) and not reader.reads_right_to_left:
        raise DataError(f"{data}: is in {script.title()} script, but {system} reads only Latin and the like")


def to_evaluate(
    environment: Environment,
    model: str,
    data: str,
    split: str = "test",
    lexicon: str | None = None,
    mode: str = "lexicon",
    ngram_text: str | None = None,
    settings: Settings = None,
    target_error: float = 0.01,
    report: str | None = None,
    page: bool = False,
    pattern: str | None = None,
) -> Evaluation:
    reader = open_reader(model, environment, lexicon, mode, ngram_text, settings, pattern)
    if page:
        return _to_evaluate_pages(environment, reader, data, split)
    corpus = read_corpus(data, reader.config.data)
    as_split_in_training = corpus if split == "test" else as_trained(corpus, reader.model.files)
    chosen = choose_split(as_split_in_training, split, reader.config.data, data)
    reader.check_samples(chosen.samples, data)
    reader.lexicon_warnings()  # refuses a lexicon of which no word can be read
    return Evaluation(environment, reader, corpus, chosen)


def _to_evaluate_pages(environment: Environment, reader: Reader, data: str, split: str) -> Evaluation:
    """Each chosen sample stands for its page."""
    reader.for_pages()  # refuses a model of pen strokes
    corpus = read_corpus(data, reader.config.data, transcripts=True)
    expected = replace(corpus, samples=corpus.expected_samples())
    chosen = choose_split(expected, split, reader.config.data, data)
    if not any(sample.page for sample in chosen.samples):
        raise DataError(f"{data}: holds no pages; --page needs ALTO or PAGE files, or scans beside .txt files")
    reader.lexicon_warnings()  # refuses a lexicon of which no word can be read
    return Evaluation(environment, reader, corpus, chosen)


def to_read(
    environment: Environment,
    model: str,
    inputs: list[str],
    table: str,
    lexicon: str | None = None,
    mode: str = "lexicon",
    ngram_text: str | None = None,
    settings: Settings = None,
    page: bool = False,
    pattern: str | None = None,
) -> BatchReading | PageReading:
    """A folder may be empty, as an inbox often is."""
    reader = open_reader(model, environment, lexicon, mode, ngram_text, settings, pattern)
    if page:
        reader.for_pages()  # refuses a model of pen strokes
        PAGE_RESULTS.known(Path(table))  # refuses a file that is no such table
        return PageReading(environment, reader, list_scans(inputs, may_be_empty=True))
    SAMPLE_RESULTS.known(Path(table))
    return BatchReading(environment, reader, list_inputs(inputs, reader.model.input, may_be_empty=True))


def to_extract(
    environment: Environment,
    model: str,
    template: str,
    inputs: list[str],
    table: str,
    min_confidence: float | None = None,
) -> FormReading:
    """A folder may be empty, as an inbox often is."""
    extractor = open_extractor(model, template, environment)
    records = record_table([cell.name for cell in extractor.template.cells], Path(table))
    return FormReading(environment, extractor, list_scans(inputs, may_be_empty=True), records)


def to_adapt(
    environment: Environment,
    model: str,
    inputs: list[str],
    out: str,
    page: bool = False,
    language: str | None = None,
    lexicon: str | None = None,
    valid: str | None = None,
    settings: Settings = None,
) -> Adapting:
    """Labels that the inputs may have are not looked at."""
    check_destination(Path(out))
    reader = open_reader(model, environment, lexicon, settings={"language.code": language} if language else None)
    if not isinstance(reader, NetworkReader):
        raise ConfigError(f"{model}: the system {reader.config.system} can't be adapted; base, transfer and neural can")
    require_pytorch("a network")
    usual = reader.config
    if reader.trained_as:
        usual = make_config({"system": reader.trained_as, "language": usual.language.model_dump()})
    labels = {"data.labels": "text" if reader.mode == "open" else "words"}
    config = usual.updated(ADAPTING | labels | flatten(settings or {}))
    if changed := [name for name in FIXED_BY_START if getattr(config, name) != getattr(usual, name)]:
        raise ConfigError(f"{changed[0]} can't be changed when adapting {model}")
    held_out = Listing()
    if valid:
        corpus = read_corpus(valid, reader.config.data)
        has_valid = any(sample.split == "valid" for sample in corpus.samples)
        held_out = choose_split(corpus, "valid" if has_valid else "all", reader.config.data, valid)
        reader.check_samples(held_out.samples, valid)
    if page:
        reader.for_pages()  # refuses a model of pen strokes
        scans = list_scans(inputs)
        return Adapting(environment, reader, usual, config, [], scans.pages(), held_out, scans.notes)
    listed = list_inputs(inputs, reader.model.input)
    return Adapting(environment, reader, usual, config, listed.sources, [], held_out, listed.notes)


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


def to_combine(
    environment: Environment,
    models: Sequence[str],
    data: str,
    out: str,
    lexicon: str | None = None,
    rule: str = "auto",
    cascade: bool = False,
) -> Combination:
    """The default lexicon is that of all members together."""
    check_destination(Path(out))
    members = [open_reader(name, environment) for name in models]
    check_members([member.model for member in members], models)
    config = Config(system="combined", data=members[0].config.data)
    config = config.updated({"combine.rule": rule, "combine.cascade": cascade})
    listing = read_corpus(data, config.data)
    members[0].check_samples(listing.samples, data)
    if lexicon:
        words = Lexicon.of(lexicon)
    elif all(member.model.text for member in members):
        raise ConfigError(
            "a combination chooses among the words of a lexicon, and text models have none; pass --lexicon"
        )
    else:
        first, *others = (member.model.lexicon for member in members if not member.model.text)
        words = first.extended(word for other in others for word in other.words)
    valid = choose_split(listing, "valid", config.data, data).samples
    all_in_valid = set(words.words) <= {sample.text for sample in valid}
    enough_samples = len(valid) >= MIN_CLASS_SAMPLES * len(words.words)
    classes = words.words if all_in_valid and enough_samples else ()
    rules_for(rule, bool(classes))  # refuses a rule that can't be used
    return Combination(environment, listing, config, words, [member.with_lexicon(words) for member in members], classes)
