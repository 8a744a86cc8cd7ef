"""What `compare` tries: each paper's study, or a user's grid. A study is tables of named changes to the settings."""

import itertools
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from inkstream.config import Config, flatten, parse_assignments, read_toml, streams_apart
from inkstream.errors import ConfigError
from inkstream.features import INK_STREAMS
from inkstream.fusion.rules import RULES

PAPER_STREAMS = ("upper", "lower", "density14", "density8")
MEMBERS = "Members"  # a table of this name ends with the best possible choice among its rows
MAX_VARIANTS = 500

Study = dict[str, dict[str, dict[str, Any]]]


def multistream_study(config: Config, kind: str) -> Study:
    """Subsets are drawn from the chosen streams, filled up to four. The other tables use the chosen streams."""
    chosen = list(config.streams)
    if config.streams == Config().streams:  # they join features, which the study takes apart
        chosen = streams_apart(chosen)
    spare = ("upper", "density8", *PAPER_STREAMS) if kind == "image" else INK_STREAMS
    streams = list(dict.fromkeys([*chosen, *spare]))[: max(4, len(chosen))]
    fused = chosen if len(chosen) > 1 else streams[:2]
    both: dict[str, Any] = {"streams": fused, "fusion.method": "product"}

    def subsets(*sizes: int) -> dict[str, dict[str, Any]]:
        return {", ".join(part): {"streams": part} for size in sizes for part in itertools.combinations(streams, size)}

    tables: Study = {
        "One stream": subsets(1),
        "Two streams": subsets(2),
        "More streams": subsets(*range(3, len(streams) + 1)),
        f"Fusion of {', '.join(fused)}": {
            "product HMM": both,
            "of decisions": both | {"fusion.method": "decision"},
            "of features": {"streams": ["+".join(fused)]},
        },
        "Weights": {rule: both | {"fusion.weights": rule} for rule in ("equal", "letter", "state", "tuned")},
        "Asynchrony": {
            name: both | {"fusion.asynchrony": limit}
            for name, limit in (("lockstep", 0), ("1 state", 1), ("2 states", 2), ("free", math.inf))
        },
    }
    return {title: rows for title, rows in tables.items() if rows}


def neural_study(config: Config, kind: str) -> Study:
    return {
        "Training": {
            "as set": {},
            "no synthetic words": {"network.synthetic": 0},
            "no distortions": {"network.distortion": 0},
        }
    }


def graphemes_study(config: Config, kind: str) -> Study:
    rows = {f"{band} band": {"graphemes.band": band, "graphemes.marks": 0} for band in ("plain", "refined")}
    return {"Base band and marks": rows | {"refined band, with diacritics": {"graphemes.band": "refined"}}}


def holistic_study(config: Config, kind: str) -> Study:
    def alone(member: str, key: str, values: Sequence[int]) -> dict[str, dict[str, Any]]:
        return {
            f"{member}, {key} {value}": {"holistic.members": [member], f"holistic.{key}": value} for value in values
        }

    return {
        MEMBERS: {name: {"holistic.members": [name]} for name in config.holistic.members},
        "Rules": {name: {"combine.rule": name} for name in ("auto", *RULES)},
        "DCT length": alone("dct-knn", "dct", (25, 50, 150, 400)) | alone("dct-svm", "dct", (25, 50, 150, 400)),
        "HOG grid": alone("hog-knn", "grid", (3, 5, 8, 12)) | alone("hog-svm", "grid", (3, 5, 8, 12)),
        "Neighbours": alone("dct-knn", "k", (1, 3, 7, 15)) | alone("hog-knn", "k", (1, 3, 7, 15)),
    }


def primitives_study(config: Config, kind: str) -> Study:
    symbols = {"six symbols": {"preset": "paper"}, "as set": {}}
    return {
        "Symbols and first laws": {
            f"{name}, {start}": changes | {"primitives.start": start}
            for name, changes in symbols.items()
            for start in ("uniform", "prior")
        }
    }


STUDIES: dict[str, Callable[[Config, str], Study]] = {
    "multistream": multistream_study,
    "neural": neural_study,
    "graphemes": graphemes_study,
    "holistic": holistic_study,
    "primitives": primitives_study,
}


def grid_study(grid: Sequence[str]) -> Study:
    """Every combination of some values. Each item is ``KEY=A,B,…`` or a TOML file in which every setting is a list."""
    axes: dict[str, Any] = {}
    for item in grid:
        if "=" not in item:
            axes |= flatten(read_toml(Path(item)))
            continue
        key, values = parse_assignments([item]).popitem()
        if not isinstance(values, list):
            listed = item.partition("=")[2].split(",")
            values = [parse_assignments([f"{key}={value}"])[key] for value in listed]
        axes[key] = values
    axes = {key: values if isinstance(values, list) else [values] for key, values in axes.items()}
    if not (axes and 0 < math.prod(map(len, axes.values())) <= MAX_VARIANTS):
        raise ConfigError(f"--grid {' '.join(grid)}: must give from 1 to {MAX_VARIANTS} combinations")
    variants = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    return {"Grid": {" ".join(f"{key}={value}" for key, value in variant.items()): variant for variant in variants}}


def choose_study(config: Config, kind: str, grid: Sequence[str] | None) -> Study:
    if not grid and config.system not in STUDIES:
        raise ConfigError(f"the system {config.system} has no study of its own; name settings to try with --grid")
    return grid_study(grid) if grid else STUDIES[config.system](config, kind)
