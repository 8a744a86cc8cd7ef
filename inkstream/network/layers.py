"""The network: a stack of convolutions that turns a word's columns into one score vector every four pixels."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from inkstream.arrays import Array
from inkstream.network.runtime import FRAME_STEP, PEN_CHANNELS
from inkstream.settings.sections import NetworkConfig

FAST_BFLOAT = bool(torch.cpu.get_capabilities().get("avx512_bf16"))  # other CPUs emulate it, slowly


class Layer(NamedTuple):
    channels: int
    kernel: tuple[int, int]
    stride: tuple[int, int] = (1, 1)
    dilation: int = 1  # along the writing
    residual: bool = False
    padded_rows: bool = True


def plan(height: int, channels: int) -> list[Layer]:
    """Strides rather than pooling: on a CPU, large activation maps cost more than arithmetic does."""
    if height == PEN_CHANNELS:
        first = [Layer(64, (height, 5), (1, 2), padded_rows=False), Layer(channels, (1, 5), (1, 2))]
        return [*first, *(Layer(channels, (1, 3), dilation=dilation, residual=True) for dilation in (1, 2, 1, 3, 1))]
    return [
        Layer(24, (5, 5), (2, 2)),
        Layer(48, (3, 3), (2, 2)),
        Layer(64, (3, 3), (2, 1)),
        Layer(64, (3, 3), residual=True),
        Layer(channels, (height // 8, 1), padded_rows=False),
        *(Layer(channels, (1, 3), dilation=dilation, residual=True) for dilation in (1, 2, 1, 2)),
    ]


class ConvolutionBlock(nn.Module):
    def __init__(self, inputs: int, layer: Layer, dropout: float):
        super().__init__()
        rows, columns = layer.kernel
        padding = (rows // 2 if layer.padded_rows else 0, columns // 2 * layer.dilation)
        self.convolution = nn.Conv2d(
            inputs, layer.channels, layer.kernel, layer.stride, padding, (1, layer.dilation), bias=False
        )
        self.norm = nn.BatchNorm2d(layer.channels)
        self.residual = layer.residual
        self.dropout = dropout

    def forward(self, x: Tensor) -> Tensor:
        y = torch.relu_(self.norm(self.convolution(x)))
        if self.training and self.dropout and y.shape[2] == 1:
            y = y * ((torch.rand_like(y) >= self.dropout) / (1 - self.dropout))
        return x + y if self.residual else y


class Trainable(nn.Module):
    """What the trainer needs. `forward` gives the logits of the letters, and of their halves or None."""

    frame_step: int  # pixels

    @property
    def device(self) -> torch.device:
        return next(self.parameters()).device

    def named_arrays(self) -> Mapping[str, Tensor]:
        return self.state_dict()

    def to_arrays(self) -> dict[str, Array]:
        return {name: tensor.detach().cpu().numpy().copy() for name, tensor in self.named_arrays().items()}

    def load_arrays(self, arrays: Mapping[str, Array]) -> None:
        """Take stored weights. The heads may have grown, and their new classes start out as unlikely as any."""
        state = self.named_arrays()
        for name, array in arrays.items():
            if array.shape != state[name].shape:
                filler = np.zeros_like(array[:1]) if array.ndim > 1 else array.min(keepdims=True)
                array = np.concatenate([array, np.repeat(filler, len(state[name]) - len(array), axis=0)])
            state[name].copy_(torch.from_numpy(np.array(array)))


class Network(Trainable):
    """Two heads on one body.

    `letters` is trained by CTC and reads: column 0 is the blank, column ``1 + u`` unit ``u``. CTC marks a letter anywhere
    near it, so `halves` learns where letters lie: column 0 is the margin, ``1 + 2u`` and ``2 + 2u`` the halves of ``u``.
    """

    frame_step = FRAME_STEP

    def __init__(self, units: int, height: int, config: NetworkConfig):
        super().__init__()
        layers = plan(height, config.channels)
        inputs = [1, *(layer.channels for layer in layers)]
        self.blocks = nn.Sequential(
            *(ConvolutionBlock(n, layer, config.dropout) for n, layer in zip(inputs, layers, strict=False))
        )
        self.letters = nn.Linear(config.channels, 1 + units)
        self.halves = nn.Linear(config.channels, 1 + 2 * units)

    def forward(self, images: Tensor) -> tuple[Tensor, Tensor]:
        """From ``[word, 1, row, column]`` to each head's logits ``[word, frame, class]``."""
        with torch.autocast("cpu", torch.bfloat16, enabled=self.training and FAST_BFLOAT):
            maps = self.blocks(images.contiguous(memory_format=torch.channels_last))
        features = maps[:, :, 0].transpose(1, 2).float()
        return self.letters(features), self.halves(features)
