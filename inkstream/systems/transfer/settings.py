"""The settings of `transfer`."""

from inkstream.settings.systems import System

SYSTEM = System(
    "TransferReader",
    defaults={
        "clean": {"baseline": True, "body": 0.38, "width": 0.95},
        "search": {"beam": 100, "max_active": 100, "second_look": 20, "filler": 2},
        "language": {"paths": "all", "order": 7, "weight": 0.75, "bonus": 2.1, "code": "auto", "tuned": True},
        "network": {"columns": 2, "batch": 6, "rate": 0.0055},
    },
)
