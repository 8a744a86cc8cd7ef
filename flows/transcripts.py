"""Turning scans with plain text into labelled lines, as the first stages of training."""

from dataclasses import replace

from inkstream.formats.corpora.documents import read_document
from inkstream.formats.page_sources import pages_of
from inkstream.formats.samples import Listing, Problem, Transcript
from inkstream.formats.sources import Source
from inkstream.reading.reader import reader_of
from inkstream.reading.store import Model
from inkstream.scripts.direction import detect_script, runs_right_to_left
from inkstream.storage.cache import Entry
from inkstream.systems.base.networks import SCRIPTS, model_for
from inkstream.tasks.pipeline import Pipeline
from inkstream.tasks.reading import reading_code
from inkstream.tasks.transcripts import align_transcript


def with_aligned_lines(pipeline: Pipeline, listing: Listing, start: Model | None) -> Listing:
    """The transcripts' lines become samples where they surely match a found line, and problems where they don't."""
    script = detect_script(line for transcript in listing.transcripts for line in transcript.lines)
    model = _aligning_model(start, script)
    code = reading_code(model) if model else []
    entries = []
    for transcript in listing.transcripts:
        pages = [page.absolute() for page in pages_of(transcript.scan)]
        arguments = (model, code, pages, pages[0].digest, transcript.lines, runs_right_to_left(script))
        entries.append(pipeline.submit("align", align_transcript, *arguments))
    pipeline.wait()
    aligned = Listing()
    aligned.extend(replace(listing, transcripts=[]))
    for transcript, entry in zip(listing.transcripts, entries, strict=True):
        aligned.extend(_listed(transcript, entry))
    matched = len(aligned.samples) - len(listing.samples)
    pipeline.run.metrics({"align/matched": matched, "align/unmatched": len(aligned.problems) - len(listing.problems)})
    if listing.transcripts and not model:
        aligned.notes.append(
            f"no model reads {script.title()} yet, so lines were matched by their number and width alone; "
            "train again with --from this model to match them by reading"
        )
    return aligned


def _aligning_model(start: Model | None, script: str) -> Model | None:
    if start and start.text:
        return reader_of(start).in_mode("open").as_model()
    return model_for(script) if script in SCRIPTS else None


def _listed(transcript: Transcript, entry: Entry) -> Listing:
    """The samples lie in the cache, but are named after the user's scan."""
    listing = Listing(
        problems=[Problem(str(transcript.scan), error, transcript.split) for error in entry.notes()["errors"]]
    )
    for path in sorted(entry.path.glob("*.xml")):
        page = f"{transcript.scan}, page {int(path.stem)}"
        for sample in read_document(Source.named(path)).samples:
            source = replace(sample.source, name=f"{transcript.scan}#{len(listing.samples) + 1}")
            listing.samples.append(replace(sample, source=source, split=transcript.split, page=page))
    return listing
