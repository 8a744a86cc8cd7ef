"""The engine against hmmlearn, on the same word models (3 Gaussians, 32 dimensions) and one thread."""

import time

import numpy as np
from common import corpus, report, samples
from threadpoolctl import threadpool_limits

from inkstream.config import Config
from inkstream.features.grid import extract
from inkstream.formats.lexicon import Lexicon
from inkstream.formats.scans.images import load_grey
from inkstream.hmm.decoder import Decoder, Letters
from inkstream.hmm.fitting import Words, choose_topology, train_stream
from inkstream.hmm.graphs import tight
from inkstream.hmm.product import product_graphs
from inkstream.hmm.stream import StreamModel, with_end_mark
from inkstream.hmm.training import Corpus
from inkstream.hmm.tree import PrefixTree
from inkstream.image.clean import clean
from inkstream.image.skeleton import trace_strokes
from inkstream.scripts.alphabet import Alphabet
from inkstream.settings.sections import HmmConfig

WORDS = 200
DECODED = 2
LEXICON = 1_000


def expectation(model: StreamModel, spellings: list, frames: list) -> None:
    lengths = np.array(list(map(len, frames)))
    joined = np.concatenate(frames)
    words = Corpus(model.topology, spellings, lengths)
    seconds = []
    for _ in range(2):  # the first pass searches wide bands, and every later one narrow ones
        began = time.process_time()
        expected = words.expect(model.topology, model.mixtures, joined)
        seconds.append(time.process_time() - began)
    theirs = 0.0
    total = 0.0
    for spelling, features in zip(spellings, frames, strict=True):
        oracle = model.to_hmmlearn(spelling)
        oracle._check()
        began = time.process_time()
        total += oracle._do_estep(with_end_mark(features), [len(features) + 1])[1]
        theirs += time.process_time() - began
    gap = abs(expected.likelihood / total - 1)
    report(
        "E-step",
        hmmlearn_seconds=theirs,
        times_faster=theirs / seconds[1],
        in_the_first_pass=theirs / seconds[0],
        likelihoods_differ_by=gap,
    )


def decoding(model: StreamModel, lexicon: list, frames: list) -> None:
    graphs = product_graphs([model.topology], [np.ones(len(model.topology.moves))], 0)
    decoder = Decoder(Letters(graphs), PrefixTree.build(lexicon), np.zeros(len(lexicon)), Config().search)
    oracles = [model.to_hmmlearn(spelling) for spelling in lexicon]
    ours = 0.0
    theirs = 0.0
    same = 0
    decoder.best(tight(model.mixtures.score_all(frames[0])), 1)
    for features in frames:
        began = time.process_time()
        ((word, score),) = decoder.best(tight(model.mixtures.score_all(features)), 1)
        ours += time.process_time() - began
        began = time.process_time()
        scores = [oracle.decode(with_end_mark(features))[0] for oracle in oracles]
        theirs += time.process_time() - began
        same += word == np.argmax(scores) and abs(score - max(scores)) < 0.05
    report(
        f"decoding against {len(lexicon)} words",
        hmmlearn_seconds=theirs,
        times_faster=theirs / ours,
        same_answers=f"{same} of {len(frames)}",
    )


def main() -> None:
    config = Config()
    chosen = samples("dhsd", "train")[::15][:WORDS]
    hmm = HmmConfig(gaussians=3, frames_per_gaussian=5)
    alphabet = Alphabet.from_samples(chosen, "latin")
    raw = [
        extract("gradient", trace_strokes(clean(load_grey(sample.input), config.clean, False), config.skeleton), 2)
        for sample in chosen
    ]
    words = Words(
        [np.array(alphabet.encode(sample.text)) for sample in chosen],
        np.array(list(map(len, raw))),
        np.concatenate(raw),
    )
    model = train_stream(words, choose_topology(words, len(alphabet), hmm), hmm, lambda _: None)
    frames = [model.projection.apply(features) for features in raw]
    expectation(model, list(words.spellings), frames)
    texts = dict.fromkeys(
        [*(sample.text for sample in chosen[:DECODED]), *Lexicon.of(corpus("dhsd") / "lexicon.txt").words[::4]]
    )
    decoding(model, alphabet.encode_known(texts)[:LEXICON], frames[:DECODED])


if __name__ == "__main__":
    with threadpool_limits(1), np.errstate(all="ignore"):
        main()
