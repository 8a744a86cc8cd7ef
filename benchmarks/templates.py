"""The fields that `template` proposes for synthetic blank forms of varied design, as a scanner leaves them.

python benchmarks/templates.py [COUNT [FIRST SEED]]

The seeds below 200 were seen while it was tuned.
A field is proposed if a box shares half of its own area and of the field's with it.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import cv2
import numpy as np
from common import report

from inkstream import load
from inkstream.errors import DataError
from inkstream.formats.scans.pages import PageSource
from inkstream.forms.proposing.names import name_of
from inkstream.forms.proposing.proposal import propose
from inkstream.image.regions import areas, shared_areas
from inkstream.synthetic.designs import draw_design


def main(count: str = "30", first: str = "200") -> None:
    reader = load("base").without_lexicon(language="en")
    counts = Counter[str]()
    for seed in range(int(first), int(first) + int(count)):
        rng = np.random.default_rng(seed)
        design = draw_design(seed)
        scale = rng.uniform(0.7, 1.1)
        scan = cv2.GaussianBlur(
            cv2.resize(design.blank, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA), (0, 0), 0.7
        )
        scan = np.clip(0.92 * scan + rng.normal(0, 3, scan.shape), 0, 255).astype(np.uint8)
        with tempfile.TemporaryDirectory() as folder:
            try:
                cells = propose([PageSource("", scan)], reader, Path(folder, "form.toml"))[0].cells
            except DataError:  # nothing was found, so all its fields are missed
                cells = ()
        parts = [part for cell in cells for part in cell.parts]
        true = scale * np.array([box for _, box in design.fields])
        found = np.array([part.box for part in parts]).reshape(-1, 4)
        same = shared_areas(true, found) >= 0.5 * np.maximum.outer(areas(true), areas(found))
        named = [
            parts[row.argmax()].name == name_of(label)
            for row, (label, _) in zip(same, design.fields, strict=True)
            if row.any()
        ]
        counts.update(
            fields=len(true),
            found=len(named),
            named=sum(named),
            proposed=len(found),
            false=int((~same.any(axis=0)).sum()),
        )
        missed = [label for (label, _), row in zip(design.fields, same, strict=True) if not row.any()]
        print(
            seed,
            "missed:",
            missed,
            "false:",
            [parts[place].name for place in np.flatnonzero(~same.any(axis=0))],
            file=sys.stderr,
        )
    report(
        f"{count} synthetic forms, {counts['fields']} fields",
        proposed=counts["found"] / counts["fields"],
        false=counts["false"] / counts["proposed"],
        named_right=counts["named"] / counts["found"],
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
