"""The cleaning chain, and the record that it gives to the feature streams."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import BlankError
from inkstream.image.baselines import core_band
from inkstream.image.binarize import BINARIZERS, FAINT, find_darkness, stretch_contrast
from inkstream.image.clutter import ink_extent, measure_runs, remove_rulings, remove_specks
from inkstream.image.hatching import without_pattern
from inkstream.image.marks import doubt_about, is_crossed_out, is_struck_out, is_trace_of_pattern
from inkstream.image.normalize import normalize
from inkstream.image.paper import undithered
from inkstream.image.printed import remove_print
from inkstream.image.scan import Placement, Scan, level_line
from inkstream.settings.sections import CleanConfig
from inkstream.settings.views import PLAIN, View

RULING_GAP = 2  # pixels


@dataclass(frozen=True)
class CleanedImage:
    """A normalized word. Columns run in reading order, so right-to-left writing is mirrored."""

    levels: Array  # uint8, from 0 for paper to 255 for ink
    mask: Array
    core: tuple[int, int]  # rows of the upper and the lower baseline
    placement: Placement
    struck_out: bool = False
    doubt: str = ""  # a key of `marks.DOUBTS`, if its shapes may be no writing

    def source_points(self, start: float, stop: float) -> tuple[Array, Array]:
        """Where the ink of some columns lies in the scan. Blank columns give the corners of their core band."""
        first = min(int(start), self.mask.shape[1] - 1)
        y, x = np.nonzero(self.mask[:, first : max(int(stop), first + 1)])
        if not len(x):
            y = np.array([*self.core, *self.core])
            x = np.repeat([0, max(int(stop) - first - 1, 0)], 2)
        x, y = self.placement.to_source(x + first, y)
        return x + 0.5, y + 0.5


class Writing(NamedTuple):
    """The writing of a scan, without what else is on the paper."""

    ink: Array
    mask: Array
    to_scan: Array  # the matrix from these back to the scan
    struck_out: bool
    doubt: str = ""


def isolate_writing(grey: Array, config: CleanConfig, outlined: bool = False) -> Writing:
    """An `outlined` line keeps its ruling. The letters stand on it, and lose more by its removal than a network gains."""
    smooth = undithered(grey) if config.rulings else grey
    plain = without_pattern(smooth) if config.rulings else smooth
    darkness, to_scan = find_darkness(plain)
    unruling = config.rulings and not outlined
    ink = stretch_contrast(remove_print(darkness) if unruling else darkness)
    struck_out = unruling and (is_struck_out(ink, FAINT) or _is_crossed_out(darkness, to_scan, grey.shape[1]))
    if unruling:
        ink = remove_rulings(ink)
        if ink.max() <= FAINT:
            raise BlankError("the image is blank but for ruling lines")
        ink = stretch_contrast(ink)
    mask = BINARIZERS[config.threshold](ink)
    if not mask.any():
        raise BlankError("the image is blank")
    pen = measure_runs(mask)[2]
    if outlined:  # its faint ink is more often a hairline than a speck
        return Writing(ink, remove_specks(ink, mask, pen)[1], to_scan, struck_out)
    doubt = doubt_about(mask, ink > FAINT, pen, len(grey) / to_scan[1, 1])
    if not doubt and plain is not smooth and is_trace_of_pattern(smooth, darkness):
        doubt = "traces"
    return Writing(*remove_specks(ink, mask, pen), to_scan, struck_out, doubt)


def _is_crossed_out(darkness: Array, to_scan: Array, width: int) -> bool:
    """A ruling runs on to the edges of the scan, which has that `width`. A pen's stroke ends before them."""
    mask = stretch_contrast(darkness) > FAINT
    left, right = to_scan[0, 0] * np.array(ink_extent(mask, 0)) + to_scan[0, 2]
    return left >= RULING_GAP and right <= width - RULING_GAP and is_crossed_out(mask)


def clean(
    source: Scan | Array,
    config: CleanConfig,
    mirror: bool,
    distortion: np.random.Generator | None = None,
    view: View = PLAIN,
) -> CleanedImage:
    """Turn a scan into a `CleanedImage`. Grey levels are resampled first and binarized again, which keeps edges smooth."""
    return to_word(*find_writing(source, config), config, mirror, distortion, view)


def find_writing(source: Scan | Array, config: CleanConfig) -> tuple[Writing, Placement | None]:
    """The half of `clean` that all views share. The placement is that of the levelling, if there was any."""
    grey, levelling = levelled(Scan.of(source), config)
    return isolate_writing(grey, config, outlined=levelling is not None), levelling


def to_word(
    writing: Writing,
    levelling: Placement | None,
    config: CleanConfig,
    mirror: bool,
    distortion: np.random.Generator | None = None,
    view: View = PLAIN,
) -> CleanedImage:
    ink, mask, to_scan, struck_out, doubt = writing
    ink, placement = normalize(ink, mask, config, mirror, distortion, view)
    ink = stretch_contrast(ink)
    mask = smooth(BINARIZERS[config.threshold](ink))
    placement = Placement(to_scan @ placement.matrix, placement.drift)
    if levelling:
        placement = levelling.around(placement, len(ink))
    return CleanedImage(np.rint(ink * 255).astype(np.uint8), mask, core_band(mask), placement, struck_out, doubt)


def levelled(scan: Scan, config: CleanConfig) -> tuple[Array, Placement | None]:
    """A scan's pixels with its baseline level, if it has one, and where they came from."""
    if (config.baseline or scan.turned) and scan.baseline is not None:
        return level_line(scan.grey, scan.baseline, scan.turned) or (scan.grey, None)
    return scan.grey, None


def smooth(mask: Array) -> Array:
    """Fill pinholes and one-pixel notches. A full closing would also fill the eye of a small e."""
    pixels = mask.view(np.uint8)
    by_column = pixels[:-2] + pixels[1:-1] + pixels[2:]
    around = by_column[:, :-2] + by_column[:, 1:-1] + by_column[:, 2:]
    out = mask.copy()
    out[1:-1, 1:-1] |= around >= 7
    return out
