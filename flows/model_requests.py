"""What the flows that use a trained model are asked to do. As with training, a request needs no server."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from inkstream.config import Config, flatten
from inkstream.environment import Environment
from inkstream.errors import ConfigError, DataError
from inkstream.flows.extras import require_pytorch
from inkstream.flows.request import FIXED_BY_START, Settings, built_on
from inkstream.formats.corpora.corpus import as_trained, choose_split, read_corpus
from inkstream.formats.inputs import Inputs, list_inputs
from inkstream.formats.lexicon import Lexicon
from inkstream.formats.samples import Listing
from inkstream.fusion.committee import require_usable_rule
from inkstream.reading.networks import NetworkReader
from inkstream.reading.options import ReadingOptions
from inkstream.reading.reader import Reader
from inkstream.reading.requirements import inputs_for, require_a_readable_word, require_images, require_same_input
from inkstream.reading.sampling import choice_notes, for_inputs, for_labels, for_sources
from inkstream.reading.store import check_destination
from inkstream.storage.growing import GrowingTable
from inkstream.storage.opening import open_extractor, open_reader
from inkstream.storage.records import record_table
from inkstream.storage.results import PAGE_RESULTS, SAMPLE_RESULTS
from inkstream.storage.sheets import Sheets
from inkstream.systems.combined.reader import check_members

if TYPE_CHECKING:
    from inkstream.forms.extraction import Extractor

ADAPTING = {"network.columns": 0.18, "network.distortion": 1.6, "network.widen": False}
MIN_CLASS_SAMPLES = 2  # in valid, on average, for a rule to learn each class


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
class FormReading:
    environment: Environment
    extractor: "Extractor"
    scans: Inputs
    table: GrowingTable


@dataclass(frozen=True)
class Adapting:
    environment: Environment
    reader: Reader
    usual: Config  # of a model that is trained from it
    config: Config  # the same for a brief training on doubtful labels
    inputs: Inputs
    valid: Listing


@dataclass(frozen=True)
class Combination:
    environment: Environment
    listing: Listing
    config: Config
    lexicon: Lexicon
    members: list[Reader]
    classes: tuple[str, ...]  # the lexicon, if valid has examples of all its words


def to_evaluate(
    environment: Environment, model: str, data: str, split: str, page: bool, options: ReadingOptions
) -> Evaluation:
    """With `page`, each chosen sample stands for its page."""
    reader = open_reader(model, environment, options)
    if page:
        require_images(reader.model)
        corpus = read_corpus(data, reader.config.data, transcripts=True)
        chosen = choose_split(replace(corpus, samples=corpus.expected_samples()), split, reader.config.data, data)
        if not any(sample.page for sample in chosen.samples):
            raise DataError(f"{data}: holds no pages; --page needs ALTO or PAGE files, or scans beside .txt files")
    else:
        corpus = read_corpus(data, reader.config.data)
        as_split_in_training = corpus if split == "test" else as_trained(corpus, reader.model.files)
        chosen = choose_split(as_split_in_training, split, reader.config.data, data)
        require_same_input(reader, chosen.samples, data)
    reader = for_labels(reader, chosen.samples)
    require_a_readable_word(reader)
    return Evaluation(environment, reader, corpus, chosen)


def to_read(
    environment: Environment, model: str, inputs: list[str], table: str, page: bool, options: ReadingOptions
) -> BatchReading:
    """A folder may be empty, as an inbox often is."""
    reader = open_reader(model, environment, options)
    (PAGE_RESULTS if page else SAMPLE_RESULTS).require_usable(Path(table))
    listed = inputs_for(reader, inputs, page, may_be_empty=True)
    if listed.sources:
        chosen = for_sources(reader, listed.sources)
        listed.notes += choice_notes(reader, chosen)
        reader = chosen
    return BatchReading(environment, reader, listed)


def to_extract(environment: Environment, model: str, template: str, inputs: list[str], table: str) -> FormReading:
    """A folder may be empty, as an inbox often is."""
    extractor = open_extractor(model, template, environment)
    records = record_table([cell.name for cell in extractor.template.cells], Path(table))
    return FormReading(environment, extractor, list_inputs(inputs, "page", may_be_empty=True), records)


def to_tabulate(
    environment: Environment, model: str, inputs: list[str], table: str, language: str | None = None
) -> BatchReading:
    reader = open_reader(model, environment, ReadingOptions.guided_by(None, language))
    Sheets(Path(table))  # which refuses a file that is no such table
    return BatchReading(environment, reader, inputs_for(reader, inputs, True, may_be_empty=True))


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
    reader = open_reader(model, environment, ReadingOptions.guided_by(lexicon, language))
    require_adaptable(reader, model)
    require_pytorch("a network")
    opened = reader
    listed = inputs_for(reader, inputs, page)
    reader = for_inputs(reader, listed)
    listed.notes += choice_notes(opened, reader)
    usual = reader.config
    if reader.trained_as:
        guidance = usual.language.model_copy(update={"any_script": False})
        usual = built_on(reader.model, reader.trained_as).model_copy(update={"language": guidance})
    labels = {"data.labels": "text" if reader.mode == "open" else "words"}
    config = usual.updated(ADAPTING | labels | flatten(settings or {}))
    if changed := [name for name in FIXED_BY_START if getattr(config, name) != getattr(usual, name)]:
        raise ConfigError(f"{changed[0]} can't be changed when adapting {model}")
    held_out = Listing()
    if valid:
        corpus = read_corpus(valid, reader.config.data)
        has_valid = any(sample.split == "valid" for sample in corpus.samples)
        held_out = choose_split(corpus, "valid" if has_valid else "all", reader.config.data, valid)
        require_same_input(reader, held_out.samples, valid)
    return Adapting(environment, reader, usual, config, listed, held_out)


def require_adaptable(reader: Reader, name: str) -> None:
    if not (isinstance(reader, NetworkReader) and reader.tunable):
        raise ConfigError(f"{name}: the system {reader.config.system} can't be adapted; base, transfer and neural can")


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
    require_same_input(members[0], listing.samples, data)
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
    require_usable_rule(rule, bool(classes))
    return Combination(environment, listing, config, words, [member.with_lexicon(words) for member in members], classes)
