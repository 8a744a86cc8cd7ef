"""The settings of `base` with the published network. Those of the trained networks are stored with them."""

from inkstream.settings.systems import System
from inkstream.systems.transfer.settings import SYSTEM as TRANSFER

SYSTEM = System(
    "BaseReader",
    defaults={
        "clean": {"baseline": True, "body": 0.32, "width": 1.12},
        "search": TRANSFER.defaults["search"],
        "language": {"paths": "all", "order": 7, "weight": 0.75, "bonus": 2.5, "prefixes": 100},
    },
)
