"""The table of weights that all built-in models share, and its one accessor.

A table has a row for each feature or indicator, and a column for each label. A *cell* is
`row * width + label`, however the table is stored. A *slot* is where its weight stands in `values`.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from ssvm.compiled.arrays import Array, IndexArray, Shape
from ssvm.compiled.jit import in_python, kernel, struct
from ssvm.compiled.rows import Rows
from ssvm.compiled.simd import LANES, add_scaled, aligned_zeros, load, splat, store
from ssvm.inputs.checks import require

_SEARCHED = 2**17  # cells that are searched at a time


class Table(Protocol):
    """A `DenseTable` or a `SparseTable`."""

    @property
    def values(self) -> Array:
        """The weights, flat."""

    @property
    def width(self) -> int:
        """The cells of a row."""

    @property
    def shape(self) -> Shape:
        """The rows and the width."""

    @property
    def stored(self) -> Array:
        """The leading part of `values` that is in use. Slots there that hold no weight are zero."""

    def get(self, row: int, label: int) -> float:
        """Return one weight."""

    def slot(self, row: int, label: int) -> int:
        """Return the slot of a weight that is to be written. It holds until the next call."""

    def slot_of(self, cell: int) -> int:
        """Return the slot of a cell that is to be written. It holds until the next call."""

    def entries(self, row: int) -> tuple[IndexArray, Array]:
        """Return the labels and the weights that a row stores."""

    def score_row(self, rows: Rows, row: int, bias: Array, scores: Array, t: int) -> None:
        """Set `scores[t]` to `bias[0]`, plus a row of features times the table.

        `scores` is (length, padded n_labels), and `bias` has at least one row of that width.
        """

    def nonzeros(self) -> tuple[IndexArray, Array]:
        """Return the cells that are not zero, row by row, and their weights."""

    def copy(self, dtype: Any = None) -> "Table":
        """Return a copy, perhaps in another precision."""


@struct
class DenseTable(NamedTuple):
    """A `Table` that stores every cell."""

    matrix: Array  # (n_rows, width)
    values: Array  # (n_rows * width,): a flat view of `matrix`
    labels: IndexArray  # 0, 1, 2 and so on
    width: int

    @property
    def shape(self) -> Shape:
        return self.matrix.shape

    @property
    def stored(self) -> Array:
        return self.values

    def get(self, row: int, label: int) -> float:
        return self.matrix[row, label]

    def slot(self, row: int, label: int) -> int:
        return row * self.width + label

    def slot_of(self, cell: int) -> int:
        return cell

    def entries(self, row: int) -> tuple[IndexArray, Array]:
        return self.labels, self.matrix[row]

    def score_row(self, rows: Rows, row: int, bias: Array, scores: Array, t: int) -> None:
        """Set `scores[t]` to `bias[0]`, plus a row times the table.

        Both are (any, padded width).
        """
        score_row(rows, row, self.matrix, bias, scores, t)

    @in_python
    def nonzeros(self) -> tuple[IndexArray, Array]:
        flat = self.values
        pieces = [  # which stay in the cache
            (start + np.flatnonzero(flat[start : start + _SEARCHED] != 0)).astype(np.uint32)
            for start in range(0, len(flat), _SEARCHED)
        ]
        cells = np.concatenate(pieces)
        return cells, flat.take(cells)

    @in_python
    def copy(self, dtype: Any = None) -> "DenseTable":
        matrix = aligned_zeros(len(self.matrix), self.width, dtype or self.matrix.dtype)
        matrix[:] = self.matrix
        return dense_table(matrix)


def dense_table(matrix: Array) -> DenseTable:
    """Return the table that a C-ordered matrix holds."""
    width = matrix.shape[1]
    return DenseTable(matrix, matrix.reshape(-1), np.arange(width, dtype=np.uint32), width)


def matrix_of(table: Table) -> Array:
    """Return the matrix of a table that must be dense."""
    assert isinstance(table, DenseTable)
    return table.matrix


@kernel
def score_row(rows: Rows, row: int, matrix: Array, bias: Array, scores: Array, t: int) -> None:
    """Set `scores[t]` to `bias[0]`, plus a row of features times the matrix.

    `matrix` is (n_table_rows, width), `scores` is (length, padded n_labels), and `bias` has at
    least one row.
    """
    columns, values = rows.entries(row)
    for tile in range(0, scores.shape[1], LANES):
        # One sum, in order: zeros then change nothing, so dense and sparse rows agree to the bit.
        total = add_scaled(splat(scores, 0.0), 1.0, load(bias, 0, tile))
        for k in range(len(columns)):
            total = add_scaled(total, values[k], load(matrix, columns[k], tile))
        store(scores, t, tile, total)


@kernel
def row_of(cell: int, width: int) -> int:
    """Return `cell // width`. Within a loop this form costs no division."""
    return int((cell + 0.5) * (1 / width))


def cell_type(shape: Shape) -> Any:
    """Return the integer type in which the cells of a table of this shape are listed."""
    return np.uint32 if shape[0] * shape[1] < 2**32 else np.int64


def checked_cells(cells: Array, values: Array, table: Table) -> tuple[IndexArray, Array]:
    """Return a checkpoint's cells and their values in the table's types. Raise unless they fit it.

    The last axis of `values` runs along the cells.
    """
    n_rows, width = table.shape
    require(
        cells.ndim == 1 and values.shape[-1:] == cells.shape,
        "it does not have one weight for each cell",
    )
    require(
        np.all((cells >= 0) & (cells < n_rows * width)), "a cell lies outside the table of weights"
    )
    require(np.diff(np.sort(cells)).all(), "a cell of the table is listed twice")
    require(
        np.all(np.abs(values) < np.finfo(table.values.dtype).max),
        "a weight is too large for the table's precision",
    )
    return cells.astype(cell_type(table.shape)), values.astype(table.values.dtype)


def clear(table: Table) -> None:
    """Set every weight to zero."""
    table.stored[:] = 0


def put(table: Table, cells: IndexArray, values: Array) -> None:
    """Set the weights of some cells."""
    swap(table, cells, values.astype(table.values.dtype))


@kernel
def swap(table: Table, cells: IndexArray, values: Array) -> float:
    """Exchange the weights of some cells with `values`. Return the squared norm that went in.

    Both arrays are (n_cells,).
    """
    norm = 0.0
    for k in range(len(cells)):
        slot = table.slot_of(cells[k])
        value = values[k]
        norm += np.float64(value) ** 2
        values[k] = table.values[slot]
        table.values[slot] = value
    return norm


@kernel
def add_to_cells(table: Table, cells: IndexArray, values: Array) -> None:
    """Add to the weights of some cells. Both arrays are (n_cells,)."""
    for k in range(len(cells)):
        slot = table.slot_of(cells[k])
        table.values[slot] += values[k]


def differing(table: Table, other: Table) -> tuple[IndexArray, Array, Array]:
    """Return the cells that `table` stores and that differ in `other`, and both their weights."""
    size = len(table.stored) + 1  # Pages that are never written cost nothing.
    cells = np.empty(size, cell_type(table.shape))
    values = np.empty((2, size), table.values.dtype)
    count = _find_differences(table, other, table.shape[0], cells, values)
    return cells[:count], values[0, :count], values[1, :count]


@kernel
def _find_differences(
    table: Table, other: Table, n_rows: int, cells: IndexArray, values: Array
) -> int:
    """Write the differing cells, and both their weights. Return their number.

    `cells` is (n_stored + 1,), and `values` (2, n_stored + 1).
    """
    count = 0
    for row in range(n_rows):
        labels, weights = table.entries(row)
        for k in range(len(labels)):
            cells[count] = row * table.width + labels[k]
            values[0, count] = weights[k]
            values[1, count] = other.get(row, labels[k])
            count += values[0, count] != values[1, count]
    return count
