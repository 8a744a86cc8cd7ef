"""Scoring a query against the records of many lines.

A match's mass is the sum over all of CTC's paths that show a boundary, the query, and a boundary there. That is the
expected number of times that the query stands at this place.
"""

from collections.abc import Sequence

import numpy as np

from inkstream.arrays import Array, offsets
from inkstream.fusion import logistic
from inkstream.machine.compiling import compiled
from inkstream.search.evidence import HEADER, LEVELS_PER_NAT, MAX_FRAMES, SYMBOLS
from inkstream.search.folding import BLANK, BOUNDARY, Query

UNSEEN = 3e-4  # the probability of a symbol that a frame doesn't list
CHANCES = np.exp(-np.arange(256) / LEVELS_PER_NAT)  # of each level
BODY = HEADER.size
LEAST_MASS = 20.0  # nats; a match may cost this, and `MASS_PER_LETTER` for each letter
MASS_PER_LETTER = 2.5
MATCHES_PER_LINE = 4  # for which there is room at the first try
ANY_DIRECTION = -1
RECORD, FIRST, LAST, LOG_MASS, DOUBT, LINE_DOUBT = range(6)  # the columns of a table of matches
# The intercept, then a weight for each column of `cues_of`. `benchmarks/searching.py calibrate` fits them.
WEIGHTS = (-0.093, 0.217, 1.654, 0.988, -0.557, 3.09, 0.591, 0.832)


def find_matches(records: Sequence[bytes], query: Query, unseen: float = UNSEEN) -> Array:
    """A table with a row for each place where a query may stand. The records must be intact."""
    data = np.frombuffer(b"".join(records), np.uint8)
    starts = offsets(list(map(len, records)))
    tables = []
    for symbols, right_to_left in query.spellings():
        least = max(np.exp(-LEAST_MASS - MASS_PER_LETTER * len(symbols)), (2 * unseen) ** len(symbols))
        direction = ANY_DIRECTION if right_to_left is None else int(right_to_left)
        table = np.empty((MATCHES_PER_LINE * len(records), LINE_DOUBT + 1))
        while (rows := _match(data, starts, symbols, query.is_prefix, direction, least, unseen, table)) > len(table):
            table = np.empty((rows, LINE_DOUBT + 1))
        tables.append(table[:rows])
    return tables[0] if len(tables) == 1 else _without_doubles(np.vstack(tables))


def _without_doubles(matches: Array) -> Array:
    """Of the matches that overlap in a line, keep the likeliest."""
    matches = matches[np.lexsort((matches[:, FIRST], matches[:, RECORD]))]
    is_new = np.ones(len(matches), bool)
    is_new[1:] = (np.diff(matches[:, RECORD]) > 0) | (matches[1:, FIRST] > matches[:-1, LAST])
    groups = np.cumsum(is_new)
    order = np.lexsort((-matches[:, LOG_MASS], groups))
    return matches[order[np.unique(groups[order], return_index=True)[1]]]


def cues_of(matches: Array, letters: int) -> Array:
    """What a match's probability is estimated from. A doubt is the cost of the best path, which is high in a hard hand."""
    cost = np.maximum(-matches[:, LOG_MASS], 0)
    length = np.full(len(matches), np.log(letters))
    doubt = np.log1p(matches[:, DOUBT])
    line_doubt = np.log(matches[:, LINE_DOUBT] + 0.01)
    shortfall = np.maximum(cost - matches[:, DOUBT], 0)
    return np.column_stack(
        [-cost, -np.log(cost + 0.05), -cost / letters, -np.log1p(shortfall), length, doubt, line_doubt]
    )


def probabilities(matches: Array, letters: int) -> Array:
    return logistic.predict(cues_of(matches, letters), WEIGHTS)


