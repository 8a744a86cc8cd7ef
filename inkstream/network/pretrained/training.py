"""How the pretrained network is trained further."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from inkstream.arrays import Array
from inkstream.network.examples import Example
from inkstream.network.pretrained.architecture import HEAD
from inkstream.network.pretrained.layers import PretrainedNetwork
from inkstream.network.pretrained.optimizer import NaturalGradient
from inkstream.network.trainer import DivergedError, OnEpoch, Schedule, best_device, fit, letter_error
from inkstream.settings.sections import NetworkConfig

EPOCH_COLUMNS = 300_000  # from one checkpoint to the next
SHOWINGS = 5  # of each sample at most; more teach a small corpus by heart
NEW_SCRIPT_SHOWINGS = 100  # where most letters are new to the network
NEW_SCRIPT_RATE = 1.5  # times the rate, there and on hard writing
HARD = 0.4  # the share of wrong letters at the start, from which writing is hard
HARD_SHOWINGS = 20
MAX_COST = 8.0  # nats a letter, so that a wrong label or an odd image weighs no more than a hard one
MAX_SETBACKS = 3  # times that training which diverges begins again, at half the rate
MIN_COLUMNS = 150_000  # the least that is shown in all, so that a handful of words gets enough steps
CURVE_COLUMNS = 25_000  # of valid, on which each epoch is measured
VERDICT_COLUMNS = 100_000  # of valid, on which the result is held against the start


def train_transfer(
    train: Sequence[Example],
    valid: Sequence[Example],
    start: Mapping[str, Array],
    known: Array,
    config: NetworkConfig,
    checkpoint: Path,
    on_epoch: OnEpoch,
) -> dict[str, Array] | None:
    """The trained arrays, or None if they read valid worse than `start`. `known` is true for the units that it knows."""
    network = PretrainedNetwork(start, config.frozen).to(best_device())
    new_script = known[np.concatenate([example.spelling for example in train])].mean() < 0.5
    width = np.mean([example.levels.shape[1] for example in train])
    judges = _part(valid, VERDICT_COLUMNS)
    error_before = letter_error(network, judges) if judges and not new_script else np.inf
    is_hard = HARD < error_before < np.inf
    showings = NEW_SCRIPT_SHOWINGS if new_script else HARD_SHOWINGS if is_hard else SHOWINGS
    columns = min(1e6 * config.columns, max(showings * width * len(train), MIN_COLUMNS))
    epochs = max(round(columns / EPOCH_COLUMNS), 2)
    each = max(round(columns / width / epochs), 1)

    def draw(epoch: int, rng: np.random.Generator) -> list[Example]:
        """Epochs go on through one shuffle after another, so that every sample is shown as often as any other."""
        rounds, places = np.divmod(np.arange(epoch * each, (epoch + 1) * each), len(train))
        orders = {turn: np.random.default_rng([config.seed, 1, turn]).permutation(len(train)) for turn in set(rounds)}
        return [train[orders[turn][place]] for turn, place in zip(rounds, places, strict=True)]

    rate = config.rate * (NEW_SCRIPT_RATE if new_script or is_hard else 1)
    watched = _part(valid or train, CURVE_COLUMNS)
    arrays = fit_pretrained(network, Schedule(epochs, rate, draw), watched, config, checkpoint, on_epoch)
    network.load_arrays(arrays)
    if error_before < np.inf and letter_error(network, judges) > error_before:
        return None
    return arrays


def fit_pretrained(
    network: PretrainedNetwork,
    schedule: Schedule,
    watched: Sequence[Example],
    config: NetworkConfig,
    checkpoint: Path,
    on_epoch: OnEpoch,
) -> dict[str, Array]:
    """`fit` by natural gradient. Training that diverges begins again, at half the rate."""
    start = network.to_arrays()
    setbacks = checkpoint.with_suffix(".setbacks")  # a byte for each, so that a resumed run goes on at the same rate
    setbacks.touch()
    while True:
        tempered = replace(schedule, rate=schedule.rate / 2 ** setbacks.stat().st_size, max_cost=MAX_COST)
        try:
            arrays = fit(network, NaturalGradient(network), tempered, watched, config, checkpoint, on_epoch)
            break
        except DivergedError:
            if setbacks.stat().st_size == MAX_SETBACKS:
                raise
            setbacks.write_bytes(setbacks.read_bytes() + b".")
            checkpoint.unlink(missing_ok=True)
            network.load_arrays(start)
    setbacks.unlink()
    return arrays


def grown(arrays: Mapping[str, Array], fresh: Mapping[str, Array]) -> dict[str, Array]:
    """Some arrays, with the rows that a `fresh` head has for further letters."""
    if len(fresh[f"{HEAD}.bias"]) == len(arrays[f"{HEAD}.bias"]):
        return dict(arrays)
    larger = dict(arrays)
    for name in (f"{HEAD}.weight", f"{HEAD}.bias"):
        larger[name] = np.concatenate([arrays[name], fresh[name][len(arrays[name]) :]])
    return larger


def _part(examples: Sequence[Example], columns: int) -> Sequence[Example]:
    """Examples come in the order of their digests, so the first ones are a fair draw."""
    widths = np.cumsum([example.levels.shape[1] for example in examples])
    return examples[: int(np.searchsorted(widths, columns)) + 1]
