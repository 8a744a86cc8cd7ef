"""Templates: where a sheet's fields and columns lie, and what may stand in them."""

import difflib
import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from inkstream.arrays import Array
from inkstream.config import read_toml
from inkstream.errors import ConfigError, InkstreamError
from inkstream.formats.lexicon import Lexicon
from inkstream.formats.page_sources import layout_file, pages_of
from inkstream.formats.registry import PAGE_FORMATS
from inkstream.formats.sources import Source
from inkstream.formats.tables.table_files import plain_name
from inkstream.forms.typed import read_typed
from inkstream.language.frequencies import language_code
from inkstream.language.patterns import matcher
from inkstream.reading.names import is_name

KEYS = {"reference": (str, list), "rows": str, "fields": dict, "columns": dict, "ties": list}
FIELD_KEYS = {"box": list, "lexicon": (str, list), "pattern": str, "language": str, "model": str, "tick": bool}
FIELD_KEYS |= {"choices": dict, "page": int}
TIE_KEYS = {"table": str, "fields": list}
RESERVED = ("input", "page", "row", "error", "review", "digest")  # the other columns of a table of results
CONFIDENCE = "_confidence"  # after a field's name, for the column of its confidence
MAX_PAGES = 50  # of a form
MIN_SIDE = 4  # pixels
COLUMN_SHAPE = 1.5  # times as high as wide, from which a named region is a column

Box = tuple[float, float, float, float]


@dataclass(frozen=True)
class Field:
    name: str
    key: str  # where the template states it
    box: Box
    lexicon: Lexicon | None = None
    pattern: str | None = None
    language: str | None = None
    model: str | None = None
    tick: bool = False
    choices: tuple[
        tuple[str, Box], ...
    ] = ()  # its tick boxes, each with the text that it stands for; `box` is around them
    page: int = 1

    @property
    def parts(self) -> list["Field"]:
        """Itself, or a field for each of its choices."""
        return [replace(self, name=text, box=box, choices=()) for text, box in self.choices] or [self]


@dataclass(frozen=True)
class Tie:
    fields: tuple[str, ...]
    combinations: tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class Template:
    path: Path
    reference: Array = field(repr=False)
    fields: tuple[Field, ...]
    columns: tuple[Field, ...] = ()
    rows: str | None = None  # the column whose entries start a row
    ties: tuple[Tie, ...] = ()
    further: tuple[Array, ...] = field(default=(), repr=False)  # the references of the form's pages after the first

    @property
    def pages(self) -> list["Template"]:
        """A template for each page of the form."""
        return [
            replace(
                self, reference=reference, fields=tuple(one for one in self.fields if one.page == number), further=()
            )
            for number, reference in enumerate((self.reference, *self.further), 1)
        ]

    @property
    def names_by_page(self) -> list[list[str]]:
        return [[cell.name for cell in page.cells] for page in self.pages]

    @property
    def cells(self) -> tuple[Field, ...]:
        return (*self.fields, *self.columns)

    @cached_property
    def digest(self) -> str:
        described = repr((self.reference.shape, self.fields, self.columns, self.rows, self.ties))
        return hashlib.sha256(
            described.encode() + b"".join(page.tobytes() for page in (self.reference, *self.further))
        ).hexdigest()[:24]


@contextmanager
def blaming(path: Path, key: str) -> Iterator[None]:
    """Whatever goes wrong is said to be the fault of a template's key."""
    try:
        yield
    except InkstreamError as error:
        raise ConfigError(f"{path}: {key}: {error}") from None


def read_template(path: Path) -> Template:
    """Read a template from TOML, or from the named regions of an ALTO or PAGE file."""
    source = Source.named(path)
    if source.format in PAGE_FORMATS:
        return _from_regions(path, source)
    stated = read_toml(path)
    _check_keys(path, "", stated, KEYS, ["reference"])
    references = _references(path, stated)
    fields, columns = (
        tuple(_read_field(path, kind, name, entry, references) for name, entry in stated.get(kind, {}).items())
        for kind in ("fields", "columns")
    )
    if columns and len(references) > 1:
        raise ConfigError(
            f"{path}: columns: a form of several pages can't have a table; give that page its own template"
        )
    template = Template(path, references[0], fields, columns, stated.get("rows"), further=tuple(references[1:]))
    _check_names(template)
    ties = tuple(_read_tie(template, number, entry) for number, entry in enumerate(stated.get("ties", ()), 1))
    tied = [name for tie in ties for name in tie.fields]
    if twice := [name for name in tied if tied.count(name) > 1]:
        raise ConfigError(f"{path}: ties: {twice[0]} is tied twice; put all its fields into one table")
    pages = {cell.name: cell.page for cell in template.cells}
    if apart := [tie for tie in ties if len({pages[name] for name in tie.fields}) > 1]:
        raise ConfigError(f"{path}: ties: {' and '.join(apart[0].fields)} are on different pages, and can't be tied")
    return replace(template, ties=ties)


