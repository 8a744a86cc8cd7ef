"""`inkstream segment`, and `inkstream cuts`, which trains and scores it."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from inkstream.cli import options
from inkstream.cli.output import finish, print_json, print_table, with_progress
from inkstream.environment import Environment
from inkstream.errors import ConfigError, DataError, SampleError

if TYPE_CHECKING:
    from inkstream.systems.segmenter import Segmentation, Validator

app = typer.Typer(no_args_is_help=True, help="Train the validator of `segment`, and score its cuts.")

ValidatorFile = Annotated[Path | None, typer.Option("--validator", metavar="FILE", help="From `inkstream cuts train`.")]
Truth = Annotated[
    str, typer.Argument(metavar="CUTS | DATA", help="Your cuts as JSON lines; or labelled words, with --model.")
]
Aligner = Annotated[
    str | None, typer.Option("--model", metavar="MODEL", help="Take true cuts from this model's alignments.")
]


def segment(
    inputs: Annotated[
        list[str], typer.Argument(metavar="INPUT...", help="Images of Arabic words, or folders of them.")
    ],
    validator: ValidatorFile = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save each word's letters and a picture of its cuts.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Cut Arabic words into letters, without reading them."""
    from inkstream.formats.inputs import list_inputs
    from inkstream.systems.segmenter import Segmentation, Validator

    check = Validator.load(validator) if validator else None
    listed = list_inputs(inputs, "image")
    failed = []
    for number, source in enumerate(with_progress(listed.sources, len(listed.sources), "cut"), 1):
        try:
            cut_word = Segmentation.of(source.load_as("image").grey, check)
            line = {"input": source.name, **cut_word.to_json(), "error": None}
            if out:
                _save(cut_word, out / f"{number}-{source.file.stem}")
        except SampleError as error:
            failed.append({"input": source.name, "error": str(error)})
            line = {"input": source.name, "cuts": [], "rejected": [], "error": f"{source}: {error}"}
        if as_json:
            print_json(line)
        elif not line["error"]:
            print(source, " ".join(f"{cut['x']:.0f}" for cut in line["cuts"]), sep="\t")
    finish(failed, listed.notes, verb="error")


def _save(cut_word: "Segmentation", folder: Path) -> None:
    from PIL import Image

    from inkstream.files import replacing
    from inkstream.pictures.samples import save_figure
    from inkstream.pictures.structure import draw_cuts

    save_figure(draw_cuts(cut_word.structure, cut_word.baseline, cut_word.candidates), folder / "cuts.png")
    for earlier in folder.glob("letter-[0-9][0-9].png"):
        earlier.unlink()
    for place, letter in enumerate(cut_word.letters(), 1):
        with replacing(folder / f"letter-{place:02}.png") as scratch:
            Image.fromarray(letter).save(scratch)


def _with_truth(
    environment: Environment,
    source: str,
    model: str | None,
    split: str,
    validator: "Validator | None",
    skipped: list[dict[str, str]],
) -> Iterator[tuple["Segmentation", list[int]]]:
    from inkstream.evaluation.cuts import aligned_cuts, read_cuts
    from inkstream.formats.corpora.corpus import choose_split, read_corpus
    from inkstream.formats.sources import Source
    from inkstream.reading.letters import LetterReader
    from inkstream.storage.opening import open_reader
    from inkstream.systems.segmenter import Segmentation

    reader = open_reader(model, environment) if model else None
    aligns = isinstance(reader, LetterReader) and reader.alphabet.right_to_left and reader.model.input == "image"
    if reader and not aligns:
        raise ConfigError(f"{model}: true cuts need a model with letters of Arabic images, such as multistream")
    if not reader and Path(source).is_dir():
        raise DataError(f"{source}: labelled words have no cuts; pass --model to align them")
    if reader:
        listing = choose_split(read_corpus(source, reader.config.data), split, reader.config.data, source)
        truths: list[tuple[Source, Any]] = [(sample.source, sample.text) for sample in listing.samples]
    else:
        truths = [(Source.named(name), cuts) for name, cuts in read_cuts(Path(source))]
    for word, truth in with_progress(truths, len(truths), "cut"):
        try:
            grey = word.load_as("image").grey
            cut_word = Segmentation.of(grey, validator)
            if isinstance(reader, LetterReader):
                yield cut_word, cut_word.on_joints(cut_word.columns_at(aligned_cuts(reader, grey, truth)))
            else:
                yield cut_word, cut_word.columns_at(truth)
        except SampleError as error:
            skipped.append({"input": word.name, "error": str(error)})


@app.command()
def train(
    source: Truth,
    out: Annotated[Path, typer.Option(metavar="FILE.json", help="Where the validator is saved.")],
    model: Aligner = None,
    split: options.Split = "train",
    k: Annotated[float, typer.Option(help="The threshold, in deviations from the mean; higher rejects more.")] = -4.5,
) -> None:
    """Fit the one-class SVM to true letters."""
    from inkstream.storage.tracking import start_run
    from inkstream.systems.segmenter import Validator

    skipped: list[dict[str, str]] = []
    environment = Environment.read()
    words = _with_truth(environment, source, model, split, None, skipped)
    regions = [region for cut_word, true_cuts in words for region in cut_word.regions(true_cuts)]
    validator = Validator.fit(regions, k)
    validator.save(out)
    with start_run(environment, "cut validator", {"inkstream.flow": "cuts"}) as run, run.artifacts() as folder:
        run.params({"data.path": source, "model": model, "k": k})
        run.metrics({"letters": len(regions), "threshold": validator.threshold})
        validator.save(folder / "validator.json")
    print(f"Saved {out}, from {len(regions):,} {'model-labelled ' if model else ''}letters.")
    finish(skipped)


@app.command()
def score(
    source: Truth,
    model: Aligner = None,
    split: options.Split = "test",
    validator: ValidatorFile = None,
    as_json: options.Json = False,
) -> None:
    """Count correct, misplaced, extra and missed cuts."""
    from inkstream.evaluation.cuts import OUTCOMES, score_cuts
    from inkstream.systems.segmenter import CLEANING, Validator

    skipped: list[dict[str, str]] = []
    check = Validator.load(validator) if validator else None
    counts = Counter[str]()
    for cut_word, true_cuts in _with_truth(Environment.read(), source, model, split, check, skipped):
        counts += score_cuts(cut_word.columns, true_cuts, CLEANING.height, cut_word.joining)
    shares = {name: counts[name] / max(counts.total(), 1) for name in OUTCOMES}
    if as_json:
        print_json(
            {"cuts": counts.total(), **shares, "truth": "model-labelled" if model else "given", "skipped": skipped}
        )
    else:
        print_table(["cuts", *OUTCOMES], [[counts.total(), *(f"{share:.1%}" for share in shares.values())]], left=0)
        print("The true cuts are model-labelled." if model else f"Against the cuts in {source}.")
    finish(skipped)
