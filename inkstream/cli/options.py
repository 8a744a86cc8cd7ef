"""Arguments and options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from inkstream.reading.options import ReadingOptions

FORMATS = "txt (the default), docx, pdf, alto, page, tei or hocr"

Model = Annotated[
    str, Argument(metavar="MODEL", help="A model's folder, models:/NAME@champion, or base, which needs no labels.")
]
Data = Annotated[str, Argument(metavar="DATA", help="A manifest, a folder of labelled samples, or an ink or XML file.")]
Inputs = Annotated[list[str], Argument(metavar="INPUT...", help="Images, PDF, ink, ALTO or PAGE files, or folders.")]
Out = Annotated[str, Option("--out", metavar="MODEL", help="The folder that the model is saved as.")]
System = Annotated[
    str | None,
    Option(
        "--system",
        metavar="NAME",
        help="multistream (the default), transfer, neural, graphemes, holistic, primitives or lattice.",
    ),
]
Preset = Annotated[str | None, Option("--preset", metavar="NAME", help="paper: the published settings.")]
Protocol = Annotated[str | None, Option("--protocol", metavar="abc-d", help="IFN/ENIT's sets to train and to test on.")]
Lexicon = Annotated[str | None, Option("--lexicon", metavar="FILE", help="The possible texts, one a line.")]
ConfigFile = Annotated[str | None, Option("--config", metavar="FILE.toml", help="Settings.")]
Assignments = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="One setting; may be repeated.")]
Openly = Annotated[bool, Option("--open", help="Read without a lexicon, guided by a letter n-gram.")]
Lines = Annotated[bool, Option("--lines", help="Read each sample as a sequence of lexicon words.")]
NgramText = Annotated[
    str | None, Option("--ngram-text", metavar="FILE", help="Make the n-gram of --open from this text.")
]
Language = Annotated[
    str | None, Option("--language", metavar="CODE", help="Guide open reading by a language's words, such as fr.")
]
Page = Annotated[bool, Option("--page", help="The inputs are whole pages, whose lines are found first.")]
Pattern = Annotated[
    str | None,
    Option("--pattern", metavar="REGEX", help="Read only texts that match; {lexicon} is a word of --lexicon."),
]
Template = Annotated[str | None, Option("--template", metavar="FILE", help="A form's template, as for extract.")]
Split = Annotated[str, Option("--split", metavar="NAME", help="train, valid, test or all.")]
Report = Annotated[str | None, Option("--report", metavar="FILE.html", help="Where the page is saved.")]
Workers = Annotated[
    int | None,
    Option("--workers", metavar="N", min=1, help="Processes that work side by side; by default, one a core."),
]
Port = Annotated[int, Option(min=0, max=65535, help="Another is taken if it is busy.")]
Browser = Annotated[bool, Option(help="Open the page in a browser.")]
Json = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on standard output.")]


def settings_of(
    assignments: list[str] | None, protocol: str | None = None, language: str | None = None, **named: str | None
) -> dict[str, Any]:
    from inkstream.config import parse_assignments

    named["data.protocol"] = protocol
    named["language.code"] = language
    return parse_assignments(assignments or []) | {key: value for key, value in named.items() if value}


def reading(
    lexicon: Lexicon = None,
    pattern: Pattern = None,
    openly: Openly = False,
    lines: Lines = False,
    ngram_text: NgramText = None,
    language: Language = None,
    assignments: Assignments = None,
) -> "ReadingOptions":
    """Open reading takes lines as it takes words, so --open wins over --lines."""
    from inkstream.reading.options import ReadingOptions

    mode = "open" if openly else "lines" if lines else "lexicon"
    return ReadingOptions(lexicon, mode, ngram_text, settings_of(assignments, language=language), pattern)


def grouped(**makers: Callable[..., Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Let a command take a group of flags as one object. Its parameter is replaced by those of the object's maker."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        members = {name: inspect.signature(make).parameters for name, make in makers.items()}

        @functools.wraps(command)
        def run(**given: Any) -> None:
            made = {name: make(**{flag: given.pop(flag) for flag in members[name]}) for name, make in makers.items()}
            command(**given, **made)

        flags = [
            flag.replace(kind=flag.KEYWORD_ONLY)
            for name, own in inspect.signature(command).parameters.items()
            for flag in members.get(name, {name: own}).values()
        ]
        vars(run)["__signature__"] = inspect.Signature(flags)
        run.__annotations__ = {flag.name: flag.annotation for flag in flags}
        return run

    return decorate
