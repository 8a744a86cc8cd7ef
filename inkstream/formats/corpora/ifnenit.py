"""The IFN/ENIT corpus: ``set_X/tru/NAME.tru`` beside ``set_X/tif/NAME.tif`` or ``set_X/bmp/NAME.bmp``."""

import re
from pathlib import Path

from inkstream.errors import DataError, SampleError
from inkstream.formats.folders import files_in
from inkstream.formats.samples import Listing, Problem, Sample
from inkstream.formats.sources import Source
from inkstream.formats.text import normalize_label, read_bytes
from inkstream.scripts.arabic import POSITIONS, SHADDA

LETTERS = dict(
    zip(
        "aa ae ah am hh al ba ta te th ja ha kh da dh ra za se sh sa de to ay gh fa ka ke la ma na he wa ya ee".split(),
        "اأإآءئبتةثجحخدذرزسشصضطعغفقكلمنهويى",
        strict=True,
    )
)
_PART = r"([a-z]{2}|\d)([ABME])(?:[12](?![ABME]))?(llL)?(?:[12](?![ABME]))?"


def read_ifnenit(folder: Path, protocol: str) -> Listing | None:
    """`protocol` names the sets to train on and those to test on, such as ``abc-d``. A lone set is taken whole."""
    sets = _sets(folder)
    if not sets:
        return None
    train, _, test = protocol.partition("-")
    splits = dict.fromkeys(train, "train") | dict.fromkeys(test, "test")
    listing = Listing()
    if folder in sets.values():
        splits = dict.fromkeys(sets, "")
    elif missing := sorted(splits.keys() - sets.keys()):
        splits = {name: split for name, split in splits.items() if name in sets}
        if "train" not in splits.values():
            splits = dict.fromkeys(sets, "")
        listing.notes.append(
            f"{folder}: has no set_{', set_'.join(missing)} of the protocol {protocol}, so only set_{', set_'.join(splits)} "
            "is used, and figures don't compare with that protocol's; see --protocol"
        )
    for name, split in splits.items():
        images = {path.stem.lower(): path for suffix in (".bmp", ".tif") for path in files_in(sets[name], [suffix])}
        for truth in files_in(sets[name], [".tru"]):
            try:
                if (image := images.pop(truth.stem.lower(), None)) is None:
                    raise SampleError("has no image in tif/ or bmp/")
                listing.add(read_tru(truth, str(image), split), str(truth))
            except (SampleError, DataError) as error:
                listing.problems.append(Problem(str(truth), str(error), split))
        listing.problems += [Problem(str(image), "has no .tru file", split) for image in images.values()]
    return listing


def _sets(folder: Path) -> dict[str, Path]:
    sets = {}
    for path in (folder, *folder.iterdir(), *folder.glob("data/*")):
        is_set = path.is_dir() and re.fullmatch("set_[a-z]", path.name.lower())
        if is_set and any(child.name.lower() == "tru" for child in path.iterdir()):
            sets[path.name[-1].lower()] = path
    return sets


def _by_key(entries: list[str]) -> dict[str, str]:
    """Parse entries of the form ``KEY: value``."""
    parts = [entry.partition(":") for entry in entries]
    return {key.strip(): value.strip() for key, _, value in parts}


def read_tru(path: Path, image: str, split: str) -> Sample:
    data = read_bytes(path, 2**20)
    try:
        text = data.decode("utf-8-sig")  # some copies have been converted
    except UnicodeDecodeError:
        text = data.decode("cp1256")
    lines = _by_key(re.split("[\r\n]", text))
    if "LBL" not in lines:
        raise SampleError("has no LBL line")
    label = _by_key(lines["LBL"].split(";"))
    if missing := [key for key in ("ZIP", "AW1") if not label.get(key)]:
        raise SampleError(f"its LBL line has no {missing[0]}")
    units = tuple(_shape(token.strip()) for token in label.get("AW2", "").split("|") if token.strip())
    if units and lines.get("CHA", "").isdecimal() and int(lines["CHA"]) != len(units):
        raise SampleError(f"CHA says {lines['CHA']} shapes, but AW2 has {len(units)}")
    baseline = re.fullmatch(r"(-?\d+)[ ,;\t]+(-?\d+)", lines.get("BLN", ""))
    if lines.get("BLN", "").strip(" ,") and not baseline:
        raise SampleError(f"BLN is {lines['BLN']!r}, not two numbers")
    return Sample(
        Source.named(image),
        normalize_label(label["AW1"].replace(".", " ")),
        path.stem.partition("_")[0],
        split,
        units=units,
        code=label["ZIP"],
        baseline=(int(baseline[1]), int(baseline[2])) if baseline else None,
    )


def _shape(token: str) -> str:
    """A token of AW2 under the name that `scripts.arabic` gives its shape. A ligature lists its last letter first."""
    parts = re.findall(_PART, token)[::-1]
    if not re.fullmatch(f"(?:{_PART})+", token) or not all(code in LETTERS or code.isdigit() for code, *_ in parts):
        raise SampleError(f"AW2 has the unknown shape {token!r}")
    if parts[0][0].isdigit():
        return str(parts[0][0])
    letters = ""
    for code, place, doubled in parts:
        letters += "ظ" if code == "za" and place in "BM" else LETTERS.get(code, code)
        if doubled:
            letters += SHADDA
    joins_back = parts[0][1] in "ME"
    joins_on = parts[-1][1] in "BM"
    return f"{letters}:{POSITIONS[joins_back, joins_on]}"
