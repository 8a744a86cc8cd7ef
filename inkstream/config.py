"""Settings: their defaults, the presets, and reading them from TOML files and ``KEY=VALUE`` pairs."""

import difflib
import math
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from inkstream.errors import ConfigError, DataError
from inkstream.features import STREAMS
from inkstream.formats.text import read_text
from inkstream.fusion.rules import RULES
from inkstream.systems import SYSTEMS


class Section(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, ser_json_inf_nan="strings", defer_build=True
    )


class DataConfig(Section):
    labels: Literal["auto", "words", "text"] = Field(
        "auto", description="`text` makes a text model; `auto` does where labels are mostly unique phrases"
    )
    by_page: bool = Field(True, description="Cut valid by page where the writers are unknown")
    valid_fraction: float = Field(0.12, gt=0, lt=1, description="Share of train cut off where there is no valid split")
    protocol: str = Field("abc-d", pattern="^[a-z]+-[a-z]+$", description="IFN/ENIT's sets to train on, and to test on")


class CleanConfig(Section):
    threshold: Literal["otsu", "sauvola"] = Field("otsu", description="`otsu`, or `sauvola` for stained paper")
    rulings: bool = Field(True, description="Remove ruling lines")
    baseline: bool = Field(False, description="Level a line along the baseline that ALTO or PAGE gives")
    slope: bool = Field(True, description="Level the writing and follow its drift")
    slant: bool = Field(True, description="Set leaning strokes upright")
    height: int = Field(48, ge=16, le=128, multiple_of=8, description="Height of the normalized word, in pixels")
    body: float = Field(0.3, ge=0.1, le=0.6, description="Share of that height which the middle 70% of the ink fills")
    stretch: float = Field(0.5, ge=0, le=1, description="How far widths are evened out, by the strokes crossed")
    width: float = Field(1.0, ge=0.5, le=3, description="Factor by which all writing is widened")


class InkConfig(Section):
    step: float = Field(
        0.25, ge=0.05, le=1, description="Distance between a pen word's points, in heights of small letters"
    )
    band: Literal["turns", "ink"] = Field(
        "turns", description="What sizes the small letters; `ink` is misled by tall loops"
    )
    stretch: float = Field(0.75, ge=0, le=1, description="How far widths are evened out, by the pen's ups and downs")
    late_strokes: bool = Field(True, description="Take dots and bars out of the path, and mark the points under them")


class SkeletonConfig(Section):
    redraw: bool = Field(False, description="Contour and density streams see the skeleton redrawn with one pen")


class FrameConfig(Section):
    step: int = Field(2, ge=1, le=16, description="Pixels from one frame to the next")


class HmmConfig(Section):
    states: int = Field(0, ge=0, le=24, description="States a letter; 0 fits the count to each letter's width")
    frames_per_state: float = Field(1.5, ge=1, description="With `states = 0`, the frames that a state should last")
    skips: bool = Field(True, description="A path may jump over one state")
    gaussians: int = Field(16, ge=1, le=256, description="Most Gaussians a state")
    frames_per_gaussian: int = Field(40, ge=1, description="Training frames that each Gaussian needs")
    variance_floor: float = Field(0.3, gt=0, description="Smallest variance, for features of unit variance")
    context: int = Field(2, ge=0, le=8, description="Neighbours stacked on each side of a frame")
    dimensions: int = Field(32, ge=0, description="Dimensions kept by LDA; 0 turns LDA off")
    iterations: int = Field(3, ge=1, description="Baum-Welch passes at each mixture size; the first size gets double")


class DistortConfig(Section):
    copies: int = Field(2, ge=0, le=16, description="Distorted copies of each training image")
    up_to: int = Field(6_000, ge=0, description="Fewer copies are made where train would outgrow this many words")


class FusionConfig(Section):
    method: Literal["product", "decision"] = Field("product", description="`product` HMM, or `decision` by word scores")
    asynchrony: float = Field(
        1, ge=0, allow_inf_nan=True, description="States that streams may drift apart: 0 is lockstep, `inf` free"
    )
    weights: Literal["equal", "letter", "state", "tuned"] = Field(
        "tuned", description="`equal`, by relative frequency for each `letter` or `state`, or `tuned` on valid"
    )


class SearchConfig(Section):
    beam: float = Field(
        1000,
        gt=0,
        allow_inf_nan=True,
        description="Paths this far below the best are dropped; `inf` turns all pruning off",
    )
    max_active: int = Field(600, ge=1, description="Most prefixes alive at one frame")
    second_look: float = Field(
        160, ge=0, description="Search wider if the best word lies this far below the best string of letters"
    )
    doubt: float = Field(
        4, ge=0, description="A network reads a word again at other sizes if it leads by less; 0 never"
    )
    shortlist: int = Field(6, ge=1, description="Words that the lockstep pass hands to the asynchronous one")

    @property
    def exact(self) -> bool:
        return math.isinf(self.beam)


