"""A small network from the full one: fewer hidden channels, and half the columns in its later blocks.

Of a hidden layer it keeps the channels from which the others can best be made up. Then each layer in turn is fitted by
least squares to give what the full network's gives, from what the small one has so far (He et al. 2017). That is a
start, from which it is distilled.
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import scipy.linalg
import torch
from torch import Tensor
from torch.nn import functional

from inkstream.arrays import Array
from inkstream.network.pretrained.architecture import BLOCKS, COARSE
from inkstream.network.pretrained.layers import LayerWeights, PretrainedNetwork
from inkstream.network.runtime import network_input

# The hidden layers, each with the layer that takes its channels and the share of them that is kept.
HIDDEN = {
    "stem.0": ("stem.1", 2 / 3),
    "stem.1": ("stem.2", 2 / 3),
    "stem.2": ("stem.3", 2 / 3),
    **{
        f"block{number}.expand": (f"block{number}.reduce", 2 / 3 if block.halves_rows else 1 / 2)
        for number, block in enumerate(BLOCKS)
    },
}
FITTED = re.compile(r"stem\.\d|block\d+\.(mix|expand|reduce)|neck\.(bypass|reduce)")
PIECE = 400  # columns; the lines are laid end to end, and cut into pieces of one size
MAX_PLACES = 30_000  # of a map, from which a layer is fitted
RIDGE = 1e-4  # of each input's variance


class _Full(PretrainedNetwork):
    """The full network, which keeps what each layer that is to be fitted gives."""

    def __init__(self, arrays: Mapping[str, Array]):
        super().__init__(arrays, len(BLOCKS))
        self.precision = torch.float32
        self.outputs: dict[str, Tensor] = {}
        self.bypasses: dict[str, Tensor] = {}  # the maps to which the blocks add, by their last layer

    def convolve(self, x: Tensor, layer: str, stride: tuple[int, int] = (1, 1)) -> Tensor:
        if layer.endswith(".expand"):
            self.bypasses[layer.replace("expand", "reduce")] = x.half()
        y = super().convolve(x, layer, stride)
        if FITTED.fullmatch(layer):
            self.outputs[layer] = y.half()
        return y


class _Small(PretrainedNetwork):
    """The small network, which fits each layer as the maps reach it."""

    def __init__(self, arrays: Mapping[str, Array], full: _Full):
        super().__init__({**arrays, COARSE: np.ones(1)}, len(BLOCKS))
        self.precision = torch.float32
        self._full = full
        self._bypass = torch.zeros(0)

    def convolve(self, x: Tensor, layer: str, stride: tuple[int, int] = (1, 1)) -> Tensor:
        if layer.endswith(".expand"):
            self._bypass = x
        if FITTED.fullmatch(layer):
            kernel = self.layers[layer].weight.shape[2:]
            windows = _windows(x, kernel, stride)
            wanted = self._wanted(layer, *windows.shape[1:3])
            fit = _fit_each_channel if layer.endswith(".mix") else _fit_all_channels
            weight, bias = fit(_some_places(windows), _some_places(wanted.permute(0, 2, 3, 1)))
            self.layers[layer] = LayerWeights(weight.reshape(len(bias), -1, *kernel).numpy(), bias.numpy(), False)
        return super().convolve(x, layer, stride)

    def _wanted(self, layer: str, rows: int, columns: int) -> Tensor:
        """What a layer should give. The last of a block also makes up for the error in what it adds to."""

        def narrowed(x: Tensor) -> Tensor:
            return self.pool(x.float(), x.shape[2] // rows, x.shape[3] // columns)

        wanted = narrowed(self._full.outputs.pop(layer))
        if layer in HIDDEN:
            taker, share = HIDDEN[layer]
            hidden = self.activate(wanted, "relu" if layer.startswith("stem") else "gelu")
            return wanted[:, _telling_channels(hidden, self._full.layers[taker].weight, share)]
        if layer in self._full.bypasses and self._bypass.shape[1] == wanted.shape[1]:
            return wanted + narrowed(self._full.bypasses[layer]) - narrowed(self._bypass)
        return wanted


@torch.no_grad()
def pruned(arrays: Mapping[str, Array], lines: Sequence[Array]) -> dict[str, Array]:
    """The arrays of the small network, fitted on the ink levels of some usual `lines`."""
    strip = np.hstack([network_input(levels)[0, 0] for levels in lines])
    strip = np.pad(strip, ((0, 0), (0, -strip.shape[1] % PIECE)))
    images = torch.from_numpy(np.stack(np.hsplit(strip, strip.shape[1] // PIECE))[:, None])
    full = _Full(arrays)
    full(images)
    small = _Small(arrays, full)
    small(images)
    return small.to_arrays()


def _telling_channels(hidden: Tensor, taker: Tensor, share: float) -> Array:
    """Pivoting takes, each time, the channel that adds most to what those before it explain."""
    count = hidden.shape[1]
    uses = taker[:, -count:].square().sum(dim=(0, 2, 3)).sqrt()
    values = _some_places(hidden.permute(0, 2, 3, 1)) * uses
    root = torch.linalg.qr(values - values.mean(dim=0), mode="r").R
    order = scipy.linalg.qr(root.numpy(), mode="r", pivoting=True)[1]
    return np.sort(order[: round(share * count)]).astype(int)


def _windows(x: Tensor, kernel: torch.Size, stride: tuple[int, int]) -> Tensor:
    """What a convolution sees at each place, as ``[line, row, column, channel, kernel row, kernel column]``."""
    rows, columns = kernel
    x = functional.pad(x, ((columns - 1) // 2, columns // 2, (rows - 1) // 2, rows // 2))
    return x.unfold(2, rows, stride[0]).unfold(3, columns, stride[1]).permute(0, 2, 3, 1, 4, 5)


def _some_places(maps: Tensor) -> Tensor:
    """From ``[line, row, column, ...]`` to ``[place, ...]``. Maps of one size give the same places."""
    size = maps.shape[:3]
    places = torch.randperm(size.numel(), generator=torch.Generator().manual_seed(0))[:MAX_PLACES]
    return maps[torch.unravel_index(places, size)]


def _fit_all_channels(windows: Tensor, wanted: Tensor) -> tuple[Tensor, Tensor]:
    return _least_squares(windows.flatten(1), wanted)


def _fit_each_channel(windows: Tensor, wanted: Tensor) -> tuple[Tensor, Tensor]:
    weight, bias = _least_squares(windows.flatten(2).transpose(0, 1).contiguous(), wanted.T[:, :, None].contiguous())
    return weight, bias[:, 0]


def _least_squares(inputs: Tensor, outputs: Tensor) -> tuple[Tensor, Tensor]:
    """The weight ``[..., output, input]`` and the bias of a ridge regression on ``[..., place, channel]``."""
    centre = inputs.mean(dim=-2, keepdim=True)
    centred = inputs - centre
    covariance = (centred.mT @ centred).double()
    variances = covariance.diagonal(dim1=-2, dim2=-1)
    variances += RIDGE * (variances + 0.01 * variances.mean(dim=-1, keepdim=True)) + 1e-6
    weight = torch.linalg.solve(covariance, (centred.mT @ outputs).double()).float()
    return weight.mT, outputs.mean(dim=-2) - (centre @ weight)[..., 0, :]
