"""The settings of `neural`."""

from inkstream.settings.systems import System

SYSTEM = System(
    "NeuralReader",
    defaults={
        "clean": {"baseline": True, "size": "auto"},
        "search": {"beam": 100, "max_active": 60, "second_look": 20, "filler": 2, "views": 6, "letter_bonus": 1.5},
        "language": {"paths": "all", "order": 7, "weight": 0.6, "bonus": 1.5, "code": "auto", "tuned": True},
    },
    ink_defaults={"ink": {"step": 0.15}, "search": {"max_active": 100, "views": 4, "letter_bonus": 1.0}},
)
