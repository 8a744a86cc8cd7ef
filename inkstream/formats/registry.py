"""The input formats. The first that knows a file takes it."""

from pathlib import Path

from inkstream.formats.bundles.collection import COLLECTION
from inkstream.formats.bundles.embedded import EMBEDDED_IMAGES
from inkstream.formats.bundles.label_studio import LABEL_STUDIO
from inkstream.formats.document import Format
from inkstream.formats.ink.canvas import CANVAS
from inkstream.formats.ink.inkml import INKML
from inkstream.formats.ink.unipen import UNIPEN
from inkstream.formats.page_xml.alto import ALTO
from inkstream.formats.page_xml.page import PAGE
from inkstream.formats.scans.images import IMAGE
from inkstream.formats.text import sniff_text

PAGE_FORMATS = (ALTO, PAGE)
FORMATS = [
    IMAGE,
    ALTO,
    PAGE,
    LABEL_STUDIO,
    INKML,
    CANVAS,
    UNIPEN,
    EMBEDDED_IMAGES,
    COLLECTION,
]


def format_of(path: Path) -> Format | None:
    candidates = [format for format in FORMATS if path.suffix.lower() in format.suffixes]
    head = sniff_text(path).lstrip() if any(format.recognizes for format in candidates) else ""
    return next((format for format in candidates if not format.recognizes or format.recognizes(path, head)), None)
