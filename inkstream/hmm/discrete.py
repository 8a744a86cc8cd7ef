"""Discrete emissions. A frame is one symbol for each of several attributes, which are independent given the state."""

from dataclasses import dataclass

import numpy as np

from inkstream.arrays import Array, offsets

SMOOTHING = 0.3  # counts added to each symbol


@dataclass(frozen=True)
class DiscreteLaws:
    sizes: Array  # [attribute] number of symbols
    table: Array  # [symbol, state] log probability; the attributes' symbols lie end to end

    def _rows(self, frames: Array) -> Array:
        return frames.astype(np.int64) + offsets(self.sizes)[:-1]

    def score_all(self, frames: Array) -> Array:
        return self.table[self._rows(frames)].sum(axis=1, dtype=np.float32)

    def statistics(self) -> Array:
        return np.zeros(self.table.shape)

    def count(self, statistics: Array, frames: Array, states: Array) -> None:
        """Add frames whose states are known."""
        np.add.at(statistics, (self._rows(frames), states[:, None]), 1)

    def updated(self, statistics: Array) -> "DiscreteLaws":
        counts = statistics + SMOOTHING
        totals = np.repeat(np.add.reduceat(counts, offsets(self.sizes)[:-1]), self.sizes, axis=0)
        return DiscreteLaws(self.sizes, np.log(counts / totals).astype(np.float32))
