"""Where a model's named weights stand in its table, and how they get in and out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, IndexArray, Shape, Weights
from ssvm.compiled.simd import LANES, aligned_zeros, round_up
from ssvm.inputs.limits import MAX_LABELS, MAX_WEIGHTS
from ssvm.weights.sparse_table import sparse_table
from ssvm.weights.table import Table, cell_type, dense_table, matrix_of, put

ROW_MULTIPLE = 8  # weights, which fill a cache line
_BLOCK = 512  # columns that are copied at a time
SPARE_ROWS = LANES // ROW_MULTIPLE
# A table is sparse if it reaches both of these sizes (docs/performance.md).
_SPARSE_COLUMNS = 128
_SPARSE_CELLS = 2**20


class FeatureTable(NamedTuple):
    """The field of the inputs that holds a matrix of features, and their axis in the weights."""

    field: str
    axis: int
    not_rotated: Array | None = None  # a mask of the columns that must stay as they are


EMISSION = {"emission": FeatureTable("matrix", 1)}


@dataclass(frozen=True)
class TableLayout:
    """Where a model's named arrays of weights stand in one table, with a column for each label."""

    n_rows: int
    n_columns: int
    views: Callable[[Array], Weights]  # returns the named arrays, as views of a matrix
    features: dict[str, FeatureTable]  # that may be rotated, by the name of their weights
    is_padded: bool = True
    # The layout of the rows below "emission", if the model's oracle can read a sparse table
    indicators: "TableLayout | None" = None

    def __post_init__(self) -> None:
        if self.n_columns > MAX_LABELS:
            raise ValueError(f"y has {self.n_columns} distinct labels; the limit is {MAX_LABELS}")
        size = self.n_rows * self.n_columns
        if (2 * self.n_rows if self.is_sparse else size) > MAX_WEIGHTS:
            raise ValueError(f"the model has {size:,} weights; the limit is {MAX_WEIGHTS:,}")

    @property
    def is_sparse(self) -> bool:
        """Tell whether the table stores only the weights that were written."""
        size = self.n_rows * self.n_columns
        pays = self.n_columns >= _SPARSE_COLUMNS and size > _SPARSE_CELLS
        return self.indicators is not None and (pays or size > MAX_WEIGHTS)

    @property
    def shape(self) -> Shape:
        """The table's shape, with each row padded to whole cache lines.

        A vector load may run past the end of a row, into lanes that nothing reads. Spare rows at
        the bottom keep the last of these loads inside the table.
        """
        if not self.is_padded:
            return self.n_rows, self.n_columns
        return self.n_rows + SPARE_ROWS, round_up(self.n_columns, ROW_MULTIPLE)

    def shapes(self) -> dict[str, Shape]:
        """Return the shape of each named array."""
        views = self.views(np.broadcast_to(0.0, (self.n_rows, self.n_columns)))
        return {name: view.shape for name, view in views.items()}

    def matrix(self, weights: Weights | None = None, dtype: Any = np.float64) -> Array:
        """Return the weights, or zeros, as a matrix of the table's shape."""
        matrix = aligned_zeros(self.shape[0], self.shape[1], dtype)
        views = self.views(matrix)
        for name, array in (weights or {}).items():
            copy_in_blocks(array, views[name])
        return matrix

    def table(self, weights: Weights | None = None, dtype: Any = np.float64) -> Table:
        """Return the weights, or zeros, as a table."""
        if not self.is_sparse:
            return dense_table(self.matrix(weights, dtype))
        table = sparse_table(self.shape, dtype)
        if weights:
            assert self.indicators
            others = {name: array for name, array in weights.items() if name != "emission"}
            _put_rows(table, 0, sparse.coo_array(weights["emission"]).T)
            first_row = self.n_rows - self.indicators.n_rows
            _put_rows(table, first_row, sparse.coo_array(self.indicators.matrix(others)))
        return table

    def weights(self, table: Table) -> Weights:
        """Return the named arrays in a table: views of a dense one, or with the emission as CSC."""
        if not self.is_sparse:
            return self.views(matrix_of(table))
        assert self.indicators
        n_features = self.n_rows - self.indicators.n_rows
        cells, values = table.nonzeros()
        emission = sparse_rows(cells, values, (n_features, self.n_columns), table.width)
        matrix = self.indicators.matrix()
        matrix.put(cells[emission.nnz :] - n_features * table.width, values[emission.nnz :])
        return self.indicators.views(matrix) | {"emission": emission.T}


def sparse_rows(cells: IndexArray, values: Array, shape: Shape, width: int) -> Any:
    """Return the first `shape[0]` rows of a table as CSR, given its `nonzeros` and its width."""
    firsts = np.arange(shape[0] + 1, dtype=cells.dtype) * width
    starts = np.searchsorted(cells, firsts).astype(np.int32)
    labels = (cells[: starts[-1]] % width).astype(np.int32)
    matrix = sparse.csr_array((values[: starts[-1]].astype(np.float64), labels, starts), shape)
    matrix.sort_indices()
    return matrix


def copy_in_blocks(source: Any, target: Array) -> None:
    """Copy a matrix into one of the opposite memory order, in pieces that fit the cache."""
    if sparse.issparse(source):  # The target is all zeros.
        entries = source.tocoo()
        target[entries.row, entries.col] = entries.data
        return
    for start in range(0, source.shape[-1], _BLOCK):
        target[..., start : start + _BLOCK] = source[..., start : start + _BLOCK]


def _put_rows(table: Table, first_row: int, entries: Any) -> None:
    """Write a COO matrix into a table, from `first_row` down."""
    cells = (first_row + entries.row.astype(np.int64)) * table.width + entries.col
    put(table, cells.astype(cell_type(table.shape)), entries.data)
