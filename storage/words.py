"""Cleaned words and their skeletons as table rows. Masks are packed eight pixels to the byte."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from inkstream.arrays import Array
from inkstream.image.clean import CleanedImage
from inkstream.image.scan import Placement
from inkstream.storage.tables import WORDS


def pack_mask(mask: Array) -> bytes:
    return np.packbits(mask).tobytes()


def unpack_mask(data: bytes, shape: tuple[int, ...]) -> Array:
    return np.unpackbits(np.frombuffer(data, np.uint8), count=shape[0] * shape[1]).reshape(shape).astype(bool)


def write_words(place: Path, words: Mapping[str, CleanedImage]) -> None:
    rows = (
        {
            "digest": digest,
            "height": word.levels.shape[0],
            "width": word.levels.shape[1],
            "levels": word.levels.tobytes(),
            "mask": pack_mask(word.mask),
            "core": word.core,
            "matrix": word.placement.matrix.ravel(),
            "drift": word.placement.drift.astype(np.float32),
        }
        for digest, word in words.items()
    )
    WORDS.write(place, rows)


def read_words(place: Path) -> Iterator[tuple[str, CleanedImage]]:
    for row in WORDS.rows(place):
        shape = row["height"], row["width"]
        levels = np.frombuffer(row["levels"], np.uint8).reshape(shape).copy()
        placement = Placement(np.reshape(row["matrix"], (3, 3)), np.array(row["drift"]))
        yield row["digest"], CleanedImage(levels, unpack_mask(row["mask"], shape), tuple(row["core"]), placement)
