"""A training run's whole state in one ``.npz`` file, so that a killed run resumes where it was."""

import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import torch

from inkstream.arrays import Array
from inkstream.files import replacing
from inkstream.network.layers import Trainable


@dataclass
class Progress:
    curve: list[dict[str, float]] = field(default_factory=list)  # one entry for each finished epoch
    best: dict[str, Array] = field(default_factory=dict)  # the weights of the best epoch


def save_checkpoint(path: Path, progress: Progress, network: Trainable, optimizer: torch.optim.Optimizer) -> None:
    arrays = {f"network/{name}": array for name, array in network.to_arrays().items()}
    arrays |= {f"best/{name}": array for name, array in progress.best.items()}
    for index, state in optimizer.state_dict()["state"].items():
        arrays |= {f"optimizer/{index}/{name}": tensor.cpu().numpy() for name, tensor in state.items()}
    with replacing(path) as scratch:
        np.savez(scratch, allow_pickle=False, curve=json.dumps(progress.curve), **arrays)


def load_checkpoint(path: Path, network: Trainable, optimizer: torch.optim.Optimizer) -> Progress:
    """Restore a run. With a missing or damaged file it starts afresh."""
    try:
        with path.open("rb") as file:
            arrays = dict(np.load(file, allow_pickle=False))
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return Progress()
    network.load_arrays(_under(arrays, "network/"))
    saved = optimizer.state_dict()
    for index, parameter in enumerate(p for group in optimizer.param_groups for p in group["params"]):
        if state := _under(arrays, f"optimizer/{index}/"):
            saved["state"][index] = {name: _laid_out(array, parameter) for name, array in state.items()}
    optimizer.load_state_dict(saved)
    return Progress(json.loads(str(arrays["curve"])), _under(arrays, "best/"))


def _laid_out(array: Array, parameter: torch.Tensor) -> torch.Tensor:
    """The fused optimizer walks a parameter and its moments in memory order, so their layouts must agree."""
    if array.shape != parameter.shape:
        return torch.tensor(array)
    return torch.empty_like(parameter).copy_(torch.from_numpy(array))


def _under(arrays: Mapping[str, Array], prefix: str) -> dict[str, Array]:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
