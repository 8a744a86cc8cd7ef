"""Stages that train Gaussian streams."""

from collections.abc import Mapping
from pathlib import Path

from inkstream.arrays import Array
from inkstream.formats.samples import Sample
from inkstream.hmm.adaptation import PASSES, adapt_stream
from inkstream.hmm.fitting import choose_topology, count_passes, train_stream
from inkstream.hmm.stream import StreamModel
from inkstream.reading.store import Model
from inkstream.scripts.alphabet import Alphabet
from inkstream.settings.sections import HmmConfig
from inkstream.storage.cache import Entry
from inkstream.storage.tables import read_arrays, write_arrays
from inkstream.tasks.cluster import spread
from inkstream.tasks.dataset import Split
from inkstream.tasks.features import Tables, gather
from inkstream.tasks.stage import Curve, Notes, stage


@stage
def train(out: Path, frames: Tables, split: Split, alphabet: Alphabet, config: HmmConfig) -> Notes:
    """Fit one stream's letter models by embedded Baum-Welch."""
    words, samples = gather(frames, split, alphabet, out)
    curve = Curve(out)
    passes = count_passes(config)
    topology = choose_topology(words, len(alphabet), config)
    model = train_stream(
        words, topology, config, lambda likelihood: curve.add(passes, {"likelihood": likelihood}), spread
    )
    return _store(out, model.to_arrays(), samples, words.fitting(topology))


@stage
def adapt(out: Path, frames: Tables, split: Split, alphabet: Alphabet, start: Model, stream: str) -> Notes:
    """Fine-tune one stream of a trained model."""
    words, samples = gather(frames, split, alphabet, out)
    curve = Curve(out)
    before = StreamModel.from_arrays(start.arrays_under(stream))
    model = adapt_stream(before, words, len(alphabet), lambda likelihood: curve.add(PASSES, {"likelihood": likelihood}))
    return _store(out, model.to_arrays(), samples, words.fitting(model.topology))


def _store(out: Path, arrays: Mapping[str, Array], samples: list[Sample], fits: Array) -> Notes:
    write_arrays(out, arrays)
    used = {sample for sample, fit in zip(samples, fits, strict=True) if fit}
    return {
        "skipped": {
            sample.digest: f"too narrow for its label {sample.text!r}" for sample in samples if sample not in used
        },
        "metrics": {"states": len(arrays["sizes"]), "gaussians": len(arrays["weights"])},
    }


def read_stream(entry: Entry) -> StreamModel:
    return StreamModel.from_arrays(read_arrays(entry.path))