def _references(path: Path, stated: Mapping[str, Any]) -> list[Array]:
    """A list names a file for each page. Of a single file, only the first page counts, unless a field names another."""
    with blaming(path, f"reference = {stated['reference']!r}"):
        if isinstance(stated["reference"], list):
            if not stated["reference"]:
                raise ConfigError("the list is empty")
            return [pages_of(_beside(path, str(name)))[0].load() for name in stated["reference"]]
        is_paged = any(isinstance(entry, dict) and "page" in entry for entry in stated.get("fields", {}).values())
        pages = pages_of(_beside(path, stated["reference"]))
        return [page.load() for page in pages[: MAX_PAGES if is_paged else 1]]


def _beside(path: Path, name: str) -> Path:
    return path.parent / name.replace("\\", "/")


def _check_keys(path: Path, prefix: str, stated: Any, kinds: Mapping[str, Any], required: Sequence[str]) -> None:
    if not isinstance(stated, dict):
        raise ConfigError(f"{path}: {prefix.rstrip('.')}: expected a table with {required[0]} = …")
    for key, value in stated.items():
        if key not in kinds:
            nearest = difflib.get_close_matches(key, kinds)
            hint = f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(kinds)}"
            raise ConfigError(f"{path}: {prefix}{key}: unknown key; {hint}")
        if not isinstance(value, kinds[key]):
            wanted = {str: "text in quotes", list: "a list", dict: "a table", bool: "true or false", int: "a number"}
            raise ConfigError(
                f"{path}: {prefix}{key}: expected {wanted.get(kinds[key], 'a file or a list')}, not {value!r}"
            )
        if isinstance(value, str) and not value.strip() and key not in ("model", "pattern"):  # those may be unset so
            raise ConfigError(f"{path}: {prefix}{key}: the value is empty; give it one, or take the line out")
        if isinstance(value, str) and re.search("[\b\t\n\f\r]", value) and key != "pattern":
            raise ConfigError(
                f"{path}: {prefix}{key}: a backslash has a meaning inside double quotes, and made the value {value!r}; "
                "put it in single quotes: '…'"
            )
    for key in required:
        if key not in stated:
            raise ConfigError(f"{path}: {prefix}{key}: is missing")


def _read_field(path: Path, kind: str, name: str, stated: Any, references: Sequence[Array]) -> Field:
    key = f"{kind}.{name}"
    is_choice = isinstance(stated, dict) and "choices" in stated
    _check_keys(path, f"{key}.", stated, FIELD_KEYS, ["choices" if is_choice else "box"])
    page = stated.get("page", 1)
    if not 1 <= page <= len(references):
        raise ConfigError(f"{path}: {key}.page: is {page}, but the reference has {len(references)}")
    if is_choice:
        return _read_choice(path, key, name, stated, references[page - 1])
    with blaming(path, f"{key}.box"):
        box = _checked_box(stated["box"], references[page - 1])
    guides = [guide for guide in ("lexicon", "pattern", "language", "model") if guide in stated]
    if stated.get("tick") and (guides or kind == "columns"):
        raise ConfigError(f"{path}: {key}.tick: a tick box is a field with nothing but its box")
    if "language" in stated and {"lexicon", "pattern"} & stated.keys():
        raise ConfigError(f"{path}: {key}.language: guides open reading, and goes with neither a lexicon nor a pattern")
    with blaming(path, f"{key}.lexicon"):
        words = stated.get("lexicon")
        lexicon = (
            None if words is None else Lexicon.of(_beside(path, words) if isinstance(words, str) else map(str, words))
        )
    with blaming(path, f"{key}.pattern"):
        matcher(stated.get("pattern", ""))
    with blaming(path, f"{key}.language"):
        language = language_code(stated["language"]) if "language" in stated else None
    model = stated.get("model")
    if model and (not is_name(model) or _beside(path, model).is_dir()):
        model = str(_beside(path, model))
    return Field(name, key, box, lexicon, stated.get("pattern"), language, model, stated.get("tick", False), page=page)


