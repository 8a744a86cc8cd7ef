"""The settings of `imported`."""

from inkstream.settings.systems import System
from inkstream.systems.base.settings import SYSTEM as BASE

SYSTEM = System("ImportedReader", defaults=BASE.defaults)
