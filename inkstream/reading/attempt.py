"""One sample on its way through the steps of reading, of which any may fail."""

from collections.abc import Callable
from typing import Any

from inkstream.errors import SampleError
from inkstream.formats.sources import Source
from inkstream.fusion.ranking import Calibration, Ranking
from inkstream.results import Result


class Attempt:
    def __init__(self, source: Source, load: Callable[[Source], Any]):
        self._source = source
        self._error: str | None = None
        self._outcome: Any = source  # of the last step
        self.advance(load)
        self.sample = self._outcome

    def advance(self, step: Callable[[Any], Any]) -> None:
        """Apply a step to the outcome of the one before, unless one has failed."""
        if self._error is not None:
            return
        try:
            self._outcome = step(self._outcome)
        except SampleError as error:
            self._error = f"{self._source}: {error}"

    def result(self, calibration: Calibration, top: int) -> Result:
        """The last step must have given a `Ranking`."""
        if self._error is not None:
            return Result(self._source.name, None, None, error=self._error)
        ranking: Ranking = self._outcome
        return ranking.result(self._source.name, calibration, top)
