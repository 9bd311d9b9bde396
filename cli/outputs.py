"""The tables and the figures that commands write."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ssvm.storage import atomic_write, check_writable

FIGURE_FORMATS = ("png", "svg", "pdf")
_COLOURS = {"cg": "0.35", "rbcg": "#0072B2", "cbcg-c": "#D55E00", "cbcg-p": "#009E73", "gap": "C4"}
_DASHES = {"cbcg-c": "--", "cbcg-p": ":"}


def write_csv(path: Path, header: Iterable[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table, with every digit of its numbers."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    with atomic_write(path) as file:
        file.write(text.getvalue().encode())


def check_figure_path(path: Path) -> None:
    """Raise if a figure could not be written there."""
    if _format_of(path) not in FIGURE_FORMATS:
        raise ValueError(f"cannot write {path}: a figure's name ends in .png, .svg or .pdf")
    check_writable(path)


def write_figure(path: Path, figure: Any) -> None:
    """Write a matplotlib figure in the format that the name asks for."""
    with atomic_write(path) as file:
        figure.savefig(file, format=_format_of(path), dpi=130)


def _format_of(path: Path) -> str:
    return path.suffix.removeprefix(".").lower()


def gap_figure(history: dict[str, Any], tol: float, title: str) -> Any:
    """Draw the certified gap against passes, and below it any held-out score."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    has_score = "score" in history
    figure = Figure(figsize=(6.4, 6 if has_score else 4), layout="constrained")
    panels = figure.subplots(1 + has_score, sharex=True, squeeze=False)[:, 0]
    axes = panels[0]
    axes.plot(history["pass"], history["gap"], marker="o", markersize=3, label="certified gap")
    if tol > 0:
        axes.axhline(tol, color="0.4", linestyle="--", linewidth=1, label=f"tolerance {tol:g}")
    if history["gap"].any():
        axes.set_yscale("log")
    axes.set(ylabel="duality gap", title=title, xlim=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    axes.legend()
    if has_score:
        panels[1].plot(history["pass"], 100 * history["score"], "C2", marker="o", markersize=3)
        panels[1].set(ylabel="held-out accuracy (%)")
        panels[1].grid(alpha=0.3)
    panels[-1].set(xlabel="passes")
    return figure


def ribbon_figure(summaries: dict[tuple[str, str], Any], panel_name: str, measure: str) -> Any:
    """Draw each method's median and ribbons against passes, with the panels side by side."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    panels = list(dict.fromkeys(panel for panel, _ in summaries))
    figure = Figure(figsize=(1 + 3.2 * len(panels), 3.9), layout="constrained")
    (row,) = figure.subplots(1, len(panels), sharey=True, squeeze=False)
    for (panel, order), summary in summaries.items():
        axes = row[panels.index(panel)]
        colour = _COLOURS[order]
        passes = range(len(summary.median))
        opacity = 0.4 / len(summary.ribbons)
        for low, high in summary.ribbons.values():
            axes.fill_between(passes, low, high, color=colour, alpha=opacity, linewidth=0)
        dashes = _DASHES.get(order, "-")
        axes.plot(passes, summary.median, dashes, color=colour, label=order.upper(), zorder=3)
        axes.set(title=f"{panel_name}: {panel}", xlabel="passes", xlim=(0, passes[-1]))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.grid(alpha=0.3)
    row[0].set(yscale="log", ylabel=measure)
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure
