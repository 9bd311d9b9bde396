"""The score of each label on new input, from fitted weights."""

from typing import Any

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, Weights
from ssvm.compiled.interrupts import Slicer
from ssvm.compiled.jit import kernel
from ssvm.compiled.rows import Rows, as_rows
from ssvm.compiled.simd import aligned_zeros, round_up
from ssvm.weights.layout import ROW_MULTIPLE, SPARE_ROWS, copy_in_blocks
from ssvm.weights.sparse_table import table_to_score
from ssvm.weights.table import Table, dense_table
from ssvm.weights.vectors import padded


def label_scores(matrix: Any, weights: Weights) -> Array:
    """Return the scores of a matrix of features, with shape (n_rows, n_labels).

    A small sparse matrix reads only the weights of its own features.
    """
    emission: Any = weights["emission"]
    n_labels = emission.shape[0]
    if sparse.issparse(matrix) and matrix.nnz < matrix.shape[1]:
        used, columns = np.unique(matrix.indices, return_inverse=True)
        named = (matrix.data, columns, matrix.indptr)
        emission = emission[:, used]
        matrix = sparse.csr_array(named, (matrix.shape[0], len(used)))
    if not sparse.issparse(emission):
        return matrix @ emission.T + weights.get("bias", 0)
    table = table_to_score(sparse.csc_array(emission))
    rows = as_rows(matrix)
    bias = padded(np.zeros((1, n_labels)) + weights.get("bias", 0), np.float64)
    scores = np.empty((matrix.shape[0], bias.shape[1]))
    for first, last in Slicer().slices(len(scores)):
        _score_rows(table, rows, bias, first, last, scores)
    return scores[:, :n_labels]


def dense_table_for(emission: Array, rows: Rows) -> tuple[Table, Rows]:
    """Return a table of the emission, and the rows to score by it.

    If the rows have few entries, the table holds just their weights, and they are renumbered.
    """
    n_entries = len(rows.columns)
    if n_entries < rows.n_columns:
        emission = emission[:, rows.columns]
        rows = rows._replace(columns=np.arange(n_entries, dtype=np.uint32), n_columns=n_entries)
    matrix = aligned_zeros(rows.n_columns + SPARE_ROWS, round_up(len(emission), ROW_MULTIPLE))
    copy_in_blocks(emission, matrix[: rows.n_columns, : len(emission)].T)
    return dense_table(matrix), rows


@kernel
def _score_rows(
    table: Table, rows: Rows, bias: Array, first: int, last: int, scores: Array
) -> None:
    """Score rows first:last.

    `bias` is (1, padded n_labels), and `scores` (n_rows, padded n_labels).
    """
    for row in range(first, last):
        table.score_row(rows, row, bias, scores, row)
