"""The iterate that is stored: the weights, which hold Aα, and the loss Tr(bᵀα).

The table is in float32 wherever that has the digits. Its weights then only find directions: a
certificate decodes in float64, and sums `v` afresh from the marginals.
"""

from dataclasses import dataclass

import numpy as np

from ssvm.compiled.arrays import Array
from ssvm.compiled.simd import aligned_zeros
from ssvm.dual.method import Method
from ssvm.dual.sizes import feature_sizes
from ssvm.models.examples import Examples


@dataclass(eq=False)
class Point:
    """A table of weights, and the loss."""

    table: Array
    loss: float = 0.0

    @property
    def is_rounded(self) -> bool:
        """Tell whether the table is in float32."""
        return self.table.dtype == np.float32


def table_precision(examples: Examples, tol: float, method: Method) -> type:
    """Return float32 if it pays, and has the range for these examples and the digits for `tol`."""
    tuning = method.tuning
    if not (method.accelerate and examples.single_precision):
        return np.float64
    mean_loss = examples.mistake_loss / (len(examples.starts) - 1)
    sizes = feature_sizes(examples, tuning)
    pays = examples.n_nonzeros >= tuning.single_precision_nonzeros
    has_range = 1e-15 < mean_loss < 1e15 and sizes.min() > 1e-60
    has_digits = sizes.max() <= tuning.large_size and tol >= tuning.single_precision_gap * mean_loss
    return np.float32 if pays and has_range and has_digits else np.float64


def copy_of(table: Array, dtype: type | None = None) -> Array:
    """Return a copy of a table that starts on a cache line."""
    copy = aligned_zeros(len(table), table.shape[1], dtype or table.dtype)
    copy[:] = table
    return copy
