"""The text of an InkML trace, as points."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.ink.strokes import MAX_POINTS

EXPLICIT = "!"
DIFFERENCE = "'"
SECOND_DIFFERENCE = '"'
MAX_HEX_LENGTH = 200  # characters; a much longer number would overflow a float

_VALUE = re.compile(r"""\s*([!'"]?)\s*([-+]?\s*(?:#[0-9A-Fa-f]+|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|[TF*?])""")


class TraceFormat(NamedTuple):
    places: tuple[int, int] = (0, 1)  # of X and Y among the channels
    factors: tuple[float, float] = (1.0, 1.0)
    channels: int = 2


DEFAULT_FORMAT = TraceFormat()


@dataclass
class Channel:
    """One coordinate as it is decoded. A value without a mark is of the same kind as the one before."""

    mark: str = EXPLICIT
    value: float = 0.0
    velocity: float = 0.0
    acceleration: float = 0.0
    started: bool = False

    def take(self, mark: str, token: str) -> None:
        self.mark = mark or self.mark
        if token in "TF?":
            return
        if token == "*":  # as at the point before
            number = {EXPLICIT: self.value, DIFFERENCE: self.velocity, SECOND_DIFFERENCE: self.acceleration}[self.mark]
        elif "#" in token:
            number = float.fromhex(token.replace("#", "")[:MAX_HEX_LENGTH])
        else:
            number = float(token)
        if self.mark == EXPLICIT:
            step = number - self.value if self.started else 0
            self.value = number
        else:
            step = number if self.mark == DIFFERENCE else self.velocity + number
            self.value += step
        self.acceleration = step - self.velocity
        self.velocity = step
        self.started = True


class Decoded(NamedTuple):
    points: Array
    channels: tuple[Channel, ...]  # as the last point leaves them


def decode_trace(text: str, format: TraceFormat = DEFAULT_FORMAT, prior: Decoded | None = None) -> Decoded:
    """The differences of a trace that continues a `prior` one go on from that one's last point."""
    if text.count(",") >= MAX_POINTS:
        raise SampleError(f"a trace has more than the limit of {MAX_POINTS:,} points")
    channels: tuple[Channel, ...] = (Channel(), Channel())
    if prior:
        channels = tuple(replace(channel, mark=EXPLICIT) for channel in prior.channels)
    points = []
    for point in filter(str.strip, text.split(",")):
        values = _VALUE.findall(point)
        leftover = _VALUE.sub("", point).strip()
        if len(values) <= max(format.places) or leftover:
            raise SampleError(f"a trace has the point {point.strip()[:30]!r}, which does not fit its format")
        for channel, place in zip(channels, format.places, strict=True):
            mark, token = values[place]
            channel.take(mark, "".join(token.split()))
        if all(channel.started for channel in channels):  # before that, the pen's place is unknown
            points.append([channel.value for channel in channels])
    return Decoded(np.array(points).reshape(-1, 2) * format.factors, channels)


def values_a_point(text: str) -> int:
    return len(_VALUE.findall(text.partition(",")[0]))
