"""Viterbi training of letters and ligatures, from uniform or from prior laws (sections 6.2 and 7)."""

from collections.abc import Callable, Sequence

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import DataError
from inkstream.hmm.alignment import Alignment, align
from inkstream.hmm.discrete import DiscreteLaws
from inkstream.hmm.graphs import Graphs, tight
from inkstream.hmm.topology import fit_state_counts
from inkstream.ink.primitives import ATTRIBUTES
from inkstream.scripts.cursive import SCHOOL_FORMS, base_letter
from inkstream.systems.primitives.network import CursiveAlphabet, StateLayout
from inkstream.systems.primitives.settings import PrimitiveConfig

SYMBOLS = ("L+", "L-", "C+", "C-", "H+", "H-")
LIGATURE_FORM = "H+ H-"
PRIOR_COUNT = 3.0
PRIMITIVES_PER_STATE = 0.9


def _first_laws(layout: StateLayout, sizes: Array, prior: bool) -> DiscreteLaws:
    """Prior laws favour each letter's school form, and a loop may shrink to a cusp of the same turn (section 3.4)."""
    laws = DiscreteLaws(sizes, np.zeros((sizes.sum(), layout.states), np.float32))
    counts = laws.statistics()
    if not prior:
        return laws.updated(counts)
    for (name, _), states in layout.models.items():
        is_letter = len(name) == 1
        form = (SCHOOL_FORMS.get(base_letter(name), "") if is_letter else LIGATURE_FORM).split()
        if not form:
            continue
        for place, state in enumerate(states):
            symbol = SYMBOLS.index(form[place * len(form) // len(states)])
            counts[symbol, state] += PRIOR_COUNT
            counts[[(symbol + 2) % 6, 4 + symbol % 2], state] += PRIOR_COUNT / 3
    return laws.updated(counts)


def train_letters(
    words: Sequence[Array],
    spellings: Sequence[Array],
    alphabet: CursiveAlphabet,
    config: PrimitiveConfig,
    on_pass: Callable[[float], None],
) -> dict[str, Array]:
    lengths = np.array([len(word) for word in words])
    letters = [spelling % len(alphabet) for spelling in spellings]
    counts = fit_state_counts(letters, lengths, len(alphabet), PRIMITIVES_PER_STATE)
    layout = StateLayout(alphabet.units, counts, config.allographs)
    rng = np.random.default_rng(0)
    laws = _first_laws(layout, np.array(ATTRIBUTES if config.detailed else [len(SYMBOLS)]), config.start == "prior")
    ligature = np.arange(layout.states) >= counts.sum() * config.allographs
    passed = np.where(ligature, 0.6, 0.2)
    repeated = np.full(layout.states, 0.1)
    twins = np.concatenate(
        [layout.models[name, 0] if isinstance(form, int) else states for (name, form), states in layout.models.items()]
    )
    model_of = np.concatenate(
        [np.full(len(states), states[0]) for states in layout.models.values()]
    )  # by its first state
    for done in range(config.iterations):
        graphs = layout.graphs(passed, repeated)
        statistics = laws.statistics()
        total = 0.0
        visits = np.zeros(layout.states)
        uses = np.zeros(layout.states)
        units = np.zeros(len(graphs.min_frames))
        for frames, spelling in zip(words, spellings, strict=True):
            if done:
                path = align(graphs, tight(laws.score_all(frames)), spelling)
            else:
                path = _paced(graphs, laws, frames, spelling, counts)
            if path.score > -np.inf:
                columns = graphs.columns[path.states, 0]
                laws.count(statistics, frames, columns)
                new = (np.diff(path.states, prepend=-1) != 0) | (np.diff(path.letters, prepend=-1) != 0)
                visits += np.bincount(columns[new], minlength=layout.states)
                taken = np.unique(path.letters * layout.states + model_of[columns]) % layout.states
                np.add.at(uses, taken[~ligature[taken]], 1)
                np.add.at(units, spelling, 1)
                total += path.score
        if not statistics.any():
            raise DataError("no training word has as many primitives as letters")
        # A ligature is on the way whenever its unit is, but of a letter's allographs only the one that was taken.
        offered = np.bincount(graphs.columns[:, 0], np.repeat(units, np.diff(graphs.first)), layout.states)
        chances = np.where(ligature, offered, uses[model_of])
        emitted = statistics[: laws.sizes[0]].sum(axis=0)
        if done < config.iterations // 3:  # allographs stay alike until the letters have settled, and then drift apart
            statistics = np.array([_pooled(by_state, twins) for by_state in statistics])
            visits = _pooled(visits, twins)
            chances = _pooled(chances, twins)
            emitted = _pooled(emitted, twins)
            noise = 0.3 if done == config.iterations // 3 - 1 else 0
            statistics *= np.exp(rng.normal(0, noise, statistics.shape))
        passed = (chances - visits + 0.5) / (chances + 2)
        repeated = (emitted - visits + 0.2) / (emitted + 2)
        laws = laws.updated(statistics)
        on_pass(total / lengths.sum())
    return {"counts": counts, "sizes": laws.sizes, "table": laws.table, "passed": passed, "repeated": repeated}


def _pooled(by_state: Array, twins: Array) -> Array:
    """For each state, the sum over the same state of all its letter's allographs."""
    return np.bincount(twins, by_state, len(twins))[twins]


def _paced(graphs: Graphs, laws: DiscreteLaws, frames: Array, spelling: Array, counts: Array) -> Alignment:
    """The first alignment. Under flat laws all paths are alike, so each letter gets its even share of the primitives."""
    widths = np.cumsum([0, *counts[spelling % len(counts)]])
    scores = laws.score_all(frames)
    edges = np.rint(widths / widths[-1] * len(frames)).astype(int)
    if (np.diff(edges) < 1).any():
        return align(graphs, tight(scores), spelling)
    parts = [
        align(graphs, tight(scores[start:stop]), [unit])
        for unit, start, stop in zip(spelling, edges, edges[1:], strict=False)
    ]
    letters = np.repeat(np.arange(len(spelling)), np.diff(edges))
    return Alignment(sum(part.score for part in parts), letters, np.concatenate([part.states for part in parts]))
