"""Array types shared by the whole package."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
FloatArray = NDArray[np.float64]
IndexArray = NDArray[np.integer[Any]]
Weights = dict[str, FloatArray]
Snapshot = dict[str, Array]  # a state, as a checkpoint stores it
Shape = tuple[int, ...]
IndexRange = tuple[int, int]  # the examples first:last
