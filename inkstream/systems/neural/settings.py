"""The settings of `neural`."""

from inkstream.settings.systems import System

SYSTEM = System(
    "NeuralReader",
    defaults={
        "clean": {"baseline": True},
        "search": {"beam": 100, "max_active": 100, "second_look": 20},
        "language": {"paths": "all", "order": 7, "weight": 0.6, "bonus": 1.5, "code": "auto", "tuned": True},
    },
    ink_defaults={"ink": {"step": 0.15}},
)
