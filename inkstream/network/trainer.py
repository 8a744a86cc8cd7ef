"""The training loop of both networks. Each epoch has its own seed, so a resumed run ends with the same weights."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from rapidfuzz.distance import Levenshtein
from torch import Tensor, nn
from torch.nn import functional

from inkstream.arrays import Array
from inkstream.errors import ConfigError
from inkstream.network.batches import Batch, group, make_batch
from inkstream.network.checkpoint import load_checkpoint, save_checkpoint
from inkstream.network.examples import UNKNOWN, Example
from inkstream.network.layers import Trainable
from inkstream.network.team import ALONE, Team
from inkstream.settings.sections import NetworkConfig

TOLERANCE = 1.15  # a later epoch has had a finer learning rate, and wins unless its error is clearly higher
WARM_UP = 0.04  # share of the run in which the learning rate rises
HALVES_WEIGHT = 0.3
MAX_HOPELESS = 30  # batches in a row, after which training has diverged
READING_BATCH = 8  # words
TEMPERATURE = 2.0  # which softens a teacher's probabilities, so that its second choices count

OnEpoch = Callable[[int, Mapping[str, float]], None]  # told the number of epochs planned, and the last one's figures


class DivergedError(ConfigError):
    def __init__(self, message: str = "training has diverged; lower network.rate"):
        super().__init__(message)


@dataclass(frozen=True)
class Schedule:
    epochs: int
    rate: float  # at its peak
    draw: Callable[[int, np.random.Generator], list[Example]]  # the examples of an epoch
    keeps_best: bool = False  # whether an earlier epoch that was clearly better on valid wins over the last
    keep_statistics: bool = False  # a few words of one hand would overwrite what batch normalization knows of others
    max_gradient: float | None = None  # the length to which gradients are clipped
    max_cost: float = math.inf  # nats a letter, to which a sample's cost is scaled down
    teacher: Trainable | None = None  # whose frame probabilities are learnt in place of the labels


@dataclass
class _Watch:
    """Counts the batches in a row whose loss is no number, or has gone back to the ceiling that it had left."""

    ceiling: float
    left_ceiling: bool = False
    failures: int = 0

    def is_hopeless(self, loss: float) -> bool:
        if loss < 0.99 * self.ceiling:
            self.left_ceiling = self.left_ceiling or loss < self.ceiling / 2
            self.failures = 0
        elif self.left_ceiling or not math.isfinite(loss):
            self.failures += 1
        return self.failures >= MAX_HOPELESS


def best_device() -> torch.device:
    return torch.device("cuda" if torch.cuda.is_available() else "cpu")


def fit(
    network: Trainable,
    optimizer: torch.optim.Optimizer,
    schedule: Schedule,
    valid: Sequence[Example],
    config: NetworkConfig,
    checkpoint: Path,
    on_epoch: OnEpoch,
    team: Team = ALONE,
) -> dict[str, Array]:
    """The arrays of the epoch that is kept. Each is measured on `valid`. Every process of a `team` makes this call."""
    progress = load_checkpoint(checkpoint, network, optimizer)
    joined = team.joined(network)
    for figures in progress.curve if team.leads else ():
        on_epoch(schedule.epochs, figures)
    budget = 60 * config.minutes if config.minutes else math.inf
    began = time.monotonic() - (60 * progress.curve[-1]["minutes"] if progress.curve else 0)

    watch = _Watch(schedule.max_cost)
    for epoch in range(len(progress.curve), schedule.epochs):
        (by_clock,) = team.mean((time.monotonic() - began) / budget)
        if progress.curve and by_clock >= 1:
            break
        rng = np.random.default_rng([config.seed, epoch])
        seed = int(rng.integers(2**31))
        torch.manual_seed(seed + team.rank)
        common = torch.Generator().manual_seed(seed) if team.size > 1 else None
        groups = group(schedule.draw(epoch, rng), config.batch, rng)
        _set_training(network, schedule.keep_statistics)
        losses: list[float] = []
        for index, members in enumerate(groups):
            by_steps = (epoch + (index + 0.5) / len(groups)) / schedule.epochs
            done = max(by_steps, by_clock)
            if done >= 1 and losses:
                break
            optimizer.param_groups[0]["lr"] = schedule.rate * _share_of_rate(done)
            own, weight = _own_part(members, team)
            batch = make_batch(own, config, network.frame_step, network.device, common)
            if schedule.teacher:
                loss = weight * _distance_from(schedule.teacher, joined, batch)
            else:
                loss = weight * _loss(joined, batch, schedule.max_cost)
            optimizer.zero_grad()
            if loss.isfinite() or team.size > 1:  # the others wait for these gradients
                loss.backward()
            mean_loss, by_clock = team.mean(loss.item(), (time.monotonic() - began) / budget)
            if watch.is_hopeless(mean_loss):
                raise DivergedError
            if not math.isfinite(mean_loss):
                continue
            if schedule.max_gradient:
                torch.nn.utils.clip_grad_norm_(network.parameters(), schedule.max_gradient, foreach=True)
            optimizer.step()
            losses.append(mean_loss)
        team.agree_on_statistics(network)
        error = letter_error(network, valid, team)
        least = min((figures["valid_cer"] for figures in progress.curve), default=math.inf)
        if not schedule.keeps_best or error <= TOLERANCE * least:
            progress.best = network.to_arrays()
        minutes = (time.monotonic() - began) / 60
        progress.curve.append({"loss": float(np.mean(losses or [0])), "valid_cer": error, "minutes": minutes})
        if team.leads:
            save_checkpoint(checkpoint, progress, network, optimizer)
            on_epoch(schedule.epochs, progress.curve[-1])
    return progress.best


def _own_part(members: Sequence[Example], team: Team) -> tuple[Sequence[Example], float]:
    """This process's part of a batch, and the weight of its loss, with which every letter counts alike."""
    own = team.part(members)
    if not own:
        return members[:1], 0.0
    own_letters, letters = (sum(max(len(example.spelling), 1) for example in part) for part in (own, members))
    return own, team.size * own_letters / letters


