"""The stages in which a model labels samples for its own training."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from inkstream.errors import SampleError
from inkstream.files import write_bytes
from inkstream.formats.page_sources import PageSource
from inkstream.formats.scans.images import line_png
from inkstream.image.light import mended
from inkstream.image.regions import cut_out
from inkstream.reading.consensus import consensus
from inkstream.reading.networks import NetworkReader
from inkstream.reading.reader import reader_of
from inkstream.reading.store import Model
from inkstream.storage.cache import cache_of
from inkstream.storage.identity import Code
from inkstream.storage.shards import Shard
from inkstream.storage.tables import MODEL_LABELS
from inkstream.tasks.pages import kept_reader, require_unchanged
from inkstream.tasks.stage import Notes, stage


@stage
def cut_lines(out: Path, model: Model, code: Sequence[Code], page: PageSource, digest: str) -> Notes:
    """An image for each line that runs across a page."""
    reader = kept_reader(out, model, "lexicon")
    try:
        grey = mended(page.load_square()[0])
        _, layout, _ = reader.for_pages().upright_layout(grey)
    except SampleError as error:
        return {"error": str(error)}
    require_unchanged(page, digest)
    for number, line in enumerate(layout.lines, 1):
        if not line.sideways:
            with contextlib.suppress(SampleError):
                write_bytes(out / f"{number:04}.png", line_png(reader.as_learnt(cut_out(grey, line.region))))
    return None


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