class LanguageConfig(Section):
    order: int = Field(5, ge=1, le=8, description="Length of the letter n-grams that guide open reading")
    weight: float = Field(3.0, ge=0, description="Weight of the n-gram, and of word frequencies, against the image")
    bonus: float = Field(0.0, description="Score added for each letter in open reading")
    code: str = Field("", description="The language that guides open reading; `auto` tells it from the labels")
    paths: Literal["best", "all"] = Field(
        "best", description="`all` sums over a network's paths, with a Kneser-Ney n-gram and a word model"
    )
    words: float = Field(0.6, ge=0, lt=1, description="Share of the word model, with `paths = all`")
    prefixes: int = Field(32, ge=1, le=1000, description="Texts alive at a frame, with `paths = all`")
    tuned: bool = Field(False, description="Choose weight and bonus on valid; setting either turns this off")


class NetworkConfig(Section):
    columns: float = Field(16, gt=0, description="Millions of pixel columns shown in all, which sets the training time")
    minutes: float = Field(0, ge=0, description="Time budget that the schedule shrinks to fit; 0 for none")
    channels: int = Field(160, ge=8, le=1024, description="Width of the layers along the word")
    frozen: int = Field(3, ge=0, le=13, description="Early blocks of `transfer`, of 13, that keep their weights")
    batch: int = Field(16, ge=2, description="Words a step; of lines, as many as are as wide together")
    rate: float = Field(0.004, gt=0, description="Peak learning rate")
    dropout: float = Field(0.1, ge=0, lt=1, description="Share of activations dropped in training")
    distortion: float = Field(1.0, ge=0, le=3, description="Strength of the distortions in each batch")
    clutter: float = Field(0.1, ge=0, le=1, description="Share of training images that get rulings, grids or dust")
    synthetic: float = Field(
        0.5, ge=0, le=10, description="Spliced lexicon words for each real one; fewer as the labels get more varied"
    )
    widen: bool = Field(True, description="Raise `clean.width` where train's letters are too narrow for the network")
    seed: int = Field(0, ge=0, description="Seed of all random choices")


class GraphemeConfig(Section):
    band: Literal["refined", "plain"] = Field("refined", description="`refined` follows the writing; `plain` is level")
    marks: float = Field(1.0, ge=0, description="Weight of the diacritics reader; 0 reads bodies alone")
    context: int = Field(1, ge=0, le=3, description="Neighbours that the MLP sees on each side of a grapheme")
    clusters: int = Field(100, ge=2, description="Classes of the k-means that training starts from")
    hidden: int = Field(256, ge=4, le=4096, description="Hidden units of the MLP")
    rounds: int = Field(5, ge=1, description="Turns of the MLP and the HMMs")


Member = Literal["dct-knn", "hog-knn", "dct-svm", "hog-svm"]


class HolisticConfig(Section):
    members: tuple[Member, ...] = Field(get_args(Member), min_length=1, description="The classifiers that are combined")
    dct: int = Field(150, ge=1, le=5000, description="DCT coefficients")
    grid: int = Field(8, ge=1, le=20, description="HOG cells along each side")
    components: int = Field(100, ge=1, description="Dimensions that PCA keeps of the HOG")
    k: int = Field(0, ge=0, description="Neighbours; 0 chooses by cross-validation")

    @field_validator("members", mode="before")
    @classmethod
    def _listed(cls, names: Any) -> Any:
        return _as_list(names)

    def size_of(self, feature: str) -> int:
        return self.dct if feature == "dct" else self.grid


class CombineConfig(Section):
    rule: str = Field("auto", description="The combination rule; `auto` chooses on held-out scores")
    cascade: bool = Field(False, description="The fastest member answers alone when it is confident")

    @field_validator("rule")
    @classmethod
    def _known_rule(cls, name: str) -> str:
        return _one_of(name, ["auto", *RULES], "rule")


class PrimitiveConfig(Section):
    detailed: bool = Field(
        True, description="Add heights, size, orientation, late strokes and pen lifts to the six symbols"
    )
    start: Literal["uniform", "prior"] = Field(
        "prior", description="The first laws: `uniform`, or `prior` from school forms"
    )
    allographs: int = Field(4, ge=1, le=16, description="Alternative forms of each letter")
    iterations: int = Field(15, ge=1, description="Passes of Viterbi training")


class LatticeConfig(Section):
    hypotheses: int = Field(500, ge=1, le=100_000, description="Segmentations tried for a line")
    prototypes: int = Field(120, ge=1, description="Most prototypes of each character")
    characters: str = Field("", description="A data set of isolated characters that gives more prototypes")


