"""Batches of words of similar width, freshly distorted each time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from inkstream.network.examples import Example
from inkstream.network.litter import litter
from inkstream.network.runtime import MARGIN, PEN_CHANNELS
from inkstream.settings.sections import NetworkConfig

WIDTH_MULTIPLE = 32  # few distinct shapes let the convolution kernels be reused
WORD_COLUMNS = 320  # a wider sample counts as so many words in a batch
PADDING = -1  # the class of the columns after a word's margin


class Batch(NamedTuple):
    images: Tensor  # [word, 1, row, column]
    halves: Tensor  # [word, frame] class
    spellings: Tensor  # end to end, as classes of the `letters` head
    lengths: Tensor  # [word] letters
    frames: Tensor  # [word] up to the end of its margin. Letters must not be put off into padding that reading lacks


def group(examples: Sequence[Example], size: int, rng: np.random.Generator | None) -> list[list[Example]]:
    widths = np.array([example.levels.shape[1] for example in examples], float)
    jitter = np.exp(rng.normal(0, 0.06, len(widths))) if rng else 1
    order = np.argsort(widths * jitter, kind="stable")
    words = np.cumsum(np.maximum(widths[order] / WORD_COLUMNS, 1))
    count = int(np.ceil(words[-1] / size))
    parts = np.split(order, np.searchsorted(words, words[-1] * np.arange(1, count) / count, side="right"))
    groups = [[examples[index] for index in part] for part in parts if len(part)]
    return [groups[index] for index in rng.permutation(len(groups))] if rng else groups


def make_batch(
    examples: Sequence[Example],
    config: NetworkConfig | None,
    frame_step: int,
    device: torch.device,
    common: torch.Generator | None = None,
) -> Batch:
    """Stack words, and distort them as a `config` says.

    The parts of one batch draw their stretch from a `common` generator, so that they take the same time.
    """
    strength = config.distortion if config else 0
    height = len(examples[0].levels)
    widest = max(example.levels.shape[1] for example in examples)
    levels = np.zeros((len(examples), 1, height, widest + 2 * MARGIN + 1), examples[0].levels.dtype)
    classes = []
    for canvas, example in zip(levels, examples, strict=True):
        width = example.levels.shape[1]
        canvas[0, :, MARGIN : MARGIN + width] = example.levels
        with_margins = np.pad(example.column_classes(), MARGIN)
        classes.append(np.pad(with_margins, (0, widest - width + 1), constant_values=PADDING))
    images = torch.from_numpy(levels).to(device).float()
    halves = torch.from_numpy(np.stack(classes)).to(device)
    if height != PEN_CHANNELS:
        images /= 255
    if strength and height == PEN_CHANNELS:
        images, halves = _bend(images, halves, strength, common)
    elif strength:
        images, halves = _warp(images, halves, strength, common)
        images = _reink(images, strength)
    if config and height != PEN_CHANNELS:
        images = litter(images, config.clutter)
    spellings = torch.from_numpy(np.concatenate([example.spelling for example in examples]) + 1).to(device)
    lengths = torch.tensor([len(example.spelling) for example in examples])
    spare = -images.shape[3] % WIDTH_MULTIPLE
    images = functional.pad(images, (0, spare))
    halves = functional.pad(halves, (0, spare), value=PADDING)[:, ::frame_step]
    padding = halves == PADDING
    return Batch(images, halves.masked_fill(padding, 0), spellings, lengths, (~padding).sum(dim=1).cpu())


def _rounded_up(width: float) -> int:
    return math.ceil(int(width) / WIDTH_MULTIPLE) * WIDTH_MULTIPLE


def _warp(images: Tensor, classes: Tensor, strength: float, common: torch.Generator | None) -> tuple[Tensor, Tensor]:
    """Scale, shear and shift each word, with a slow wave along it and a ripple the size of a letter."""
    count, _, height, width = images.shape

    def noise(deviation: float, rows: int = 1, columns: int = 1, fields: int = 1) -> Tensor:
        return torch.randn(count, fields, rows, columns, device=images.device).clamp_(-2, 2) * (deviation * strength)

    def smooth(field: Tensor, rows: int) -> Tensor:
        return functional.interpolate(field, (rows, columns), mode="bilinear", align_corners=True)

    # All words share this stretch, so that little is padding.
    widen = float(torch.exp(torch.randn((), generator=common).clamp(-2, 2) * 0.1 * strength))
    columns = _rounded_up(width * widen)
    x = (torch.arange(columns, device=images.device) + noise(1.5)) / widen * (1 + noise(0.05).abs())
    y = torch.arange(height, device=images.device)[:, None] - (height - 1) / 2
    waves = smooth(noise(1, 1, 2 + columns // height, fields=3), 1)
    ripple = smooth(noise(0.022 * height, 5, 2 + 4 * columns // height, fields=2), height)
    x = x + (noise(0.16) + 0.07 * waves[:, :1]) * y + ripple[:, :1]
    y = y * torch.exp(noise(0.1) + 0.06 * waves[:, 1:2]) + noise(0.025 * height) + 0.02 * height * waves[:, 2:]
    grid_x = x / (width - 1) * 2 - 1
    grid_y = (y + ripple[:, 1:]) / (height - 1) * 2
    grid = torch.stack([grid_x[:, 0], grid_y[:, 0]], dim=-1)
    origin = x[:, 0, height // 2].round().long().clamp_(0, width - 1)
    return functional.grid_sample(images, grid, align_corners=True), classes.gather(1, origin)


def _reink(images: Tensor, strength: float) -> Tensor:
    """Another pen, bolder or finer, that fades here and there."""
    count, _, height, width = images.shape
    padded = functional.pad(images, (1, 1, 1, 1))
    blurred = padded[:, :, :-2] + padded[:, :, 1:-1] + padded[:, :, 2:]
    blurred = (blurred[..., :-2] + blurred[..., 1:-1] + blurred[..., 2:]) / 9
    pen = torch.randn(count, 1, 1, 1, device=images.device).clamp_(-2, 2) * strength
    images = (images + 0.7 * pen.clamp(min=0) * blurred + 0.4 * pen.clamp(max=0) * (1 - blurred)).clamp_(0, 1)
    knots = torch.randn(count, 1, 4, 2 + 4 * width // height, device=images.device)
    fading = 1 - (knots * 0.3 * strength).clamp_(0, 0.9)
    return images * functional.interpolate(fading, (height, width), mode="bilinear")


def _bend(paths: Tensor, classes: Tensor, strength: float, common: torch.Generator | None) -> tuple[Tensor, Tensor]:
    """Distort a pen word: shear, turn and scale the steps, let the heights drift, and vary the pace."""
    count, _, _, width = paths.shape
    widen = float(torch.exp(torch.randn((), generator=common).clamp(-2, 2) * 0.15 * strength))
    columns = _rounded_up(width * widen)

    def waves(deviation: float, period: int) -> Tensor:
        knots = torch.randn(count, 1, 2 + columns // period, device=paths.device).clamp_(-2, 2) * (deviation * strength)
        return functional.interpolate(knots, columns, mode="linear", align_corners=True)[:, 0]

    origin = (torch.arange(columns, device=paths.device) / widen + waves(2.5, 24)).round().long().clamp_(0, width - 1)
    repaced = paths[:, 0].gather(2, origin[:, None].expand(-1, PEN_CHANNELS, -1))
    dx, dy, y, down, lifted, *marks = repaced.unbind(1)
    sheared_x = dx * torch.exp(waves(0.25, 60)) + dy * waves(0.3, 60)
    sheared_y = dy + dx * waves(0.15, 30)
    turn = waves(0.15, 6)
    present = down + lifted
    size = torch.hypot(sheared_x, sheared_y).clamp(min=0.5)
    dx = (sheared_x - turn * sheared_y) / size
    dy = (sheared_y + turn * sheared_x) / size
    y = y * torch.exp(waves(0.2, 80)) + waves(0.2, 80) * present
    # Some hands join letters that others keep apart, and some leave out dots.
    joined = lifted * (waves(1, 30) > 0.9)
    dotted = waves(1, 60) < 1
    bent = torch.stack([dx, dy, y, down + joined, lifted - joined, *(mark * dotted for mark in marks)], dim=1)
    return bent[:, None], classes.gather(1, origin)
