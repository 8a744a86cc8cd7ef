"""The settings of `multistream`."""

import math

from inkstream.settings.systems import System

SYSTEM = System(
    "MultistreamReader",
    defaults={"clean": {"size": "auto"}, "search": {"max_active": 300, "filler": 30}},
    ink_defaults={
        "search": {"max_active": 600},
        "streams": ["pen", "pen-image"],
        "stream": {"pen": {"context": 1, "dimensions": 0, "variance_floor": 0.2}},
        "distort": {"up_to": 16_000},
    },
    paper={
        "streams": ["upper", "density8"],
        "clean": {"size": "spread"},
        "search": {"max_active": 600, "filler": math.inf},
        "distort": {"copies": 0},
        "hmm": {"states": 4, "gaussians": 3, "skips": False, "context": 0, "dimensions": 0, "variance_floor": 0.1},
        "fusion": {"asynchrony": math.inf, "weights": "equal"},
    },
)
