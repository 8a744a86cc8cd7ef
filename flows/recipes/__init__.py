"""Which stages make each system. A recipe's `plan` takes a `Course` and gives the entry that will hold its model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from inkstream.config import Config
from inkstream.formats.lexicon import Lexicon
from inkstream.reading.store import Model
from inkstream.scripts.alphabet import Alphabet

if TYPE_CHECKING:
    from inkstream.tasks.dataset import Dataset
    from inkstream.tasks.pipeline import Pipeline


@dataclass(frozen=True)
class Course:
    pipeline: "Pipeline"
    data: "Dataset"
    config: Config
    lexicon: Lexicon
    start: Model | None  # the model to fine-tune
    foundation: Model | None = None  # where there is none, the pretrained model to begin at

    @property
    def alphabet(self) -> Alphabet:
        if self.start:
            return self.start.alphabet.extended(self.data.train.texts)
        return Alphabet.from_samples(self.data.train.samples, self.data.script)
