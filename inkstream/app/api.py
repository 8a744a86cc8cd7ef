"""What the server answers. Each method takes the id in the path and the request's fields, and gives JSON or a response."""

from functools import partial
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, Json
from starlette.responses import FileResponse, Response

from inkstream.app.tools import Box, Tool, used
from inkstream.app.views import listed_pages, shown_page
from inkstream.app.workspace import Workspace
from inkstream.collection.scans import grey_scan, jpeg_of
from inkstream.collection.searching import Search
from inkstream.errors import ConfigError, SampleError
from inkstream.files import printable
from inkstream.formats.text import normalize_label
from inkstream.page.editing import line_named
from inkstream.page.line_tools import word_as_line
from inkstream.page.parts import Page, TextLine
from inkstream.page.words import distinct_words, other_words, with_word
from inkstream.pictures.hits import picture_of_hit
from inkstream.results import MIN_PROBABILITY
from inkstream.search.folding import Query, fold

MAX_TEXT = 5_000  # characters of a line
SCAN_SIDE = 5000  # pixels at most, as a page is shown
CONTEXT_SIDE = 1400  # beside the queue
THUMBNAIL_SIDE = 320
HITS = 50
SEARCH_THREADS = 2
LINE_READINGS = 100  # from which the other readings of a word are taken
WORD_READINGS = 8


class Nothing(BaseModel):
    pass


class FromTab(BaseModel):
    tab: str = ""


class Wanted(FromTab):
    holding: list[str] = []


class Text(FromTab):
    seen: str
    text: str = Field(max_length=MAX_TEXT)
    checked: bool
    waits: bool = False  # for the manifest too


class SettingAside(FromTab):
    seen: str
    status: Literal["skipped", "illegible", "deleted"]


class Edit(FromTab):
    seen: str
    use: Annotated[Tool, Field(discriminator="tool")]


class Undoing(FromTab):
    again: bool = False


class Part(BaseModel):
    first: int = Field(0, ge=0, le=10**9)
    count: int = Field(60, ge=1, le=500)


class Size(BaseModel):
    size: Literal["whole", "context", "thumbnail"] = "whole"


class Watching(BaseModel):
    page: str = ""


class Searching(BaseModel):
    query: str


class Marked(BaseModel):
    box: Json[Box]


class Accepting(FromTab):
    query: str
    box: Box


class InLine(BaseModel):
    text: str = Field(max_length=MAX_TEXT)
    word: int = Field(ge=0)


class Format(BaseModel):
    format: str


