"""The model with which the application reads pages, in each language that is asked for."""

import threading
from dataclasses import replace
from functools import lru_cache

from inkstream.collection.guidance import digest_of_weights
from inkstream.environment import Environment
from inkstream.formats.bundles.collection import scan_of
from inkstream.page.parts import Block, Grid, Page, TextLine
from inkstream.reading.options import ReadingOptions
from inkstream.reading.pages import PageReader
from inkstream.reading.reader import Reader
from inkstream.reading.recognizer import SHORTLIST
from inkstream.reading.requirements import require_images
from inkstream.review.call import Call
from inkstream.storage.opening import open_extractor, open_reader
from inkstream.tasks.pages import PageJob

LANGUAGES_KEPT = 3
NO_LANGUAGE = "und"  # of a page whose language is not known; one that states none has the collection's


class Models:
    def __init__(self, call: Call, name: str, environment: Environment):
        self.name = name
        self.language = call.language or ""
        self._lexicon = call.lexicon
        self._environment = environment
        self.extractor = open_extractor(name, call.template, environment) if call.template else None
        self._plain = self.extractor.reader if self.extractor else open_reader(name, environment)
        require_images(self._plain.model)
        self.digest = digest_of_weights(self._plain.model)
        self.reader = lru_cache(LANGUAGES_KEPT)(self._reader)
        self.job = lru_cache(LANGUAGES_KEPT)(self._job)
        self._lock = threading.Lock()  # on the readers, which the background's jobs don't share

    def _reader(self, language: str) -> Reader:
        if self.extractor:
            return self.extractor.reader
        language = "" if self._lexicon or language == NO_LANGUAGE else language or self.language
        options = ReadingOptions.guided_by(self._lexicon, language or None)
        return options.reader_for(self._plain.model, self.name, self._environment.cache)

    def _job(self, language: str) -> PageJob:
        job = PageJob.of(self.extractor or self.reader(language), keeps_images=bool(self.extractor))
        return replace(job, keeps_evidence=True)

    def read_lines(self, page: Page, lines: list[TextLine], top: int = SHORTLIST) -> Page:
        """Read some lines of a page at once. The result has those lines alone."""
        with self._lock:
            return PageReader(self.reader(page.language), top).read_given(scan_of(page), (Block(tuple(lines)),))

    def lines_between(self, page: Page, grid: Grid, columns: list[int]) -> list[TextLine]:
        """Find and read the lines of some of a grid's columns, which count from the left."""
        with self._lock:
            reader = self.reader(page.language)
            reader = reader.for_texts([page.text]) if page.right_to_left else reader
            return PageReader(reader, SHORTLIST).read_columns(scan_of(page), grid, columns, page.rotation).lines

    def find_lines(self, page: Page) -> Page:
        """Find and read a page's lines anew, the way up that its rotation says."""
        with self._lock:
            reader = self.reader(page.language)
            reader = reader.for_texts([page.text]) if page.right_to_left else reader
            return PageReader(reader, SHORTLIST).read_turned(scan_of(page), page.rotation)
