"""The engine against hmmlearn, on the same word models (3 Gaussians, 32 dimensions) and one thread."""

import time

import numpy as np
from common import corpus, report, samples
from threadpoolctl import threadpool_limits

from inkstream.config import Config
from inkstream.features.grid import extract
from inkstream.formats.images import load_grey
from inkstream.formats.lexicon import Lexicon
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

WORDS, DECODED, LEXICON = 200, 2, 1_000


def expectation(model: StreamModel, spellings: list, frames: list) -> None:
    lengths, joined = np.array(list(map(len, frames))), np.concatenate(frames)
    words, seconds = Corpus(model.topology, spellings, lengths), []
    for _ in range(2):  # the first pass searches wide bands, and every later one narrow ones
        began = time.process_time()
        found = words.expect(model.topology, model.mixtures, joined)
        seconds.append(time.process_time() - began)
    theirs, total = 0.0, 0.0
    for spelling, own in zip(spellings, frames, strict=True):
        oracle = model.to_hmmlearn(spelling)
        oracle._check()
        began = time.process_time()
        total += oracle._do_estep(with_end_mark(own), [len(own) + 1])[1]
        theirs += time.process_time() - began
    gap = abs(found.likelihood / total - 1)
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
    oracles, ours, theirs, same = [model.to_hmmlearn(spelling) for spelling in lexicon], 0.0, 0.0, 0
    decoder.best(tight(model.mixtures.score_all(frames[0])), 1)
    for own in frames:
        began = time.process_time()
        ((word, score),) = decoder.best(tight(model.mixtures.score_all(own)), 1)
        ours, began = ours + time.process_time() - began, time.process_time()
        scores = [oracle.decode(with_end_mark(own))[0] for oracle in oracles]
        theirs += time.process_time() - began
        same += word == np.argmax(scores) and abs(score - max(scores)) < 0.05
    report(
        f"decoding against {len(lexicon)} words",
        hmmlearn_seconds=theirs,
        times_faster=theirs / ours,
        same_answers=f"{same} of {len(frames)}",
    )


def main() -> None:
    config, chosen, hmm = (
        Config(),
        samples("dhsd", "train")[::15][:WORDS],
        HmmConfig(gaussians=3, frames_per_gaussian=5),
    )
    alphabet = Alphabet.from_samples(chosen, "latin")
    raw = [
        extract("gradient", trace_strokes(clean(load_grey(s.input), config.clean, False), config.skeleton), 2)
        for s in chosen
    ]
    words = Words(
        [np.array(alphabet.encode(s.text)) for s in chosen], np.array(list(map(len, raw))), np.concatenate(raw)
    )
    model = train_stream(words, choose_topology(words, len(alphabet), hmm), hmm, lambda _: None)
    frames = [model.projection.apply(own) for own in raw]
    expectation(model, list(words.spellings), frames)
    texts = dict.fromkeys([*(s.text for s in chosen[:DECODED]), *Lexicon.of(corpus("dhsd") / "lexicon.txt").words[::4]])
    decoding(model, alphabet.encode_known(texts)[:LEXICON], frames[:DECODED])


if __name__ == "__main__":
    with threadpool_limits(1), np.errstate(all="ignore"):
        main()
