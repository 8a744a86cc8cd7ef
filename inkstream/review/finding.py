"""From the inputs to items."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from inkstream.environment import Environment
from inkstream.errors import InputWarning, SampleError
from inkstream.evaluation.audit import Suspect, judge_all
from inkstream.files import stamp_of
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.formats.inputs import list_inputs
from inkstream.formats.samples import Problem, Sample
from inkstream.formats.sources import Source
from inkstream.image.scan import Scan
from inkstream.page.parts import id_of
from inkstream.reading.options import ReadingOptions
from inkstream.reading.reader import Reader
from inkstream.reading.recognizer import SHORTLIST
from inkstream.reading.requirements import inputs_for
from inkstream.reading.sampling import choice_note, for_inputs, for_labels
from inkstream.results import Candidate, Result
from inkstream.review.call import Call
from inkstream.review.items import Item, described, usefulness
from inkstream.storage.opening import open_reader


@dataclass(frozen=True)
class NamedReader:
    """One model, as the review reads with it."""

    reader: Reader
    name: str

    @property
    def digest(self) -> str:
        reader = self.reader
        return id_of(reader.model.digest, reader.config.language, reader.lexicon and reader.lexicon.digest)

    def read(self, item: Item, sample: Any) -> Item:
        """The item with this model's reading."""
        try:
            result = self.reader.read(sample, SHORTLIST)
        except SampleError as error:
            result = Result(None, None, None, error=str(error).removeprefix("image: "))
        reading = described(result, sample.origin if isinstance(sample, Scan) else (0, 0))
        if not isinstance(sample, Scan):
            reading["words"] = [word | {"box": None} for word in reading["words"]]
        worth = usefulness(result, self.reader.calibration.by_letters)
        return replace(item, reading=reading, model=self.digest, usefulness=worth)


def open_for_samples(call: Call, name: str, environment: Environment) -> NamedReader:
    """A review keeps to one script, as its labels are to train one model."""
    reader = open_reader(name, environment, ReadingOptions.guided_by(call.lexicon, call.language))
    if reader.tells_script and call.audit:
        reader = for_labels(reader, read_corpus(call.inputs[0], reader.config.data).samples)
    elif reader.tells_script:
        reader = for_inputs(reader, inputs_for(reader, call.inputs, False, may_be_empty=True))
        warnings.warn(choice_note(reader.alphabet.script), InputWarning, stacklevel=2)
    return NamedReader(reader, name)


def list_samples(call: Call, kind: str) -> tuple[dict[str, Source], list[str]]:
    """The samples by a key that changes with their files, and notes on what is not read."""
    listed = list_inputs(call.inputs, kind)
    return {_key(source): source for source in listed.sources if call.takes(source.file)}, listed.notes


def _key(source: Source) -> str:
    """Queues are stored with these keys, so their form must not change."""
    size, changed, _ = stamp_of(source.file) or (None,) * 3
    return id_of(source.file.absolute(), changed and (changed, size), source.region)


def item_of(source: Source, key: str, named: NamedReader) -> Item:
    return named.read(Item(source.fingerprint(), key, source.name, source.absolute().name), named.reader.load(source))


def audited_id(sample: Sample) -> str:
    return id_of(sample.source.absolute().name, sample.text)


def suspects(named: NamedReader, samples: list[Sample]) -> Iterator[Item | Problem | None]:
    """A verdict on each sample, as `data audit` gives it."""
    for sample, verdict in zip(samples, judge_all(named.reader, samples, 1), strict=True):
        if isinstance(verdict, Suspect):
            reading = described(
                Result(None, verdict.text, None, (Candidate(verdict.text, 0), Candidate(sample.text, 0)))
            )
            id = audited_id(sample)
            yield Item(
                id,
                id,
                sample.input,
                sample.source.absolute().name,
                label=sample.text,
                reading=reading,
                model=named.digest,
                usefulness=verdict.score,
            )
        else:
            yield verdict
