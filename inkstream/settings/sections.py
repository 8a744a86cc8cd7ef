"""The settings that systems share. Those of a single system are in its own package."""

import math
from collections.abc import Iterable
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field


class Section(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, ser_json_inf_nan="strings", defer_build=True
    )


class DataConfig(Section):
    labels: Literal["auto", "words", "text"] = Field(
        "auto", description="`text` makes a text model; `auto` does where labels are mostly unique phrases"
    )
    by_page: bool = Field(True, description="Hold out whole pages for validation where the writers are unknown")
    valid_fraction: float = Field(
        0.12, gt=0, lt=1, description="Share of the training set that is held out if there is no validation set"
    )
    protocol: str = Field("abc-d", pattern="^[a-z]+-[a-z]+$", description="IFN/ENIT's sets to train on, and to test on")


class CleanConfig(Section):
    threshold: Literal["otsu", "sauvola"] = Field("otsu", description="`otsu`, or `sauvola` for stained paper")
    rulings: bool = Field(True, description="Remove ruling lines")
    baseline: bool = Field(False, description="Level a line along the baseline that ALTO or PAGE gives")
    slope: bool = Field(True, description="Level the writing and follow its drift")
    slant: bool = Field(True, description="Set leaning strokes upright")
    height: int = Field(48, ge=16, le=128, multiple_of=8, description="Height of the normalized word, in pixels")
    body: float = Field(0.3, ge=0.1, le=0.6, description="Share of that height which the middle 70% of the ink fills")
    size: Literal["spread", "core", "auto"] = Field(
        "spread",
        description="Size by the `spread` of all ink, or by its `core`; `auto` is `core` for Latin words, else `spread`",
    )
    stretch: float = Field(0.5, ge=0, le=1, description="How far widths are evened out, by the strokes crossed")
    width: float = Field(1.0, ge=0.5, le=3, description="Factor by which all writing is widened")


class InkConfig(Section):
    step: float = Field(
        0.25, ge=0.05, le=1, description="Distance between a pen word's points, in heights of small letters"
    )
    band: Literal["turns", "ink"] = Field(
        "turns", description="How the height of small letters is measured; `ink` is misled by tall loops"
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
    up_to: int = Field(
        6_000, ge=0, description="Fewer copies are made where words and copies together would be more than this"
    )


class FusionConfig(Section):
    method: Literal["product", "decision"] = Field("product", description="`product` HMM, or `decision` by word scores")
    asynchrony: float = Field(
        1, ge=0, allow_inf_nan=True, description="States that streams may drift apart: 0 is lockstep, `inf` free"
    )
    weights: Literal["equal", "letter", "state", "tuned"] = Field(
        "tuned",
        description="`equal`, by relative frequency for each `letter` or `state`, or `tuned` on the validation set",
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
        4, ge=0, description="A network reads a word again in other views if it leads by less; 0 never"
    )
    views: int = Field(
        4, ge=1, le=6, description="How many: wider, narrower, larger, smaller, much larger, and leaning as written"
    )
    letter_bonus: float = Field(
        1.0, ge=0, le=5, description="Score that a network adds for each letter, as one path understates a long word"
    )
    shortlist: int = Field(6, ge=1, description="Words that the lockstep pass hands to the asynchronous one")
    filler: float = Field(
        math.inf,
        ge=0,
        allow_inf_nan=True,
        description="Cost of each letter that training never saw, in a lexicon word; with `inf` it is never read",
    )
    shrink: bool = Field(
        False, description="Shrink a page whose lines are far higher than the network needs; true in `base`"
    )
    bits: Literal[8, 32] = Field(
        8, description="The precision, in bits, of a network that reads images; 32 takes nearly twice as long"
    )

    @property
    def exact(self) -> bool:
        return math.isinf(self.beam)


class LanguageConfig(Section):
    order: int = Field(5, ge=1, le=8, description="Length of the letter n-grams that guide open reading")
    weight: float = Field(3.0, ge=0, description="Weight of the n-gram, and of word frequencies, against the image")
    bonus: float = Field(0.0, description="Score added for each letter in open reading")
    code: str = Field("", description="The language that guides open reading; `auto` tells it from the labels")
    any_script: bool = Field(
        False, description="Switch networks where a hint or the writing calls for it; true in the model `base` alone"
    )
    paths: Literal["best", "all"] = Field(
        "best", description="`all` sums over a network's paths, with a Kneser-Ney n-gram and a word model"
    )
    words: float = Field(0.6, ge=0, lt=1, description="Share of the word model, with `paths = all`")
    number_gap: float = Field(0, ge=0, description="Cost of a space between two digits, with `paths = all`")
    prefixes: int = Field(32, ge=1, le=1000, description="Texts alive at a frame, with `paths = all`")
    tuned: bool = Field(
        False, description="Choose weight and bonus on the validation set; setting either turns this off"
    )


class NetworkConfig(Section):
    columns: float = Field(16, gt=0, description="Millions of pixel columns shown in all, which sets the training time")
    minutes: float = Field(0, ge=0, description="Time budget that the schedule shrinks to fit; 0 for none")
    channels: int = Field(160, ge=8, le=1024, description="Width of the layers along the word")
    frozen: int = Field(3, ge=0, le=13, description="Early blocks of `transfer`, of 13, that keep their weights")
    batch: int = Field(16, ge=2, description="Batch size in words; a batch of lines has the same total width")
    rate: float = Field(0.004, gt=0, description="Peak learning rate")
    dropout: float = Field(0.1, ge=0, lt=1, description="Share of activations dropped in training")
    distortion: float = Field(1.0, ge=0, le=3, description="Strength of the distortions in each batch")
    clutter: float = Field(0.1, ge=0, le=1, description="Share of training images that get rulings, grids or dust")
    synthetic: float = Field(
        0.5, ge=0, le=10, description="Spliced lexicon words for each real one; fewer as the labels get more varied"
    )
    widen: bool = Field(True, description="Raise `clean.width` where train's letters are too narrow for the network")
    seed: int = Field(0, ge=0, description="Seed of all random choices")


class LayoutConfig(Section):
    steps: int = Field(1200, ge=1, description="Batches that `--layout` trains the line finder on")
    pages: int = Field(40, ge=1, description="Most pages that it learns from; each takes up to 50 MB of memory")


def one_of(name: str, choices: Iterable[str], kind: str) -> str:
    if name not in choices:
        raise ValueError(f"unknown {kind} {name!r}; choose from {', '.join(choices)}")
    return name


def as_list(names: Any) -> Any:
    """Text such as ``a,b`` as a list. Anything else stays as it is."""
    if not isinstance(names, str):
        return names
    return [name.strip(" '\"") for name in names.strip("[]").split(",")]
