"""Finding out what kind of data set a path is, and completing its splits."""

import contextlib
import hashlib
import json
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path

from inkstream.errors import DataError, InputWarning
from inkstream.formats import folders
from inkstream.formats.bundles.collection import DATABASE
from inkstream.formats.corpora.documents import is_document, read_document, read_documents
from inkstream.formats.corpora.iam import is_iam, read_iam, read_iam_folder
from inkstream.formats.corpora.ifnenit import read_ifnenit
from inkstream.formats.corpora.lost_labels import refuse_lost_labels
from inkstream.formats.corpora.manifest import may_be_list, read_manifest
from inkstream.formats.corpora.transcripts import read_transcripts
from inkstream.formats.document import DIGEST_LENGTH
from inkstream.formats.samples import SPLITS, Listing, Sample, split_in_name, split_named
from inkstream.formats.sources import Source
from inkstream.formats.tables import table_files
from inkstream.settings.sections import DataConfig

PINNED = "validation.json"  # among the files of a registered model
MIN_WRITERS = 5  # with fewer, valid is cut by page
MIN_PAGES = 3  # with fewer, it is cut sample by sample


def read_corpus(path: str | Path, config: DataConfig | None = None, transcripts: bool = False) -> Listing:
    """The samples of a data set, with the splits that it states. Only some callers can use `transcripts`."""
    path = Path(path)
    if not path.exists():
        raise DataError(f"{path}: no such file or folder")
    protocol = (config or DataConfig()).protocol
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as guesses:
        if path.is_dir():
            listing = read_ifnenit(path, protocol) or _read_folder(path) or read_documents(path, even_if_empty=True)
        else:
            listing = _read_file(path)
    if listing is None:
        raise DataError(
            f"{path}: no data set here. Expected manifest.csv, folders train/ valid/ test/, "
            "images beside .gt.txt files, ink, ALTO or PAGE files, pages beside .txt files, or a folder for each label"
        )
    if listing.transcripts and not transcripts:
        cause = f"{path}: holds pages with plain text, which only `train` and `evaluate --page` can use"
        if not listing.samples:
            raise DataError(cause)
        listing.notes.append(cause)
    if not (listing.samples or listing.transcripts):
        causes = [*listing.problems, *listing.notes][:5]
        raise DataError(f"{path}: holds no labelled samples" + "".join(f"\n  {cause}" for cause in causes))
    if listing.named_by_folder:
        refuse_lost_labels(path, listing.named_by_folder)
    if 0 < len(listing.named_by_folder) < len(listing.samples):
        example = listing.named_by_folder[0]
        listing.notes.append(f"{path}: some labels are folders' names, as that of {example} is, and others are not")
    listing.notes += dict.fromkeys(str(guess.message) for guess in guesses if guess.category is InputWarning)
    return listing


def _read_file(path: Path) -> Listing:
    file = Source.named(path)
    if is_document(file):
        return read_document(file)
    return read_iam(path) if is_iam(path) else read_manifest(path)


def _read_folder(folder: Path) -> Listing | None:
    for read_layout in LAYOUTS:
        listing = read_layout(folder)
        if listing is not None:
            return listing
    return None


def _read_collection(folder: Path) -> Listing | None:
    return _read_file(folder / DATABASE) if (folder / DATABASE).is_file() else None


def _read_own_manifest(folder: Path) -> Listing | None:
    names = {path.name.lower(): path for path in folder.iterdir()}
    for suffix in table_files.SUFFIXES:
        if f"manifest{suffix}" in names:
            listing = _read_file(names[f"manifest{suffix}"])
            listing.notes += folders.unlisted_images(folder, listing)
            return listing
    return None


def _read_other_manifest(folder: Path) -> Listing | None:
    """A table of images and texts under another name. The folders beside it must not be taken for labels."""
    files = [path for path in sorted(folder.iterdir()) if path.is_file() and path.name[0] not in ".~"]
    manifests = {}
    for path in files:
        if path.suffix.lower() in table_files.SUFFIXES or may_be_list(path):
            with contextlib.suppress(DataError):
                manifests[path] = read_manifest(path)
    if not manifests:
        return None
    if len(manifests) > 1 and not all(split_in_name(path.stem) for path in manifests):
        names = ", ".join(path.name for path in manifests)
        raise DataError(f"{folder}: holds several manifests ({names}); name the one to use")
    listing = Listing()
    for path, part in manifests.items():
        listing.extend(part.in_split(str(split_in_name(path.stem))) if len(manifests) > 1 else part)
    listing.notes += folders.unlisted_images(folder, listing)
    return listing


def _read_split_folders(folder: Path) -> Listing | None:
    splits = {path: split_named(path.name) for path in sorted(folder.iterdir()) if path.is_dir()}
    parts = {path: _read_folder(path) for path, split in splits.items() if split}
    if not any(parts.values()):
        return None
    by_folder = [bool(part.named_by_folder) for part in parts.values() if part]
    if all(by_folder) and (listed := _read_other_manifest(folder)):  # a list says more than folders' names do
        return listed
    beside = [path for path in sorted(folder.iterdir()) if not split_named(path.name) and path.name[0] != "."]
    unread = [path for path in beside if path.is_dir() or Source.named(path).format]
    listing = Listing(notes=folders.passed_over(folder, unread, "part of train, valid or test"))
    for path, part in parts.items():
        if part is None and any(by_folder):
            part = folders.read_label_folders(path, fewest=1)
        if part is None and any(path.iterdir()):
            raise DataError(f"{path}: holds no labels, though the folders beside it do")
        if part:
            listing.extend(part.in_split(str(splits[path])))
    return listing


