"""A review of a collection's lines, fields and cells. The collection holds the labels, and says what comes next."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

from inkstream.app.editor import Editor, state_of, version_of
from inkstream.app.mirroring import Mirroring
from inkstream.app.models import NO_LANGUAGE, Models
from inkstream.app.reading import BackgroundReading, Batch
from inkstream.collection.database import REVIEW, Database
from inkstream.collection.guidance import DIGEST, SEEN, Guidance
from inkstream.collection.intake import SCANS
from inkstream.collection.labels import MANIFEST, Labels
from inkstream.collection.mirror import Mirror, copy_of_line, name_of
from inkstream.collection.pages import is_bare
from inkstream.collection.scans import grey_scan
from inkstream.environment import Environment
from inkstream.errors import ConfigError, SampleError
from inkstream.files import printable
from inkstream.formats.bundles.collection import scan_of
from inkstream.formats.inputs import list_inputs
from inkstream.formats.scans.pages import PageSource
from inkstream.formats.text import normalize_label
from inkstream.image.regions import Region, cut_out
from inkstream.page import editing
from inkstream.page.lots import RANDOM_SHARE, split_of
from inkstream.page.parts import Page, TextLine
from inkstream.results import Result
from inkstream.review.call import Call
from inkstream.review.dealing import Dealer
from inkstream.review.error_rate import error_rate
from inkstream.review.images import picture_of
from inkstream.review.items import Status, described
from inkstream.review.review import Shown, as_label
from inkstream.tasks.pages import image_of
from inkstream.tasks.stage import run_here

IN_USE = "digest of the model in use"  # a fact
DROPPED = "language of the dropped file"  # and, with a file's name, another
TRAINING = Path(REVIEW, "training")  # the data set of a collection that has no manifest of its own


class LineReview:
    def __init__(self, call: Call, environment: Environment, report: Callable[[str], None]):
        """Nothing is written before `begin`."""
        self._call = call
        self._environment = environment
        self._report = report
        self._first_models = Models(call, call.model, environment)
        self.start = self._first_models.reader("")
        self._skipped: dict[str, None] = {}  # in the order in which they were
        self._withdrawn: set[str] = set()  # the pages whose scans can't be opened
        self._dealer = Dealer(self._first, self._opens)
        self._mirroring: Mirroring | None = None
        self._rate_at = lru_cache(1)(self._error_rate)

    def begin(self, champion: str | None) -> None:
        call = self._call
        models = Models(call, champion, self._environment) if champion else self._first_models
        self.database = Database(call.out, create=True)
        self.editor = Editor(self.database, self._on_edit)
        self.reading = BackgroundReading(self.database, models, self._environment.cache, self._report)
        self.reading.on_saved = self._on_change
        earlier = self.database.fact(IN_USE) or self.database.fact(DIGEST)
        if call.inputs or not self.database.fact("model"):
            Guidance.named(call.model, call.language, call.lexicon, call.template).store(
                self.database, self._first_models.digest
            )
            self._note(models, read_again=bool(call.inputs) and earlier != models.digest)
        if call.inputs or (call.out / MANIFEST).is_file():
            self._mirroring = Mirroring(Mirror(self.database, copy=self._copy), self._report)
            self._mirroring.start()
        self._dealer.handed_out = self.status()["labelled"]
        self._list_inputs()
        self.reading.start()

    def _list_inputs(self) -> None:
        """Besides those that were named, a kill may have left dropped files unread, and an earlier release its own."""
        call = self._call
        former = [scan for scan in self.reading.former.scans if Path(scan).is_file()]
        if names := call.inputs or former:
            listed = list_inputs(names, "page")
            for note in listed.notes:
                self._report(note)
            places = {name: place for name, place in listed.places.items() if call.takes(Path(name))}
            self.reading.add(Batch(places, call.language or "", shuffled=bool(call.inputs)))
        for key, language in self.database.rows("select name, value from facts where name like ?", f"{DROPPED} %"):
            file = call.out / SCANS / key.removeprefix(f"{DROPPED} ")
            if file.is_file():
                self.reading.add(Batch({str(file): Path(file.name)}, language, noted_as=key))

    def add_scan(self, file: Path, language: str) -> bool:
        """Read a file that was dropped into the collection's folder of scans. Return whether it is new."""
        is_new = not self.database.rows("select 1 from pages where file = ?", PageSource("", file).file_digest)
        key = f"{DROPPED} {file.name}"
        self.database.note(key, language or NO_LANGUAGE)
        if language and not self._call.template:
            self.database.note("language", language)
        self.reading.add(Batch({str(file): Path(file.name)}, language or NO_LANGUAGE, noted_as=key))
        return is_new

    def end(self) -> None:
        self.reading.stop()
        if self._mirroring:
            self._mirroring.stop()

    def use(self, model: str) -> None:
        self.reading.models = Models(self._call, model, self._environment)
        self._note(self.reading.models, read_again=True)

    def _note(self, models: Models, read_again: bool) -> None:
        with self.database.transaction():
            if models is not self._first_models:
                self.database.note("model", models.name)
            self.database.note(IN_USE, models.digest)
            if read_again:
                self.database.rows("update pages set reader = ''")

    def _on_edit(self, digest: str) -> None:
        self.reading.look_at(digest)
        self._on_change()

    def _on_change(self) -> None:
        if self._mirroring:
            self._mirroring.note_change()

    def catch_up(self) -> None:
        if self._mirroring:
            self._mirroring.catch_up()

    def _copy(self, page: Page, line: TextLine) -> bytes | None:
        """A field's writing is cut out by the template, without the print around it."""
        if not (page.is_form and self.reading.models.extractor):
            return copy_of_line(page, line)
        path = image_of(run_here(self._environment.cache, *self.reading.models.job("").call(scan_of(page))), line)
        return path.read_bytes() if path else None

    def _first(self, status: Status, held_out: bool, passed: set[str]) -> str | None:
        if status == "skipped":
            return next((id for id in self._skipped if id not in passed), None)
        index, share, order = ("lot", "lot < ?", "lot") if held_out else ("errors", "lot >= ?", "errors desc")
        rows = self.database.rows(
            f"select id from lines indexed by lines_by_{index} where errors is not null and {share} "
            f"and id not in (select value from json_each(?)) and page not in (select value from json_each(?)) "
            f"order by {order} limit 1",
            *(RANDOM_SHARE, json.dumps([*passed, *self._skipped]), json.dumps(list(self._withdrawn))),
        )
        return rows[0][0] if rows else None

    def _opens(self, id: str) -> bool:
        """A line that was skipped may have been settled since."""
        if not self.database.rows("select 1 from lines where id = ? and errors is not null", id):
            self._skipped.pop(id, None)
            return False
        page = self.editor.page_with(id)
        try:
            grey_scan(page)
        except SampleError as error:
            self._report(str(error))
            self._withdrawn.add(page.digest)
            self._skipped.pop(id, None)
            return False
        return True

    def next_item(self, tab: str, holding: list[str]) -> Shown | None:
        id = self._dealer.next_id(tab, holding, all_read=self.reading.waiting == 0)
        return self.item(id) if id else None

    def item(self, id: str) -> Shown:
        page = self.editor.page_with(id)
        line = editing.line_named(page, id)
        left, top, *_ = line.box or (0, 0)
        reading = described(line.reading or Result(None, None, None), (max(left, 0), max(top, 0)))
        if Region.of(line).turned:
            reading["words"] = [word | {"box": None} for word in reading["words"]]
        is_line = any(block.kind == "text" and line in block.lines for block in page.blocks)
        return {
            "id": id,
            "name": printable(name_of(page, line)),
            "label": None,
            "reading": reading,
            "status": "labelled" if line.is_checked else "illegible" if line.illegible else "open",
            "version": version_of(line),
            "reader": self.reading.models.name,
            "text": line.correction and line.correction.text,
            "right_to_left": page.right_to_left,
            "page": {"digest": page.digest, "size": page.size, "outline": line.outline, "is_line": is_line},
        }

    def picture(self, id: str) -> bytes:
        page = self.editor.page_with(id)
        return picture_of(cut_out(grey_scan(page), Region.of(editing.line_named(page, id))))

    def write(self, tab: str, id: str, seen: str, text: str, checked: bool) -> Shown:
        """A field or a cell may be confirmed as empty."""
        text = normalize_label(text)
        if checked and (text or self.item(id)["page"]["is_line"]):
            as_label(text)
        step = self.editor.write(tab, id, seen, text, checked)
        if checked:
            self._dealer.release(id)
        version = version_of(editing.line_named(step.after, id))
        return {
            "version": version,
            "page": step.after.digest,
            "before": state_of(step.before),
            "state": state_of(step.after),
        }

    def set_aside(self, tab: str, id: str, seen: str, status: Status) -> None:
        self._skipped.pop(id, None)
        if status == "skipped":
            self._skipped[id] = None
        elif status == "deleted" and not self.item(id)["page"]["is_line"]:
            raise ConfigError("only a line of text can be removed")
        else:
            change = editing.without_line if status == "deleted" else editing.illegible
            self.editor.change_line(tab, id, seen, partial(change, id=id))
        self._dealer.release(id)

    def status(self) -> Shown:
        pages, lines, checked = self.database.rows(
            "select count(*), total(lines), total(checked) from pages indexed by page_counts"
        )[0]
        ((to_do,),) = self.database.rows(
            "select count(*) from lines indexed by lines_by_errors where errors is not null"
        )
        return {
            "model": self.reading.models.name,
            "labelled": int(checked),
            "open": to_do,
            "unread": self.reading.waiting,
            "pages": pages,
            "lines": int(lines),
        }

    def error_rate(self) -> Shown:
        """Only an unbroken run of the smallest lots is a fair draw, as people pick the other lines that they check."""
        rows = self.database.rows
        first_open = self._first("open", True, set())
        ((end,),) = rows("select lot from lines where id = ?", first_open) if first_open else [(RANDOM_SHARE,)]
        drawn = rows(
            "select id, lines.page, label, pages.version from lines indexed by lines_by_lot "
            "join pages on digest = lines.page left join labels on line = id "
            "where lot < ? and reader != '' and (label is not null and number > ? or lines.errors is not null)",
            end,
            int(self.database.fact(SEEN) or 0),
        )
        return self._rate_at(tuple(row for row in drawn if split_of(row[0]) == "test"))

    def _error_rate(self, drawn: tuple[tuple[str, str, str | None, int], ...]) -> Shown:
        """A line that the manifest has in another split was trained or calibrated on."""
        manifest = Labels(self._call.out).rows
        pairs = []
        skipped = []
        for id, digest, label, _ in drawn:
            placed = self.editor.pages.line(digest, id)
            if (
                placed
                and not is_bare(replace(placed.line, correction=None))
                and manifest.get(id, {"split": "test"})["split"] == "test"
            ):
                text = (placed.line.reading.text or "") if placed.line.reading else ""
                if label is None:
                    skipped.append(text)
                else:
                    pairs.append((label, text))
        return error_rate(pairs, skipped, self.reading.models.reader("").calibration.by_letters)

    def data_set(self) -> Path:
        if self._mirroring:
            self.catch_up()
            return self._call.out
        mirror = Mirror(self.database, TRAINING, self._copy)
        mirror.agree()
        return mirror.folder
