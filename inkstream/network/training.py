"""Training the network. Each epoch has its own seed, so a resumed run ends with the same weights."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
import torch
from rapidfuzz.distance import Levenshtein
from torch import Tensor
from torch.nn import functional

from inkstream.arrays import Array
from inkstream.config import NetworkConfig
from inkstream.network.batches import Batch, group, make_batch
from inkstream.network.checkpoint import load_checkpoint, save_checkpoint
from inkstream.network.examples import UNKNOWN, Example, LetterBank
from inkstream.network.layers import Network

MIN_EPOCH_WORDS = 1_000  # a small corpus is gone through several times an epoch
MAX_EPOCH_WORDS = 10_000  # and a large one in parts, so that checkpoints and curves keep coming
MAX_SHOWINGS = 150  # of each real word, however large `network.columns` is
TUNING_SHOWINGS, TUNING_RATE = 40, 0.15  # fine-tuning is shorter and gentler, unless there are new letters
KEPT_SHARE = 0.25  # of the old weights, when a few words add a few letters; or the letters that they lack are forgotten
MIN_VALID = 50  # with fewer words the best epoch would be a matter of chance, and the last is kept
TOLERANCE = 1.15  # a later epoch has had a finer learning rate, and wins unless its error is clearly higher
VARIED = 3_000  # distinct labels, which show letters in so many surroundings that half as many spliced words do
WARM_UP = 0.04  # share of the run in which the learning rate rises
HALVES_WEIGHT = 0.3
WEIGHT_DECAY = 0.05

OnEpoch = Callable[[int, Mapping[str, float]], None]  # told the number of epochs planned, and the last one's figures


def train_network(
    train: Sequence[Example],
    valid: Sequence[Example],
    lexicon: Sequence[Array],
    units: int,
    config: NetworkConfig,
    checkpoint: Path,
    on_epoch: OnEpoch,
    start: Mapping[str, Array] | None = None,
) -> Network:
    """The network of the epoch with the fewest letter errors on valid. `start` holds weights to go on from."""
    device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
    torch.manual_seed(config.seed)
    network = Network(units, len(train[0].levels), config)
    if start:
        network.load_arrays(start)
    network.to(device).to(memory_format=torch.channels_last)
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=WEIGHT_DECAY, betas=(0.9, 0.98), fused=True)
    progress = load_checkpoint(checkpoint, network, optimizer)

    bank = LetterBank(train)
    lexicon = [spelling for spelling in lexicon if bank.units.issuperset(spelling.tolist())]
    labels = len({example.spelling.tobytes() for example in train})
    real = min(len(train) * math.ceil(MIN_EPOCH_WORDS / len(train)), MAX_EPOCH_WORDS)
    spliced = round(real * config.synthetic * max(1 - labels / VARIED, 0.5)) if lexicon else 0
    words = 1e6 * config.columns / np.mean([example.levels.shape[1] for example in train])
    showings, share, kept = _tuning(train, len(start["letters.bias"]) - 1) if start else (MAX_SHOWINGS, 1, 0)
    rate = share * config.rate
    epochs = max(round(min(words / (real + spliced), showings * len(train) / real)), 1)
    budget = 60 * config.minutes if config.minutes else math.inf
    for figures in progress.curve:
        on_epoch(epochs, figures)
    began = time.monotonic() - (60 * progress.curve[-1]["minutes"] if progress.curve else 0)

    while len(progress.curve) < epochs and not (progress.curve and time.monotonic() - began >= budget):
        epoch = len(progress.curve)
        rng = np.random.default_rng([config.seed, epoch])
        torch.manual_seed(int(rng.integers(2**31)))
        examples = [train[index % len(train)] for index in rng.permutation(max(real, len(train)))[:real]]
        examples += [bank.splice(lexicon[rng.integers(len(lexicon))], rng) for _ in range(spliced)]
        groups, losses = group(examples, config.batch, rng), list[float]()
        _set_training(network, keep_statistics=bool(start))
        for index, members in enumerate(groups):
            done = max((epoch + (index + 0.5) / len(groups)) / epochs, (time.monotonic() - began) / budget)
            if done >= 1 and losses:
                break
            optimizer.param_groups[0]["lr"] = rate * max(min(done / WARM_UP, (1 - done) / (1 - WARM_UP)), 0)
            loss = _loss(network, make_batch(members, config.distortion, device))
            optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0, foreach=True)
            optimizer.step()
            losses.append(loss.item())
        error = letter_error(network, valid or train, device)
        if len(valid) < MIN_VALID or error <= TOLERANCE * min(
            (figures["valid_cer"] for figures in progress.curve), default=math.inf
        ):
            progress.best = network.to_arrays()
        progress.curve.append(
            {"loss": float(np.mean(losses)), "valid_cer": error, "minutes": (time.monotonic() - began) / 60}
        )
        save_checkpoint(checkpoint, progress, network, optimizer)
        on_epoch(epochs, progress.curve[-1])
    network.load_arrays(_blend(progress.best, start, kept) if start and kept else progress.best)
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


def _set_training(network: Network, keep_statistics: bool) -> None:
    """A few words of one hand would overwrite what batch normalization knows of all the others."""
    for module in network.train().modules():
        if keep_statistics and isinstance(module, torch.nn.BatchNorm2d):
            module.eval()


def _loss(network: Network, batch: Batch) -> Tensor:
    letters, halves = network(batch.images)
    log_probabilities = letters.log_softmax(dim=2).transpose(0, 1)
    costs = functional.ctc_loss(
        log_probabilities, batch.spellings, batch.frames, batch.lengths, reduction="none", zero_infinity=True
    )
    placing = functional.cross_entropy(
        halves.flatten(0, 1), batch.halves.flatten(), ignore_index=UNKNOWN, reduction="none"
    )
    return costs.mean() / batch.lengths.float().mean() + HALVES_WEIGHT * placing.mean()


@torch.inference_mode()
def letter_error(network: Network, examples: Sequence[Example], device: torch.device) -> float:
    """The letter error rate of the likeliest class at each frame, with no lexicon or n-gram."""
    network.eval()
    edits = 0
    for members in group(examples, 32, None):
        batch = make_batch(members, 0, device)
        for example, path, frames in zip(
            members, network(batch.images)[0].argmax(dim=2).cpu(), batch.frames, strict=True
        ):
            classes = path[:frames].unique_consecutive()
            edits += Levenshtein.distance((classes[classes > 0] - 1).tolist(), example.spelling.tolist())
    return edits / sum(len(example.spelling) for example in examples)
