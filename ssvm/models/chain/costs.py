"""The loss of each mistake, as the oracle adds it to the scores."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.jit import struct
from ssvm.compiled.simd import LANES, add_scaled, load, store


@struct
class Costs(NamedTuple):
    """The cost matrix, with a row for each true label and a last row of zeros.

    The rows lie in one flat array, where they may overlap.
    """

    exact: FloatArray  # (size,)
    rounded: Array  # (1, size): `exact`, in the precision of the scores
    starts: IndexArray  # (n_labels + 1,): of the rows

    def of(self, truth: int, label: int) -> float:
        """Return the loss of predicting a label."""
        return self.exact[self.starts[truth] + label]

    def add_to(self, scores: Array, t: int, scale: float, truth: int) -> None:
        """Add `scale` times each label's loss to `scores[t]`.

        `scores` is (length, padded n_labels).
        """
        for tile in range(0, scores.shape[1], LANES):
            losses = load(self.rounded, 0, self.starts[truth] + tile)
            store(scores, t, tile, add_scaled(load(scores, t, tile), scale, losses))


class CostRows(NamedTuple):
    """The loss by (true, predicted), which may be a view, and the array that holds it."""

    matrix: FloatArray
    flat: FloatArray
    starts: IndexArray

    def costs(self, dtype: Any) -> Costs:
        """Return the costs as a kernel adds them to scores of this precision."""
        return Costs(self.flat, self.flat.astype(dtype, copy=False)[None], self.starts)


def cost_rows(matrix: Array) -> CostRows:
    """Lay out a cost matrix of shape (n_labels, n_labels), row after row."""
    n_labels = len(matrix)
    flat = np.r_[matrix.ravel(), np.zeros(n_labels + LANES)]
    return CostRows(matrix, flat, np.arange(n_labels + 1) * n_labels)


def hamming_rows(n_labels: int) -> CostRows:
    """Lay out the Hamming loss in linear space. Each row is a window on ones around one zero."""
    ones = np.ones(n_labels - 1)
    flat = np.r_[ones, 0, ones, np.zeros(n_labels + LANES)]
    matrix = sliding_window_view(flat, n_labels)[n_labels - 1 :: -1]
    return CostRows(matrix, flat, np.r_[np.arange(n_labels)[::-1], 2 * n_labels - 1])
