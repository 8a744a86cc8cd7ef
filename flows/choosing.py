"""The end of `pretrain`: the blend, the guidance and the confidence are all settled on collections that training never saw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from inkstream.config import Config, make_config
from inkstream.evaluation import metrics
from inkstream.evaluation.predictions import fit_calibration
from inkstream.flows.pretraining_request import HeldOut
from inkstream.flows.scoring import Scoring
from inkstream.flows.train import to_spoil
from inkstream.formats.lexicon import Lexicon
from inkstream.fusion.ranking import Calibration
from inkstream.language.frequencies import detect_language
from inkstream.reading.reader import reader_of
from inkstream.reading.store import Model
from inkstream.storage.cache import Entry
from inkstream.tasks.blending import blend, pack
from inkstream.tasks.dataset import Split, with_digests
from inkstream.tasks.language import MIN_LETTERS, tune_language
from inkstream.tasks.pipeline import Pipeline
from inkstream.tasks.reading import Draft, reading_code

SHARES = (0.4, 0.55, 0.7, 0.85, 1.0)  # of the way from the published weights to the trained ones
# In a short Arabic word, one long tail passes for the slant. And a network that knows only synthetic writing overlooks
# real letters, so it would choose short words from a lexicon. Digits stand further apart than letters, and so get split.
READING: dict[str, dict[str, Any]] = {
    "arabic": {"clean.slant": False, "search.letter_bonus": 2.5},
    "latin": {"language.number_gap": 3.5},
}


@dataclass(frozen=True)
class Judge:
    """A held-out collection, read as its owner would: with its lexicon if it has one, and else with its language."""

    name: str
    split: Split
    lexicon: Lexicon | None
    language: str

    @classmethod
    def of(cls, held_out: HeldOut) -> "Judge":
        split = Split(tuple(with_digests(held_out.samples)))
        return cls(held_out.name, split, held_out.lexicon, detect_language(sample.text for sample in split.samples))

    @property
    def modes(self) -> list[str]:
        return ["lexicon", "open"] if self.lexicon else ["open"]

    def draft(self, parts: Entry, config: Config) -> Draft:
        guided = config.updated({"language.code": self.language})
        return Draft(parts, guided, self.lexicon or Lexicon(()), (), "image", text=not self.lexicon)


def choose(
    pipeline: Pipeline, trained: Entry, script: str, trained_with: Config, held_out: Sequence[HeldOut]
) -> tuple[Model, dict[str, Any]]:
    """The model, and what was chosen with the figures that it has on each collection."""
    judges = list(map(Judge.of, held_out))
    config = make_config({"system": "base", "clean": trained_with.clean.model_dump()})
    config = config.updated({"search.shrink": True} | READING.get(script, {}))
    blends = {share: pipeline.submit("blend", blend, trained, script, share) for share in SHARES}
    errors = {}
    for share, parts in blends.items():
        scorings = _read(pipeline, f"choose:{share}", judges, parts, config)
        errors[share] = fmean(_figures(scoring, "open", Calibration())["cer"] for scoring in scorings)
        pipeline.run.metrics({f"choose/cer at {share}": errors[share]})
    share = min(errors, key=errors.__getitem__)
    config = _with_tuned_guidance(pipeline, judges, blends[share], config)
    model, figures = _calibrated(pipeline, judges, blends[share], config)
    by_share = {str(share): error for share, error in errors.items()}
    return model, {"share": share, "cer_by_share": by_share, "metrics": figures}


def calibrate_small(
    pipeline: Pipeline, trained: Entry, teacher: Model, held_out: Sequence[HeldOut]
) -> tuple[Model, dict[str, Any]]:
    """A small network reads with its teacher's settings, so only its confidence is left to fit."""
    parts = pipeline.submit("pack", pack, trained, teacher.alphabet.script)
    config = teacher.config.updated({"language.any_script": False})
    model, figures = _calibrated(pipeline, list(map(Judge.of, held_out)), parts, config)
    return model, {"metrics": figures}


def _calibrated(
    pipeline: Pipeline, judges: Sequence[Judge], parts: Entry, config: Config
) -> tuple[Model, dict[str, Any]]:
    """The model with its calibration, and the figures that it has on each collection."""
    scorings = _read(pipeline, "calibrate", judges, parts, config)
    spoilt = _read(pipeline, "calibrate", judges, parts, config, spoil=True)
    model = Draft(parts, config, Lexicon(()), (), "image", text=True).assemble()
    calibration = _calibration(model, judges, scorings, spoilt)
    figures = {
        judge.name: {mode: _figures(scoring, mode, Calibration.of(calibration, mode, True)) for mode in judge.modes}
        for judge, scoring in zip(judges, scorings, strict=True)
    }
    return replace(model, calibration=calibration), figures


def _read(
    pipeline: Pipeline, name: str, judges: Sequence[Judge], parts: Entry, config: Config, spoil: bool = False
) -> list[Scoring]:
    scorings = []
    for judge in judges:
        split = to_spoil(judge.split) if spoil else judge.split
        scorings.append(Scoring.submit(pipeline, name, judge.draft(parts, config), split, judge.modes, spoil))
    pipeline.wait()
    return scorings


def _figures(scoring: Scoring, mode: str, calibration: Calibration) -> dict[str, float]:
    measured = metrics.measure(scoring.predictions(mode, calibration))
    return {name: measured[name] for name in ("samples", "top1", "cer", "calibration_error")}


def _with_tuned_guidance(pipeline: Pipeline, judges: Sequence[Judge], parts: Entry, config: Config) -> Config:
    """The mean of the weight and the bonus that suit each collection of running text."""
    tunings = []
    for judge in judges:
        if judge.language and not judge.lexicon and sum(map(len, judge.split.texts)) >= MIN_LETTERS:
            draft = judge.draft(parts, config)
            tunings.append(pipeline.submit("tune:language", tune_language, draft, reading_code(draft), judge.split))
    pipeline.wait()
    tuned = [tuning.notes()["params"] for tuning in tunings]
    if not tuned:
        return config
    return config.updated({f"language.{name}": round(fmean(one[name] for one in tuned), 2) for name in tuned[0]})


def _calibration(
    model: Model, judges: Sequence[Judge], scorings: Sequence[Scoring], spoilt: Sequence[Scoring]
) -> dict[str, list[float]]:
    """Fit one calibration for each mode, from all the collections that were read in that mode."""
    calibration: dict[str, list[float]] = {}
    for mode in ("open", "lexicon"):
        places = [place for place, judge in enumerate(judges) if mode in judge.modes]
        if not places:
            continue
        lexicon = judges[places[0]].lexicon
        reader = reader_of(model).with_lexicon(lexicon.words) if lexicon and mode == "lexicon" else reader_of(model)
        real = [reading for place in places for reading in scorings[place].labelled(mode)]
        spoilt_readings = [reading for place in places for reading in spoilt[place].labelled(mode)]
        calibration |= fit_calibration(real, spoilt_readings, reader, stored=False)
    return calibration
