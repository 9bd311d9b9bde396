"""Where a run uses float32.

Float32 weights only ever find directions, and a certificate decodes in float64. A wide table, whose
cost lies in its sheer size, may exist in float32 alone. A certificate then sums `v` afresh.
"""

import math
from enum import Enum, auto

import numpy as np

from ssvm.dual.method import Method
from ssvm.dual.proximal.sizes import feature_sizes
from ssvm.models.examples import Examples
from ssvm.weights.layout import TableLayout


class Precision(Enum):
    """Which of a run's weights are float32 at its start."""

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