class Config(Section):
    """All settings of one training run. A model keeps its own copy."""

    system: str = Field("multistream", description="The recognizer")
    streams: tuple[str, ...] = Field(
        ("upper", "lower", "skeleton", "gradient"), min_length=1, description="Feature streams; `a+b` joins two as one"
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
    graphemes: GraphemeConfig = Field(default_factory=GraphemeConfig)
    holistic: HolisticConfig = Field(default_factory=HolisticConfig)
    primitives: PrimitiveConfig = Field(default_factory=PrimitiveConfig)
    lattice: LatticeConfig = Field(default_factory=LatticeConfig)
    combine: CombineConfig = Field(default_factory=CombineConfig)

    @field_validator("system")
    @classmethod
    def _known_system(cls, name: str) -> str:
        return _one_of(name, SYSTEMS, "system")

    @field_validator("streams", mode="before")
    @classmethod
    def _listed(cls, names: Any) -> Any:
        return _as_list(names)

    @model_validator(mode="after")
    def _known_streams(self) -> Self:
        for name in (*self.streams, *self.stream):
            for part in name.split("+"):
                _one_of(part, STREAMS, "stream")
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


_NETWORK_SEARCH = {"beam": 100, "max_active": 100, "second_look": 20}
_NETWORK_LANGUAGE = {"paths": "all", "order": 7, "weight": 0.6, "bonus": 1.5}
_PRETRAINED_CLEAN = {"baseline": True, "body": 0.32, "width": 1.12}

# Where a system's defaults differ from the sections' own.
SYSTEM_DEFAULTS: dict[str, dict[str, Any]] = {
    "primitives": {"search": {"beam": 200, "second_look": 30}, "language": {"weight": 2.0}},
    "lattice": {"language": {"weight": 0.5}},
    "neural": {
        "clean": {"baseline": True},
        "search": _NETWORK_SEARCH,
        "language": _NETWORK_LANGUAGE | {"code": "auto", "tuned": True},
    },
    "base": {
        "clean": _PRETRAINED_CLEAN,
        "search": _NETWORK_SEARCH,
        "language": _NETWORK_LANGUAGE | {"weight": 0.75, "bonus": 2.5, "prefixes": 100},
    },
    "transfer": {
        "clean": _PRETRAINED_CLEAN,
        "search": _NETWORK_SEARCH,
        "language": _NETWORK_LANGUAGE | {"weight": 0.75, "bonus": 2.1, "code": "auto", "tuned": True},
        "network": {"columns": 2, "batch": 6, "rate": 0.0055},
    },
    "graphemes": {
        "clean": {"height": 64},
        "distort": {"up_to": 16_000},
        "search": {"beam": 200, "second_look": 30},
        "language": {"weight": 1.0},
    },
}

INK_DEFAULTS: dict[str, dict[str, Any]] = {
    "multistream": {
        "streams": ["pen", "pen-image"],
        "stream": {"pen": {"context": 1, "dimensions": 0, "variance_floor": 0.2}},
        "distort": {"up_to": 16_000},
    },
    "neural": {"ink": {"step": 0.15}},
}

PRESETS = ("default", "paper")
PAPER: dict[str, dict[str, Any]] = {
    "multistream": {
        "streams": ["upper", "density8"],
        "distort": {"copies": 0},
        "hmm": {"states": 4, "gaussians": 3, "skips": False, "context": 0, "dimensions": 0, "variance_floor": 0.1},
        "fusion": {"asynchrony": math.inf, "weights": "equal"},
    },
    "graphemes": {"distort": {"copies": 0}, "graphemes": {"marks": 0, "context": 0}},
    "holistic": {"combine": {"rule": "naive-bayes"}},
    "primitives": {"distort": {"copies": 0}, "primitives": {"detailed": False, "allographs": 1}},
}


def make_config(
    settings: Mapping[str, Any] | None = None,
    file: str | Path | None = None,
    base: Config | None = None,
    kind: str = "image",
) -> Config:
    """The defaults or `base`, overlaid in turn by the preset, a TOML file and `settings` (nested, or with dotted keys)."""
    chosen = flatten(read_toml(Path(file)) if file else {}) | flatten(settings or {})
    try:
        preset = _one_of(str(chosen.pop("preset", "default")), PRESETS, "preset")
    except ValueError as error:
        raise ConfigError(str(error)) from None
    if chosen.keys() & {"language.weight", "language.bonus"}:
        chosen.setdefault("language.tuned", False)
    if "clean.width" in chosen:
        chosen.setdefault("network.widen", False)
    system = str(chosen.get("system", base.system if base else "multistream"))
    start = flatten(base.model_dump()) if base else flatten(SYSTEM_DEFAULTS.get(system, {}))
    if base:  # what its own data had decided is decided anew
        start["data.labels"] = "auto"
    start |= flatten(INK_DEFAULTS.get(system, {})) if kind == "ink" and not base else {}
    if preset == "paper" and system not in PAPER:
        raise ConfigError(f"the preset paper is for {', '.join(PAPER)}, and not for the system {system}")
    return _validated(start | flatten(PAPER[system] if preset == "paper" else {}) | chosen, f"{file}: " if file else "")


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
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{path}: not valid TOML: {error}") from None
    except DataError as error:
        raise ConfigError(str(error)) from None


def flatten(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings under dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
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


def _one_of(name: str, choices: Iterable[str], kind: str) -> str:
    if name not in choices:
        raise ValueError(f"unknown {kind} {name!r}; choose from {', '.join(choices)}")
    return name


def _as_list(names: Any) -> Any:
    return [name.strip(" '\"") for name in names.strip("[]").split(",")] if isinstance(names, str) else names
