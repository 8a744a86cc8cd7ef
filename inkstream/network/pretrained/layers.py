"""The network in PyTorch, for training. Its dense layers learn; the few weights that mix neighbours stay as they are."""

from collections.abc import Callable, Mapping

import torch
from torch import Tensor, nn
from torch.nn import functional

from inkstream.arrays import Array
from inkstream.network.layers import FAST_BFLOAT, Trainable
from inkstream.network.pretrained.architecture import BLOCKS, COARSE, FRAME_STEP, HEAD, forward, layer_names

PRECISION = torch.bfloat16 if FAST_BFLOAT else torch.float32

Watcher = Callable[[str, Tensor, Tensor], None]  # is shown a dense layer's name, input and output


class LayerWeights(nn.Module):
    def __init__(self, weight: Array, bias: Array, learns: bool):
        super().__init__()
        self.weight = nn.Parameter(torch.tensor(weight), learns)
        self.bias = nn.Parameter(torch.tensor(bias), learns)


class PretrainedNetwork(Trainable):
    """The network in PyTorch. It supplies the `Operations` that the architecture is written in."""

    frame_step = FRAME_STEP

    def __init__(self, arrays: Mapping[str, Array], frozen: int):
        """The stem and the first `frozen` blocks keep their weights, which spares going back through them."""
        super().__init__()
        names = list(layer_names())
        first = names.index(f"block{frozen}.mix" if frozen < len(BLOCKS) else "neck.bypass")
        self.layers: dict[str, LayerWeights] = {}
        for place, name in enumerate(names):
            weight = arrays[f"{name}.weight"]
            # A gate sees one mean for a whole line, which is too little to tell its curvature from.
            dense = weight.ndim > 1 and weight[0, 0].size == 1 and not name.endswith((".squeeze", ".gate"))
            self.layers[name] = LayerWeights(weight, arrays[f"{name}.bias"], dense and place >= first)
        self.registered = nn.ModuleList(self.layers.values())
        self.coarse = COARSE in arrays
        self.precision = PRECISION
        self.watcher: Watcher | None = None

    def named_arrays(self) -> dict[str, Tensor]:
        mark = {COARSE: torch.ones(1)} if self.coarse else {}
        return mark | {
            f"{name}.{part}": array for name, layer in self.layers.items() for part, array in layer.state_dict().items()
        }

    def forward(self, images: Tensor) -> tuple[Tensor, None]:
        """From ink levels ``[line, 1, row, column]`` to logits ``[line, frame, class]``."""
        signed = (1 - 2 * images).to(self.precision).contiguous(memory_format=torch.channels_last)
        return forward(self, signed, self.coarse), None

    def linear(self, x: Tensor, layer: str) -> Tensor:
        weights = self.layers[layer]
        if layer == HEAD:
            x = x.float()
        y = functional.linear(x, weights.weight.flatten(1).to(x.dtype), weights.bias.to(x.dtype))
        if self.watcher and y.requires_grad and weights.weight.requires_grad:
            self.watcher(layer, x, y)
        return y

    def convolve(self, x: Tensor, layer: str, stride: tuple[int, int] = (1, 1)) -> Tensor:
        weights = self.layers[layer]
        outputs, _, rows, columns = weights.weight.shape
        if rows == columns == 1:
            return self.linear(x.permute(0, 2, 3, 1), layer).permute(0, 3, 1, 2)
        if rows == 2:
            x = functional.pad(x, (0, 1, 0, 1))
        kernel = weights.weight.to(x.dtype).contiguous(memory_format=torch.channels_last)
        padding = ((rows - 1) // 2, (columns - 1) // 2)
        groups = outputs if layer.endswith(".mix") else 1
        return functional.conv2d(x, kernel, weights.bias.to(x.dtype), stride, padding, 1, groups)

    def normalize(self, x: Tensor, layer: str, epsilon: float) -> Tensor:
        weights = self.layers[layer]
        return functional.layer_norm(x.float(), x.shape[-1:], weights.weight, weights.bias, epsilon).to(x.dtype)

    def activate(self, x: Tensor, function: str) -> Tensor:
        return getattr(functional, function)(x)

    def limit(self, x: Tensor, bound: float) -> Tensor:
        return functional.hardtanh(x, -bound, bound)

    def add(self, x: Tensor, y: Tensor) -> Tensor:
        return x + y

    def multiply(self, x: Tensor, y: Tensor) -> Tensor:
        return x * y

    def mean(self, x: Tensor) -> Tensor:
        return x.mean(dim=(2, 3), keepdim=True)

    def beside_maxima(self, x: Tensor, y: Tensor) -> Tensor:
        x = functional.pad(x, (0, 1, 0, 1))  # after a ReLU, zeros change no maximum
        x = torch.maximum(x[:, :, 1:], x[:, :, :-1])
        x = torch.maximum(x[..., 1:], x[..., :-1])
        return torch.cat([x, y], dim=1)

    def pool(self, x: Tensor, rows: int, columns: int) -> Tensor:
        return functional.avg_pool2d(x, (rows, columns))

    def to_sequence(self, x: Tensor) -> Tensor:
        return x[:, :, 0].transpose(1, 2)

    def attend(self, x: Tensor, heads: int) -> Tensor:
        queries, keys, values = x.float().unflatten(2, (3, heads, -1)).permute(2, 0, 3, 1, 4)
        answers = functional.scaled_dot_product_attention(queries, keys, values)
        return answers.transpose(1, 2).flatten(2).to(x.dtype)
