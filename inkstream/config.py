"""The whole configuration: the shared settings and each system's own, from presets, TOML and ``KEY=VALUE`` pairs."""

import difflib
import re
import tomllib
import unicodedata
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, ValidationError, create_model, field_validator, model_validator

from inkstream.errors import ConfigError, DataError, InputWarning
from inkstream.features import STREAMS
from inkstream.formats.text import read_text
from inkstream.settings.sections import (
    CleanConfig,
    DataConfig,
    DistortConfig,
    FrameConfig,
    FusionConfig,
    HmmConfig,
    InkConfig,
    LanguageConfig,
    LayoutConfig,
    NetworkConfig,
    SearchConfig,
    Section,
    SkeletonConfig,
    as_list,
    one_of,
)
from inkstream.settings.systems import SYSTEMS, system_named

PRESETS = ("default", "paper")


class SharedSettings(Section):
    system: str = Field("multistream", description="The recognizer")
    streams: tuple[str, ...] = Field(
        ("upper+lower+skeleton", "gradient"), min_length=1, description="Feature streams; `a+b` joins two as one"
    )
    data: DataConfig = Field(default_factory=DataConfig)
    clean: CleanConfig = Field(default_factory=CleanConfig)
    ink: InkConfig = Field(default_factory=InkConfig)
    skeleton: SkeletonConfig = Field(default_factory=SkeletonConfig)
    frames: FrameConfig = Field(default_factory=FrameConfig)
    distort: DistortConfig = Field(default_factory=DistortConfig)
    hmm: HmmConfig = Field(default_factory=HmmConfig)
    stream: dict[str, dict[str, Any]] = Field({}, description="`stream.NAME.KEY` sets `hmm.KEY` for one stream")
    fusion: FusionConfig = Field(default_factory=FusionConfig)
    search: SearchConfig = Field(default_factory=SearchConfig)
    language: LanguageConfig = Field(default_factory=LanguageConfig)
    network: NetworkConfig = Field(default_factory=NetworkConfig)
    layout: LayoutConfig = Field(default_factory=LayoutConfig)


def _sections_of_systems() -> dict[str, Any]:
    """The settings sections of all systems, each with a type and a default, as pydantic takes fields."""
    fields = {}
    for system in SYSTEMS:
        for name, section in system_named(system).sections.items():
            fields[name] = (section, Field(default_factory=section))
    return fields


SystemSettings: Any = create_model("SystemSettings", __base__=Section, **_sections_of_systems())


class Config(SystemSettings, SharedSettings):
    """All settings of one training run. A model keeps its own copy."""

    if TYPE_CHECKING:

        def __getattr__(self, section: str) -> Any:
            """The sections that systems add are not known before the program runs."""

    @field_validator("system")
    @classmethod
    def _known_system(cls, name: str) -> str:
        return one_of(name, SYSTEMS, "system")

    @field_validator("streams", mode="before")
    @classmethod
    def _listed(cls, names: Any) -> Any:
        return as_list(names)

    @model_validator(mode="after")
    def _known_streams(self) -> Self:
        for name in (*self.streams, *self.stream):
            for part in name.split("+"):
                one_of(part, STREAMS, "stream")
            try:
                self.hmm_of(name)
            except ValidationError as error:
                raise ValueError(_explain(error, f"stream.{name}.")) from None
        if len(set(self.streams)) < len(self.streams):
            raise ValueError("streams names one stream twice")
        return self

    def hmm_of(self, stream: str) -> HmmConfig:
        """The ``hmm`` section with one stream's own settings laid over it."""
        return HmmConfig(**{**self.hmm.model_dump(), **self.stream.get(stream, {})})

    def only(self, sections: Iterable[str]) -> "Config":
        """A copy in which all other sections have their defaults."""
        return Config(**{name: getattr(self, name) for name in ("system", *sections)})

    def updated(self, settings: Mapping[str, Any]) -> "Config":
        """A copy with some settings changed."""
        return _validated(flatten(self.model_dump()) | flatten(settings))


def make_config(
    settings: Mapping[str, Any] | None = None,
    file: str | Path | None = None,
    base: Config | None = None,
    kind: str = "image",
) -> Config:
    """The defaults or `base`, overlaid in turn by the preset, a TOML file and `settings` (nested, or with dotted keys)."""
    chosen = flatten(read_toml(Path(file)) if file else {}) | flatten(settings or {})
    try:
        preset = one_of(str(chosen.pop("preset", "default")), PRESETS, "preset")
    except ValueError as error:
        raise ConfigError(str(error)) from None
    if chosen.keys() & {"language.weight", "language.bonus"}:
        chosen.setdefault("language.tuned", False)
    if "clean.width" in chosen:
        chosen.setdefault("network.widen", False)
    origin = f"{file}: " if file else ""
    name = str(chosen.get("system", base.system if base else "multistream"))
    if name not in SYSTEMS:
        raise ConfigError(f"{origin}unknown system {name!r}; choose from {', '.join(SYSTEMS)}")
    start = _start_from(base) if base else _defaults_of(name, kind)
    if preset == "paper":
        start |= _paper_preset(name)
    if base and chosen.get("clean.size") == "auto":
        del chosen["clean.size"]  # its first training has settled that
    if base is None and "streams" not in start | chosen:
        chosen |= _streams_for(chosen, origin)
    return _validated(start | chosen, origin)


