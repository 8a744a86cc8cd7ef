"""What `pretrain` is asked to do, and the recipes of the networks that are shipped."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from inkstream.config import Config, flatten, make_config
from inkstream.environment import Environment
from inkstream.errors import ConfigError, DataError
from inkstream.flows.extras import require_pytorch
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.formats.corpora.hands import TranscribedScan, pages_by_hand
from inkstream.formats.lexicon import Lexicon
from inkstream.formats.samples import Sample
from inkstream.network.pretrained.architecture import COARSE
from inkstream.network.pretrained.difference import UNITS
from inkstream.reading.names import BASE
from inkstream.reading.store import Model, check_destination
from inkstream.storage.opening import open_model
from inkstream.synthetic.fonts import FAMILIES, Face, find_faces
from inkstream.systems.base.networks import base_model

RECIPES: dict[str, dict[str, Any]] = {
    "latin": {"clean.body": 0.38, "clean.width": 0.95, "network.columns": 28, "network.rate": 0.003},
    "arabic": {"clean.body": 0.29, "clean.width": 1.5, "network.columns": 12, "network.rate": 0.005},
}
DISTILLING = {"network.rate": 0.007, "network.frozen": 0}  # the recipe of `base:fast`
SHARED = {"system": "transfer", "clean.size": "spread", "network.batch": 14, "language.tuned": False}


@dataclass(frozen=True)
class RealWriting:
    """Real writing to learn from: transcribed pages, or else samples that are cut out already."""

    name: str
    pages: list[TranscribedScan]
    samples: list[Sample]

    @property
    def lines(self) -> int:
        return sum(page.lines for page in self.pages) + len(self.samples)


@dataclass(frozen=True)
class HeldOut:
    """A collection that training never sees, on which the result is chosen and calibrated."""

    name: str
    samples: list[Sample]
    lexicon: Lexicon | None


@dataclass(frozen=True)
class Pretraining:
    environment: Environment
    config: Config
    corpora: list[RealWriting]
    held_out: list[HeldOut]
    faces: list[Face]
    warnings: list[str]
    teacher: Model | None  # from which a small network is made


def to_pretrain(
    environment: Environment,
    script: str,
    out: str,
    fonts: Sequence[str],
    held_out: Sequence[str],
    corpora: Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    teacher: str | None = None,
) -> Pretraining:
    if script not in RECIPES:
        raise ConfigError(f"unknown script {script!r}; choose from {', '.join(RECIPES)}")
    require_pytorch("base")
    check_destination(Path(out))
    taught_by = _teacher(teacher, script, environment) if teacher else None
    config = make_config(SHARED | RECIPES[script] | (DISTILLING if teacher else {}) | flatten(settings or {}))
    faces, warnings = _faces(script, fonts)
    if not held_out:
        raise ConfigError("name at least one collection that training doesn't see, with --held-out")
    corpora = corpora or ()
    for path in corpora:
        for other in held_out:
            if Path(path).resolve().is_relative_to(Path(other).resolve()):
                raise ConfigError(f"{path}: is held out, so it can't be learnt from as well")
    learnt = _without_doubles(list(map(_corpus, corpora)))
    return Pretraining(environment, config, learnt, list(map(_held_out, held_out)), faces, warnings, taught_by)


def _teacher(name: str, script: str, environment: Environment) -> Model:
    model = base_model(script) if name == BASE else open_model(name, environment)
    if UNITS not in model.arrays or COARSE in model.arrays or model.alphabet.script != script:
        raise ConfigError(f"{name}: a teacher must be base, or a full network that pretrain made for {script.title()}")
    return model


def _faces(script: str, folders: Sequence[str]) -> tuple[list[Face], list[str]]:
    """The Arabic network also sees Latin script, which it learns to tell from its own."""
    from PIL import features

    if script == "arabic" and not features.check("raqm"):
        raise ConfigError("Pillow can't join Arabic letters here; install the library FriBiDi (Debian: libfribidi0)")
    faces = [face for face in find_faces(map(Path, folders)) if face.script in (script, "latin")]
    for needed in dict.fromkeys((script, "latin")):
        if not any(face.script == needed for face in faces):
            raise DataError(f"{', '.join(folders)}: holds none of the {needed.title()} fonts; `make fonts` gets them")
    missing = sorted({*" ".join(FAMILIES[script].values()).split()} - {face.family for face in faces})
    return faces, [f"{len(missing)} fonts of the recipe were not found: {', '.join(missing)}"] if missing else []


def _name(path: Path) -> str:
    """The name of a data set. If the path is one of its splits, the folder above gives it."""
    path = path.resolve()
    return path.parent.name if path.name in ("train", "valid") else path.name


def _corpus(path: str) -> RealWriting:
    if pages := pages_by_hand(Path(path)):
        return RealWriting(_name(Path(path)), pages, [])
    samples = [sample for sample in read_corpus(path).samples if sample.split in ("", "train")]
    if not samples:
        raise DataError(f"{path}: has no train split to learn from")
    return RealWriting(_name(Path(path)), [], samples)


def _without_doubles(corpora: Sequence[RealWriting]) -> list[RealWriting]:
    """Some corpora share manuscripts. A page counts in the first that has it."""
    first: dict[str, TranscribedScan] = {}
    return [
        RealWriting(
            corpus.name,
            [page for page in corpus.pages if first.setdefault(page.text_digest, page) is page],
            corpus.samples,
        )
        for corpus in corpora
    ]


def _held_out(path: str) -> HeldOut:
    """Its valid split, or else all but its test split. It is read with the `lexicon.txt` that it holds, if any."""
    samples = [sample for sample in read_corpus(path).samples if sample.split != "test"]
    if not samples:
        raise DataError(f"{path}: holds only a test split, on which nothing may be chosen")
    valid = [sample for sample in samples if sample.split == "valid"]
    lexicon = Path(path, "lexicon.txt")
    return HeldOut(_name(Path(path)), valid or samples, Lexicon.of(lexicon) if lexicon.is_file() else None)
