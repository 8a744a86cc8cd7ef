"""How often each line is shown, where some hands have thousands of lines and others a dozen."""

import numpy as np

from inkstream.arrays import Array

MAX_SHOWINGS = 4  # of one real line; more would teach it by heart


def showings_by_hand(hands: Array, widths: Array, columns: float) -> Array:
    """For each line, how often it is shown on average, so that about `columns` are shown in all.

    A hand's share grows with the square root of its size, as its tenth page teaches less than another hand's first.
    What `MAX_SHOWINGS` denies to the small hands goes to the large ones.
    """
    hand_of_line = np.unique(hands, return_inverse=True)[1]
    sizes = np.bincount(hand_of_line, widths)
    low, high = 0.0, MAX_SHOWINGS * float(np.sqrt(sizes.max()))
    for _ in range(50):
        scale = (low + high) / 2
        showings = np.minimum(scale / np.sqrt(sizes), MAX_SHOWINGS)
        if showings @ sizes < columns:
            low = scale
        else:
            high = scale
    return showings[hand_of_line]


def order_of_showing(showings: Array, rng: np.random.Generator) -> Array:
    """The numbers of the lines, shuffled, each as often as `showings` says when it is rounded up or down by lot."""
    counts = np.floor(showings + rng.random(len(showings))).astype(int)
    return rng.permutation(np.repeat(np.arange(len(showings)), counts))
