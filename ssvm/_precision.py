"""In which precision the passes hold the weights. A certificate is always computed in float64.

There are three cases. Where float32 is too coarse, there is one float64 table. Otherwise the
oracles read a float32 copy of it. A wide table, whose time and memory go into its sheer size,
is held in float32 alone, and each certificate then sums `v` afresh from the marginals.
"""

import numpy as np

from ssvm._simd import aligned_zeros
from ssvm._typing import Array
from ssvm.models.base import LARGE_SIZE, Examples

# float32 finds directions down to a gap of this share of the loss, with digits to spare.
_SINGLE_PRECISION_GAP = 1e-5
# A run that takes longer goes on in float64, since rounding may be what holds it up.
SINGLE_PRECISION_PASSES = 300
_WIDE_WEIGHTS, _WIDE_NONZEROS_PER_WEIGHT = 2**20, 10


def single_precision_suffices(examples: Examples, n_examples: int, tol: float) -> bool:
    """Tell whether float32 has the range for these examples, and the digits for this gap."""
    mean_loss, sizes = examples.mistake_loss / n_examples, examples.sizes
    in_range = 1e-15 < mean_loss < 1e15 and 1e-60 < sizes.min() <= sizes.max() < 1e60
    return examples.single_precision and in_range and tol >= _SINGLE_PRECISION_GAP * mean_loss


def is_wide(examples: Examples, n_weights: int) -> bool:
    """Tell whether the weights outgrow the cache, and a pass reads each of them only rarely."""
    wide = n_weights > max(_WIDE_WEIGHTS, examples.n_nonzeros / _WIDE_NONZEROS_PER_WEIGHT)
    return wide and examples.sizes.max() <= LARGE_SIZE


def copy_of_table(table: Array, dtype: type) -> Array:
    """Return an aligned copy."""
    copy = aligned_zeros(len(table), table.shape[1], dtype)
    copy[:] = table
    return copy


def working_table(table: Array, single_precision: bool) -> Array:
    """Return what the oracles read: the table itself, or a float32 copy."""
    wanted = np.float32 if single_precision else np.float64
    return table if table.dtype == wanted else copy_of_table(table, wanted)
