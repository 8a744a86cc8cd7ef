"""`inkstream data`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from inkstream.cli import options
from inkstream.cli.output import MAX_LISTED, finish, print_json, print_table, with_progress
from inkstream.environment import Environment
from inkstream.errors import DataError, SampleError

app = typer.Typer(no_args_is_help=True, help="Check, audit and fetch data sets.")


@app.command()
def check(
    data: options.Data,
    protocol: options.Protocol = None,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Count a data set's samples, and list those that training would skip."""
    from inkstream.config import make_config
    from inkstream.evaluation.check import examine, summarize
    from inkstream.formats.corpora.corpus import read_corpus

    listing = read_corpus(data, make_config(options.settings_of(None, protocol)).data, transcripts=True)
    findings = list(with_progress(examine(listing, workers), len(listing.samples), "checked"))
    summary = summarize(listing, findings)
    if as_json:
        print_json(summary)
    else:
        splits = ", ".join(f"{count:,} {name}" for name, count in summary["splits"].items())
        print(f"{summary['samples']:,} {summary['input']} samples in {summary['script'].title()} script: {splits}")
        print(
            f"{len(summary['labels']):,} distinct labels, {summary['writers']:,} writers, {len(summary['problems'])} problems"
        )
    finish(summary["problems"], summary["warnings"], "problem")


@app.command()
def audit(
    model: options.Model,
    data: options.Data,
    split: options.Split = "all",
    lexicon: options.Lexicon = None,
    report: options.Report = None,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Rank the labels that a model believes are wrong. No file of the data set is changed."""
    from inkstream.evaluation.audit import Suspect, judge_all, render_audit
    from inkstream.files import write_text
    from inkstream.formats.corpora.corpus import choose_split, read_corpus
    from inkstream.formats.samples import Problem
    from inkstream.reading.options import ReadingOptions
    from inkstream.reading.requirements import require_same_input
    from inkstream.reading.sampling import for_labels
    from inkstream.storage.opening import open_reader

    environment = Environment.read()
    reader = open_reader(model, environment, ReadingOptions(lexicon))
    listing = choose_split(read_corpus(data, reader.config.data), split, reader.config.data, data)
    require_same_input(reader, listing.samples, data)
    reader = for_labels(reader, listing.samples)
    verdicts = list(with_progress(judge_all(reader, listing.samples, workers), len(listing.samples), "judged"))
    suspects = sorted(
        (verdict for verdict in verdicts if isinstance(verdict, Suspect)), key=lambda suspect: -suspect.score
    )
    skipped = [problem.to_json() for problem in (*listing.problems, *verdicts) if isinstance(problem, Problem)]
    name = Path(data).resolve().name
    page = Path(report) if report else environment.reports / f"audit-{name}.html"
    write_text(page, render_audit(f"Doubtful labels in {name}", suspects, len(verdicts)))
    if as_json:
        print_json({"suspects": [suspect.to_json() for suspect in suspects], "skipped": skipped, "report": str(page)})
    else:
        rows = [
            [suspect.source, suspect.label, suspect.text, f"{suspect.score:.1f}"] for suspect in suspects[:MAX_LISTED]
        ]
        print_table(["input", "label", "likelier reading", "score"], rows, left=3)
        print(f"{len(suspects):,} of {len(verdicts):,} labels are doubtful. With pictures: {page}")
    finish(skipped)


@app.command()
def baselines(
    data: options.Data, protocol: options.Protocol = None, split: options.Split = "test", as_json: options.Json = False
) -> None:
    """Score the baseline finders against IFN/ENIT's own baselines."""
    import numpy as np

    from inkstream.config import make_config
    from inkstream.evaluation.baselines import CLOSE_PIXELS, baseline_errors
    from inkstream.formats.corpora.corpus import choose_split, read_corpus

    config = make_config(options.settings_of(None, protocol)).data
    errors = []
    skipped = []
    listing = choose_split(read_corpus(data, config), split, config, data)
    stated = [(sample.source, sample.baseline) for sample in listing.samples if sample.baseline]
    for source, baseline in with_progress(stated, len(stated), "measured"):
        try:
            errors.append(baseline_errors(source.load_as("image").grey, baseline))
        except SampleError as error:
            skipped.append({"input": source.name, "error": str(error)})
    if not errors:
        raise DataError(f"{data}: no readable sample of the {split} split states a baseline")
    methods = {}
    for method in errors[0]:
        pixels = np.array([by_method[method] for by_method in errors])
        methods[method] = {"mean_pixels": pixels.mean(), "close": np.mean(pixels <= CLOSE_PIXELS)}
    if as_json:
        print_json({"samples": len(errors), "methods": methods, "skipped": skipped})
    else:
        rows = [[name, f"{figures['mean_pixels']:.1f}", f"{figures['close']:.1%}"] for name, figures in methods.items()]
        print_table([f"{len(errors):,} samples", "mean pixels", f"within {CLOSE_PIXELS}"], rows)
    finish(skipped)


@app.command()
def get(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME", help="dhsd: German place names. poilus: pages of French wills. `list` names all."
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Where it is saved; by default under its name.")
    ] = None,
    url: Annotated[str | None, typer.Option(help="Another address of the same archive.")] = None,
) -> None:
    """Download a public corpus, check it, and lay it out as a data set."""
    from inkstream.formats.corpora.public.dhsd import DHSD
    from inkstream.formats.corpora.public.fetching import fetch
    from inkstream.formats.corpora.public.manuscripts import MANUSCRIPTS
    from inkstream.formats.corpora.public.poilus import POILUS
    from inkstream.formats.samples import SPLITS

    corpora = {"dhsd": DHSD, "poilus": POILUS, **MANUSCRIPTS}
    name = name.lower()
    if name == "list":
        print_table(["name", "content and credit"], [[name, corpus.credit] for name, corpus in corpora.items()], left=2)
        return
    if name not in corpora:
        raise DataError(f"unknown corpus {name!r}; choose from {', '.join(corpora)}")
    corpus = corpora[name]
    folder = out or Path(name)
    counts = fetch(corpus, folder, url or corpus.url, with_progress)
    print(f"Saved {folder}: " + ", ".join(f"{counts[split]:,} {split}" for split in SPLITS) + f".\n{corpus.credit}")
    print(f"Next: inkstream train {folder} {corpus.training_flags.format(folder=folder)} --out {name}-model")
    if corpus.counts and counts != Counter(corpus.counts):
        finish([], ["these are not the sizes of the version that inkstream's figures come from"])
