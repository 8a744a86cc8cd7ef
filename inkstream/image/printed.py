"""Removing what a form or a pad has printed on it: grids, boxes, combs, and tilted or dotted rulings.

Print is told from writing by being dead straight and even, and by coming in families. A lone level line is left to
`clutter.remove_rulings`, which knows an Arabic word's own baseline from it.
"""

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import BlankError
from inkstream.image.clutter import LINE_TILT, ink_extent, thickened
from inkstream.image.components import find_marks
from inkstream.image.straight import REACH, StraightRun, erase_line, measure_line, straight_lines, strip_along

PALEST = 0.08  # of the darkest ink's level, from which print is seen
MIN_LEVEL = 8  # grey levels
MAX_TILT = 0.16  # rise over run
LONG = 0.8  # the share of the marked area's width or height that a ruling spans
MIN_LENGTH = 24  # pixels
EVEN = 0.3  # the `evenness` of a printed line that has writing on it
VERY_EVEN = 0.6  # that of one without a family
PARALLEL = 0.02  # the difference in slope within a family
MIN_TEETH = 3
MIN_STEP = 6  # pixels from one divider or tooth to the next
MIN_DOTS = 8
MIN_COVERED = 0.9  # the share of its way across the image on which a parallel to a ruling has ink
MIN_OVERSHOOT = 0.15  # of the writing's height, by which a lone ruling passes it at each end
SAME_PLACE = 2.5  # pixels within which a divider lies on one of the even steps
RESIDUE = 0.04  # the share of the print's ink that its removal may leave behind
MOSTLY = 0.7  # the share of teeth or dots that must be in step, or of one size
NEARLY_ALL = 0.85  # the share of teeth that must be there, or of dots that must be evenly spaced
UNBROKEN = 0.6  # the share of a dotted line's steps that skip no dot
SKIPPED = 1.8  # steps, from which a gap between dots has lost one
JITTER = 0.05  # of its usual size, by which a tooth or a step may differ, besides one pixel
TOOTH_LEVEL = 0.3  # of a ruling's darkness, that its teeth have at least
PLAIN_TEETH = 0.4  # the share of the teeth that no writing touches


def remove_print(darkness: Array) -> Array:
    """`darkness` is in grey levels below the paper's. The same array comes back if nothing is printed on it."""
    faint = max(PALEST * float(darkness.max()), MIN_LEVEL)
    ink = _without_dotted_lines(darkness, faint)
    width = ink.shape[1]
    level = straight_lines(ink, faint, (-MAX_TILT, MAX_TILT), max(LONG * width, MIN_LENGTH))
    level = [line for line in level if line.evenness >= EVEN]
    rulings = _rulings(ink, faint, level)
    uprights = _dividers(ink, faint, level)
    if len(uprights) <= 2:  # no more than a frame's sides
        for line in level:
            teeth = _teeth(ink, faint, line)
            uprights += teeth
            if teeth and line not in rulings:
                rulings.append(line)
    if uprights:
        rulings += [line for line in level if line not in rulings and line.evenness >= VERY_EVEN]
    had_dotted_lines = ink is not darkness
    if not (rulings or uprights or had_dotted_lines):
        return darkness

    ink = ink.copy()
    for line in rulings:
        erase_line(ink, line._replace(start=0, stop=width))
    for line in uprights:
        erase_line(ink.T, line)
    _drop_crumbs(ink, faint, [*rulings, *uprights])
    if np.count_nonzero(ink > 2 * faint) <= RESIDUE * np.count_nonzero(darkness > 2 * faint):
        raise BlankError("the image is blank but for ruling lines")
    return ink


