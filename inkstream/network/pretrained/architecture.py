"""The network's layers, written once. ONNX and PyTorch each supply the operations.

A layer has the arrays ``NAME.weight`` and ``NAME.bias``, and its width follows from their shapes. Maps are
``[line, channel, row, column]`` and sequences ``[line, frame, channel]``.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

HEIGHT = 48  # pixels
FRAME_STEP = 8  # pixels
LAST_ROWS = 3  # of the last block's maps
HEADS = 8
HEAD = "letters"
COARSE = "coarse"  # an array that marks the small network, which halves its columns early
COARSE_FROM = 4  # the first block that has one column for a frame there, and not two


class BlockShape(NamedTuple):
    """Each channel is mixed with its neighbours, and then the channels with each other."""

    halves_rows: bool = False
    gated: bool = False  # by the mean of the whole line
    limit: float = 12.0  # of what it adds


# The limits are inkstream's own, and lie above what writing gives. With no normalization left between the blocks, an
# odd spot in an image would otherwise grow tenfold from each to the next, and wreck a reading or a training run.
PLAIN = BlockShape()
GATED = BlockShape(gated=True)
BLOCKS = (
    GATED, PLAIN, PLAIN,
    BlockShape(halves_rows=True), GATED, PLAIN, GATED, PLAIN, GATED, PLAIN,
    BlockShape(halves_rows=True), BlockShape(gated=True, limit=24.0), BlockShape(limit=24.0),
)  # fmt: skip
ATTENTIONS = 2


class Operations(Protocol):
    def convolve(self, x: Any, layer: str, stride: tuple[int, int] = (1, 1)) -> Any:
        """Padded so that a stride of 1 keeps the size. A kernel with one input channel is applied to each apart."""

    def linear(self, x: Any, layer: str) -> Any: ...
    def normalize(self, x: Any, layer: str, epsilon: float) -> Any: ...
    def activate(self, x: Any, function: str) -> Any:
        """`function` is relu, gelu, silu or hardsigmoid."""

    def limit(self, x: Any, bound: float) -> Any:
        """Clipped to the bound on both sides."""

    def add(self, x: Any, y: Any) -> Any: ...
    def multiply(self, x: Any, y: Any) -> Any: ...
    def mean(self, x: Any) -> Any:
        """The mean of each channel of a map."""

    def beside_maxima(self, x: Any, y: Any) -> Any:
        """The maxima of `x` in windows of 2×2, with the channels of `y` after them."""

    def pool(self, x: Any, rows: int, columns: int) -> Any:
        """The means of windows that don't overlap."""

    def to_sequence(self, x: Any) -> Any: ...
    def attend(self, x: Any, heads: int) -> Any:
        """Self-attention with `HEADS` heads. The channels of `x` are the queries, the keys and the values."""


def layer_names() -> Iterator[str]:
    """The layers' names, in the order in which the published graph uses them."""
    yield from (f"stem.{number}" for number in range(5))
    for number, block in enumerate(BLOCKS):
        parts = ("mix", "squeeze", "gate", "expand", "reduce") if block.gated else ("mix", "expand", "reduce")
        yield from (f"block{number}.{part}" for part in parts)
    yield from ("neck.bypass", "neck.reduce", "neck.mix")
    for number in range(ATTENTIONS):
        yield from (f"attention{number}.{part}" for part in ("norm", "ask", "answer", "renorm", "expand", "reduce"))
    yield from ("neck.norm", HEAD)


def forward(do: Operations, image: Any, coarse: bool = False) -> Any:
    """From paper at 1 and ink at -1 to logits ``[line, frame, class]``, of which class 0 is the blank."""
    x = _stem(do, image)
    *blocks, last = BLOCKS
    for number, block in enumerate(blocks):
        if coarse and number == COARSE_FROM:
            x = do.pool(x, 1, 2)
        x = _block(do, x, f"block{number}", block)
    x = _block_into_frames(do, x, f"block{len(blocks)}", last, 1 if coarse else 2)
    bypass = do.activate(do.convolve(x, "neck.bypass"), "silu")
    x = do.activate(do.convolve(x, "neck.reduce"), "silu")
    x = do.add(x, do.activate(do.convolve(x, "neck.mix"), "silu"))
    x = do.to_sequence(x)
    for number in range(ATTENTIONS):
        x = _attention(do, x, f"attention{number}")
    x = do.normalize(x, "neck.norm", 1e-6)
    return do.linear(do.add(x, do.to_sequence(bypass)), HEAD)


def _stem(do: Operations, image: Any) -> Any:
    edges = do.activate(do.convolve(image, "stem.0", (2, 2)), "relu")
    x = do.activate(do.convolve(edges, "stem.1"), "relu")
    x = do.activate(do.convolve(x, "stem.2"), "relu")
    x = do.activate(do.convolve(do.beside_maxima(edges, x), "stem.3", (2, 2)), "relu")
    return do.activate(do.convolve(x, "stem.4"), "relu")


def _block(do: Operations, x: Any, name: str, block: BlockShape) -> Any:
    x, hidden = _expanded(do, x, name, block)
    change = do.limit(do.convolve(hidden, f"{name}.reduce"), block.limit)
    return change if block.halves_rows else do.add(x, change)


def _block_into_frames(do: Operations, x: Any, name: str, block: BlockShape, columns: int) -> Any:
    """A block, and the mean over each frame's rows and `columns`. Its last layer is linear, so the mean can come first."""
    x, hidden = _expanded(do, x, name, block)
    change = do.convolve(do.pool(hidden, LAST_ROWS, columns), f"{name}.reduce")
    return do.add(do.pool(x, LAST_ROWS, columns), do.limit(change, block.limit))


def _expanded(do: Operations, x: Any, name: str, block: BlockShape) -> tuple[Any, Any]:
    """The mixed map to which a block adds, and its hidden channels."""
    x = do.convolve(x, f"{name}.mix", (2, 1) if block.halves_rows else (1, 1))
    if block.gated:
        summary = do.activate(do.convolve(do.mean(x), f"{name}.squeeze"), "relu")
        x = do.multiply(x, do.activate(do.convolve(summary, f"{name}.gate"), "hardsigmoid"))
    return x, do.activate(do.convolve(x, f"{name}.expand"), "gelu")


def _attention(do: Operations, x: Any, name: str) -> Any:
    asked = do.linear(do.normalize(x, f"{name}.norm", 1e-5), f"{name}.ask")
    x = do.add(x, do.linear(do.attend(asked, HEADS), f"{name}.answer"))
    hidden = do.activate(do.linear(do.normalize(x, f"{name}.renorm", 1e-5), f"{name}.expand"), "silu")
    return do.add(x, do.linear(hidden, f"{name}.reduce"))
