"""The size and the frequency of the feature behind each row of weights, which set its pull."""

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
    if not examples.has_indicators:  # The last size then serves only features that were not seen.
        indicator = np.median(squares[counts > 0] / counts[counts > 0])
    sizes = np.full(len(counts) + 1, indicator)
    np.divide(squares, counts, out=sizes[:-1], where=counts > 0)
    are_alike = sizes.max() <= tuning.alike_sizes * sizes.min()
    return np.full(1, squares.sum() / counts.sum()) if are_alike else sizes


def frequency_factors(examples: Examples, width: int, tuning: Tuning) -> FloatArray | None:
    """Return a power of each feature's count, for `of_row`, if most features are rare.

    A feature that occurs once ties no examples together, so the centre need not hold it. The last
    value serves the indicators, as if each label had its share of the factors.
    """
    counts = examples.totals[1]
    used = counts[counts > 0]
    n_factors = examples.starts[-1]
    n_rare = np.count_nonzero(used <= min(tuning.rare_count, tuning.rare_share * n_factors))
    if len(used) < 2 or 2 * n_rare < len(used):
        return None
    return np.maximum(np.append(counts, n_factors / width), 1) ** tuning.rare_power
