"""The stage in which a model labels samples for its own training."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from inkstream.errors import SampleError
from inkstream.reading.consensus import consensus
from inkstream.reading.networks import NetworkReader
from inkstream.reading.reader import reader_of
from inkstream.reading.store import Model
from inkstream.storage.cache import cache_of
from inkstream.storage.identity import Code
from inkstream.storage.shards import Shard
from inkstream.storage.tables import MODEL_LABELS
from inkstream.tasks.stage import stage


@stage
def label_samples(out: Path, model: Model, code: Sequence[Code], shard: Shard) -> None:
    """A network that reads openly takes the consensus of several sizes. The confidence is left to the caller."""
    reader = reader_of(model, cache_of(out))
    assert isinstance(reader, NetworkReader)
    rows = []
    for digest, source in shard.checked():
        with contextlib.suppress(SampleError):
            rows.append({"digest": digest, "text": consensus(reader, reader.load(source))})
    MODEL_LABELS.write(out, rows)
