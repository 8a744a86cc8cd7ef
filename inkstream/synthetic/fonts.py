"""The open fonts that `base` learns from: finding their files, and setting words in them."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from inkstream.arrays import Array

FAMILIES = {
    "latin": {
        "joined": (
            "alex-brush allura allison bad-script birthstone cedarville-cursive corinthia dancing-script "
            "dawning-of-a-new-day ephesis herr-von-muellerhoff homemade-apple hurricane italianno kristi la-belle-aurore "
            "league-script licorice marck-script meddon meie-script meow-script monsieur-la-doulaise mr-de-haviland "
            "mrs-saint-delafield ms-madi oooh-baby over-the-rainbow parisienne petit-formal-script pinyon-script "
            "playwrite-fr-trad playwrite-us-trad sacramento whisper zeyada"
        ),
        "unjoined": (
            "annie-use-your-telescope architects-daughter caveat covered-by-your-grace give-you-glory gloria-hallelujah "
            "gochi-hand handlee indie-flower kalam mansalva nanum-pen-script nothing-you-could-do patrick-hand playpen-sans "
            "reenie-beanie schoolbell shadows-into-light shantell-sans sue-ellen-francisco swanky-and-moo-moo "
            "the-girl-next-door waiting-for-the-sunrise"
        ),
        "print": (
            "arimo courier-prime cutive-mono eb-garamond im-fell-english libre-baskerville old-standard-tt "
            "special-elite tinos"
        ),
    },
    "arabic": {
        "joined": "aref-ruqaa playpen-sans-arabic",
        "calligraphy": "amiri gulzar katibeh marhey mirza noto-nastaliq-urdu ruwudu vibes",
        "print": (
            "baloo-bhaijaan-2 el-messiri harmattan lateef lemonada noto-naskh-arabic scheherazade-new tajawal vazirmatn zain"
        ),
    },
}
SUFFIXES = (".ttf", ".otf", ".woff")
# What follows the family in a file's name. Fontsource splits a font into a file for each set of characters.
_REGULAR = re.compile(r"(arabic|latinext|latin|fallback)?(400normal|regular|wght)?")
SIZE_PROBES = {"latin": ("x", 22), "arabic": ("ا", 56)}  # a letter, and its height in pixels


@dataclass(frozen=True)
class Face:
    family: str
    script: str
    kind: str
    files: tuple[Path, ...]
    digest: str

    def knows(self, text: str) -> bool:
        return _files_by_character(self).keys() >= set(text)

    def draw(self, word: str) -> tuple[Array, int]:
        """A word as ink from 0 to 255, and the row of its baseline."""
        runs = [(file, "".join(run)) for file, run in groupby(word, _files_by_character(self).__getitem__)]
        if self.script == "arabic":
            runs.reverse()
        size = _size(self)
        fonts = [_font(file, size) for file, _ in runs]
        lengths = [font.getlength(text) for font, (_, text) in zip(fonts, runs, strict=True)]
        baseline = 2 * size
        canvas = Image.new("L", (int(sum(lengths)) + 2 * size, 3 * size))
        left = float(size)
        for font, (_, text), length in zip(fonts, runs, lengths, strict=True):
            ImageDraw.Draw(canvas).text((left, baseline), text, 255, font, anchor="ls")
            left += length
        box = canvas.getbbox() or (0, 0, 1, 1)
        return np.asarray(canvas.crop(box)), baseline - box[1]


def find_faces(folders: Iterable[Path]) -> list[Face]:
    """The regular style of each of `FAMILIES` that lies somewhere under the folders."""
    files = defaultdict(list)
    for folder in folders:
        for path in sorted(folder.rglob("*")):
            if path.suffix.lower() in SUFFIXES:
                files[_squashed(path.stem)].append(path.resolve())
    faces = []
    for script, kinds in FAMILIES.items():
        for kind, families in kinds.items():
            for family in families.split():
                found = [paths[0] for name, paths in sorted(files.items()) if _is_regular_of(name, family)]
                if found:
                    digest = hashlib.sha256(b"".join(map(Path.read_bytes, found))).hexdigest()[:24]
                    faces.append(Face(family, script, kind, tuple(found), f"{script}-{kind}-{digest}"))
    return faces


def packages() -> list[str]:
    """The names under which npm has the fonts."""
    return [
        f"@fontsource/{family}"
        for kinds in FAMILIES.values()
        for families in kinds.values()
        for family in families.split()
    ]


def _squashed(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def _is_regular_of(name: str, family: str) -> bool:
    prefix = _squashed(family)
    return name.startswith(prefix) and bool(_REGULAR.fullmatch(name.removeprefix(prefix)))


@cache
def _files_by_character(face: Face) -> dict[str, Path]:
    from fontTools.ttLib import TTFont

    files: dict[str, Path] = {}
    for file in face.files:
        with TTFont(file, lazy=True) as font:
            files = dict.fromkeys(map(chr, font.getBestCmap()), file) | files
    return files


@cache
def _font(file: Path, size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(file, size)


@cache
def _size(face: Face) -> int:
    """The size at which a font's letters are as high as those of all others."""
    letter, height = SIZE_PROBES[face.script]
    _, top, _, bottom = _font(_files_by_character(face)[letter], 100).getbbox(letter)
    return min(round(100 * height / (bottom - top)), 120)
