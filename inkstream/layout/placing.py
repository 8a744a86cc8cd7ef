"""From the lines that the finder gives to the blocks of a page."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby

import numpy as np

from inkstream.arrays import Array
from inkstream.image.regions import Region, as_points
from inkstream.layout.finder import FoundLine
from inkstream.page.parts import Block, Page, TextLine, id_of
from inkstream.results import Result


def placed(page: Page, region: Region, to_scan: Array) -> TextLine:
    """A line in whole pixels within the page. `to_scan` stretches the image in which it was found to the scan."""
    assert page.size is not None
    assert region.baseline is not None
    outline, baseline = (
        as_points(np.clip(points * to_scan.diagonal()[:2], 0, np.subtract(page.size, 1)))
        for points in (region.outline, region.baseline)
    )
    return TextLine(id_of(page.digest, list(map(list, outline))), outline, baseline)


def on_scan(reading: Result, to_scan: Array) -> Result:
    """A plain result whose words' boxes are in the scan's pixels."""
    factors = np.tile(to_scan.diagonal()[:2], 2)
    words = [replace(word, box=tuple(np.rint(factors * word.box).astype(int).tolist())) for word in reading.words]
    return Result(reading.input, reading.text, reading.confidence, reading.candidates, reading.error, tuple(words))


def into_blocks(lines: Iterable[tuple[FoundLine, TextLine]]) -> tuple[Block, ...]:
    return tuple(Block(tuple(line for _, line in run)) for _, run in groupby(lines, lambda pair: pair[0].block))
