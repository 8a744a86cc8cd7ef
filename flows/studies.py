"""What `compare` tries: each paper's study, or a user's grid. A study is tables of named changes to the settings."""

import itertools
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from inkstream.config import Config, flatten, parse_assignments, read_toml
from inkstream.errors import ConfigError

PAPER_STREAMS = ("upper", "lower", "density14", "density8")
MAX_VARIANTS = 500

Study = dict[str, dict[str, dict[str, Any]]]


def multistream_study(config: Config, kind: str) -> Study:
    """Subsets are drawn from the chosen streams, filled up to four. The other tables use the chosen streams."""
    chosen = list(config.streams)
    spare = [name for name in ("upper", "density8", *PAPER_STREAMS) if kind == "image"]
    streams = list(dict.fromkeys([*chosen, *spare]))[: max(4, len(chosen))]
    fused = chosen if len(chosen) > 1 else streams[:2]
    both = {"streams": fused, "fusion.method": "product"}

    def subsets(*sizes: int) -> dict[str, dict[str, Any]]:
        return {", ".join(part): {"streams": part} for size in sizes for part in itertools.combinations(streams, size)}

    tables = {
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


STUDIES: dict[str, Callable[[Config, str], Study]] = {"multistream": multistream_study, "neural": neural_study}


def grid_study(grid: Sequence[str]) -> Study:
    """Every combination of some values. Each item is ``KEY=A,B,…`` or a TOML file in which every setting is a list."""
    axes: dict[str, Any] = {}
    for item in grid:
        if "=" not in item:
            axes |= flatten(read_toml(Path(item)))
            continue
        ((key, values),) = parse_assignments([item]).items()
        listed = item.partition("=")[2].split(",")
        axes[key] = values if isinstance(values, list) else [parse_assignments([f"v={one}"])["v"] for one in listed]
    axes = {key: values if isinstance(values, list) else [values] for key, values in axes.items()}
    if not (axes and 0 < math.prod(map(len, axes.values())) <= MAX_VARIANTS):
        raise ConfigError(f"--grid {' '.join(grid)}: must give from 1 to {MAX_VARIANTS} combinations")
    variants = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    return {"Grid": {" ".join(f"{key}={value}" for key, value in variant.items()): variant for variant in variants}}


def choose_study(config: Config, kind: str, grid: Sequence[str] | None) -> Study:
    if not grid and config.system not in STUDIES:
        raise ConfigError(f"the system {config.system} has no study of its own; name settings to try with --grid")
    return grid_study(grid) if grid else STUDIES[config.system](config, kind)