class Api:
    def __init__(self, workspace: Workspace):
        self._workspace = workspace
        self._review = workspace.review

    def about(self, id: str, given: Nothing) -> Any:
        from wordfreq import available_languages

        call = self._workspace.call
        return {
            "name": printable(call.out.resolve().name),
            "has_pages": call.is_of_pages,
            "has_template": bool(call.template),
            "language": self._workspace.database.fact("language") or "",
            "languages": [] if call.template or call.lexicon else sorted(available_languages()),
        }

    def status(self, id: str, given: Watching) -> Any:
        versions = self._workspace.database.rows("select version from pages where digest = ?", given.page)
        return self._workspace.status() | {"page_version": versions[0][0] if versions else None}

    def error_rate(self, id: str, given: Nothing) -> Any:
        return self._review.error_rate()

    def next(self, id: str, given: Wanted) -> Any:
        return self._review.next_item(given.tab, given.holding)

    def item(self, id: str, given: Nothing) -> Any:
        return self._review.item(id)

    def picture(self, id: str, given: Nothing) -> Response:
        return Response(self._review.picture(id), media_type="image/png")

    def write(self, id: str, given: Text) -> Any:
        answer = self._review.write(given.tab, id, given.seen, given.text, given.checked)
        if given.waits and self._workspace.call.is_of_pages:
            self._workspace.lines.catch_up()
        return answer

    def set_aside(self, id: str, given: SettingAside) -> Any:
        self._review.set_aside(given.tab, id, given.seen, given.status)
        if self._workspace.call.is_of_pages:
            self._workspace.lines.catch_up()

    def pages(self, id: str, given: Part) -> Any:
        return listed_pages(self._workspace.database, given.first, given.count)

    def page(self, id: str, given: FromTab) -> Any:
        with self._workspace.database.transaction(writes=False):
            return self._shown(self._workspace.lines.editor.page(id), given.tab)

    def _shown(self, page: Page, tab: str) -> Any:
        lines = self._workspace.lines
        extractor = lines.reading.models.extractor
        history = lines.editor.history(tab, page.digest)
        shown = shown_page(lines.database, page, extractor.template if extractor else None)
        return shown | {"can_undo": bool(history.done), "can_redo": bool(history.undone)}

    def scan(self, id: str, given: Size) -> Response:
        side = {"whole": SCAN_SIDE, "context": CONTEXT_SIDE, "thumbnail": THUMBNAIL_SIDE}[given.size]
        return Response(jpeg_of(self._workspace.lines.editor.page(id), side), media_type="image/jpeg")

    def edit(self, id: str, given: Edit) -> Any:
        lines = self._workspace.lines
        lines.editor.change_page(given.tab, id, given.seen, lambda page: used(given.use, page, lines.reading.models))
        return self.page(id, given)

    def undo(self, id: str, given: Undoing) -> Any:
        self._workspace.lines.editor.undo(given.tab, id, given.again)
        return self.page(id, given)

    def other_readings(self, id: str, given: InLine) -> Any:
        lines = self._workspace.lines
        page = lines.editor.page_with(id)
        line = line_named(page, id)
        words = given.text.split()
        if given.word >= len(words) or not line.outline:
            return []
        alone = [word_as_line(line, given.word)] if 1 < len(words) == len(line.words) else []
        whole, *parts = lines.reading.models.read_lines(page, [line, *alone], LINE_READINGS).lines
        others = other_words(words, given.word, [*_texts_of(line), *_texts_of(whole)])
        others += [text for part in parts for text in _texts_of(part) if " " not in text]
        return distinct_words(words[given.word], others, fold)[:WORD_READINGS]

    def search(self, id: str, given: Searching) -> Any:
        query = Query.of(given.query)
        database = self._workspace.database
        search = Search(database, threads=SEARCH_THREADS)
        shown = []
        for hit in search.hits(query, HITS, MIN_PROBABILITY):
            for digest, label in database.rows("select page, label from lines where id = ?", hit.id):
                can_be_accepted = not query.is_prefix and label is None and hit.probability < 1
                shown.append(
                    hit.to_json()
                    | {"input": printable(hit.input), "digest": digest, "can_be_accepted": can_be_accepted}
                )
        is_reading = self._workspace.lines.reading.waiting
        notes = (
            ["Some pages are still being read, so there may be more hits soon."] if is_reading else list(search.notes)
        )
        return {"hits": shown, "notes": notes}

    def picture_of_hit(self, id: str, given: Marked) -> Response:
        page = self._workspace.lines.editor.page_with(id)
        line = line_named(page, id)
        if not line.outline:
            raise SampleError("the cell has no writing")
        return Response(picture_of_hit(grey_scan(page), line, list(map(int, given.box))), media_type="image/jpeg")

    def accept(self, id: str, given: Accepting) -> Any:
        """It changes one word of the line as that is now, so it can't overwrite another tab's work."""
        if Query.of(given.query).is_prefix:
            raise ConfigError("a search with * doesn't say how the word ends; open its page to correct it")
        change = partial(with_word, id=id, text=normalize_label(given.query).strip('"“” '), box=given.box, fold=fold)
        line = line_named(self._workspace.lines.editor.change_line(given.tab, id, None, change).after, id)
        return {"text": line.text}

    def export(self, id: str, given: Format) -> Any:
        self._workspace.lines.catch_up()
        self._workspace.exporting.start(given.format)

    def download(self, id: str, given: Nothing) -> Response:
        path = self._workspace.exporting.download()
        return FileResponse(path, filename=printable(path.name), media_type="application/octet-stream")

    def train(self, id: str, given: Nothing) -> Any:
        self._workspace.train()


def _texts_of(line: TextLine) -> list[str]:
    return [candidate.text for candidate in line.reading.candidates] if line.reading else []
