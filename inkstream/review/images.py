"""The writing of a sample or a line, as a picture for the browser and as a file for the data set."""

import io
import json
from typing import Any

from PIL import Image

from inkstream.formats.scans.images import line_png
from inkstream.image.scan import Scan, level_line
from inkstream.pictures.samples import drawn_ink

SAMPLE_SIDE = 6000  # pixels at most


def picture_of(sample: Any) -> bytes:
    """A PNG of a `Scan` or an `Ink`. A line that lies turned on its page is set upright."""
    if isinstance(sample, Scan):
        is_turned = sample.turned and sample.baseline is not None
        levelled = level_line(sample.grey, sample.baseline, True) if is_turned else None  # type: ignore[arg-type]
        image = Image.fromarray(levelled[0] if levelled else sample.grey)
    else:
        image = drawn_ink(sample)
    image.thumbnail((SAMPLE_SIDE, SAMPLE_SIDE))
    file = io.BytesIO()
    image.save(file, "PNG", compress_level=1)
    return file.getvalue()


def copy_of(sample: Any) -> tuple[bytes, str]:
    """The content and the suffix of a file that holds the sample alone."""
    if isinstance(sample, Scan):
        return line_png(sample), ".png"
    return json.dumps({"strokes": [stroke.tolist() for stroke in sample.strokes]}).encode(), ".json"
