"""Opening the model of a review for its inputs."""

import warnings

from inkstream.environment import Environment
from inkstream.errors import InputWarning
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.reading.options import ReadingOptions
from inkstream.reading.reader import Reader
from inkstream.reading.requirements import inputs_for, require_images
from inkstream.reading.sampling import choice_note, for_inputs, for_labels
from inkstream.review.call import Call
from inkstream.review.finding import Readers
from inkstream.storage.opening import open_extractor, open_reader


def open_readers(call: Call, name: str, environment: Environment) -> Readers:
    if call.template:
        extractor = open_extractor(name, call.template, environment)
        return Readers(extractor.reader, name, environment.cache, extractor)
    reader = open_reader(name, environment, ReadingOptions.guided_by(call.lexicon, call.language))
    if call.page:
        require_images(reader.model)
    return Readers(_for_its_script(reader, call) if reader.tells_script else reader, name, environment.cache)


def _for_its_script(reader: Reader, call: Call) -> Reader:
    """A review keeps to one script, as its labels are to train one model."""
    if call.audit:
        return for_labels(reader, read_corpus(call.inputs[0], reader.config.data).samples)
    chosen = for_inputs(reader, inputs_for(reader, call.inputs, call.page, may_be_empty=True))
    warnings.warn(choice_note(chosen.alphabet.script), InputWarning, stacklevel=2)
    return chosen
