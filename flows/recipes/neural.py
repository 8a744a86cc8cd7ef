"""binarize → a quick Gaussian stream, which cuts words into letters → the network."""

from collections import Counter

from inkstream.errors import ConfigError
from inkstream.flows.extras import require_pytorch
from inkstream.flows.recipes import Course
from inkstream.flows.recipes.frames import plan_frames, plan_words
from inkstream.flows.recipes.networks import fitted_width
from inkstream.flows.request import Training
from inkstream.formats.samples import Sample
from inkstream.scripts.alphabet import Alphabet
from inkstream.settings.sections import HmmConfig
from inkstream.storage.cache import Entry
from inkstream.tasks.dataset import Split
from inkstream.tasks.network import cut_letters, train_network
from inkstream.tasks.streams import train

CUTTER = HmmConfig(gaussians=2)
PEN_CUTTER = HmmConfig(gaussians=2, frames_per_state=4, context=1, dimensions=0)
LETTER_WIDTH = 11  # pixels, which are nearly three frames
MIN_CUTTING = 30  # words; fewer give no usable letter models
CUTTER_WORDS = 1_000  # that the stream learns from; further ones only if they have a rare letter
RARE_LETTER = 30  # a letter, or a shape of one, is rare until so many of the chosen words have it
MIN_SPLICING = 300  # words; fewer give letters that are cut too badly to teach a trained network anything


def check(request: Training) -> None:
    require_pytorch("the system neural")
    if request.start and request.config.network.channels != request.start.config.network.channels:
        raise ConfigError("network.channels can't be changed when going on from a model")


def width_for(course: Course) -> float:
    return fitted_width(course, LETTER_WIDTH)


def _for_cutter(split: Split, alphabet: Alphabet) -> Split:
    """Samples are ordered by their digests, so the first ones are a fair draw."""
    seen = Counter[int]()
    chosen: list[Sample] = []
    for sample in split.ordered:
        units = set(alphabet.encode_sample(sample))
        if len(chosen) < CUTTER_WORDS or any(seen[unit] < RARE_LETTER for unit in units):
            chosen.append(sample)
            seen.update(units)
    return Split(tuple(chosen))


def plan(course: Course) -> Entry:
    submit = course.pipeline.submit
    data = course.data
    config = course.config
    alphabet = course.alphabet
    words = plan_words(course, data.train)
    held = plan_words(course, data.valid)
    cuts = None
    ink = data.kind == "ink"
    known_letters = course.start is not None and course.start.alphabet == alphabet
    tuning_on_few = course.start is not None and len(data.train) < MIN_SPLICING
    # Running text shows its letters in surroundings enough, and needs no splicing.
    running_text = config.data.labels == "text"
    skip_cutting = running_text or (tuning_on_few and known_letters)
    if len(data.train) >= MIN_CUTTING and not skip_cutting:
        frames = plan_frames(course, words, "pen" if ink else "gradient")
        stream = submit(
            "train:cutter", train, frames, _for_cutter(data.train, alphabet), alphabet, PEN_CUTTER if ink else CUTTER
        )
        frame_step = 1 if ink else config.frames.step
        cuts = submit("cut letters", cut_letters, stream, frames, data.train, alphabet, frame_step)
    lessons = ((words, data.train), (held, data.valid))
    lexicon = course.lexicon.words if config.network.synthetic and cuts and not tuning_on_few else ()
    return submit(
        "train:network", train_network, *lessons, cuts, lexicon, alphabet, config.network, course.start, keep=True
    )
