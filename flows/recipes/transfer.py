"""binarize → the pretrained network, trained further."""

from inkstream.errors import ConfigError
from inkstream.flows.extras import require_pytorch
from inkstream.flows.recipes import Course
from inkstream.flows.recipes.frames import plan_words
from inkstream.flows.recipes.networks import fitted_width
from inkstream.flows.request import Training
from inkstream.network.pretrained.architecture import HEIGHT
from inkstream.network.pretrained.published import require_published
from inkstream.scripts.alphabet import Alphabet
from inkstream.storage.cache import Entry
from inkstream.systems.base.networks import model_for
from inkstream.tasks.network import train_further

LETTER_WIDTH = 16  # pixels, which are two frames
WORDS_SHARE = 0.5  # of `network.columns`, where a lexicon will do much of the work


def check(request: Training) -> None:
    require_pytorch("the system transfer")
    require_published()
    if request.config.clean.height != HEIGHT:
        raise ConfigError(f"clean.height must be {HEIGHT} for the pretrained network")


def width_for(course: Course) -> float:
    return fitted_width(course, LETTER_WIDTH)


def plan(course: Course) -> Entry:
    data = course.data
    alphabet = course.alphabet
    foundation = course.foundation or model_for(data.script)
    if not course.start and alphabet.right_to_left == foundation.alphabet.right_to_left:
        # The letters that train lacks can still be read.
        known = foundation.alphabet
        alphabet = Alphabet(known.script, tuple(dict.fromkeys([*known.units, *alphabet.units])))
    train = (plan_words(course, data.train), data.train)
    valid = (plan_words(course, data.valid), data.valid)
    config = course.config.network
    if course.config.data.labels != "text":
        config = config.model_copy(update={"columns": WORDS_SHARE * config.columns})
    arguments = (train, valid, alphabet, config, course.start, None if course.start else foundation)
    return course.pipeline.submit("train:network", train_further, *arguments)
