"""The Testaments de Poilus: wills of French soldiers of 1914 to 1918, as pages with ALTO files."""

import hashlib
import re
import zipfile
from collections import Counter
from pathlib import Path

from inkstream.errors import DataError
from inkstream.formats.corpora.public.fetching import Progress, PublicCorpus
from inkstream.formats.page_xml.alto import AltoFile
from inkstream.formats.scans.images import load_grey

COMMIT = "8ffa4a8cd40f691d68f188e2ed1c6458bf2d6ec9"
PAGE_FILE = re.compile(r"(?:^|/)data/[^/]+/((\w[\w-]*)-\d+)\.xml$")  # the page's name, and in it the will's
VALID_SHARE = 0.1  # of the wills
TEST_SHARE = 0.15  # of the wills


def split_of(will: str) -> str:
    """The split of a page. All pages of a will are by one hand, and so stay together."""
    lot = hashlib.sha256(will.encode()).digest()[0] / 256
    if lot < VALID_SHARE:
        return "valid"
    return "test" if lot < VALID_SHARE + TEST_SHARE else "train"


def convert(archive: zipfile.ZipFile, folder: Path, progress: Progress) -> Counter[str]:
    """Counts lines. The pages that were published without their scan, or are damaged, are listed and left out."""
    members = set(archive.namelist())
    pages = [match for member in sorted(members) if (match := PAGE_FILE.search(member))]
    counts: Counter[str] = Counter()
    left_out = []
    for page in progress(pages, len(pages), "checked"):
        name, will = page.groups()
        scan_member = page.string.removesuffix(".xml") + ".jpg"
        if scan_member not in members:
            left_out.append(f"{name}: has no scan\n")
            continue
        scan = archive.read(scan_member)
        load_grey(scan)
        alto = folder / split_of(will) / f"{name}.xml"
        alto.parent.mkdir(parents=True, exist_ok=True)
        alto.write_bytes(archive.read(page.string))
        alto.with_suffix(".jpg").write_bytes(scan)
        try:
            counts[split_of(will)] += sum(bool(entry.text) for entry in AltoFile(alto).entries)
        except DataError as error:
            left_out.append(f"{name}: {str(error).removeprefix(f'{alto}: ')}\n")
            alto.unlink()
            alto.with_suffix(".jpg").unlink()
    if not counts:
        raise ValueError("it holds no page with its scan")
    (folder / "LEFT-OUT.txt").write_text("".join(left_out), "utf-8")
    return counts


POILUS = PublicCorpus(
    "Testaments de Poilus",
    f"https://github.com/HTR-United/CREMMA-AN-TestamentsDePoilus/archive/{COMMIT}.zip",
    "CREMMA-AN Testaments de Poilus is the work of de Champs, Clavaud, Chagué, Clérice et al., "
    "github.com/HTR-United/CREMMA-AN-TestamentsDePoilus, under CC BY 4.0.",
    convert,
    "--from base",
)
