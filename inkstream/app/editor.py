"""Changing pages for the tabs of the browser, so that none overwrites another's work, and each can undo its own."""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from inkstream.collection.database import Database
from inkstream.collection.pages import Pages
from inkstream.errors import ConfigError, ConflictError, UnknownError
from inkstream.page.editing import corrected, line_named, with_readings
from inkstream.page.parts import Correction, Page, TextLine, id_of

STEPS_KEPT = 100  # for undoing, on each page
PAGES_KEPT = 20  # that have such steps


def version_of(line: TextLine) -> str:
    """It changes with what a person has typed for a line, and not with its reading."""
    return id_of(line.correction and (line.correction.text, line.correction.checked), line.illegible)


def state_of(page: Page) -> str:
    """It changes with all that a person can do to a page."""
    lines = [(line.id, line.outline, version_of(line)) for line in page.lines]
    return id_of(lines, page.rotation, [block.grid for block in page.blocks])


class Step(NamedTuple):
    before: Page
    after: Page
    typed_in: str | None = None  # the id of a line; keys that follow each other there are one step


@dataclass
class History:
    done: deque[Step] = field(default_factory=lambda: deque(maxlen=STEPS_KEPT))
    undone: deque[Step] = field(default_factory=deque)

    def add(self, step: Step) -> None:
        last = self.done[-1] if self.done else None
        if last and step.typed_in and last.typed_in == step.typed_in and state_of(last.after) == state_of(step.before):
            step = step._replace(before=self.done.pop().before)
        self.done.append(step)
        self.undone.clear()


class Editor:
    def __init__(self, database: Database, on_change: Callable[[str], None]):
        """`on_change` is told the digest of each page that has changed."""
        self.pages = Pages(database)
        self._database = database
        self._on_change = on_change
        self._histories: dict[tuple[str, str], History] = defaultdict(History)

    def page(self, digest: str | None) -> Page:
        page = self.pages.get(digest or "")
        if page is None:
            raise UnknownError("there is no such page or line; it may have been removed in another tab")
        return page

    def page_with(self, line: str) -> Page:
        return self.page(self.pages.holding(line))

    def history(self, tab: str, digest: str) -> History:
        with self._database.transaction(writes=False):
            history = self._histories[tab, digest] = self._histories.pop((tab, digest), History())
            if len(self._histories) > PAGES_KEPT:
                del self._histories[next(iter(self._histories))]
            return history

    def write(self, tab: str, id: str, seen: str, text: str, checked: bool) -> Step:
        """A text that is refused is still listed in the table `corrections`."""

        def change(page: Page) -> Page:
            line = line_named(page, id)
            if version_of(line) != seen and not checked:  # it has this text already, and may have been checked since
                return page
            draft = replace(line.correction or Correction(""), text=text, checked=False)
            return corrected(page, id, Correction(text) if checked else draft)

        try:
            return self.change_line(tab, id, seen, change, None if checked else id, text)
        except (ConflictError, UnknownError):
            self.pages.keep_refused(id, text)
            raise

    def change_line(
        self,
        tab: str,
        id: str,
        seen: str | None,
        change: Callable[[Page], Page],
        typed_in: str | None = None,
        text: str | None = None,
    ) -> Step:
        """Refuse a change if the line is not as the tab has `seen` it, unless it has the tab's own `text` already."""
        with self._database.transaction():
            before = self.page_with(id)
            line = line_named(before, id)
            if seen not in (None, version_of(line)) and not (line.correction and line.text == text):
                message = f"another tab has changed this line in the meantime; it now reads “{line.text}”"
                raise ConflictError(message, version_of(line))
            step = Step(before, self.pages.change(before.digest, change), typed_in)
        return self._noted(tab, step)

    def change_page(self, tab: str, digest: str, seen: str, change: Callable[[Page], Page]) -> Page:
        """`change` may take long, so it works outside the transaction. The readings that came meanwhile are kept."""
        before = self._as_seen(digest, seen)
        return self._noted(tab, Step(before, self._replace(before, change(before)))).after

    def undo(self, tab: str, digest: str, again: bool = False) -> Page:
        """Take the tab's last change back, or with `again`, make the last one that was taken back."""
        history = self.history(tab, digest)
        steps, others = (history.undone, history.done) if again else (history.done, history.undone)
        if not steps:
            raise ConfigError(f"there is nothing to {'redo' if again else 'undo'}")
        step = steps[-1]
        present, wanted = (step.before, step.after) if again else (step.after, step.before)
        page = self._replace(present, wanted)
        others.append(steps.pop()._replace(typed_in=None))
        self._on_change(digest)
        return page

    def _as_seen(self, digest: str, seen: str) -> Page:
        page = self.page(digest)
        if state_of(page) != seen:
            raise ConflictError("another tab has changed this page in the meantime, so nothing was done")
        return page

    def _replace(self, before: Page, after: Page) -> Page:
        with self._database.transaction():
            present = self._as_seen(before.digest, state_of(before))
            present_readings = present.with_lines(lambda line: line if line.reading else None)
            after = replace(
                with_readings(after, present_readings), right_to_left=after.right_to_left, path=present.path
            )
            page = self.pages.change(before.digest, lambda _: after)
            if {line.id for line in page.lines} - {line.id for line in present.lines}:
                self.pages.mark_read(page.digest, "")
            return page

    def _noted(self, tab: str, step: Step) -> Step:
        if state_of(step.before) != state_of(step.after):
            self.history(tab, step.before.digest).add(step)
        self._on_change(step.before.digest)
        return step
