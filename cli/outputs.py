"""Writing tables and figures."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ssvm.storage import atomic_write, check_writable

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


def _format_of(path: Path) -> str:
    return path.suffix.removeprefix(".").lower()
