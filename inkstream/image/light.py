"""Mending what a camera or a scanner adds to a whole sheet: uneven light, and streaks. A sheet without them is left as it is."""

import numpy as np
from PIL import Image

from inkstream.arrays import Array
from inkstream.image.levels import close_grey, quantile

WINDOW = 0.03  # of a sheet's longer side; whatever is dark and wider is taken for a shadow
EVEN = 0.85  # of the paper's brightness, above which its darkest part is not mended
EVEN_LINE = 0.75  # and the same along one line, where ink darkens some stretches more than others
DEEPEST = 0.22  # of that brightness; what is darker is no paper, and is lightened no further
SMALL_SIDE = 400  # pixels on the longer side, at which the light is judged
STREAK_WIDTH = 0.006  # of the sheet's width, at most
STREAK_SHARE = 0.75  # of the sheet's height that a streak runs along, at least
STREAK_DARKNESS = 0.06  # of the paper's brightness
STREAK_ROWS = 300  # that are looked at
EDGE_ROWS = 6  # of those; a streak reaches an edge of the scan, and a ruling seldom does
MAX_STREAKS = 8  # in one direction; more are the rulings of the paper


def mended(grey: Array, least_window: int = 0) -> Array:
    """The scan with even light and without streaks."""
    return without_streaks(evenly_lit(grey, least_window))


def evenly_lit(grey: Array, least_window: int = 0) -> Array:
    """Each pixel is divided by the paper around it. Marks up to `least_window` pixels wide are sure to stay dark."""
    window = max(round(WINDOW * max(grey.shape)), least_window, 15)
    step = max(max(grey.shape) // SMALL_SIDE, 1)
    small = np.array(Image.fromarray(grey).reduce(step))
    paper = close_grey(small, max(window // step, 3))
    bright = quantile(paper, 0.95)
    if quantile(paper, 0.01) >= EVEN * bright or _is_light_on_dark(small, paper, max(window // step, 3)):
        return grey
    # At half the size the grain is weaker, and the edge of a shadow is still sharp.
    half = np.array(Image.fromarray(grey).reduce(2))
    light = Image.fromarray(close_grey(half, max(window // 2, 3))).resize(grey.shape[::-1], Image.Resampling.BILINEAR)
    gains = bright / np.maximum(np.arange(256, dtype=np.float32), max(DEEPEST * bright, 1))
    return np.minimum(grey * gains[np.asarray(light)] + 0.5, bright).astype(np.uint8)


def evenly_lit_line(crop: Array, inside: Array) -> Array:
    """Even out the light on a line before it is cut out. Under a shadow, the grey around its outline would look like ink."""
    height, width = crop.shape
    firsts = range(0, width - height + 1, height)
    pieces = [crop[:, first : first + height][inside[:, first : first + height]] for first in firsts]
    papers = [quantile(piece, 0.6) for piece in pieces if len(piece) > height]
    if len(papers) < 2 or min(papers) >= EVEN_LINE * max(papers):
        return crop
    return evenly_lit(np.ascontiguousarray(crop), height // 2)


def _is_light_on_dark(grey: Array, closed: Array, window: int) -> bool:
    """Most pixels are paper, so they lie near the closing if the ink is dark, and near the opening if it is light."""
    opened = 255 - close_grey(255 - grey, window)
    return float(np.mean(closed - grey)) > 1.5 * float(np.mean(grey - opened))


def without_streaks(grey: Array) -> Array:
    """Dust on a scanner's glass draws lines exactly along its feed, which may run down the image or across it."""
    return np.ascontiguousarray(_without_columns(_without_columns(grey).T).T)


def _without_columns(grey: Array) -> Array:
    height, width = grey.shape
    reach = max(round(STREAK_WIDTH * width), 3)
    if min(height, width) < STREAK_ROWS:
        return grey
    rows = grey[np.linspace(0, height - 1, STREAK_ROWS).astype(int)].astype(np.float32, order="C")
    padded = np.pad(rows, [(0, 0), (reach, reach)], mode="edge")
    beside = np.minimum(padded[:, : -2 * reach], padded[:, 2 * reach :])
    is_dark = beside - rows > STREAK_DARKNESS * beside
    at_an_edge = np.maximum(is_dark[:EDGE_ROWS].mean(axis=0), is_dark[-EDGE_ROWS:].mean(axis=0)) > STREAK_SHARE
    columns = np.flatnonzero((is_dark.mean(axis=0) > STREAK_SHARE) & at_an_edge)
    streaks = np.split(columns, np.flatnonzero(np.diff(columns) > 3) + 1)
    if not len(columns) or len(streaks) > MAX_STREAKS:
        return grey
    grey = grey.copy()
    for streak in streaks:
        before = max(streak[0] - 2, 0)
        after = min(streak[-1] + 2, width - 1)
        bridge = np.linspace(grey[:, before], grey[:, after], after - before + 1, axis=1)
        grey[:, before : after + 1] = np.maximum(grey[:, before : after + 1], bridge.round())
    return grey
