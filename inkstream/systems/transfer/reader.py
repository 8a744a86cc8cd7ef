"""`transfer` reads with the layers of the published network, and with weights of its own."""

import hashlib
from functools import cached_property

import numpy as np

from inkstream.arrays import Array, require
from inkstream.network.built import built
from inkstream.network.pretrained import architecture
from inkstream.network.pretrained.published import LOOKALIKES
from inkstream.network.runtime import Scorer
from inkstream.reading.networks import NetworkReader

LENT_SHARE = 0.1  # of a plain letter's probability that its look-alike gets as well


class TransferReader(NetworkReader):
    inputs = ("image",)
    settings = ("clean", "search", "language")
    pretrained = True
    frame_step = architecture.FRAME_STEP

    def check_arrays(self) -> None:
        require(self.arrays[f"{architecture.HEAD}.bias"], "letters.bias", [1 + len(self.alphabet)])
        if self._lookalikes is not None:
            require(self._lookalikes, LOOKALIKES, [2, None], 1, len(self.alphabet))

    @property
    def arrays(self) -> dict[str, Array]:
        return dict(self.model.arrays)

    @cached_property
    def _scorer(self) -> Scorer:
        return Scorer(built((self._weights_digest, self.config.search.bits), self._graph))

    def _graph(self) -> bytes:
        from inkstream.network.pretrained.eight_bits import to_eight_bit_onnx
        from inkstream.network.pretrained.graph import to_onnx

        export = to_eight_bit_onnx if self.config.search.bits == 8 else to_onnx
        return export(self.arrays)

    @cached_property
    def _weights_digest(self) -> str:
        """Identifies `arrays`, without making them."""
        total = hashlib.sha256(repr((type(self).__name__, self.alphabet.units)).encode())
        for name, array in self.model.arrays.items():
            total.update(name.encode() + np.ascontiguousarray(array).tobytes())
        return total.hexdigest()

    @cached_property
    def _lookalikes(self) -> Array | None:
        return self.arrays.get(LOOKALIKES)

    def frame_scores(self, levels: Array) -> Array:
        """The published network has seen little but plain letters written by hand, and so writes B for ß."""
        scores = super().frame_scores(levels)
        if self._lookalikes is not None:
            borrowers, lenders = self._lookalikes
            lent = scores[:, lenders] + np.float32(np.log(LENT_SHARE))
            scores[:, borrowers] = np.logaddexp(scores[:, borrowers], lent)
        return scores
