"""The iterate that is stored: the weights, which hold Aα, and the loss Tr(bᵀα).

Float32 weights only ever find directions, and a certificate decodes in float64. A wide table, whose
cost lies in its sheer size, may exist in float32 alone. A certificate then sums `v` afresh.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ssvm.dual.method import Method
from ssvm.dual.sizes import feature_sizes
from ssvm.models.examples import Examples
from ssvm.models.layout import TableLayout
from ssvm.models.table import Table


@dataclass(eq=False)
class Point:
    """A table of weights, and the loss."""

    table: Table
    loss: float = 0.0

    @property
    def is_rounded(self) -> bool:
        """Tell whether the table is in float32."""
        return self.table.values.dtype == np.float32


class Precision(Enum):
    """Where a run begins with float32."""

    DOUBLE = auto()  # nowhere
    SINGLE_COPY = auto()  # The oracles of a pass read a copy of the table.
    SINGLE = auto()  # in the table itself

    @property
    def table_dtype(self) -> type:
        """The type of the stored weights."""
        return np.float32 if self is Precision.SINGLE else np.float64


def choose_precision(
    examples: Examples,
    n_examples: int,
    layout: TableLayout,
    tol: float,
    method: Method,
    is_local: bool,
) -> Precision:
    """Use float32 if it pays, and has the range for these examples and the digits for `tol`."""
    tuning = method.tuning
    if not (method.accelerate and examples.single_precision):
        return Precision.DOUBLE
    mean_loss = examples.mistake_loss / n_examples
    sizes = feature_sizes(examples, tuning)
    pays = examples.n_nonzeros >= tuning.single_precision_nonzeros
    has_range = 1e-15 < mean_loss < 1e15 and 1e-60 < sizes.min() <= sizes.max() < 1e60
    has_digits = tol >= tuning.single_precision_gap * mean_loss
    if not (pays and has_range and has_digits):
        return Precision.DOUBLE
    # Large features need more digits of v, and only local marginals can give it afresh.
    is_wide = math.prod(layout.shape) > tuning.wide_table
    if is_wide and is_local and sizes.max() <= tuning.large_size:
        return Precision.SINGLE
    return Precision.DOUBLE if layout.is_sparse else Precision.SINGLE_COPY
