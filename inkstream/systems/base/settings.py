"""The settings of `base`."""

from inkstream.settings.systems import System
from inkstream.systems.transfer.settings import SYSTEM as TRANSFER

SYSTEM = System(
    "BaseReader",
    defaults={
        "clean": TRANSFER.defaults["clean"],
        "search": TRANSFER.defaults["search"],
        "language": {"paths": "all", "order": 7, "weight": 0.75, "bonus": 2.5, "prefixes": 100},
    },
)
