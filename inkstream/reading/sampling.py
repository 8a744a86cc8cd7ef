"""A few samples of what is to be read, from which a reader with several networks tells the script."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import TypeVar

from inkstream.errors import SampleError
from inkstream.formats.inputs import Inputs
from inkstream.formats.samples import Sample
from inkstream.formats.sources import Source
from inkstream.image.scan import Scan
from inkstream.reading.reader import Reader

TELLING_SAMPLES = 9
TELLING_PAGES = 3

Item = TypeVar("Item")


def for_labels(reader: Reader, samples: Sequence[Sample]) -> Reader:
    """Where no hint has chosen a network, labels tell the script more surely than the writing does."""
    return for_text(reader, "".join(sample.text for sample in samples))


def for_text(reader: Reader, text: str) -> Reader:
    return reader.for_texts([text]).for_writing([]) if reader.tells_script else reader


def for_sources(reader: Reader, sources: Sequence[Source], mixed: bool = False) -> Reader:
    """See `Reader.for_writing`. So few that all would be looked at are left to be told one by one, where they may be `mixed`."""
    if mixed and len(sources) <= TELLING_SAMPLES:
        return reader
    return reader.for_writing(_loaded(_spread(sources, TELLING_SAMPLES)), mixed)


def for_inputs(reader: Reader, inputs: Inputs) -> Reader:
    """One network for all inputs, as training needs. Reading alone tells each page by itself."""
    if inputs.sources or not reader.tells_script:
        return for_sources(reader, inputs.sources)
    from inkstream.reading.pages import PageReader

    pages = map(PageReader(reader).read, _spread(inputs.pages(), TELLING_PAGES))
    return for_text(reader, "".join(page.text for page in pages))


def choice_note(script: str) -> str:
    return f"base reads the writing as {script.title()} script. Name its language with --language for fewer errors"


def choice_notes(opened: Reader, chosen: Reader) -> list[str]:
    return [choice_note(chosen.alphabet.script)] if opened.tells_script else []


def _spread(items: Sequence[Item], count: int) -> list[Item]:
    count = min(count, len(items))
    return [items[(2 * place + 1) * len(items) // (2 * count)] for place in range(count)]


def _loaded(sources: Sequence[Source]) -> Iterator[Scan]:
    for source in sources:
        with contextlib.suppress(SampleError):
            yield source.load_as("image")
