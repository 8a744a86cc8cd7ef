"""How a collection is read: its model, and what guides that."""

from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path

from inkstream.collection.database import Database
from inkstream.config import Config
from inkstream.errors import ConfigError
from inkstream.formats.bundles.collection import DATABASE
from inkstream.formats.lexicon import Lexicon
from inkstream.reading.names import BASE, COME_WITH_IT
from inkstream.reading.store import Model

SEEN = "labels that the model may have seen"  # a fact: the number of the last of them
DIGEST = "digest of the model that was named"


@dataclass(frozen=True)
class Guidance:
    """Each is empty or a name that works from any folder."""

    model: str = BASE
    language: str = ""
    lexicon: str = ""
    template: str = ""

    @classmethod
    def stored_in(cls, database: Database) -> "Guidance":
        return cls(**{field.name: value for field in fields(cls) if (value := database.fact(field.name))})

    @classmethod
    def named(cls, model: str, language: str | None, lexicon: str | None, template: str | None) -> "Guidance":
        model = str(Path(model).resolve()) if Path(model).is_dir() else model
        return cls(model, language or "", *(str(Path(file).resolve()) if file else "" for file in (lexicon, template)))

    def store(self, database: Database, digest: str) -> None:
        """`digest` is the model's. One that was trained elsewhere may have learnt from any label that there is so far."""
        with database.transaction():
            if database.fact(DIGEST) != digest and self.model not in COME_WITH_IT:
                database.note(SEEN, str(database.rows("select coalesce(max(number), 0) from labels")[0][0]))
            for name, value in (asdict(self) | {DIGEST: digest}).items():
                database.note(name, value)


def digest_of_weights(model: Model) -> str:
    """A digest that is the same whichever language or lexicon guides a model."""
    return replace(model, config=Config(), lexicon=Lexicon(()), labels=()).digest


def require_same_kind(folder: Path, template: str | None) -> None:
    """A collection holds either forms, which are read by its template, or other pages."""
    if not (folder / DATABASE).is_file():
        return
    database = Database(folder)
    if database.rows("select 1 from pages limit 1") and bool(template) != bool(database.fact("template")):
        held = "pages that are no forms" if template else "forms, which need their --template"
        raise ConfigError(f"{folder}: has {held}; choose a folder of its own for these")