def streams_apart(streams: Iterable[str]) -> list[str]:
    return [part for stream in streams for part in stream.split("+")]


def _streams_for(chosen: Mapping[str, Any], origin: str) -> dict[str, Any]:
    """A setting for a single stream would have no effect where the default joins that stream to others."""
    defaults = Config().streams
    parts = streams_apart(defaults)
    named = {key.split(".")[1] for key in chosen if key.startswith("stream.")}
    single = sorted(named.intersection(parts).difference(defaults))
    joined = sorted(named.intersection(defaults).difference(parts))
    if single and joined:
        message = f"{origin}the settings for {single[0]} take {joined[0]} apart, so its own have no effect"
        warnings.warn(message, InputWarning, stacklevel=2)
    return {"streams": parts} if single else {}


def _start_from(base: Config) -> dict[str, Any]:
    """What an earlier model's own data had decided is decided anew."""
    return flatten(base.model_dump()) | {"data.labels": "auto"}


def _defaults_of(name: str, kind: str) -> dict[str, Any]:
    system = system_named(name)
    defaults = flatten(system.defaults)
    if kind == "ink":
        defaults |= flatten(system.ink_defaults)
    return defaults


def _paper_preset(name: str) -> dict[str, Any]:
    preset = system_named(name).paper
    if not preset:
        published = [other for other in SYSTEMS if system_named(other).paper]
        raise ConfigError(f"the preset paper is for {', '.join(published)}, and not for the system {name}")
    return flatten(preset)


def require_valid_settings(settings: Mapping[str, Any] | None, file: str | None = None) -> None:
    """Refuse a wrong setting now, where the work that uses it comes much later."""
    make_config(settings, file)


def parse_assignments(pairs: Iterable[str]) -> dict[str, Any]:
    """Read ``KEY=VALUE`` pairs. A value is TOML where it parses as such, and text otherwise."""
    settings = {}
    for pair in pairs:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise ConfigError(f"--set {pair}: expected KEY=VALUE, such as hmm.gaussians=8")
        try:
            settings[key] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            settings[key] = value
    return settings


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text = read_text(path)
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{path}: not valid TOML: {error}{_toml_advice(text, str(error))}") from None
    except DataError as error:
        raise ConfigError(str(error)) from None


def _toml_advice(text: str, message: str) -> str:
    """The likely cause, where it is one that can't be seen or that TOML's own message doesn't name."""
    stated = re.search(r"line (\d+), column (\d+)", message)
    lines = text.rstrip().split("\n")
    line = lines[min(int(stated[1]), len(lines)) - 1] if stated else lines[-1]
    if odd := re.search(r"[^\S \t]|[\u200b\ufeff]", re.sub(r"\"[^\"]*\"|'[^']*'|#.*", "", line)):
        return f"; that line has a {unicodedata.name(odd[0], 'hidden character').lower()}, so type it anew with plain spaces"
    if re.search(r'"[^"]*\\', line):
        return "; a backslash has a meaning inside double quotes, so put that value in single quotes: '…'"
    if re.search(r"=\s*[“”„‘’«]", line):
        return "; that line has curly quotes, so type straight ones"
    if empty := re.fullmatch(r"\s*(\S+?)\s*=\s*(#.*)?", line):
        return f"; the value of {empty[1]} is empty, so give it one or take the line out"
    return ""


def flatten(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings under dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def _validated(flat: Mapping[str, Any], origin: str = "") -> Config:
    known = list(flatten(Config().model_dump()))
    known += [f"stream.{name}.{field}" for name in STREAMS for field in HmmConfig.model_fields]
    nested: dict[str, Any] = {}
    for key, value in flat.items():
        *sections, leaf = key.split(".")
        if key not in known and not (len(sections) == 2 and sections[0] == "stream" and "+" in key):
            nearest = [name for name in known if name.endswith(f".{key}")] or difflib.get_close_matches(key, known)
            hint = f"; did you mean {nearest[0]}?" if nearest else ""
            raise ConfigError(f"{origin}unknown setting {key}{hint}")
        level = nested
        for section in sections:
            level = level.setdefault(section, {})
        level[leaf] = value
    try:
        return Config(**nested)
    except ValidationError as error:
        raise ConfigError(origin + _explain(error)) from None


def _explain(error: ValidationError, prefix: str = "") -> str:
    first = error.errors()[0]
    if first["type"] == "value_error":
        return str(first["ctx"]["error"])
    return f"{prefix}{'.'.join(map(str, first['loc']))} = {first['input']!r}: {first['msg'].lower()}"
