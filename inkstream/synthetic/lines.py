"""Synthetic words and lines for `base`: a made-up text, a font or a made-up hand, a pen, and paper."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.image.scan import Scan
from inkstream.scripts.repertoires import OTHER_SCRIPT
from inkstream.synthetic import penwork
from inkstream.synthetic.arabic_hand import ArabicHand, can_write
from inkstream.synthetic.fonts import Face
from inkstream.synthetic.scanning import scanned
from inkstream.synthetic.texts import arabic_text, latin_text, pick, pick_weighted

# How often each kind of font is drawn. "pen" is the made-up hand.
KINDS = {
    "latin": {"joined": 55, "unjoined": 27, "print": 18},
    "arabic": {"pen": 48, "joined": 21, "calligraphy": 19, "print": 12},
}
WIDENING = {"joined": 1.25, "unjoined": 1.1}  # as hands are wider than fonts
EMPTY_SHARE = 0.03  # of the samples are bare paper
LATIN_SHARE = 0.025  # of the Arabic network's samples, so that it can tell the two scripts apart
VOWELS = "\u064e\u064e\u064f\u0650\u0651\u0652"
MARGIN = 26  # pixels around the writing

Draw = Callable[[str], tuple[Array, int]]  # from a word to its ink, and the row of its baseline


class SyntheticSample(NamedTuple):
    scan: Scan
    text: str
    kind: str


def synthetic_line(script: str, faces: Sequence[Face], rng: np.random.Generator) -> SyntheticSample:
    lot = rng.random()
    if lot < EMPTY_SHARE:
        return _empty(rng)
    if script == "arabic" and lot > 1 - LATIN_SHARE:
        line = _written("latin", faces, rng)
        if any(map(str.isalpha, line.text)):
            return SyntheticSample(line.scan, " ".join(OTHER_SCRIPT * len(line.text.split())), "latin")
    return _written(script, faces, rng)


def _empty(rng: np.random.Generator) -> SyntheticSample:
    height, width = int(rng.integers(50, 90)), int(rng.integers(80, 400))
    baseline = np.array([[0, 0.7 * height], [width, 0.7 * height]])
    return SyntheticSample(
        Scan(scanned(np.zeros((height, width), np.float32), 0.7 * height, rng), baseline=baseline), "", "empty"
    )


def _written(script: str, faces: Sequence[Face], rng: np.random.Generator) -> SyntheticSample:
    text, kind, draw = _text_and_writer(script, faces, rng)
    words = text.split()
    ink, baseline = _set_in_line(words[::-1] if script == "arabic" else words, draw, kind, rng)
    is_typeset = kind == "print" and rng.random() < (0.4 if script == "arabic" else 0.9)
    if is_typeset:
        ink = penwork.reweighted(penwork.bent(ink, rng.uniform(0, 0.15), rng), rng)
    else:
        if script == "arabic" and kind != "pen" and rng.random() < 0.5:
            ink = penwork.with_dashes_for_dots(ink)
        if kind != "pen":
            ink = penwork.loosened(ink, rng)
        ink = penwork.bent(ink, rng.uniform(0.4, 1.2), rng)
        keeps_outlines = kind != "pen" and rng.random() < (0.45 if kind == "calligraphy" else 0.2)
        ink = penwork.reweighted(ink, rng) if keeps_outlines else penwork.redrawn(ink, rng)
    is_of_a_page = rng.random() < (0.8 if len(words) > 3 else 0.25)
    if is_of_a_page and rng.random() < 0.3:
        ink = _among_neighbours(ink, rng)
    ends = np.array([[0.0, baseline], [ink.shape[1], baseline]]) if is_of_a_page else None
    return SyntheticSample(Scan(scanned(ink, baseline, rng), baseline=ends), text, kind)


def _text_and_writer(script: str, faces: Sequence[Face], rng: np.random.Generator) -> tuple[str, str, Draw]:
    """A text, and a kind of writing that has all its characters."""
    own = [face for face in faces if face.script == script]
    kinds = {kind: share for kind, share in KINDS[script].items() if kind in {"pen", *(face.kind for face in own)}}
    while True:
        text = arabic_text(rng) if script == "arabic" else latin_text(rng)
        kind = pick_weighted(rng, kinds)
        if kind == "joined" and text.isupper() and "unjoined" in kinds:
            kind = "unjoined"  # nobody writes whole words in flourished capitals
        if kind == "pen" and all(map(can_write, text.split())):
            return text, kind, ArabicHand(rng).draw
        able = [face for face in own if face.knows(text)]
        if able and (kind != "pen" or not text.replace(" ", "").isalpha()):  # the hand knows no digits
            face = pick(rng, [face for face in able if face.kind == kind] or able)
            return text, face.kind, _arabic_writer(face, rng) if script == "arabic" else face.draw


def _arabic_writer(face: Face, rng: np.random.Generator) -> Draw:
    """Some write vowel marks, which no label has. A word with digits or signs is set in the order that it is shown in."""
    from bidi import get_display

    vowel_share = rng.uniform(0.1, 0.9) if rng.random() < 0.12 and face.knows(VOWELS) else 0

    def draw(word: str) -> tuple[Array, int]:
        pieces = []
        for is_word, run in groupby(str(get_display(word, base_dir="R")), str.isalpha):
            if is_word:
                letters = [letter + pick(rng, VOWELS) * (rng.random() < vowel_share) for letter in list(run)[::-1]]
                pieces.append(face.draw("".join(letters)))
            else:
                pieces += [face.draw(sign.translate(str.maketrans("()«»", ")(»«"))) for sign in run]
        return _side_by_side(pieces, rng.uniform(4, 12, len(pieces)))

    return draw


def _set_in_line(words: Sequence[str], draw: Draw, kind: str, rng: np.random.Generator) -> tuple[Array, int]:
    """Ink from 0 to 1 with a margin, and the row of its baseline."""
    is_even = kind == "print"
    unevenness = 0 if is_even else rng.uniform(0.02, 0.1)
    widening = WIDENING.get(kind, 1) * np.exp(rng.normal(0, 0.08 if is_even else 0.18))
    pieces = []
    for word in words:
        ink, baseline = draw(word)
        size = np.exp(rng.normal(0, unevenness))
        shape = max(round(ink.shape[1] * size * widening), 1), max(round(len(ink) * size), 1)
        pieces.append((cv2.resize(ink, shape), round(baseline * size + rng.normal(0, 20 * unevenness))))
    gaps = rng.uniform(12, 34) * np.exp(rng.normal(0, 3 * unevenness, len(pieces)))
    ink, baseline = _side_by_side(pieces, gaps)
    return np.pad(ink, [(MARGIN // 2,) * 2, (MARGIN,) * 2]).astype(np.float32) / 255, baseline + MARGIN // 2


def _side_by_side(pieces: Sequence[tuple[Array, int]], gaps: Array) -> tuple[Array, int]:
    above = max(baseline for _, baseline in pieces)
    below = max(len(ink) - baseline for ink, baseline in pieces)
    gaps = np.append(gaps[:-1].astype(int), 0)
    padded = [
        np.pad(ink, [(above - baseline, below - len(ink) + baseline), (0, gap)])
        for (ink, baseline), gap in zip(pieces, gaps, strict=True)
    ]
    return np.hstack(padded), above


def _among_neighbours(ink: Array, rng: np.random.Generator) -> Array:
    """The lines above and below reach into the margins."""
    reach = int(rng.uniform(0.22, 0.33) * len(ink))
    crowded = ink.copy()
    neighbour = np.roll(ink, int(rng.integers(ink.shape[1])), axis=1)
    crowded[:reach] = np.maximum(crowded[:reach], neighbour[-reach:])
    crowded[-reach:] = np.maximum(crowded[-reach:], neighbour[:reach, ::-1])
    return crowded
