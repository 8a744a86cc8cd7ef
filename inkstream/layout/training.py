"""Training the finder's head. The detector below it stays as it is, so its features are computed once."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from inkstream.arrays import Array
from inkstream.layout.detector import FEATURES
from inkstream.layout.head import CHANNELS, DILATIONS, MAPS, POINTS
from inkstream.layout.lessons import FinderExample
from inkstream.network.layers import FAST_BFLOAT

CROP = (48, 96)  # cells down and across
BATCH = 6
RATE = 6e-3
DROPOUT = 0.1  # of the features, each for a whole crop
ON_WRITING = 0.8  # the share of crops that are laid around a line's end or middle
SIZING_WEIGHT = 0.1
REPORTS = 10


class _Head(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.enter = nn.Conv2d(FEATURES, CHANNELS, 1)
        self.layers = nn.ModuleList(nn.Conv2d(CHANNELS, CHANNELS, 3, padding=step, dilation=step) for step in DILATIONS)
        self.leave = nn.Conv2d(CHANNELS, MAPS * POINTS**2, 1)

    def forward(self, features: Tensor) -> Tensor:
        with torch.autocast("cpu", torch.bfloat16, enabled=FAST_BFLOAT):
            x = self.enter(features).relu()
            for layer in self.layers:
                x = x + layer(x).relu()
            maps = self.leave(x)
        return functional.pixel_shuffle(maps.float(), POINTS)


def train_head(
    lessons: Sequence[FinderExample], steps: int, report: Callable[[int, Mapping[str, float]], None]
) -> dict[str, Array]:
    """The arrays for `head_to_onnx`."""
    torch.manual_seed(0)
    rng = np.random.default_rng(0)
    mean, deviation = _statistics(lessons)
    standardized = [
        lesson._replace(least=(lesson.least - mean) / deviation, step=lesson.step / deviation) for lesson in lessons
    ]
    anchors = [np.argwhere((lesson.targets[0] > 0.5) & (lesson.weights > 0)) // POINTS for lesson in lessons]
    head = _Head().to(memory_format=torch.channels_last)
    optimizer = torch.optim.AdamW(head.parameters(), RATE, weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, RATE, total_steps=steps + 20, pct_start=0.1)
    for stretch in np.array_split(np.arange(steps), min(REPORTS, steps)):
        losses = []
        for _ in stretch:
            crops = [_crop(standardized[page], anchors[page], rng) for page in rng.integers(len(lessons), size=BATCH)]
            features, targets, weights = (torch.from_numpy(np.stack(part)) for part in zip(*crops, strict=True))
            loss = _loss(head(features.permute(0, 3, 1, 2)), targets, weights)
            optimizer.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(head.parameters(), 1.0)
            optimizer.step()
            schedule.step()
            losses.append(loss.item())
        report(min(REPORTS, steps), {"loss": float(np.mean(losses))})
    arrays = {
        name.replace("layers.", "layer"): tensor.contiguous().numpy() for name, tensor in head.state_dict().items()
    }
    arrays["enter.weight"] = arrays["enter.weight"] / deviation[:, None, None]
    arrays["enter.bias"] = arrays["enter.bias"] - arrays["enter.weight"][:, :, 0, 0] @ mean
    return arrays


def _statistics(lessons: Sequence[FinderExample]) -> tuple[Array, Array]:
    some = slice(None, None, 5)
    features = np.hstack([lesson.features(some, some).reshape(FEATURES, -1) for lesson in lessons])
    deviation = features.std(axis=1)
    return features.mean(axis=1), np.maximum(deviation, 0.05 * np.median(deviation) + 1e-6)


def _crop(lesson: FinderExample, anchors: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Features with their channels last, targets and weights. A small page is padded, and the padding has no weight."""
    sides = np.array(lesson.levels.shape[1:])
    around = anchors[rng.integers(len(anchors))] if len(anchors) and rng.random() < ON_WRITING else rng.integers(sides)
    top, left = np.clip(around - rng.integers(CROP), 0, np.maximum(sides - CROP, 0))
    seen = lesson.features(slice(top, top + CROP[0]), slice(left, left + CROP[1]))
    kept = (rng.random(FEATURES) >= DROPOUT) / np.float32(1 - DROPOUT)
    _, rows, columns = seen.shape
    features = np.zeros((*CROP, FEATURES), np.float32)
    features[:rows, :columns] = seen.transpose(1, 2, 0) * kept
    window = np.s_[..., POINTS * top : POINTS * (top + rows), POINTS * left : POINTS * (left + columns)]
    padding = [(0, POINTS * (CROP[0] - rows)), (0, POINTS * (CROP[1] - columns))]
    targets = np.pad(lesson.targets[window], [(0, 0), *padding])
    return features, targets.astype(np.float32), np.pad(lesson.weights[window], padding).astype(np.float32)


def _loss(maps: Tensor, targets: Tensor, weights: Tensor) -> Tensor:
    """Cross-entropy for the baselines and their ends, and on them the absolute error of the logarithmic distances."""
    finding = functional.binary_cross_entropy_with_logits(maps[:, :2], targets[:, :2], weights[:, None])
    on_lines = targets[:, :1] * weights[:, None]
    sizing = ((maps[:, 2:] - targets[:, 2:]).abs() * on_lines).sum() / (2 * on_lines.sum() + 1)
    return finding + SIZING_WEIGHT * sizing
