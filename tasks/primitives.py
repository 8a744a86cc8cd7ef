"""The stages of the system `primitives`."""

from collections.abc import Sequence
from pathlib import Path

from inkstream.config import Config
from inkstream.ink.primitives import find_primitives, symbols_of
from inkstream.reading.store import Model, save_model
from inkstream.scripts.alphabet import Alphabet
from inkstream.storage.cache import Entry
from inkstream.storage.tables import write_frames
from inkstream.systems.primitives.network import CursiveAlphabet
from inkstream.systems.primitives.settings import PrimitiveConfig
from inkstream.systems.primitives.training import train_letters
from inkstream.tasks.dataset import Split
from inkstream.tasks.features import gather
from inkstream.tasks.pen import read_pen_words
from inkstream.tasks.stage import Curve, stage


@stage
def primitives(out: Path, words: Entry, detailed: bool) -> None:
    write_frames(
        out,
        {
            digest: symbols_of(word, find_primitives(word, detailed), detailed)
            for digest, word in read_pen_words(words.path)
        },
    )


@stage
def train_cursive(
    out: Path, symbols: Sequence[Entry], split: Split, alphabet: Alphabet, config: PrimitiveConfig
) -> None:
    cursive = CursiveAlphabet(alphabet.script, alphabet.units)
    curve = Curve(out)
    words = gather([symbols], split, cursive, out)[0]
    arrays = train_letters(
        words.each(),
        words.spellings,
        cursive,
        config,
        lambda value: curve.add(config.iterations, {"likelihood": value}),
    )
    save_model(Model(Config(), alphabet, arrays), out / "model")
