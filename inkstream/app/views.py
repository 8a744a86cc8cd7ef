"""Pages as the browser gets them."""

from pathlib import Path
from typing import Any

from inkstream.app.editor import state_of, version_of
from inkstream.collection.database import Database
from inkstream.files import printable
from inkstream.formats.export.lines import is_doubtful
from inkstream.forms.template import Template, Tie
from inkstream.page.parts import Block, Page, TextLine
from inkstream.page.views import records_of
from inkstream.results import Record

OFFERED_COMBINATIONS = 3

Shown = dict[str, Any]


def listed_pages(database: Database, first: int, count: int) -> list[Shown]:
    rows = database.rows(
        "select digest, cast(place as blob), json_extract(page, '$.number'), json_extract(page, '$.count'), "
        "json_extract(page, '$.rotation'), lines, checked, letters, errors, reader from pages "
        "where position in (select position from pages order by position limit ? offset ?) order by position",
        count,
        first,
    )
    return [
        {
            "digest": digest,
            "name": place.decode(errors="replace") + (f", page {number}" if pages > 1 else ""),
            "rotation": rotation,
            "lines": lines,
            "checked": checked,
            "expected_error": errors / letters if letters else None,
            "is_read": bool(reader),
        }
        for digest, place, number, pages, rotation, lines, checked, letters, errors, reader in rows
    ]


def shown_page(database: Database, page: Page, template: Template | None) -> Shown:
    ((position, version),) = database.rows("select position, version from pages where digest = ?", page.digest)

    def neighbour(side: str, order: str) -> str | None:
        rows = database.rows(
            f"select digest from pages where position {side} ? order by position {order} limit 1", position
        )
        return rows[0][0] if rows else None

    ties = template.ties if template and page.is_form else ()
    return {
        "digest": page.digest,
        "name": printable(Path(page.path).name) + (f", page {page.number}" if page.count > 1 else ""),
        "version": version,
        "state": state_of(page),
        "previous": neighbour("<", "desc"),
        "next": neighbour(">", "asc"),
        "size": page.size,
        "rotation": page.rotation,
        "right_to_left": page.right_to_left,
        "is_form": page.is_form,
        "blocks": [_block(block, template) for block in page.blocks],
        "ties": [
            _tie(page, record, tie) for tie in ties for record in records_of(page) if tie.fields[0] in record.fields
        ],
    }


def _block(block: Block, template: Template | None) -> Shown:
    cells = template.cells if template else ()
    return {
        "kind": block.kind,
        "names": block.names,
        "is_tick": block.kind == "field"
        and any(cell.tick and not cell.choices and cell.name == block.names[0] for cell in cells),
        "grid": block.grid and vars(block.grid),
        "lines": list(map(_line, block.lines)),
    }


def _line(line: TextLine) -> Shown:
    status = "checked" if line.is_checked else "illegible" if line.illegible else "draft" if line.correction else "read"
    return {
        "id": line.id,
        "version": version_of(line),
        "text": line.text or "",
        "status": status,
        "outline": line.outline,
        "row": line.row,
        "column": line.column,
        "words": [{"text": word.text, "doubtful": is_doubtful(line, word), "box": word.box} for word in line.words],
    }


def _tie(page: Page, record: Record, tie: Tie) -> Shown:
    """Whether some tied fields agree, and if not, the combinations that keep all that was typed and most else."""
    lines = {
        block.name_of(line): line for block in page.blocks for line in block.lines if line.row in (None, record.row)
    }
    tied = [lines[name] for name in tie.fields if name in lines]
    texts = tuple(line.text or "" for line in tied)
    is_complete = len(tied) == len(tie.fields) and all(texts)
    fits = not is_complete or texts in tie.combinations
    typed = [place for place, line in enumerate(tied) if line.correction]

    def agreeing(combination: tuple[str, ...]) -> int:
        return sum(one == other for one, other in zip(combination, texts, strict=True))

    possible = [] if fits else [row for row in tie.combinations if all(row[place] == texts[place] for place in typed)]
    offered = sorted(filter(agreeing, possible), key=agreeing, reverse=True)[:OFFERED_COMBINATIONS]
    return {"names": tie.fields, "lines": [line.id for line in tied], "fits": fits, "offered": offered}
