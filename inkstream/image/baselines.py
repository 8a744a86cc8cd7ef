"""The core band of a level word: the rows between its upper and lower baselines."""

import numpy as np

from inkstream.arrays import Array


def core_band(mask: Array) -> tuple[int, int]:
    """First and last row of the core, from the horizontal projection.

    The core is the run of rows that most exceeds 60% of the density of a typical inked row. Unlike the run around the
    peak, it is not drawn away by a long t-bar.
    """
    profile = mask.sum(axis=1).astype(np.float64)
    typical = profile @ profile / max(profile.sum(), 1)
    excess = np.append(0, np.cumsum(profile - 0.6 * typical))
    stop = int(np.argmax(excess - np.minimum.accumulate(excess)))
    start = int(np.argmin(excess[: stop + 1]))
    return start, max(stop - 1, start)
