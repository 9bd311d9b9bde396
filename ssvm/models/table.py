"""The table of weights that all built-in models share, and its product with a row of features."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ssvm.compiled import simd
from ssvm.compiled.arrays import Array, IndexArray, Shape, Weights
from ssvm.compiled.jit import kernel
from ssvm.compiled.rows import Rows
from ssvm.compiled.simd import LANES, add, add_scaled, aligned_zeros, load, round_up, splat, store
from ssvm.inputs.checks import require
from ssvm.inputs.limits import MAX_LABELS, MAX_WEIGHTS

_ROW_MULTIPLE = 8  # weights, which fill a cache line
_BLOCK = 512  # columns that are copied at a time
_SEARCHED = 2**17  # cells that are searched at a time
SPARE_ROWS = LANES // _ROW_MULTIPLE


class FeatureTable(NamedTuple):
    """Where a matrix of features stands in the inputs, and its columns in their weights."""

    field: str
    axis: int


EMISSION = {"emission": FeatureTable("matrix", 1)}


@dataclass(frozen=True)
class TableLayout:
    """A model's weights, as named parts of one table with a column for each label."""

    n_rows: int
    n_columns: int
    views: Callable[[Array], Weights]  # returns those parts of a table
    features: dict[str, FeatureTable]  # that may be rotated, by the name of their weights
    is_padded: bool = True

    def __post_init__(self) -> None:
        if self.n_columns > MAX_LABELS:
            raise ValueError(f"y has {self.n_columns} distinct labels; the limit is {MAX_LABELS}")
        if (size := self.n_rows * self.n_columns) > MAX_WEIGHTS:
            raise ValueError(f"the model has {size:,} weights; the limit is {MAX_WEIGHTS:,}")

    def shapes(self) -> dict[str, Shape]:
        """Return the shape of each part."""
        views = self.views(np.broadcast_to(0.0, (self.n_rows, self.n_columns)))
        return {name: view.shape for name, view in views.items()}

    def table(self, weights: Weights | None = None, dtype: type = np.float64) -> Array:
        """Return the weights, or zeros, with each row padded to whole cache lines.

        A vector load may run past the end of a row, into lanes that nothing reads. Spare rows at
        the bottom keep the last of these loads inside the table.
        """
        if self.is_padded:
            width = round_up(self.n_columns, _ROW_MULTIPLE)
            table = aligned_zeros(self.n_rows + SPARE_ROWS, width, dtype)
        else:
            table = aligned_zeros(self.n_rows, self.n_columns, dtype)
        views = self.views(table)
        for name, part in (weights or {}).items():
            copy_in_blocks(part, views[name])
        return table


def padded(matrix: Array, dtype: Any, fill: float = 0.0) -> Array:
    """Return a copy whose rows are whole vectors."""
    table = aligned_zeros(len(matrix), round_up(matrix.shape[1], LANES), dtype)
    table[:, : matrix.shape[1]] = matrix
    table[:, matrix.shape[1] :] = fill
    return table


def copy_in_blocks(source: Any, target: Array) -> None:
    """Copy between a table and its transpose, in pieces that fit the cache."""
    if sparse.issparse(source):  # The target is all zeros.
        entries = source.tocoo()
        target[entries.row, entries.col] = entries.data
        return
    for start in range(0, source.shape[-1], _BLOCK):
        target[..., start : start + _BLOCK] = source[..., start : start + _BLOCK]


def label_scores(matrix: Any, weights: Weights) -> Array:
    """Return each row's score for each label. Few rows read only the weights that they need."""
    emission: Any = weights["emission"]
    if sparse.issparse(matrix) and matrix.nnz < matrix.shape[1]:
        used, columns = np.unique(matrix.indices, return_inverse=True)
        parts = (matrix.data, columns, matrix.indptr)
        emission = emission[:, used]
        matrix = sparse.csr_array(parts, (matrix.shape[0], len(used)))
    scores = matrix @ emission.T
    return (scores.toarray() if sparse.issparse(scores) else scores) + weights.get("bias", 0)


def nonzero_cells(table: Array) -> IndexArray:
    """Return the flat indices of the nonzeros, found in pieces that stay in the cache."""
    flat = table.ravel()
    starts = range(0, len(flat), _SEARCHED)
    return np.concatenate(
        [(k + np.flatnonzero(flat[k : k + _SEARCHED] != 0)).astype(np.uint32) for k in starts]
    )


def nonzeros(table: Array) -> tuple[IndexArray, Array]:
    """Return the cells that are not zero, and their values."""
    cells = nonzero_cells(table)
    return cells, table.take(cells)


def checked_cells(cells: Array, values: Array, table: Array) -> tuple[IndexArray, Array]:
    """Return stored cells, and the values along the last axis, if they fit the table."""
    require(cells.ndim == 1 and values.shape[-1:] == cells.shape, "cells")
    require(np.all((cells >= 0) & (cells < table.size)) and np.diff(np.sort(cells)).all(), "cells")
    require(np.all(np.abs(values) < np.finfo(table.dtype).max), "weights")
    return cells.astype(np.uint32), values.astype(table.dtype)


@kernel
def swap(table: Array, cells: IndexArray, values: Array) -> float:
    """Exchange cells of a flat table with the values. Return the squared norm that went in."""
    norm = 0.0
    for k in range(len(cells)):
        value = values[k]
        norm += np.float64(value) ** 2
        values[k] = table[cells[k]]
        table[cells[k]] = value
    return norm


@kernel
def score_row(rows: Rows, row: int, table: Array, bias_row: int, scores: Array, t: int) -> None:
    """Set `scores[t]` to the row's features times the table, plus the table's `bias_row`."""
    columns, values = rows.entries(row)
    for tile in range(0, scores.shape[1], LANES):
        # One sum, in order: zeros then change nothing, so dense and sparse rows agree to the bit.
        total = add_scaled(splat(scores, 0.0), 1.0, load(table, bias_row, tile))
        for k in range(len(columns)):
            total = add_scaled(total, values[k], load(table, columns[k], tile))
        store(scores, t, tile, total)


@kernel
def fill_row(table: Array, row: int, value: float) -> None:
    """Set a row, which is whole vectors, to one value."""
    for tile in range(0, table.shape[1], LANES):
        store(table, row, tile, splat(table, value))


@kernel
def add_row(target: Array, row: int, factor: float, source: Array, source_row: int) -> None:
    """Add a multiple of one table's row to another's, whose rows are whole vectors."""
    for tile in range(0, target.shape[1], LANES):
        total = add_scaled(load(target, row, tile), factor, load(source, source_row, tile))
        store(target, row, tile, total)


@kernel
def best_of_sum(left: Array, left_row: int, right: Array, right_row: int, n_labels: int) -> int:
    """Return the first label at which the sum of two rows is highest. One is padded with −∞."""
    label = 0
    top = -np.inf
    for tile in range(0, n_labels, LANES):
        total = add(load(left, left_row, tile), load(right, right_row, tile))
        peak = simd.highest(total)
        if peak > top:
            label = tile + simd.first_lane_of(total, peak)
            top = peak
    return min(label, n_labels - 1)  # Scores that overflowed must still give a valid index.
