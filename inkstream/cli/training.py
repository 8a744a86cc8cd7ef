"""The commands that run flows."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from inkstream.cli import options
from inkstream.cli.output import finish, print_figures, print_json, print_table, print_text_figures, say
from inkstream.environment import with_workers

if TYPE_CHECKING:
    from inkstream.reading.options import ReadingOptions


def train(
    data: options.Data,
    out: options.Out,
    system: options.System = None,
    lexicon: options.Lexicon = None,
    preset: options.Preset = None,
    protocol: options.Protocol = None,
    config: options.ConfigFile = None,
    assignments: options.Assignments = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="MODEL", help="Go on from this model, or base.")
    ] = None,
    language: options.Language = None,
    register: Annotated[
        str | None, typer.Option(metavar="NAME", help="Register the model; if better, as champion.")
    ] = None,
    template: options.Template = None,
    layout: Annotated[
        bool, typer.Option("--layout", help="Also teach the line finder your ALTO or PAGE lines.")
    ] = False,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Train a reader. Stages whose data and settings have not changed come from the cache."""
    from inkstream.flows.launch import run_flow

    settings = options.settings_of(assignments, protocol, language, system=system, preset=preset)
    with with_workers(workers):
        done = run_flow(
            "train",
            data=data,
            out=out,
            lexicon=lexicon,
            config=config,
            settings=settings,
            start=start,
            register_as=register,
            layout=layout,
            template=template,
        )
    if as_json:
        print_json(done)
    else:
        _print_training(done)
        if done["layout"]:
            _print_layout(done["layout"])
        print(f"Saved {out}. `inkstream ui` shows its curves and reports (run {done['mlflow_run_id']}).")
        if entry := done["registry"]:
            outcome = "is now the champion" if entry["promoted"] else "is not promoted"
            print(f"Version {entry['version']} of {entry['name']} {outcome}: {entry['reason']}.")
    finish(done["skipped"], done["warnings"])


def _print_training(done: dict[str, Any]) -> None:
    if done["reads"] == "text":
        print_text_figures(done["metrics"])
        guided = f", guided by the language {done['language']}" if done["language"] else ""
        print(f"The labels are running text, so the model reads without a lexicon{guided}.")
        return
    print_figures(done["metrics"])
    valid = done["metrics"].get("valid", {})
    if "not_in_train" in valid:
        note = f"The lexicon holds the validation labels, of which the training set lacks {valid['not_in_train']:.1%}."
        if "open_cer" in valid:
            note += f" Without a lexicon, the validation CER is {valid['open_cer']:.1%}."
        print(note)


def _print_layout(layout: dict[str, Any]) -> None:
    if not layout["pages"]:
        print("The line finder is adapted. The validation set has no page of its own, so the gain is unmeasured.")
        return
    before, after = (f"{layout[stage]['line_recall']:.1%}" for stage in ("before", "after"))
    outcome = "" if layout["kept"] else " Counting false lines too it is no better, so the model keeps the earlier one."
    print(
        f"The adapted line finder finds {after} of the validation set's lines, and the earlier one {before}.{outcome}"
    )


def _print_page_figures(split: str, done: dict[str, Any]) -> None:
    names = ("line_recall", "line_precision", "page_cer", "transcribed_cer", "given_lines_cer")
    shares = ["-" if done[name] is None else f"{done[name]:.1%}" for name in names]
    header = ["split", "pages", "line recall", "precision", "page CER", "on transcribed lines", "with given lines"]
    print_table(header, [[split, done["pages"], *shares]])
    print(f"Report: {done['report']}")


@options.grouped(reading=options.reading)
def evaluate(
    model: options.Model,
    data: options.Data,
    reading: "ReadingOptions",
    split: options.Split = "test",
    page: options.Page = False,
    target_error: Annotated[
        float, typer.Option(metavar="RATE", min=0, max=1, help="Find the threshold for this error rate.")
    ] = 0.01,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Measure a model on labelled samples, and write a report."""
    from inkstream.flows.launch import run_flow

    given = {"model": model, "data": data, "split": split, "target_error": target_error, "report": report}
    done = run_flow("evaluate", page=page, **given, **vars(reading))
    if as_json:
        print_json(done)
    elif page:
        _print_page_figures(split, done)
    else:
        is_text = done["reads"] == "text"
        print_splits = print_text_figures if is_text else print_figures
        print_splits({split: done})
        errors = "wrong letters" if is_text else "errors"
        if point := done["operating_point"]:
            print(
                f"--min-confidence {point['threshold']:.6f} accepts {point['accepted']:.1%}, with {point['error']:.2%} {errors}."
            )
        else:
            print(f"No confidence threshold brings the {errors} down to {target_error:.2%}.")
        print(f"Report: {done['report']}")
    if done.get("out_of_lexicon"):
        cause = "don't match the pattern" if reading.pattern else "are not in the lexicon"
        say(f"warning: {done['out_of_lexicon']} labels {cause}, and so count as wrong; see --lexicon and --open")
    finish(done["skipped"], done["warnings"], "unreadable")


def compare(
    data: options.Data,
    out: Annotated[
        str, typer.Option(metavar="FOLDER", help="Where the tables and the chart are saved.")
    ] = "comparison",
    system: options.System = None,
    lexicon: options.Lexicon = None,
    preset: options.Preset = None,
    protocol: options.Protocol = None,
    config: options.ConfigFile = None,
    assignments: options.Assignments = None,
    grid: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B | FILE.toml", help="Your own values to try.")
    ] = None,
    split: options.Split = "valid",
    as_json: options.Json = False,
) -> None:
    """Repeat a paper's study on your data, or try your own grid of settings."""
    from inkstream.flows.launch import run_flow

    settings = options.settings_of(assignments, protocol, system=system, preset=preset)
    done = run_flow(
        "compare", data=data, out=out, lexicon=lexicon, config=config, settings=settings, grid=grid, split=split
    )
    if as_json:
        print_json(done)
    else:
        from inkstream.evaluation.study import HEADER, cells_of

        for title, rows in done["tables"].items():
            print_table([title, *HEADER], map(cells_of, rows))
            print()
        print(f"Tables and chart: {out}")
    finish(done["skipped"])


def combine(
    models: Annotated[
        list[str], typer.Argument(metavar="MODEL...", help="Trained models of one script and input kind.")
    ],
    data: Annotated[str, typer.Option("--data", metavar="DATA", help="The rule is fitted on its validation set.")],
    out: options.Out,
    lexicon: options.Lexicon = None,
    rule: Annotated[str, typer.Option(metavar="NAME", help="Such as product, mean, borda or logistic.")] = "auto",
    cascade: Annotated[
        bool, typer.Option("--cascade", help="Ask the slower models only when the fastest has doubts.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Join trained models into one."""
    from inkstream.flows.launch import run_flow

    done = run_flow("combine", models=models, data=data, out=out, lexicon=lexicon, rule=rule, cascade=cascade)
    if as_json:
        print_json(done)
    else:
        gain = done["gain"]
        low, high = gain["interval"]
        print_table(["rule", "validation top-1"], [[name, f"{share:.1%}"] for name, share in done["rules"].items()])
        print()
        figures = {member["model"]: member for member in done["members"]}
        figures[out] = done["metrics"][gain["split"]]
        print_figures(figures, gain["split"])
        print(
            f"\nSaved {out}, with the rule {done['rule']}. It gains {100 * gain['top1']:+.1f} points over its best member",
            end=" ",
        )
        print(f"(95% interval {100 * low:+.1f} to {100 * high:+.1f}).")
    finish(done["skipped"], done["warnings"])
