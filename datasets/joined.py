"""Labels that are joined from several columns, as by `--label-column UPOS+FEATS`."""

from collections.abc import Sequence

from ssvm.datasets.grids.columns import Column
from ssvm.datasets.grids.grid import Grid

SEPARATOR = "|"


def joined_labels(grid: Grid, columns: list[Column], unknown_label: str | None) -> Sequence[str]:
    """Return each row's label. It is missing, or unknown, if all its cells are."""
    if len(columns) == 1:
        return columns[0].cells
    for column in columns[:-1]:
        for cell in column.counts:
            if SEPARATOR in cell:
                raise grid.error(
                    f"column {column} has {cell[:40]!r}, but only the last of the label's columns "
                    f"may hold {SEPARATOR!r}, so that a label can be split again",
                    column.cells.index(cell),
                )
    rows = list(zip(*(column.cells for column in columns), strict=True))
    labels = {row: SEPARATOR.join(row) for row in set(rows)}
    labels |= {(mark,) * len(columns): mark for mark in ("", unknown_label or "")}
    return list(map(labels.__getitem__, rows))


def split_labels(labels: Sequence[str], n_columns: int) -> list[list[str]]:
    """Undo `joined_labels`, column by column. What a label lacks is "_"."""
    cells = {
        label: label.split(SEPARATOR, n_columns - 1) + ["_"] * n_columns for label in set(labels)
    }
    return [[cells[label][k] for label in labels] for k in range(n_columns)]
