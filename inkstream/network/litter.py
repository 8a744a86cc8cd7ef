"""What cleaning may leave of rulings, grids and dust, drawn over training images so that a network learns to ignore it."""

import torch
from torch import Tensor


def litter(images: Tensor, share: float) -> Tensor:
    """Ink levels ``[word, 1, row, column]``, of which about a `share` gets some clutter."""
    _, _, height, width = images.shape
    y = torch.arange(height, device=images.device)[:, None] / height
    x = torch.arange(width, device=images.device)[None, :] / height  # in heights, as all lengths here are
    for word in torch.nonzero(torch.rand(len(images)) < share).ravel().tolist():
        kinds = (_rulings, _rulings, _bars, _grid, _dust)
        clutter = kinds[int(torch.randint(len(kinds), ()))](x, y)
        images[word, 0] = torch.maximum(images[word, 0], clutter * _between(0.3, 1))
    return images


def _between(low: float, high: float) -> float:
    return low + (high - low) * float(torch.rand(()))


def _lines(places: Tensor, spacing: float) -> Tensor:
    """Ink wherever `places` is near a multiple of the spacing."""
    distance = ((places + _between(0, spacing)) % spacing - spacing / 2).abs()
    return (1.5 - distance / _between(0.008, 0.025)).clamp(0, 1)


def _dashes(places: Tensor) -> Tensor:
    """Dots, dashes, or the long pieces in which cleaning leaves a line."""
    period = 10 ** _between(-1, 0.7)
    return (places + _between(0, period)) % period < period * _between(0.4, 1.5)


def _rulings(x: Tensor, y: Tensor) -> Tensor:
    return _lines(y - _between(-0.06, 0.06) * x, _between(0.4, 1.2)) * _dashes(x)


def _bars(x: Tensor, y: Tensor) -> Tensor:
    """The dividers of boxes, or the teeth of a comb. Setting the writing upright makes them lean."""
    return _lines(x - _between(-0.4, 0.4) * y, _between(0.5, 3)) * (y > _between(-0.6, 0.7))


def _grid(x: Tensor, y: Tensor) -> Tensor:
    spacing = _between(0.4, 1)
    level = _lines(y - _between(-0.03, 0.03) * x, spacing)
    return torch.maximum(level, _lines(x - _between(-0.3, 0.3) * y, spacing))


def _dust(x: Tensor, y: Tensor) -> Tensor:
    return (torch.rand_like(x + y) < _between(0.002, 0.02)).float()
