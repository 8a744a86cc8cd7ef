"""Telling Arabic writing from Latin. The Arabic network has learnt to answer a sign of its own for each Latin word."""

import contextlib
from collections.abc import Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.image.scan import Scan
from inkstream.scripts.arabic import is_letter
from inkstream.scripts.repertoires import ARABIC_DIGITS, OTHER_SCRIPT, PERSIAN_DIGITS, repertoire
from inkstream.systems.base.networks import model_for, weights_of
from inkstream.systems.transfer.reader import TransferReader

TELLING_COLUMNS = 400  # of a line that are looked at
LATIN_WORD = 5  # letters that a Latin word counts as, and a digit of Latin script as one
MIN_LETTERS = 1.5  # that the network expects; a lone stroke may be an alif or a 1


def looks_arabic(scans: Iterable[Scan]) -> bool:
    """Whether the Arabic network expects more Arabic letters than Latin ones in some words or lines together."""
    reader = _reader()
    expected = np.zeros(len(reader.alphabet))
    for scan in scans:
        with contextlib.suppress(SampleError):
            levels = np.ascontiguousarray(reader.cleaned(scan).levels[:, :TELLING_COLUMNS])
            chances = np.exp(reader.frame_scores(levels)[:, 1:])
            expected += np.maximum(np.diff(chances, axis=0, prepend=0), 0).sum(axis=0)  # a letter may last two frames
    counts = dict(zip(reader.alphabet.units, expected.tolist(), strict=True))
    arabic = sum(
        count for unit, count in counts.items() if is_letter(unit[0]) or unit in ARABIC_DIGITS + PERSIAN_DIGITS
    )
    latin = LATIN_WORD * counts[OTHER_SCRIPT] + sum(counts[digit] for digit in "0123456789")
    return arabic > max(latin, MIN_LETTERS)


class _Teller(TransferReader):
    """The Arabic network with all its classes."""

    @property
    def arrays(self) -> dict[str, Array]:
        return weights_of(self.model).for_letters(self.alphabet.units)

    _lookalikes = None


@cache
def _reader() -> TransferReader:
    return _Teller(replace(model_for("arabic"), alphabet=repertoire("arabic")))