# Each gives None for a folder that is not of its kind.
LAYOUTS: tuple[Callable[[Path], Listing | None], ...] = (
    _read_own_manifest,
    _read_collection,
    _read_split_folders,
    read_iam_folder,
    folders.read_pairs,
    read_documents,
    _read_other_manifest,
    read_transcripts,
    folders.read_label_folders,
)


def choose_split(listing: Listing, split: str, config: DataConfig, origin: str) -> Listing:
    """One split, or ``all``. A data set that states no splits is taken for test data as a whole."""
    name = "all" if split == "all" else split_named(split)
    if name is None:
        raise DataError(f"unknown split {split!r}; choose from {', '.join(SPLITS)}, all")
    if name == "all" or (name == "test" and not any(sample.split for sample in listing.samples)):
        return listing
    samples = complete_splits(listing.samples, config)
    chosen = [sample for sample in samples if sample.split == name]
    if not chosen:
        present = ", ".join(other for other in SPLITS if any(sample.split == other for sample in samples))
        raise DataError(f"{origin}: has no {name} split, only {present}; pass --split")
    problems = [problem for problem in listing.problems if problem.split in ("", name)]
    pages = {page: split for page, split in listing.unlabelled_pages.items() if (split or "train") == name}
    return Listing(chosen, problems, unlabelled_pages=pages)


def complete_splits(samples: list[Sample], config: DataConfig) -> list[Sample]:
    """Put samples without a split into train, and cut valid from train if there is none.

    The cut goes by a hash of the writer, the page or the file's name, and so not by row order or where the data lie.
    """
    samples = [sample if sample.split else replace(sample, split="train") for sample in samples]
    train = [sample for sample in samples if sample.split == "train"]
    if len(train) < 2 or any(sample.split == "valid" for sample in samples):
        return samples
    writers = {sample: sample.writer for sample in train if sample.writer}
    pages = {sample: Path(sample.page).name for sample in train if sample.page}
    wanted = config.valid_fraction * len(train)
    held = _whole_groups(writers, wanted) if len(set(writers.values())) >= MIN_WRITERS else set()
    if not held and config.by_page and len(set(pages.values())) >= MIN_PAGES:
        held = _whole_groups(pages, wanted) or _smallest_group(pages)
    if not held:
        lots = {sample: _lot(Path(sample.input).name + sample.text) for sample in train}
        held = {sample for sample, lot in lots.items() if lot < config.valid_fraction}
        if not 0 < len(held) <= len(lots) / 2:
            held = {min(lots, key=lots.__getitem__)} if len(lots) > 1 else set()
    return [replace(sample, split="valid") if sample in held else sample for sample in samples]


def _whole_groups(groups: Mapping[Sample, str], wanted: float) -> set[Sample]:
    """The samples of some groups, as near to a wanted number as taking them by lot gets."""
    sizes = Counter(groups.values())
    chosen = set()
    taken = 0
    for group in sorted(sizes, key=_lot):
        if abs(taken + sizes[group] - wanted) < abs(taken - wanted):
            chosen.add(group)
            taken += sizes[group]
    return {sample for sample, group in groups.items() if group in chosen}


def _smallest_group(groups: Mapping[Sample, str]) -> set[Sample]:
    sizes = Counter(groups.values())
    smallest = min(sorted(sizes), key=sizes.__getitem__)
    return {sample for sample, group in groups.items() if group == smallest}


@dataclass(frozen=True)
class Pinned:
    """Validation samples that stay fixed as data arrives: their digests, and the writers who were held out whole."""

    samples: tuple[str, ...]
    writers: tuple[str, ...]

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> "Pinned":
        valid = [sample for sample in samples if sample.split == "valid"]
        training_writers = {sample.writer for sample in samples if sample.split == "train"}
        writers = {sample.writer for sample in valid if sample.writer} - training_writers
        return cls(tuple(sorted({sample.digest[:DIGEST_LENGTH] for sample in valid})), tuple(sorted(writers)))

    def to_bytes(self) -> bytes:
        return json.dumps({"format": 1, **asdict(self)}).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Pinned":
        stored = json.loads(data)
        return cls(tuple(stored["samples"]), tuple(stored["writers"]))

    @cached_property
    def _digests(self) -> frozenset[str]:
        return frozenset(self.samples)

    def holds(self, sample: Sample) -> bool:
        return sample.digest[:DIGEST_LENGTH] in self._digests

    def applied(self, samples: Sequence[Sample]) -> list[Sample]:
        """Neither those samples nor new ones by those writers are trained on."""
        applied = []
        for sample in samples:
            is_pinned = self.holds(sample) or sample.writer in self.writers
            if is_pinned and sample.split in ("", "train"):
                sample = replace(sample, split="valid")
            applied.append(sample)
        return applied


def _lot(name: str) -> float:
    return int.from_bytes(hashlib.sha256(name.encode(errors="replace")).digest()[:6]) / 2**48


def as_trained(listing: Listing, model_files: Mapping[str, bytes]) -> Listing:
    """The listing with the validation set that a registered model was held to, which a fresh cut would not give."""
    if PINNED not in model_files or not any(sample.split in ("", "train") for sample in listing.samples):
        return listing
    samples = [replace(sample, digest=sample.source.fingerprint()) for sample in listing.samples]
    return replace(listing, samples=Pinned.from_bytes(model_files[PINNED]).applied(samples))