def _rulings(ink: Array, faint: float, lines: list[StraightRun]) -> list[StraightRun]:
    """The lines of a family, with those that writing covers or a tilt takes out of the image; or a lone tilted one."""
    families = [[other for other in lines if _alike(line, other)] for line in lines]
    family = max(families, key=len, default=[])
    if len(family) > 1:
        model = max(family, key=lambda line: line.evenness)
        offsets = np.array([line.offset for line in family])
        return family + [line for line in _parallels(ink, faint, model) if np.abs(line.offset - offsets).min() > 3]
    return [line for line in lines if abs(line.slope) > LINE_TILT / 3 and _stands_apart(ink, faint, line)]


def _alike(first: StraightRun, second: StraightRun) -> bool:
    return abs(first.slope - second.slope) < PARALLEL and _about_as_dark(first, second)


def _about_as_dark(first: StraightRun, second: StraightRun) -> bool:
    return 0.5 < first.level / second.level < 2


def _parallels(ink: Array, faint: float, model: StraightRun) -> list[StraightRun]:
    """Lines like a model that run from one side of the image to another, however short."""
    height, width = ink.shape
    reach = height + int(abs(model.slope) * width)
    covered = (strip_along(ink, model.offset, model.slope, reach) > faint).sum(axis=1)
    inside = strip_along(np.ones_like(ink), model.offset, model.slope, reach).sum(axis=1)
    ruled = (covered > MIN_COVERED * inside) & (inside > MIN_LENGTH)
    offsets = [model.offset + (run.start + run.stop - 1) / 2 - reach for run in _runs(ruled)]
    lines = [measure_line(ink, faint, offset, model.slope) for offset in offsets]
    return [line for line in lines if line and line.evenness >= EVEN / 3 and _alike(line, model)]


def _runs(present: Array) -> list[slice]:
    return [columns for _, columns in find_marks(present[None]).slices()]


def _stands_apart(ink: Array, faint: float, line: StraightRun) -> bool:
    """Whether a lone line is ruled, and overshoots the writing at both ends."""
    rest = ink.copy()
    erase_line(rest, line)
    writing = rest > 2 * faint
    if not writing.any():
        return True
    left, right = ink_extent(writing, 0)
    top, bottom = ink_extent(writing, 1)
    overshoot = min(left - line.start, line.stop - right)
    return line.evenness >= VERY_EVEN and overshoot > MIN_OVERSHOOT * (bottom - top)


