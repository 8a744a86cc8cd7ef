"""The public corpora of manuscripts that `base` has learnt from. All are pages with ALTO or PAGE files, under CC BY 4.0."""

import shutil
import tempfile
import zipfile
from collections import Counter
from pathlib import Path

from inkstream.formats.corpora.hands import pages_by_hand
from inkstream.formats.corpora.public.fetching import Progress, PublicCorpus

PAGE_SUFFIXES = (".xml", ".jpg", ".jpeg", ".png", ".tif", ".tiff")

# For each name: the repository, the commit, what it holds, and who transcribed it.
_LISTED = {
    "timeus": (
        "HTR-United/timeuscorpus",
        "df8ee63837dabe79c511e8aa748f465da5e2d5e5",
        "French labour court records of 1858 and 1878",
        "Chagué et al. (TIME US)",
    ),
    "cremma-17": (
        "HTR-United/CREMMA-MSS-17",
        "172906fdb73f671eff4eed696d5377189879b3c4",
        "French manuscripts of the 17th century",
        "Clérice, Chagué et al. (CREMMA)",
    ),
    "cremma-18": (
        "HTR-United/CREMMA-MSS-18",
        "e4a89141807513b61c1f750d83da820314c777d8",
        "French manuscripts of the 18th century",
        "Chagué, Clérice et al. (CREMMA)",
    ),
    "cremma-20": (
        "HTR-United/CREMMA-MSS-20",
        "f737d0cb53d28edf1573c5956460bfdd58be6267",
        "French manuscripts of the 20th century",
        "Clérice and Chagué (CREMMA)",
    ),
    "bronod": (
        "HTR-United/lectaurep-bronod",
        "1b4ac12dfb41634538b1e7149dd62fd04d5d6dd8",
        "a Paris notary's register of 1742 to 1745",
        "Limon-Bonnet, Chagué and Rostaing (LECTAUREP)",
    ),
    "mariages": (
        "HTR-United/lectaurep-mariages-et-divorces",
        "6c4edfb818c0da2390cbeb416ee8d15af8846f11",
        "notaries' deeds of 1829 to 1928",
        "Denis, Rostaing and Chagué (LECTAUREP)",
    ),
    "fondue-fr-18": (
        "FoNDUE-HTR/FONDUE-FR-MSS-18",
        "e07c45a6ca0a5ba6a479d216f6d3eaf17a458d76",
        "French manuscripts of the 18th century",
        "Nahon, Cicchini, Jaureguy, Gabay and Chappuis (FoNDUE)",
    ),
    "fondue-fr-19": (
        "FoNDUE-HTR/FONDUE-FR-MSS-19",
        "ccba8184681ff7f80322d10bae01740d1179721b",
        "French manuscripts of the 19th century",
        "Jacsont, Leblanc, Chappuis and Gabay (FoNDUE)",
    ),
    "fondue-de-18": (
        "FoNDUE-HTR/FONDUE-DE-MSS-18",
        "ca92a35cca1b89851233fbe29483bbea88d6479b",
        "a German manuscript in Kurrent",
        "Riedo and Gabay (FoNDUE)",
    ),
    "htromance": (
        "HTRomance-Project/modern-roman-languages",
        "4d14c1c6ac83dc034ad1da216470aa81817bee58",
        "French manuscripts of 1600 to 1800",
        "Norindr, Mikhalchuk, Chagué and Clérice (HTRomance)",
    ),
    "doniau-danest": (
        "alix-tz/dataset-celestine-doniau-danest",
        "645616d5cc8ffd0d84fd63284cde0647f17a1167",
        "a French diary of 1914 and 1915",
        "Chagué, Cissé and Kichou",
    ),
}


def convert(archive: zipfile.ZipFile, folder: Path, progress: Progress) -> Counter[str]:
    """All goes into train, with a folder for each hand. Counts lines. A page without its scan is left out."""
    members = [name for name in archive.namelist() if name.lower().endswith(PAGE_SUFFIXES)]
    folder.mkdir(parents=True)
    with tempfile.TemporaryDirectory(dir=folder) as unpacked:
        for member in progress(members, len(members), "unpacked"):
            archive.extract(member, unpacked)  # which keeps any name inside the folder
        pages = pages_by_hand(Path(unpacked))
        if not pages:
            raise ValueError("it holds no page with its scan")
        for page in pages:
            hand = folder / "train" / page.hand
            hand.mkdir(parents=True, exist_ok=True)
            shutil.move(page.file, hand / f"{page.scan.stem}.xml")
            shutil.move(page.scan, hand / page.scan.name)
    return Counter(train=sum(page.lines for page in pages))


MANUSCRIPTS = {
    name: PublicCorpus(
        repository.partition("/")[2],
        f"https://github.com/{repository}/archive/{commit}.zip",
        f"github.com/{repository} holds {content}. It is the work of {makers}, under CC BY 4.0.",
        convert,
        "--from base",
    )
    for name, (repository, commit, content, makers) in _LISTED.items()
}
