"""The flow that makes a network of `base` from the published weights, public corpora and fonts."""

import csv
import io
import json
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, groupby
from pathlib import Path
from typing import Any

from inkstream.config import flatten
from inkstream.flows.choosing import calibrate_small, choose
from inkstream.flows.prepared import prepared
from inkstream.flows.pretraining_request import Pretraining, RealWriting, to_pretrain
from inkstream.flows.session import inkstream_flow, tracked_pipeline
from inkstream.network.pretrained.published import ORIGIN
from inkstream.reading.store import save_model
from inkstream.scripts.alphabet import Alphabet
from inkstream.scripts.repertoires import repertoire
from inkstream.settings.sections import CleanConfig
from inkstream.storage.cache import Entry
from inkstream.tasks import pretraining
from inkstream.tasks.dataset import Split, with_digests
from inkstream.tasks.pipeline import Pipeline
from inkstream.tasks.real_lessons import clean_samples, cut_pages, cut_unlabelled
from inkstream.tasks.synthetic_lessons import draw_lessons

SYNTHETIC_SHARE = 0.38  # of the columns that are shown, where there is real writing too
SYNTHETIC_SHOWINGS = 1.8  # of each synthetic line; drawing one takes a third as long as learning from it
SHARD_COLUMNS = 250_000
SHARD_LINES = 500
RECORD = "recipe.json"  # among the files of the model
RECORD_FORMAT = 1
PAGES = "pages.csv"


@inkstream_flow
def pretrain(
    script: str,
    out: str,
    fonts: list[str],
    held_out: list[str],
    corpora: list[str] | None = None,
    settings: dict[str, Any] | None = None,
    teacher: str | None = None,
) -> dict[str, Any]:
    """Train the network of `base` for a script, and save it as the folder `out`. A `teacher` makes it a small one."""
    request = prepared(to_pretrain, script, out, fonts, held_out, corpora, settings, teacher)
    with tracked_pipeline(request.environment, f"base for {script.title()}", "pretrain") as pipeline:
        pipeline.run.params(flatten(request.config.model_dump(include={"clean", "network"})) | {"script": script})
        trained = _plan_training(pipeline, request, repertoire(script))
        return finish(pipeline, request, script, trained, Path(out))


def finish(pipeline: Pipeline, request: Pretraining, script: str, trained: Entry, out: Path) -> dict[str, Any]:
    """Choose, calibrate and save the model, with a record of what it was made from."""
    pipeline.wait()
    if request.teacher:
        model, chosen = calibrate_small(pipeline, trained, request.teacher, request.held_out)
    else:
        model, chosen = choose(pipeline, trained, script, request.config, request.held_out)
    record = {
        "format": RECORD_FORMAT,
        "published": ORIGIN.repository,
        "corpora": {corpus.name: corpus.lines for corpus in request.corpora},
        "fonts": [face.family for face in request.faces],
        "network": request.config.network.model_dump(include={"columns", "batch", "rate", "frozen", "seed"}),
        "lessons": trained.notes()["metrics"],
        **chosen,
    }
    files = {RECORD: json.dumps(record, indent=1).encode(), PAGES: _listed_pages(request.corpora)}
    save_model(replace(model, files=files), out)
    pipeline.run.metrics(flatten(chosen["metrics"]), "held-out/")
    pipeline.run.metrics(record["lessons"], "lessons/")
    pipeline.run.folder(out, "model")
    return {
        "model": str(out),
        "mlflow_run_id": pipeline.run.id,
        "stages": pipeline.stages(),
        "warnings": request.warnings,
        **chosen,
    }


def _listed_pages(corpora: Sequence[RealWriting]) -> bytes:
    """A corpus of samples that are cut out already has a row for each writer."""
    file = io.StringIO()
    table = csv.writer(file, lineterminator="\n")
    table.writerow(["corpus", "hand", "scan", "lines"])
    for corpus in corpora:
        table.writerows([corpus.name, page.hand, page.scan.name, page.lines] for page in corpus.pages)
        writers = Counter(sample.writer for sample in corpus.samples)
        table.writerows([corpus.name, writer, "", lines] for writer, lines in sorted(writers.items()))
    return file.getvalue().encode()


def _plan_training(pipeline: Pipeline, request: Pretraining, alphabet: Alphabet) -> Entry:
    config = request.config
    real = [entry for corpus in request.corpora for entry in _plan_corpus(pipeline, corpus, config.clean, alphabet)]
    if request.teacher:
        real += [_plan_unlabelled(pipeline, corpus, config.clean, alphabet) for corpus in request.corpora]
    held_out = [
        entry
        for collection in request.held_out
        for entry in _plan_corpus(
            pipeline, RealWriting(collection.name, [], collection.samples), config.clean, alphabet
        )
    ]
    share = SYNTHETIC_SHARE if real else 1
    columns = math.ceil(share * 1e6 * config.network.columns / SYNTHETIC_SHOWINGS)
    drawing = (draw_lessons, request.faces, config.clean, alphabet)
    synthetic = [
        pipeline.submit("lessons:synthetic", *drawing, (config.network.seed, shard), min(columns, SHARD_COLUMNS))
        for shard in range(math.ceil(columns / SHARD_COLUMNS))
    ]
    arguments = (real, synthetic, share, held_out, alphabet, config.network, request.teacher)
    return pipeline.submit("train:network", pretraining.pretrain, *arguments)


def _plan_unlabelled(pipeline: Pipeline, corpus: RealWriting, config: CleanConfig, alphabet: Alphabet) -> Entry:
    hands = [f"{corpus.name}/{page.hand}" for page in corpus.pages]
    return pipeline.submit("lessons:unlabelled", cut_unlabelled, corpus.pages, hands, config, alphabet)


def _plan_corpus(pipeline: Pipeline, corpus: RealWriting, config: CleanConfig, alphabet: Alphabet) -> list[Entry]:
    name = f"lessons:{corpus.name}"
    entries = []
    lines_before = accumulate((page.lines for page in corpus.pages), initial=0)
    for _, members in groupby(zip(corpus.pages, lines_before, strict=False), lambda pair: pair[1] // SHARD_LINES):
        pages = [page for page, _ in members]
        hands = [f"{corpus.name}/{page.hand}" for page in pages]
        entries.append(pipeline.submit(name, cut_pages, pages, hands, config, alphabet))
    samples = with_digests(corpus.samples)
    for first in range(0, len(samples), SHARD_LINES):
        split = Split(tuple(samples[first : first + SHARD_LINES]))
        entries.append(pipeline.submit(name, clean_samples, split, corpus.name, config, alphabet))
    return entries
