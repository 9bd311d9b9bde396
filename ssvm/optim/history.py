"""The log of certificates."""

import math

import numpy as np

from ssvm.compiled.arrays import Array
from ssvm.inputs.checks import require
from ssvm.optim.base import Bounds

COLUMNS = ("pass", "seconds", "primal", "dual", "gap")


def relative_gap(gap: float, primal: float) -> float:
    """Return the gap as a share of the objective."""
    return gap / abs(primal) if primal else math.inf if gap else 0.0


def check_rows(rows: Array) -> None:
    """Refuse a stored log whose rows are no certificates."""
    require(
        rows.shape[1:] == (len(COLUMNS),) and np.isfinite(rows).all(),
        "its history is not five columns of finite numbers",
    )
    passes, _, primals, duals, gaps = rows.T
    require(
        np.all(np.diff(passes, prepend=0) > 0) and np.all(passes % 1 == 0),
        "the passes in its history are not rising whole numbers",
    )
    require(
        np.allclose(gaps, np.maximum(primals - duals, 0), 1e-9, 0),
        "a gap in its history is not the primal less the dual",
    )
    require(
        Bounds(primals.min(initial=np.inf), duals.max(initial=-np.inf)).holds,
        "its history has a lower bound above an objective",
    )


class History:
    """One row for each certificate of a run."""

    def __init__(self) -> None:
        self.rows: list[tuple[float, ...]] = []

    def record(self, n_pass: int, seconds: float, bounds: Bounds) -> None:
        """Append a row."""
        self.rows.append((n_pass, seconds, bounds.primal, bounds.dual, bounds.gap))

    @property
    def gap(self) -> float:
        """Return the latest certified gap, which is infinite before the first certificate."""
        return self.rows[-1][-1] if self.rows else math.inf

    @property
    def primal(self) -> float:
        """Return the latest certified objective, or 0."""
        return self.rows[-1][2] if self.rows else 0.0

    def describe_gap(self) -> str:
        """Return the latest gap, and its share of the objective, for a message."""
        return f"{self.gap:.3g} (relative {relative_gap(self.gap, self.primal):.2g})"

    @property
    def last_pass(self) -> int:
        """Return the pass of the latest certificate, or 0."""
        return int(self.rows[-1][0]) if self.rows else 0

    def as_arrays(self) -> dict[str, Array]:
        """Return the log by columns."""
        return dict(zip(COLUMNS, map(np.array, zip(*self.rows, strict=True)), strict=True))