def _read_choice(path: Path, key: str, name: str, stated: Mapping[str, Any], reference: Array) -> Field:
    if stated.keys() - {"choices", "page"} or not stated["choices"] or key.startswith("columns"):
        raise ConfigError(f"{path}: {key}.choices: a choice is a field with nothing but a box for each of its texts")
    choices = []
    for text, box in stated["choices"].items():
        with blaming(path, f"{key}.choices.{text}"):
            choices.append((text, _checked_box(box if isinstance(box, list) else [box], reference)))
    lefts, tops, rights, bottoms = zip(*(box for _, box in choices), strict=True)
    around = (min(lefts), min(tops), max(rights), max(bottoms))
    return Field(name, key, around, tick=True, choices=tuple(choices), page=stated.get("page", 1))


def _checked_box(box: Sequence[Any], reference: Array) -> Box:
    if len(box) != 4 or not all(isinstance(side, int | float) and not isinstance(side, bool) for side in box):
        raise ConfigError(f"expected four numbers, [left, top, right, bottom], not {box}")
    left, top, right, bottom = map(float, box)
    height, width = reference.shape
    if not (right - left >= MIN_SIDE and bottom - top >= MIN_SIDE):
        raise ConfigError(f"{box} has no room: it is [left, top, right, bottom], and not a width and a height")
    if min(left, top) < 0 or right > width or bottom > height:
        raise ConfigError(f"{box} lies outside the reference, which has {width}×{height} pixels")
    return left, top, right, bottom


def _check_names(template: Template) -> None:
    path = template.path
    names = [cell.name for cell in template.cells]
    if not names:
        raise ConfigError(f"{path}: fields: there are none, and no columns; add [fields.NAME] with a box")
    taken = {*RESERVED, *(plain_name(name + CONFIDENCE) for name in names)}
    for cell in template.cells:
        if plain_name(cell.name) in taken:
            raise ConfigError(
                f"{path}: {cell.key}: the table of results has such a column already; choose another name"
            )
        taken.add(plain_name(cell.name))
    columns = [column.name for column in template.columns]
    if columns and template.rows is None:
        raise ConfigError(f"{path}: rows: is missing; name the column whose entries start a row: {', '.join(columns)}")
    if template.rows is not None and template.rows not in columns:
        raise ConfigError(
            f"{path}: rows: {template.rows!r} is none of the columns: {', '.join(columns) or 'there are none'}"
        )


def _read_tie(template: Template, number: int, stated: Any) -> Tie:
    """Read a tie. Unless it lists its fields, it binds all those that its table has a column for."""
    key = f"ties.{number}"
    _check_keys(template.path, f"{key}.", stated, TIE_KEYS, ["table"])
    names = [cell.name for cell in template.cells if not cell.tick]
    if unknown := [name for name in stated.get("fields", ()) if name not in names]:
        raise ConfigError(f"{template.path}: {key}.fields: {unknown[0]!r} is none of {', '.join(names)}")
    with blaming(template.path, f"{key}.table"):
        table = _beside(template.path, stated["table"])
        rows = read_typed(table, stated.get("fields", names), stated.get("fields", ()))
        if problem := next((f"{table}, row {row.line}: {row.problem}" for row in rows if row.problem), None):
            raise ConfigError(problem)
        fields = tuple(rows[0].cells) if rows else ()
        combinations = [tuple(row.cells.values()) for row in rows if all(row.cells.values())]
        if len(fields) < 2 or not combinations:
            raise ConfigError(f"{table}: needs a header that names two or more of {', '.join(names)}, and full rows")
    return Tie(fields, tuple(dict.fromkeys(combinations)))


def _from_regions(path: Path, source: Source) -> Template:
    """Tall regions that stand side by side are a table's columns, and the first of them starts its rows."""
    with blaming(path, "its scan"):
        reference, regions = layout_file(source).named_regions()
    if not regions:
        raise ConfigError(f"{path}: has no regions with a name")
    height, width = reference.shape
    cells = []
    for number, (name, region) in enumerate(regions):
        earlier = sum(other == name for other, _ in regions[:number])
        name = f"{name}_{earlier + 1}" if earlier else name
        with blaming(path, f"the region {name}"):
            box = _checked_box(region.box.clip(0, [width, height] * 2).tolist(), reference)
        cells.append(Field(name, f"the region {name}", box))
    tall = [
        cell
        for cell in cells
        if cell.box[3] - cell.box[1] > max(COLUMN_SHAPE * (cell.box[2] - cell.box[0]), height / 4)
    ]
    columns = tuple(sorted(tall, key=lambda cell: cell.box[0])) if len(tall) > 1 else ()
    fields = tuple(cell for cell in cells if cell not in columns)
    template = Template(path, reference, fields, columns, columns[0].name if columns else None)
    _check_names(template)
    return template