def _share_of_rate(done: float) -> float:
    """It rises to 1 in the warm-up, and falls to 0 by the end."""
    rising = done / WARM_UP
    falling = (1 - done) / (1 - WARM_UP)
    return max(min(rising, falling), 0)


def _set_training(network: Trainable, keep_statistics: bool) -> None:
    for module in network.train().modules():
        if keep_statistics and isinstance(module, torch.nn.BatchNorm2d):
            module.eval()


def _loss(network: nn.Module, batch: Batch, max_cost: float) -> Tensor:
    letters, halves = network(batch.images)
    log_probabilities = letters.log_softmax(dim=2).transpose(0, 1)
    costs = functional.ctc_loss(
        log_probabilities, batch.spellings, batch.frames, batch.lengths, reduction="none", zero_infinity=True
    )
    lengths = batch.lengths.clamp(min=1)  # bare paper has no letters
    ceilings = max_cost * lengths.to(costs.device)
    costs = costs * (ceilings / costs.detach().clamp(min=1e-3)).clamp(max=1)
    loss = costs.mean() / lengths.float().mean()
    if halves is None:
        return loss
    placing = functional.cross_entropy(
        halves.flatten(0, 1), batch.halves.flatten(), ignore_index=UNKNOWN, reduction="none"
    )
    return loss + HALVES_WEIGHT * placing.mean()


def _distance_from(teacher: Trainable, network: nn.Module, batch: Batch) -> Tensor:
    """The mean Kullback-Leibler divergence of a frame, at `TEMPERATURE` (Hinton et al. 2015)."""
    with torch.no_grad():
        taught = (teacher(batch.images)[0] / TEMPERATURE).log_softmax(dim=2)
    own = (network(batch.images)[0] / TEMPERATURE).log_softmax(dim=2)
    divergences = functional.kl_div(own, taught, reduction="none", log_target=True).sum(dim=2)
    is_shown = torch.arange(divergences.shape[1]) < batch.frames[:, None]
    return TEMPERATURE**2 * divergences[is_shown.to(divergences.device)].mean()


@torch.inference_mode()
def letter_error(network: Trainable, examples: Sequence[Example], team: Team = ALONE) -> float:
    """The letter error rate of the likeliest class at each frame, with no lexicon or n-gram."""
    network.eval()
    edits = 0
    for members in team.part(group(examples, READING_BATCH, None)):
        batch = make_batch(members, None, network.frame_step, network.device)
        paths = network(batch.images)[0].argmax(dim=2).cpu()
        for example, path, frames in zip(members, paths, batch.frames, strict=True):
            classes = path[:frames].unique_consecutive()
            edits += Levenshtein.distance((classes[classes > 0] - 1).tolist(), example.spelling.tolist())
    (mean_edits,) = team.mean(edits)
    return team.size * mean_edits / sum(len(example.spelling) for example in examples)
