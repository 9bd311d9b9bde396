"""Operations on the rows of *padded* matrices, whose width is a multiple of the vectors' lanes."""

from typing import Any

import numpy as np

from ssvm.compiled import simd
from ssvm.compiled.arrays import Array
from ssvm.compiled.jit import kernel
from ssvm.compiled.simd import LANES, add, add_scaled, aligned_zeros, load, round_up, splat, store


def padded(matrix: Array, dtype: Any, fill: float = 0.0) -> Array:
    """Return a copy of a matrix, with its rows padded to whole vectors by `fill`."""
    table = aligned_zeros(len(matrix), round_up(matrix.shape[1], LANES), dtype)
    table[:, : matrix.shape[1]] = matrix
    table[:, matrix.shape[1] :] = fill
    return table


@kernel
def fill_row(table: Array, row: int, value: float) -> None:
    """Set a row of a matrix of shape (n_rows, padded width) to one value."""
    for tile in range(0, table.shape[1], LANES):
        store(table, row, tile, splat(table, value))


@kernel
def add_row(target: Array, row: int, factor: float, source: Array, source_row: int) -> None:
    """Add a multiple of a row of `source` to a row of `target`. Both are (any, padded width)."""
    for tile in range(0, target.shape[1], LANES):
        total = add_scaled(load(target, row, tile), factor, load(source, source_row, tile))
        store(target, row, tile, total)


@kernel
def best_of_sum(left: Array, left_row: int, right: Array, right_row: int, n_labels: int) -> int:
    """Return the first label at which the sum of a row of `left` and a row of `right` is highest.

    Both are (any, padded n_labels), and at least one is padded with −∞.
    """
    label = 0
    top = -np.inf
    for tile in range(0, n_labels, LANES):
        total = add(load(left, left_row, tile), load(right, right_row, tile))
        peak = simd.highest(total)
        if peak > top:
            label = tile + simd.first_lane_of(total, peak)
            top = peak
    return min(label, n_labels - 1)  # Scores that overflowed must still give a valid index.
