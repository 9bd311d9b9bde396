"""The iterate that is stored: the weights, which hold Aα, and the loss Tr(bᵀα)."""

from dataclasses import dataclass

import numpy as np

from ssvm.weights.table import Table


@dataclass(eq=False)
class Point:
    """A table of weights, and the loss."""

    table: Table
    loss: float = 0.0

    @property
    def is_rounded(self) -> bool:
        """Tell whether the table is in float32."""
        return self.table.values.dtype == np.float32
