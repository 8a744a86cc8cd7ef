"""What is kept of a network's view of a line: for each frame, its few likeliest symbols with their probabilities.

A record is bytes. It begins with `HEADER`. Each frame follows as a count, and then that many pairs of a symbol and a
level. The frames after the line's own are a joint and the start of the next line, so that a match can run on.
"""

import struct
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array
from inkstream.search.folding import BLANK, BOUNDARY, HYPHENS, symbol_of

# A checksum of all that follows it, the number of the line's own frames, where they begin and end on the scan,
# and whether they run from right to left.
HEADER = struct.Struct("<IH4f?")
LEVELS_PER_NAT = 16
KEPT_SYMBOLS = 8  # of a frame, at most
CARRIED_SYMBOLS = 4  # of a frame of the next line
LEAST_KEPT = 4e-4  # the probability of a symbol
MAX_PAIRS = 620  # of a line, unless it has so many frames that each needs more
CARRIED_FRAMES = 32  # of the next line, which are about a dozen letters
UNMARKED_BREAK = 0.01  # the probability that a word goes on in the next line, though no hyphen is seen
MARKED_BREAK = 0.7  # and that it does where one is seen, which may also be a dash or a word's own hyphen
MAX_FRAMES = 20_000
SYMBOLS = 256


class Frames(NamedTuple):
    chances: Array  # [frame, symbol]
    hyphens: Array  # [frame] the part of the boundary's probability that is a hyphen's
    ends: Array  # [2, (x, y)] where the first frame begins and the last one ends on the scan
    right_to_left: bool


def folded_frames(scores: Array, classes: Sequence[str], ends: Array, right_to_left: bool = False) -> Frames:
    """`scores` are a network's log probabilities ``[frame, class]``: the blank, and then the letters of `classes`."""
    symbols = np.array([BLANK, *map(symbol_of, classes)])
    folding = np.zeros((len(symbols), SYMBOLS), np.float32)
    folding[np.arange(len(symbols)), symbols] = 1
    chances = np.exp(scores[:MAX_FRAMES])
    hyphens = chances[:, [1 + place for place, letters in enumerate(classes) if letters in HYPHENS]].sum(axis=1)
    return Frames(chances @ folding, hyphens, ends, right_to_left)


def to_record(line: Frames, following: Frames | None) -> bytes:
    """The record of a line. `following` is the next line of its block."""
    body = _packed(line.chances, KEPT_SYMBOLS) if following is None else _with_joint(line, following)
    return sealed(HEADER.pack(0, len(line.chances), *line.ends.ravel().tolist(), line.right_to_left)[4:] + body)


def sealed(described: bytes) -> bytes:
    """Put the checksum before the rest of a record."""
    return struct.pack("<I", zlib.crc32(described)) + described


def is_intact(record: bytes) -> bool:
    return len(record) >= HEADER.size and int.from_bytes(record[:4], "little") == zlib.crc32(record[4:])


def _with_joint(line: Frames, following: Frames) -> bytes:
    """A hyphen after the last letter becomes a blank, and makes the joint one too."""
    own = line.chances.copy()
    is_letter = own[:, BOUNDARY + 1 :].sum(axis=1) > 0.5
    tail = slice(int(np.flatnonzero(is_letter).max(initial=-1)) + 1, None)
    hyphens = line.hyphens[tail]
    is_broken = max(MARKED_BREAK * (1 - float(np.prod(1 - hyphens))), UNMARKED_BREAK)
    own[tail, BOUNDARY] -= hyphens
    own[tail, BLANK] += hyphens
    joint = np.zeros((1, SYMBOLS), np.float32)
    joint[0, [BLANK, BOUNDARY]] = is_broken, 1 - is_broken
    carried = following.chances[:CARRIED_FRAMES]
    # A frame with no symbol says that the next line goes on, so its end here is no word's end.
    cut = b"\0" * (len(following.chances) > CARRIED_FRAMES)
    return _packed(own, KEPT_SYMBOLS) + _packed(np.vstack([joint, carried]), CARRIED_SYMBOLS) + cut


def _packed(chances: Array, most: int) -> bytes:
    used = np.flatnonzero(chances.max(axis=0) > 0)
    symbols = used[np.argsort(-chances[:, used], axis=1)[:, :most]]
    kept = np.take_along_axis(chances, symbols, axis=1)
    ranked = np.sort(kept, axis=None)[::-1]
    is_kept = kept >= max(LEAST_KEPT, ranked[min(max(MAX_PAIRS, 3 * len(kept)), len(ranked)) - 1])
    is_kept[:, 0] = True
    levels = np.clip(np.rint(-LEVELS_PER_NAT * np.log(np.maximum(kept, 1e-30))), 0, 255)
    pairs = np.stack([symbols, levels], axis=2).reshape(len(kept), -1)
    rows = np.column_stack([is_kept.sum(axis=1), pairs]).astype(np.uint8)
    return rows[np.column_stack([np.ones(len(kept), bool), is_kept.repeat(2, axis=1)])].tobytes()


def span_on_scan(record: bytes, first: int, last: int) -> Array:
    """The two points on the scan between which some of a line's own frames lie."""
    _, frames, *ends, _ = HEADER.unpack_from(record)
    start, stop = np.reshape(ends, (2, 2))
    return start + np.outer(np.clip([first, last + 1], 0, frames) / frames, stop - start)
