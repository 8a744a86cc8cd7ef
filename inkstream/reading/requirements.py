"""Checks that a reader suits what it is about to be given. Each raises an error that says why it doesn't."""

from collections.abc import Sequence

from inkstream.errors import ConfigError, DataError
from inkstream.formats.inputs import Inputs, list_inputs
from inkstream.formats.samples import Sample
from inkstream.formats.sources import kind_of
from inkstream.reading.recognizer import Recognizer
from inkstream.reading.store import Model


def require_images(model: Model) -> None:
    if model.input != "image":
        raise ConfigError("pages are images, but this model reads pen strokes")


def require_same_input(reader: Recognizer, samples: Sequence[Sample], origin: str) -> None:
    if (kind := kind_of(sample.source for sample in samples)) != reader.model.input:
        raise DataError(f"{origin}: holds {kind} samples, but this model reads {reader.model.input}")


def require_a_readable_word(reader: Recognizer) -> None:
    """Listing the unknown words prepares the lexicon, which fails if the reader can answer none of them."""
    reader.unknown_words()


def inputs_for(reader: Recognizer, paths: Sequence[str], page: bool, may_be_empty: bool = False) -> Inputs:
    """List the inputs of the kind that a reader takes, as whole pages or as samples."""
    if page:
        require_images(reader.model)
    return list_inputs(paths, "page" if page else reader.model.input, may_be_empty)
