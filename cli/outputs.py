"""The tables and figures that commands write."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ssvm._files import atomic_write, check_writable

FIGURE_FORMATS = ("png", "svg", "pdf")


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


def gap_figure(history: dict[str, Any], tol: float, title: str) -> Any:
    """Draw the certified gap against passes."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(history["pass"], history["gap"], marker="o", markersize=3, label="certified gap")
    if tol > 0:
        axes.axhline(tol, color="0.4", linestyle="--", linewidth=1, label=f"tolerance {tol:g}")
    if history["gap"].any():
        axes.set_yscale("log")
    axes.set(xlabel="passes", ylabel="duality gap", title=title, xlim=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def _format_of(path: Path) -> str:
    return path.suffix.removeprefix(".").lower()
