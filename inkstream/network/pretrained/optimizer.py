"""Natural gradient steps, for weights that have batch normalization folded in and differ a hundredfold in scale.

No one rate suits Adam there. So each dense layer's curvature is taken as two factors, as in K-FAC (Martens and Grosse
2015): the covariance of its inputs, and the second moment of the gradients at its outputs. Their eigenvectors, scaled by
``1 / √eigenvalue``, are axes along which equal steps change the readings equally, and the gradient is followed along those.

K-FAC takes the frames of a line for independent samples, and so overshoots along the few axes on which they all agree,
until training diverges. The step along each axis is therefore capped, by the running size of its gradient.
"""

import contextlib
from typing import Any

import torch
from torch import Tensor

from inkstream.network.pretrained.layers import PRECISION, LayerWeights, PretrainedNetwork

WATCHED_STEPS = 4  # at the start, before any weight moves
FULL_PACE = 24  # the step from which the factors are trusted with the whole rate
WATCH_EVERY = 8  # steps
WHITEN_EVERY = 48  # steps
MAX_ROWS = 1_000  # places in a batch from which the factors are estimated
OUTLIER = 10  # times the usual variance of a layer's inputs, from which a batch is left out of the factors
FORGETTING = 0.1  # the share of the newest batch in a factor
DAMPING = 1.0  # added to each factor's diagonal, once that is scaled to 1
FLOOR = 0.1  # of the mean variance, added to each channel's, so that an idle channel gets no huge step
MOMENTUM = 0.9
MAX_SURGE = 1.5  # times a layer's usual gradient, to which that of one batch is scaled down
CAP = 4.0  # times a layer's usual step, which the step along no axis exceeds for long
MEMORY = 0.98  # of the squared gradients


class NaturalGradient(torch.optim.Optimizer):
    """All that it remembers is in `state`, under each layer's weight, so that a checkpoint holds it."""

    def __init__(self, network: PretrainedNetwork):
        self._network = network
        self._layers = [layer for layer in network.layers.values() if layer.weight.requires_grad]
        super().__init__([array for layer in self._layers for array in layer.parameters()], {"lr": 0.0})
        for layer in self._layers:
            outputs, inputs = layer.weight.shape[:2]
            shapes: dict[str, tuple[int, ...]] = {"steps": (), "watched": (), "mean": (inputs,), "centre": (inputs,)}
            shapes |= dict.fromkeys(("inputs", "input_axes"), (inputs, inputs))
            shapes |= dict.fromkeys(("outputs", "output_axes"), (outputs, outputs))
            shapes |= dict.fromkeys(("weight_momentum", "weight_squares"), (outputs, inputs))
            shapes |= dict.fromkeys(("bias_momentum", "bias_squares"), (outputs,))
            self.state[layer.weight] = {name: layer.weight.new_zeros(shape) for name, shape in shapes.items()}
        network.watcher = self._watch

    def _watch(self, name: str, inputs: Tensor, outputs: Tensor) -> None:
        state = self.state[self._network.layers[name].weight]
        if state["steps"] < WATCHED_STEPS or state["steps"] % WATCH_EVERY == 0:
            outputs.register_hook(lambda gradients: _estimate(state, inputs.detach(), gradients))

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:
        """The rate is about the length of a step of all weights together, in whitened coordinates."""
        rate = self.param_groups[0]["lr"] / sum(layer.weight.numel() for layer in self._layers) ** 0.5
        for layer in self._layers:
            state = self.state[layer.weight]
            state["steps"] += 1
            steps = int(state["steps"])
            if steps == WATCHED_STEPS or steps % WHITEN_EVERY == 0:
                state["input_axes"] = _axes(state["inputs"])
                state["output_axes"] = _axes(state["outputs"])
                state["centre"] = state["mean"].clone()
            if steps >= WATCHED_STEPS:
                pace = rate * min(steps / FULL_PACE, 1)
                weight, bias = _direction(layer, state, max(1 / (1 + steps - WATCHED_STEPS), 1 - MEMORY))
                state["weight_momentum"].lerp_(weight, 1 - MOMENTUM)
                state["bias_momentum"].lerp_(bias, 1 - MOMENTUM)
                layer.weight.sub_(state["weight_momentum"].view_as(layer.weight), alpha=pace)
                layer.bias.sub_(state["bias_momentum"], alpha=pace)


def _estimate(state: dict[str, Tensor], inputs: Tensor, gradients: Tensor) -> None:
    """Move a layer's factors towards those of one batch."""
    inputs = inputs.flatten(0, -2)
    gradients = gradients.flatten(0, -2)
    places = len(inputs)
    stride = places // MAX_ROWS | 1  # odd, so that it meets every row and column of a map
    inputs = inputs[::stride].float()
    gradients = gradients[::stride].to(PRECISION).contiguous()
    mean = inputs.mean(dim=0)
    centred = (inputs - mean).to(PRECISION)
    covariance = (centred.T @ centred).float() / len(centred)
    if state["watched"] and not covariance.trace() < OUTLIER * state["inputs"].trace():
        return
    state["watched"] += 1
    share = max(1 / float(state["watched"]), FORGETTING)
    state["inputs"].lerp_(covariance, share)
    state["inputs"].addr_(mean - state["mean"], mean - state["mean"], alpha=share * (1 - share))
    state["mean"].lerp_(mean, share)
    state["outputs"].lerp_((gradients.T @ gradients).float() * (places / len(gradients)), share)


def _axes(factor: Tensor) -> Tensor:
    """A matrix whose columns whiten a factor, sorted by eigenvalue, so that each keeps its rank when they are renewed."""
    variances = factor.diagonal()
    scales = (variances + FLOOR * variances.mean() + 1e-20).rsqrt()
    values, vectors = _eigen(factor * torch.outer(scales, scales))
    return (scales[:, None] * vectors * (values.clamp(min=0) + DAMPING).rsqrt()).contiguous()


def _eigen(matrix: Tensor) -> tuple[Tensor, Tensor]:
    """Where many channels are idle, LAPACK may fail in 32 bits, and doesn't always say so."""
    with contextlib.suppress(torch.linalg.LinAlgError):
        values, vectors = torch.linalg.eigh(matrix)
        if values.isfinite().all() and vectors.isfinite().all():
            return values, vectors
    values, vectors = torch.linalg.eigh(matrix.double())
    return values.float(), vectors.float()


def _direction(layer: LayerWeights, state: dict[str, Tensor], share: float) -> tuple[Tensor, Tensor]:
    """The steps of the weight and the bias. With centred inputs the two are independent."""
    assert layer.weight.grad is not None and layer.bias.grad is not None
    input_axes = state["input_axes"].to(PRECISION)
    output_axes = state["output_axes"].to(PRECISION)
    gradient = torch.addr(layer.weight.grad.flatten(1), layer.bias.grad, state["centre"], alpha=-1).to(PRECISION)
    whitened = _evened((output_axes.T @ gradient @ input_axes).float(), state["weight_squares"], share)
    weight = (output_axes @ whitened.to(PRECISION) @ input_axes.T).float()
    bias = state["output_axes"] @ _evened(layer.bias.grad @ state["output_axes"], state["bias_squares"], share)
    return weight, bias - weight @ state["centre"]


def _evened(gradient: Tensor, squares: Tensor, share: float) -> Tensor:
    """A gradient at a usual size of 1, and capped. It gets a `share` in the running mean of its `squares`."""
    usual = float(squares.mean())
    present = float(gradient.square().mean())
    if present > MAX_SURGE**2 * usual > 0:
        gradient *= MAX_SURGE * (usual / present) ** 0.5
    squares.mul_(1 - share).addcmul_(gradient, gradient, value=share)
    return gradient.div_(squares.div(CAP**2).add_(squares.mean() + 1e-20).sqrt_())
