"""Lower bounds on the optimum, from the dual points that the passes go through.

Any convex mix of feasible points is feasible. So is the truth, with v = 0 and no loss.
"""

import contextlib

import numpy as np
from scipy.optimize import nnls

from ssvm.compiled.arrays import FloatArray

MAX_LARGE_CELLS = 256
_POINTS_PER_CELL = 8


def scaled_bound(loss: float, v_norm: float, reg_lambda: float) -> float:
    """Return the best bound from mixing the truth with a point of this Tr(bᵀα) and ‖v‖²."""
    penalty = v_norm / (2 * reg_lambda)
    share = max(loss, 0.0) / (2 * penalty) if 0 < 2 * penalty > loss else 1.0
    return share * (loss - share * penalty)


class Mixer:
    """Recent points, for a table in which a few features are far larger than the rest.

    Behind those, v swings about λw from pass to pass, by enough to ruin the bound. A mix of many
    points cancels that. Only their large cells are kept: for all others together, the mix's value
    is at least the mix of the values, since the dual is concave.
    """

    def __init__(self, n_cells: int, reg_lambda: float) -> None:
        self.points = np.zeros((0, 1 + n_cells))  # the value without the large cells, then their v
        self._reg_lambda = reg_lambda

    def add(self, loss: float, other_norm: float, large_v: FloatArray) -> None:
        """Note a point, by its Tr(bᵀα), the squared norm of v's other cells, and its large ones."""
        point = np.r_[loss - other_norm / (2 * self._reg_lambda), large_v]
        self.points = np.vstack([self.points[1 - _POINTS_PER_CELL * len(point) :], point])

    def bound(self) -> tuple[float, float]:
        """Return the value of a good mix, and what the large cells still cost the latest points.

        The value is computed from the mix itself, so a poor choice can only weaken it.
        """
        values, large = self.points[:, 0], self.points[:, 1:] / np.sqrt(2 * self._reg_lambda)
        shortfalls, best = values.max() - values, -np.inf
        # Least squares has no linear term. This square has its slope at a typical shortfall.
        typical = max(np.median(shortfalls), 1e-12 * abs(values.max()), 1e-300)
        system = np.vstack([large.T / np.sqrt(typical), shortfalls / typical, np.ones(len(values))])
        with contextlib.suppress(RuntimeError):  # It ran out of iterations.
            shares = nnls(system, np.r_[np.zeros(len(system) - 1), 1])[0]
            if shares.any():
                shares /= shares.sum()
                best = shares @ values - np.sum(np.square(shares @ large))
        return float(best), max(float(values[-2:].max() - best), 0.0)
