"""The tables and the chart of a comparison."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HEADER = ("top-1", "95% interval", "top-2", "top-5", "top-10", "ms a word")

Row = Mapping[str, Any]  # a name, and the figures of an evaluation
Tables = Mapping[str, Sequence[Row]]


def cells_of(row: Row) -> list[str]:
    low, high = row["top1_interval"]
    tops = [f"{100 * row[key]:.1f}" if key in row else "" for key in ("top1", "top2", "top5", "top10")]
    time = f"{1000 * row['seconds_per_sample']:.1f}" if "seconds_per_sample" in row else ""
    return [row["name"], tops[0], f"{100 * low:.1f}–{100 * high:.1f}", *tops[1:], time]


def to_markdown(tables: Tables) -> str:
    blocks = []
    for title, rows in tables.items():
        alignments = ["---"] + ["---:"] * len(HEADER)
        lines = [[title, *HEADER], alignments, *map(cells_of, rows)]
        blocks.append("\n".join(f"| {' | '.join(cells)} |" for cells in lines))
    return "\n\n".join(blocks) + "\n"


def draw_chart(tables: Tables, title: str) -> "Figure":
    from matplotlib.figure import Figure

    sizes = [len(rows) + 0.6 for rows in tables.values()]
    figure = Figure((7.5, 0.8 + 0.23 * sum(sizes) + 0.3 * len(sizes)), layout="constrained")
    panels = figure.subplots(len(sizes), sharex=True, height_ratios=sizes, squeeze=False)[:, 0]
    for axes, (name, rows) in zip(panels, tables.items(), strict=True):
        for place, row in enumerate(rows):
            axes.plot([100 * bound for bound in row["top1_interval"]], [place] * 2, color="#a9c3e2", linewidth=3)
            axes.plot(100 * row["top1"], place, "o", color="#1f5fa8", markersize=5)
        axes.set_yticks(range(len(rows)), [row["name"] for row in rows], fontsize=8, parse_math=False)
        axes.set_ylim(len(rows) - 0.3, -0.7)
        axes.set_title(name, loc="left", fontsize=9, fontweight="bold")
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="x", alpha=0.3)
    panels[-1].set_xlabel("top-1, percent, with its 95% interval")
    figure.suptitle(title, parse_math=False)
    return figure
