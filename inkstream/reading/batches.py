"""Reading many samples, of which any may fail."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from inkstream.errors import SampleError
from inkstream.formats.sources import Source
from inkstream.fusion.ranking import Calibration, Ranking
from inkstream.image.scan import Scan
from inkstream.reading.deciding import decide
from inkstream.reading.reader import Reader
from inkstream.results import Result

PIXELS_TOGETHER = 4_000_000  # of the scans that are held at a time, but for the last


def read_or_explain(reader: Reader, source: Source, top: int) -> Result:
    """Read one sample. If that fails, the result has the error."""
    try:
        return reader.read(source, top)
    except SampleError as error:
        return Result(source.name, None, None, error=str(error))


def read_together(reader: Reader, sources: Sequence[Source], top: int) -> list[Result]:
    """`read_or_explain` for several. Each step is taken for a few in turn, which keeps it in the processor's caches."""
    if reader.tells_script:
        return [read_or_explain(reader, source, top) for source in sources]
    calibration = reader.calibration
    results = []
    for group in _loaded_in_groups(reader, sources):
        for step in reader.steps_of_observing():
            for attempt in group:
                attempt.advance(step)
        for attempt in group:
            attempt.advance(partial(decide, reader, attempt.sample, count=top))
        results += [attempt.result(calibration, top) for attempt in group]
    return results


def _loaded_in_groups(reader: Reader, sources: Sequence[Source]) -> Iterator[list["Attempt"]]:
    """A group ends when it has `PIXELS_TOGETHER`."""
    group = []
    pixels = 0
    for source in sources:
        attempt = Attempt(source, reader.load)
        group.append(attempt)
        if isinstance(attempt.sample, Scan):
            pixels += attempt.sample.grey.size
        if pixels >= PIXELS_TOGETHER:
            yield group
            group = []
            pixels = 0
    if group:
        yield group


class Attempt:
    """One sample on its way through the steps of reading."""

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
        """The sample's result or its error. The last step must have given a `Ranking`."""
        if self._error is not None:
            return Result(self._source.name, None, None, error=self._error)
        ranking: Ranking = self._outcome
        return ranking.result(self._source.name, calibration, top)
