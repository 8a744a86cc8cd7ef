"""A small index that says which lines are worth scoring.

A line's signature holds, for each pair of symbols, how well that pair fits anywhere in the line. Pairs share `BUCKETS`
places, and a fit has four bits. A query needs only the places of its own pairs, and these are stored together.
"""

from collections.abc import Sequence

import numpy as np

from inkstream.arrays import Array, offsets
from inkstream.machine.compiling import compiled, inner
from inkstream.search.evidence import HEADER, LEVELS_PER_NAT, SYMBOLS
from inkstream.search.folding import BLANK, BOUNDARY

BUCKETS = 896
WORST = 15  # the cost of a pair that is not there
LEVELS_PER_STEP = 10  # of a cost
BODY = HEADER.size
TOO_COSTLY = 12 * LEVELS_PER_NAT
MAX_LIVE = 64  # symbols that the next one may follow


@inner
def bucket_of(first: int, second: int) -> int:
    return ((first * SYMBOLS + second) * 40_503 >> 4) % BUCKETS


def buckets_of(symbols: Array, is_prefix: bool) -> list[int]:
    spelt = [BOUNDARY, *symbols.tolist(), *([] if is_prefix else [BOUNDARY])]
    return [bucket_of(first, second) for first, second in zip(spelt, spelt[1:], strict=False)]


def signatures_of(records: Sequence[bytes]) -> Array:
    """An array ``[bucket, pair of lines]``, in which an even line has the low four bits. The records must be intact."""
    costs = np.full((len(records) + len(records) % 2, BUCKETS), WORST, np.uint8)
    _sign(np.frombuffer(b"".join(records), np.uint8), offsets(list(map(len, records))), costs)
    return np.ascontiguousarray((costs[::2] | costs[1::2] << 4).T)


def summed_costs(rows: Sequence[Array], lines: int) -> Array:
    """For each line, the sum of its costs in some rows of `signatures_of`."""
    total = np.zeros((len(rows[0]), 2), np.uint16)
    for row in rows:
        total[:, 0] += row & WORST
        total[:, 1] += row >> 4
    return total.ravel()[:lines]


@compiled
def _sign(data: Array, starts: Array, costs: Array) -> None:
    # The symbols that may be the last one seen, each with the cost of it and of the blanks since.
    live = np.zeros(MAX_LIVE + SYMBOLS, np.int64)
    spent = np.zeros(MAX_LIVE + SYMBOLS, np.int64)
    for record in range(len(starts) - 1):
        live[0] = BOUNDARY
        spent[0] = 0
        count = 1
        at = starts[record] + BODY
        while at < starts[record + 1]:
            stop = at + 1 + 2 * np.int64(data[at])
            blank = TOO_COSTLY
            for pair in range(at + 1, stop, 2):
                if data[pair] == BLANK:
                    blank = int(data[pair + 1])
                    continue
                for place in range(count):
                    bucket = bucket_of(live[place], int(data[pair]))
                    cost = (spent[place] + np.int64(data[pair + 1])) // LEVELS_PER_STEP
                    costs[record, bucket] = min(costs[record, bucket], cost)
            kept = 0
            for place in range(count):
                if spent[place] + blank < TOO_COSTLY and count - place <= MAX_LIVE:
                    live[kept] = live[place]
                    spent[kept] = spent[place] + blank
                    kept += 1
            for pair in range(at + 1, stop, 2):
                if data[pair] != BLANK:
                    live[kept] = data[pair]
                    spent[kept] = data[pair + 1]
                    kept += 1
            count = kept
            at = stop
        for place in range(count):
            bucket = bucket_of(live[place], BOUNDARY)
            costs[record, bucket] = min(costs[record, bucket], spent[place] // LEVELS_PER_STEP)
