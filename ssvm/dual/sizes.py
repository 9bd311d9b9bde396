"""The size of the feature behind each row of weights, by which steps are preconditioned."""

import numpy as np

from ssvm.compiled.arrays import FloatArray
from ssvm.models.examples import Examples
from ssvm.tuning import Tuning


def feature_sizes(examples: Examples, tuning: Tuning) -> FloatArray:
    """Return the mean square of the nonzero features behind each row of the table, for `of_row`.

    The last one serves the indicators. Where all are alike, one size saves work.
    """
    squares, counts = examples.totals
    if np.array_equal(squares, counts):
        return np.ones(1)
    indicator = min(tuning.features_per_indicator * examples.starts[-1] / counts.sum(), 1.0)
    sizes = np.full(len(counts) + 1, indicator)
    np.divide(squares, counts, out=sizes[:-1], where=counts > 0)
    are_alike = sizes.max() <= tuning.alike_sizes * sizes.min()
    return np.full(1, squares.sum() / counts.sum()) if are_alike else sizes
