"""The stage that trains a network of `base`. It holds the images of one epoch at a time."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from inkstream.arrays import Array, offsets
from inkstream.environment import Environment
from inkstream.network.examples import Example, widened
from inkstream.network.mixture import order_of_showing, showings_by_hand
from inkstream.network.pretrained.architecture import BLOCKS, FRAME_STEP
from inkstream.reading.store import Model
from inkstream.scripts.alphabet import Alphabet
from inkstream.settings.sections import NetworkConfig
from inkstream.storage.cache import Entry
from inkstream.storage.lessons import hands_and_widths, read_lessons
from inkstream.tasks.stage import Curve, Notes, stage

TRAINED = "trained.npz"
EPOCH_COLUMNS = 1_000_000  # from one checkpoint to the next
CURVE_COLUMNS = 50_000  # of the held-out lines, on which each epoch is measured
PRUNING_COLUMNS = 50_000  # to which the small network is first fitted


class Shelves:
    """The lessons of some stages under one numbering."""

    def __init__(self, entries: Sequence[Entry], alphabet: Alphabet):
        self._entries = entries
        self._alphabet = alphabet
        listed = [hands_and_widths(entry.path) for entry in entries]
        numbers: dict[str, int] = {}
        self.hands = np.array([numbers.setdefault(hand, len(numbers)) for hands, _ in listed for hand in hands], int)
        self.widths = np.concatenate([widths for _, widths in listed])
        self.starts = offsets([len(widths) for _, widths in listed])

    def examples(self, numbers: Array) -> list[Example]:
        shelves = self.starts.searchsorted(numbers, side="right") - 1
        examples = []
        for shelf in np.unique(shelves):
            for lesson in read_lessons(self._entries[shelf].path, numbers[shelves == shelf] - self.starts[shelf]):
                spelling = np.array(self._alphabet.encode(lesson.text) if lesson.text else [], int)
                examples.append(Example(widened(lesson.levels, spelling, FRAME_STEP), spelling))
        return examples


@stage
def pretrain(
    out: Path,
    real: Sequence[Entry],
    synthetic: Sequence[Entry],
    synthetic_share: float,
    held_out: Sequence[Entry],
    alphabet: Alphabet,
    config: NetworkConfig,
    teacher: Model | None = None,
) -> Notes:
    """Train from the published weights, or else prune a `teacher` and distil it.

    `synthetic_share` is the share of the shown columns that are synthetic.
    """
    import torch

    from inkstream.network.pretrained.layers import PretrainedNetwork
    from inkstream.network.pretrained.pruning import pruned
    from inkstream.network.pretrained.published import LOOKALIKES, published
    from inkstream.network.pretrained.training import fit_pretrained
    from inkstream.network.trainer import Schedule, best_device
    from inkstream.systems.base.networks import weights_of

    torch.set_num_threads(Environment.read().worker_count)
    rng = np.random.default_rng(config.seed)
    lessons = Shelves([*real, *synthetic], alphabet)
    is_real = np.arange(len(lessons.widths)) < lessons.starts[len(real)]
    columns = 1e6 * config.columns
    showings = np.full(len(is_real), synthetic_share * columns / lessons.widths[~is_real].sum())
    if is_real.any():
        real_columns = (1 - synthetic_share) * columns
        showings[is_real] = showings_by_hand(lessons.hands[is_real], lessons.widths[is_real], real_columns)
    order = order_of_showing(showings, rng)
    epochs = np.array_split(order, max(round(lessons.widths[order].sum() / EPOCH_COLUMNS), 2))

    judges = Shelves(held_out, alphabet)
    drawn = rng.permutation(len(judges.widths))
    watched = judges.examples(drawn[: judges.widths[drawn].cumsum().searchsorted(CURVE_COLUMNS) + 1])

    weights = weights_of(teacher) if teacher else published()
    start = {name: array for name, array in weights.for_letters(alphabet.units).items() if name != LOOKALIKES}
    schedule = Schedule(len(epochs), config.rate, lambda epoch, _: lessons.examples(epochs[epoch]))
    if teacher:
        schedule = replace(schedule, teacher=PretrainedNetwork(start, len(BLOCKS)).to(best_device()))
        usual = order[: lessons.widths[order].cumsum().searchsorted(PRUNING_COLUMNS) + 1]
        start = pruned(start, [example.levels for example in lessons.examples(usual)])
    network = PretrainedNetwork(start, config.frozen).to(best_device())
    checkpoint = out / "checkpoint.npz"
    arrays = fit_pretrained(network, schedule, watched, config, checkpoint, Curve(out).add)
    np.savez(out / TRAINED, allow_pickle=False, **arrays)
    checkpoint.unlink()
    counts = {
        "real_hands": len(np.unique(lessons.hands[is_real])),
        "real_lines": int(is_real.sum()),
        "real_columns_shown": int(lessons.widths[order][is_real[order]].sum()),
        "synthetic_lines": int((~is_real).sum()),
        "synthetic_columns_shown": int(lessons.widths[order][~is_real[order]].sum()),
    }
    return {"metrics": counts}
