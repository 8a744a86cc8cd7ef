"""How `neural` is trained: from scratch, with spliced words, or on from another model."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import torch

from inkstream.arrays import Array
from inkstream.network.examples import Example, LetterBank
from inkstream.network.layers import Network
from inkstream.network.team import ALONE, Team
from inkstream.network.trainer import OnEpoch, Schedule, best_device, fit
from inkstream.settings.sections import NetworkConfig

MIN_EPOCH_WORDS = 1_000  # a small corpus is gone through several times an epoch
MAX_EPOCH_WORDS = 10_000  # and a large one in parts, so that checkpoints and curves keep coming
MAX_SHOWINGS = 150  # of each real word, however large `network.columns` is
TUNING_SHOWINGS = 40  # fine-tuning is shorter, unless there are new letters
TUNING_RATE = 0.15  # and gentler: its share of the usual rate
KEPT_SHARE = 0.25  # of the old weights, when a few words add a few letters; or the letters that they lack are forgotten
MIN_VALID = 50  # with fewer words the best epoch would be a matter of chance, and the last is kept
VARIED = 3_000  # distinct labels, which show letters in so many surroundings that half as many spliced words do
WEIGHT_DECAY = 0.05
MAX_GRADIENT = 2.0


def train_network(
    train: Sequence[Example],
    valid: Sequence[Example],
    lexicon: Sequence[Array],
    units: int,
    config: NetworkConfig,
    checkpoint: Path,
    on_epoch: OnEpoch,
    start: Mapping[str, Array] | None = None,
    team: Team = ALONE,
) -> Network:
    """The network of the epoch with the fewest letter errors on valid. `start` holds weights to go on from."""
    torch.manual_seed(config.seed)
    network = Network(units, len(train[0].levels), config)
    if start:
        network.load_arrays(start)
    network.to(best_device()).to(memory_format=torch.channels_last)
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=WEIGHT_DECAY, betas=(0.9, 0.98), fused=True)

    bank = LetterBank(train)
    lexicon = [spelling for spelling in lexicon if bank.units.issuperset(spelling.tolist())]
    labels = len({example.spelling.tobytes() for example in train})
    real = min(len(train) * math.ceil(MIN_EPOCH_WORDS / len(train)), MAX_EPOCH_WORDS)
    spliced = round(real * config.synthetic * max(1 - labels / VARIED, 0.5)) if lexicon else 0
    words = 1e6 * config.columns / np.mean([example.levels.shape[1] for example in train])
    showings, share, kept = _tuning(train, len(start["letters.bias"]) - 1) if start else (MAX_SHOWINGS, 1, 0)
    epochs = max(round(min(words / (real + spliced), showings * len(train) / real)), 1)

    def draw(epoch: int, rng: np.random.Generator) -> list[Example]:
        examples = [train[index % len(train)] for index in rng.permutation(max(real, len(train)))[:real]]
        return examples + [bank.splice(lexicon[rng.integers(len(lexicon))], rng) for _ in range(spliced)]

    schedule = Schedule(epochs, share * config.rate, draw, len(valid) >= MIN_VALID, bool(start), MAX_GRADIENT)
    arrays = fit(network, optimizer, schedule, valid or train, config, checkpoint, on_epoch, team)
    network.load_arrays(_blend(arrays, start, kept) if start and kept else arrays)
    return network.cpu().eval()


def _tuning(train: Sequence[Example], known: int) -> tuple[int, float, float]:
    """Showings of each word, the share of the learning rate, and the share of the old weights that is kept."""
    new = np.unique(np.concatenate([example.spelling for example in train])) >= known
    if not new.any():
        return TUNING_SHOWINGS, TUNING_RATE, 0
    if len(train) < MIN_EPOCH_WORDS and new.mean() < 0.5:
        return MAX_SHOWINGS, TUNING_RATE, KEPT_SHARE
    return MAX_SHOWINGS, 0.5, 0


def _blend(tuned: Mapping[str, Array], start: Mapping[str, Array], kept: float) -> dict[str, Array]:
    """The classes of new letters have no old weights, and stay as they were learnt."""
    blended = {name: np.array(array) for name, array in tuned.items()}
    for name, old in start.items():
        if old.ndim:
            blended[name][: len(old)] += kept * (old - tuned[name][: len(old)])
    return blended
