"""The core band of a level word: the rows between its upper and lower baselines."""

import numpy as np

from inkstream.arrays import Array
from inkstream.image.clutter import ink_profile


def core_band(mask: Array) -> tuple[int, int]:
    """First and last row of the core, from the horizontal projection.

    The core is the run of rows that most exceeds 60% of the density of a typical inked row. Unlike the run around the
    peak, it is not drawn away by a long t-bar.
    """
    profile = ink_profile(mask, 1).astype(np.float64)
    typical = profile @ profile / max(profile.sum(), 1)
    excess = np.zeros(len(profile) + 1)
    excess[1:] = (profile - 0.6 * typical).cumsum()
    stop = int((excess - np.minimum.accumulate(excess)).argmax())
    start = int(excess[: stop + 1].argmin())
    return start, max(stop - 1, start)
