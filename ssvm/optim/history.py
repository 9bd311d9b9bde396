"""The log of certificates."""

import math

import numpy as np

from ssvm._typing import Array
from ssvm.optim.base import Certificate

COLUMNS = ("pass", "seconds", "primal", "dual", "gap")


class History:
    """One row for each certificate of a run."""

    def __init__(self) -> None:
        self.rows: list[tuple[float, ...]] = []

    def record(self, n_pass: int, seconds: float, certificate: Certificate) -> None:
        """Append a row."""
        self.rows.append((n_pass, seconds, *certificate, certificate.gap))

    @property
    def gap(self) -> float:
        """Return the latest certified gap, which is infinite before the first certificate."""
        return self.rows[-1][-1] if self.rows else math.inf

    def as_arrays(self) -> dict[str, Array]:
        """Return the log by columns."""
        return dict(zip(COLUMNS, map(np.array, zip(*self.rows, strict=True)), strict=True))
