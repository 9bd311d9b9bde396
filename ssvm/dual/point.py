"""The iterate that is stored: the weights, which hold Aα, and the loss Tr(bᵀα).

A certificate is always computed in float64. For the passes there are three cases.
Where float32 is too coarse, there is one float64 table. Otherwise the
oracles read a float32 copy of it. A wide table, whose time and memory go into its sheer size,
is held in float32 alone, and each certificate then sums `v` afresh from the marginals.
"""

import numpy as np

from ssvm.compiled.arrays import Array
from ssvm.compiled.simd import aligned_zeros
from ssvm.models.examples import LARGE_SIZE, Examples

# float32 finds directions down to a gap of this share of the loss, with digits to spare.
_SINGLE_PRECISION_GAP = 1e-5
# A run that takes longer goes on in float64, since rounding may be what holds it up.
SINGLE_PRECISION_PASSES = 300
_WIDE_WEIGHTS, _WIDE_NONZEROS_PER_WEIGHT = 2**20, 10


class Point:
    """A table of weights, the one that the oracles read, and the loss."""

    def __init__(self, table: Array, single_precision: bool) -> None:
        self.table, self.working, self.loss = table, table, 0.0
        self.single_precision = single_precision

    @property
    def is_rounded(self) -> bool:
        """Tell whether there is no float64 table."""
        return self.table.dtype == np.float32

    def refresh(self) -> None:
        """Let the oracles see the table, after it was changed from outside a pass."""
        wanted = np.float32 if self.single_precision else np.float64
        self.working = self.table if self.table.dtype == wanted else _copy_of(self.table, wanted)

    def outgrows_single_precision(self, n_passes: int) -> bool:
        """Change to float64 if that is due. Tell whether the table had been rounded until now."""
        if not self.single_precision or n_passes < SINGLE_PRECISION_PASSES:
            return False
        self.single_precision, was_rounded = False, self.is_rounded
        self.table = self.working = _copy_of(self.table, np.float64) if was_rounded else self.table
        return was_rounded

    def for_worker(self) -> "Point":
        """Return a copy of the weights in float64, with no loss."""
        copy = Point(_copy_of(self.table, float), self.single_precision and not self.is_rounded)
        copy.refresh()
        return copy


def single_precision_suffices(examples: Examples, n_examples: int, tol: float) -> bool:
    """Tell whether float32 has the range for these examples, and the digits for this gap."""
    mean_loss, sizes = examples.mistake_loss / n_examples, examples.sizes
    in_range = 1e-15 < mean_loss < 1e15 and 1e-60 < sizes.min() <= sizes.max() < 1e60
    return examples.single_precision and in_range and tol >= _SINGLE_PRECISION_GAP * mean_loss


def is_wide(examples: Examples, n_weights: int) -> bool:
    """Tell whether the weights outgrow the cache, and a pass reads each of them only rarely."""
    wide = n_weights > max(_WIDE_WEIGHTS, examples.n_nonzeros / _WIDE_NONZEROS_PER_WEIGHT)
    return wide and examples.sizes.max() <= LARGE_SIZE


def _copy_of(table: Array, dtype: type) -> Array:
    copy = aligned_zeros(len(table), table.shape[1], dtype)
    copy[:] = table
    return copy