def _dividers(ink: Array, faint: float, level: list[StraightRun]) -> list[StraightRun]:
    """Upright lines, as lines of the transposed image: those that join rulings, or are evenly spaced over all its height."""
    height, width = ink.shape
    if not level:
        lines = straight_lines(
            np.ascontiguousarray(ink.T), faint, (-PARALLEL, PARALLEL), max(height - 8, MIN_LENGTH), fewest=3
        )
        lines = [line for line in lines if line.evenness >= VERY_EVEN]
        gaps = np.diff(sorted(line.offset for line in lines))
        evenly_spaced = len(lines) >= 3 and np.ptp(gaps[:-1]) < 3
        return lines if evenly_spaced and gaps.sum() > width / 2 else []
    middles = [float(line.rows(width // 2)) for line in level]
    min_length = LONG * np.ptp(middles)
    if np.ptp(middles) <= MIN_LENGTH / 2:  # beside one ruling, a divider spans the image
        min_length = max(LONG * height, height - 12)
    model = max(level, key=lambda line: line.evenness)
    square = (-model.slope - PARALLEL, -model.slope + PARALLEL)
    lines = straight_lines(np.ascontiguousarray(ink.T), faint, square, min_length, fewest=2, most=width // 4)
    lines = [line for line in lines if line.evenness >= EVEN / 2 and abs(line.slope + model.slope) < 3 * PARALLEL]
    lines = [line for line in lines if _about_as_dark(line, model) and _joins(line, level, height)]
    clear = [line for line in lines if line.evenness >= VERY_EVEN]
    if len(clear) < 2:
        return []
    # Where writing lies on a divider, its own measures are off. Those of the most even one serve for all.
    best = max(clear, key=lambda line: line.evenness)
    places = np.array([float(line.rows(height // 2)) for line in clear])
    steps = _even_steps(places, width) if len(clear) > 3 else None
    if steps is None:
        framing = np.minimum(np.abs(places - model.start), np.abs(places - model.stop)) < REACH
        return clear if framing.any() or np.ptp(places) > width / 2 else []
    inner_steps = [place for place in steps if places.min() < place < places.max()]
    hidden = [place for place in inner_steps if np.abs(places - place).min() > SAME_PLACE]
    for line in lines:
        if line not in clear:
            hidden += [place for place in steps if abs(line.rows(height // 2) - place) < SAME_PLACE]
    shift = float(best.rows(height // 2))
    return clear + [
        best._replace(offset=best.offset + place - shift, half_width=best.half_width + 0.3) for place in set(hidden)
    ]


def _even_steps(places: Array, width: int) -> Array | None:
    """All places across some width that continue the even steps at which most of the given ones lie."""
    reach = np.ptp(places)
    if reach < 3 * MIN_STEP:
        return None
    frequencies = np.arange(2.5, min(reach / MIN_STEP, 3 * len(places)), 0.02) / reach
    if not len(frequencies):
        return None
    phases = np.exp(2j * np.pi * np.outer(frequencies, places)).mean(axis=1)
    penalties = 0.02 * frequencies / frequencies[-1] * len(places) ** 0.5  # half the step fits as well
    best = int((np.abs(phases) - penalties).argmax())
    step = 1 / frequencies[best]
    origin = np.angle(phases[best]) / (2 * np.pi) * step
    numbers = np.rint((places - origin) / step)
    regular = np.abs(origin + numbers * step - places) <= min(2, step / 8)
    if regular.mean() < MOSTLY or len(set(numbers[regular])) <= MIN_TEETH:
        return None
    step, origin = np.polyfit(numbers[regular], places[regular], 1)
    return np.arange(origin % step, width + 1, step)


def _joins(upright: StraightRun, level: list[StraightRun], height: int) -> bool:
    """Whether an upright line reaches from the first ruling to the last. With one ruling, it must span the image."""
    rows = [float(line.rows(int(upright.rows(height // 2)))) for line in level]
    if np.ptp(rows) <= MIN_LENGTH / 2:
        rows = [4, height - 4]
    first = max(min(rows), 0)
    last = min(max(rows), height)
    return upright.start <= first + 2 and upright.stop >= last - 2


def _teeth(ink: Array, faint: float, line: StraightRun) -> list[StraightRun]:
    """The short upright lines of equal height that stand on a line at even steps, or hang from it."""
    reach = len(ink)
    levels = strip_along(ink, line.offset, line.slope, reach)
    strip = levels > max(faint, TOOTH_LEVEL * line.level)
    first = int(line.half_width + 1.5)
    teeth = []
    for direction in (-1, 1):
        outwards = thickened(strip[reach + direction * first :: direction].T).T
        runs = np.vstack([outwards, np.zeros(strip.shape[1], bool)]).argmin(axis=0)
        feet = [foot for foot in _runs(runs >= 3) if foot.stop - foot.start <= 2 * line.half_width + 6]
        if len(feet) < MIN_TEETH:
            continue
        heights = np.array([runs[foot].max() for foot in feet])
        usual = int(max(heights, key=lambda height: np.count_nonzero(np.abs(heights - height) <= 1)))
        places = np.array([(foot.start + foot.stop - 1) / 2 for foot in feet])
        plain = places[np.abs(heights - usual) <= 1 + JITTER * usual]
        if len(plain) < max(MIN_TEETH, len(feet) / 4) or np.ptp(plain) < line.length / 2:
            continue
        steps = _even_steps(plain, ink.shape[1])
        if steps is None and len(plain) == len(feet) and np.ptp(np.diff(plain)) <= 2:
            steps = plain
        if steps is None:
            continue
        expected = steps[(steps > line.start) & (steps < line.stop - 1)].astype(int)
        if np.mean(runs[expected] >= usual - 1) < NEARLY_ALL or len(plain) < PLAIN_TEETH * len(expected):
            continue
        half_width = np.median([foot.stop - foot.start for foot in feet]) / 2
        darkest = float(np.quantile(levels[reach + direction * (first + 1), plain.astype(int)], 0.9))
        darkest = max(darkest, line.level)
        for column in steps:
            foot = float(line.rows(int(column)))
            root = round(foot - direction * first)
            tip = round(foot + direction * (first + usual + 1))
            start, stop = sorted((root, tip))
            teeth.append(StraightRun(column + line.slope * foot, -line.slope, start, stop, half_width, darkest, 1.0))
    return teeth


def _without_dotted_lines(ink: Array, faint: float) -> Array:
    """Dots or dashes of one size, at even steps along a straight line."""
    labels, boxes = marks = find_marks(ink > 2 * faint)
    if len(boxes) < MIN_DOTS:
        return ink
    slices = marks.slices()
    tops, bottoms, lefts, rights = boxes.T
    heights = bottoms - tops
    widths = rights - lefts
    y = (tops + bottoms - 1) / 2
    x = (lefts + rights - 1) / 2
    tallest_dot = max(8, 0.07 * len(ink))
    tallest_dash = 1 + MAX_TILT * widths
    small = (heights <= np.maximum(tallest_dot, tallest_dash)) & (widths < ink.shape[1] / MIN_DOTS)
    cleaned = ink
    while np.count_nonzero(small) >= MIN_DOTS:
        members = np.flatnonzero(small)[_most_in_line(x[small], y[small], ink.shape[1])]
        if len(members) < MIN_DOTS:
            break
        small[members] = False
        steps = np.diff(np.sort(x[members]))
        step = max(np.median(steps), 1)
        even = (np.abs(steps - step) <= 1 + JITTER * step) | (steps > SKIPPED * step)  # writing hides some dots
        same = np.abs(widths[members] - np.median(widths[members])) <= 1
        evenly_spaced = even.mean() >= NEARLY_ALL
        mostly_unbroken = np.mean(steps < SKIPPED * step) >= UNBROKEN
        of_one_size = same.mean() >= MOSTLY
        long_enough = np.ptp(x[members]) >= ink.shape[1] / 2
        if not (evenly_spaced and mostly_unbroken and of_one_size and long_enough):
            continue
        slope, offset = np.polyfit(x[members], y[members], 1)
        half_width = np.median(heights[members]) / 2 + 0.7
        darkest = [ink[slices[dot]][labels[slices[dot]] == dot + 1].max() for dot in members]
        level = float(np.quantile(darkest, 0.9))
        cleaned = cleaned.copy()
        erase_line(cleaned, StraightRun(offset, slope, 0, ink.shape[1], half_width, level, 1.0))
    return cleaned


def _most_in_line(x: Array, y: Array, width: int) -> Array:
    """Which points lie on the line that has the most within about a pixel."""
    steps = int(MAX_TILT * width)
    offsets = y - (np.arange(-steps, steps + 1, 2) / width)[:, None] * x
    ordered = np.sort(offsets)
    # Widen the band by a point at a time, for as long as some slope has that many points in it.
    turn = first = 0
    for further in range(1, len(x)):
        fits = ordered[:, further:] < ordered[:, :-further] + 2
        if not fits.any():
            break
        turn, first = divmod(int(fits.argmax()), fits.shape[1])
    low = ordered[turn, first]
    return (offsets[turn] >= low) & (offsets[turn] < low + 2)


def _drop_crumbs(ink: Array, faint: float, lines: list[StraightRun]) -> None:
    """Erase, in place, what is left where lines met: marks too small to be dots."""
    labels = find_marks(ink > faint).labels
    areas = np.bincount(labels.ravel())
    smallest = min((line.half_width for line in lines), default=0) ** 2
    is_crumb = areas <= max(smallest, 2)
    ink[is_crumb[labels]] = 0
    ink[labels == 0] = 0