@compiled
def _match(
    data: Array,
    starts: Array,
    symbols: Array,
    is_prefix: bool,
    direction: int,
    least: float,
    unseen: float,
    table: Array,
) -> int:
    """Return the number of matches, and put as many as fit into `table`."""
    length = len(symbols)
    column_of = np.full(SYMBOLS, -1, np.int64)  # in `chances`, which holds only the symbols that matter
    column_of[BLANK] = BLANK
    column_of[BOUNDARY] = BOUNDARY
    columns = np.empty(length, np.int64)
    width = BOUNDARY + 1
    for place in range(length):
        if column_of[symbols[place]] < 0:
            column_of[symbols[place]] = width
            width += 1
        columns[place] = column_of[symbols[place]]
    chances = np.empty((2 * MAX_FRAMES, width))
    doubts = np.zeros(2 * MAX_FRAMES + 1)  # the cost of the best path before each frame
    closing = np.empty(2 * MAX_FRAMES + 1)  # the probability that the next sign from a frame on is no letter
    # A letter's state is 2 × its place, and that of the blanks after it follows.
    masses = np.empty(2 * length)
    begins = np.zeros(2 * length, np.int64)  # the frame at which the best path into each state began
    rows = 0
    for record in range(len(starts) - 1):
        if direction not in (ANY_DIRECTION, np.int64(data[starts[record] + BODY - 1])):
            continue
        own = np.int64(data[starts[record] + 4]) + 256 * np.int64(data[starts[record] + 5])
        at = starts[record] + BODY
        frames = 0
        while at < starts[record + 1]:
            count = np.int64(data[at])
            chances[frames] = unseen
            for pair in range(at + 1, at + 1 + 2 * count, 2):
                if column_of[data[pair]] >= 0:
                    chances[frames, column_of[data[pair]]] = CHANCES[data[pair + 1]]
            doubts[frames + 1] = doubts[frames] + (data[at + 2] / LEVELS_PER_NAT if count else 0.0)
            at += 1 + 2 * count
            frames += 1
        closing[frames] = 1.0
        for t in range(frames - 1, -1, -1):
            closing[t] = chances[t, BOUNDARY] + chances[t, BLANK] * closing[t + 1]

        masses[:] = 0.0
        opening = 1.0  # the probability that the last sign before this frame is no letter
        total = peak = 0.0
        first = last = -1
        for t in range(frames + 1):
            ending = 0.0
            if t < frames:
                for place in range(length - 1, -1, -1):
                    state = 2 * place
                    staying = masses[state]
                    begin = begins[state]
                    best = staying
                    if place == 0:
                        entering = opening if t < own else 0.0
                        if entering > best:
                            begin = t
                    else:
                        straight = masses[state - 2] if symbols[place] != symbols[place - 1] else 0.0
                        entering = masses[state - 1] + straight
                        if symbols[place] == BOUNDARY:  # several signs may stand between two words
                            entering += masses[state + 1]
                        if entering > best:
                            begin = begins[state - 2] if straight > masses[state - 1] else begins[state - 1]
                    if staying > masses[state + 1]:
                        begins[state + 1] = begins[state]
                    masses[state + 1] = (masses[state + 1] + staying) * chances[t, BLANK]
                    masses[state] = (staying + entering) * chances[t, columns[place]]
                    begins[state] = begin
                    if place == length - 1:
                        ending = entering * chances[t, columns[place]] if is_prefix else masses[state] * closing[t + 1]
                opening = chances[t, BOUNDARY] + chances[t, BLANK] * opening
            begin = begins[2 * length - 2]
            if t == frames or (ending > least and begin > last):  # the match so far is complete
                if total > least and rows < len(table):
                    table[rows, RECORD] = record
                    table[rows, FIRST] = first
                    table[rows, LAST] = last
                    table[rows, LOG_MASS] = np.log(total)
                    table[rows, DOUBT] = doubts[last + 1] - doubts[first]
                    table[rows, LINE_DOUBT] = doubts[own] / own
                rows += total > least
                total = peak = 0.0
            if ending > least:
                total += ending
                if ending > peak:
                    peak = ending
                    first = begin
                    last = t
    return rows
