"""What a training run is asked to do. It is checked before any server starts, so that a mistake shows at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from types import ModuleType
from typing import Any

from inkstream.config import Config, make_config
from inkstream.errors import ConfigError, DataError
from inkstream.flows.studies import choose_study
from inkstream.formats.corpus import choose_split, complete_splits, read_corpus
from inkstream.formats.inputs import kind_of
from inkstream.formats.lexicon import Lexicon
from inkstream.formats.samples import Listing
from inkstream.fusion.committee import rules_for
from inkstream.language.frequencies import language_code
from inkstream.opening import open_model, open_reader
from inkstream.scripts.alphabet import Alphabet, detect_script
from inkstream.systems.base import Reader, reader_class
from inkstream.systems.combined import check_members
from inkstream.systems.store import Model

FIXED_BY_START = ("system", "streams", "clean", "ink", "skeleton", "frames")  # a trained model would not fit others
MIN_CLASS_SAMPLES = 2  # in valid, on average, for a rule to learn each class


@dataclass(frozen=True)
class Request:
    listing: Listing
    config: Config
    lexicon: Lexicon | None
    start: Model | None


def recipe_of(system: str) -> ModuleType:
    """A system's recipe is the module of its name, with `plan` and perhaps `check`."""
    return import_module(f"inkstream.flows.recipes.{system}")


def make_request(
    data: str,
    lexicon: str | list[str] | None,
    config: str | None,
    settings: Mapping[str, Any] | None,
    start: str | None,
) -> Request:
    model = open_model(start) if start else None
    if model and (successor := reader_class(model.config.system).trained_as):
        asked = make_config(settings, config, model.config).system
        if asked not in (model.config.system, successor):
            raise ConfigError(f"going on from {start} makes a model of the system {successor}, not {asked}")
        return make_request(data, lexicon, config, {**(settings or {}), "system": successor}, None)
    listing = read_corpus(data, make_config(settings, config, model.config if model else None).data)
    kind = kind_of(sample.input for sample in listing.samples)
    chosen = make_config(settings, config, model.config if model else None, kind)
    train = [s.text for s in complete_splits(listing.samples, chosen.data) if s.split == "train"]
    if not train:
        raise DataError(f"{data}: has no samples in the train split")
    reader, script = reader_class(chosen.system), detect_script(train)
    if reader.holds_models:
        raise ConfigError("a combined model is made by `inkstream combine`, from trained models")
    if reader.trained_as:
        raise ConfigError(f"{chosen.system} reads without training; --from {chosen.system} trains it further")
    if kind not in reader.inputs:
        raise DataError(f"{data}: holds {kind} samples, but the system {chosen.system} reads only {reader.inputs[0]}")
    if script not in reader.scripts:
        raise DataError(
            f"{data}: is in {script.title()} script, but {chosen.system} reads only {reader.scripts[0].title()}"
        )
    if model and not reader.tunable:
        raise ConfigError(f"{start}: the system {chosen.system} can't be fine-tuned; train it afresh")
    if model:
        if (model.input, model.alphabet.script) != (kind, script) and any(map(str.isalpha, "".join(train))):
            raise DataError(
                f"{start}: reads {model.alphabet.script.title()} {model.input}, but {data} is {script.title()} {kind}"
            )
        if changed := [name for name in FIXED_BY_START if getattr(chosen, name) != getattr(model.config, name)]:
            raise ConfigError(f"{changed[0]} can't be changed when going on from {start}")
    words = None if lexicon is None else Lexicon.of(lexicon)
    alphabet = model.alphabet.extended(train) if model else Alphabet.from_texts(train, script)
    if (
        words
        and kind == "image"
        and not reader.pretrained
        and not any(alphabet.encode_known([word]) for word in words.words)
    ):
        raise DataError(
            f"{lexicon if isinstance(lexicon, str) else 'the lexicon'}: no word can be spelt with the letters of {data}"
        )
    if chosen.data.labels == "text" and (words or not reader.reads_openly):
        cause = "a lexicon is given" if words else f"the system {chosen.system} can't"
        raise ConfigError(f"data.labels = text asks for a model that reads without a lexicon, but {cause}")
    if chosen.language.code not in ("", "auto"):
        chosen = chosen.updated({"language.code": language_code(chosen.language.code)})
    request = Request(listing, chosen, words, model)
    if check := getattr(recipe_of(chosen.system), "check", None):
        check(request)
    return request


def make_variants(
    data: str,
    lexicon: str | None,
    config: str | None,
    settings: Mapping[str, Any] | None,
    grid: Sequence[str] | None,
    split: str,
) -> dict[tuple[str, str], Config]:
    """The configuration of each row of each table of a comparison."""
    request = make_request(data, lexicon, config, settings, None)
    completed = complete_splits(request.listing.samples, request.config.data)
    if split != "all" and not any(sample.split == split for sample in completed):
        raise DataError(f"{data}: has no split {split!r}; pass --split")
    kind, variants = kind_of(sample.input for sample in completed), {}
    for title, rows in choose_study(request.config, kind, grid).items():
        for label, changes in rows.items():
            variants[title, label] = make_config({**(settings or {}), **changes}, config, None, kind)
            if variants[title, label].data != request.config.data:
                raise ConfigError("a comparison keeps to one split of the data, so data.* can't be in its grid")
            if {"system", "lattice.characters"} & changes.keys():
                make_request(data, lexicon, config, {**(settings or {}), **changes}, None)
            elif check := getattr(recipe_of(request.config.system), "check", None):
                check(replace(request, config=variants[title, label]))
    return variants


@dataclass(frozen=True)
class Combination:
    listing: Listing
    config: Config
    lexicon: Lexicon
    members: list[Reader]
    classes: tuple[str, ...]  # the lexicon, if valid has examples of all its words


def make_combination(models: Sequence[str], data: str, lexicon: str | None, rule: str, cascade: bool) -> Combination:
    """The default lexicon is that of all members together."""
    members = [open_reader(name) for name in models]
    check_members([member.model for member in members], models)
    config = Config(system="combined", data=members[0].config.data).updated(
        {"combine.rule": rule, "combine.cascade": cascade}
    )
    listing, others = (
        read_corpus(data, config.data),
        [word for member in members[1:] for word in member.model.lexicon.words],
    )
    members[0].check_samples(listing.samples, data)
    if not lexicon and all(member.model.text for member in members):
        raise ConfigError(
            "a combination chooses among the words of a lexicon, and text models have none; pass --lexicon"
        )
    words = Lexicon.of(lexicon) if lexicon else members[0].model.lexicon.extended(others)
    valid = choose_split(listing, "valid", config.data, data).samples
    classes = words.words if set(words.words) <= {sample.text for sample in valid} else ()
    classes = classes if len(valid) >= MIN_CLASS_SAMPLES * len(classes) else ()
    rules_for(rule, bool(classes))
    return Combination(listing, config, words, [member.with_lexicon(words) for member in members], classes)
