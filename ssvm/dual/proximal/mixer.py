"""A lower bound from a mix of recent dual points, for a few features far larger than the rest.

Behind those, v swings about λw from pass to pass, by enough to ruin the bound. Any convex mix of
feasible points is feasible, and a mix of many cancels the swings.
"""

import contextlib

import numpy as np

from ssvm.compiled.arrays import FloatArray, IndexArray, Shape
from ssvm.tuning import Tuning


def mixed_cells(sizes: FloatArray, shape: Shape, tuning: Tuning) -> IndexArray:
    """Return the cells of a table that stand behind large features, if they are few."""
    n_rows, width = shape
    by_row = np.broadcast_to(sizes, n_rows) if len(sizes) == 1 else sizes[:-1]
    rows = np.flatnonzero(by_row > tuning.large_size)
    most = min(tuning.max_mixed_cells, n_rows * width // tuning.weights_per_mixed_cell)
    if len(rows) * width > most:
        return np.zeros(0, np.uint32)
    return np.add.outer(rows * width, np.arange(width)).ravel().astype(np.uint32)


class Mixer:
    """Recent dual points. Of each it keeps v on the mixed cells, and one number for the rest.

    The dual is concave, so on the other cells the mix's value is at least the mix of the values.
    """

    def __init__(self, n_cells: int, reg_lambda: float, tuning: Tuning) -> None:
        self.n_cells = n_cells
        self.points = np.zeros((0, 1 + n_cells))  # the value without the mixed cells, then their v
        self._reg_lambda = reg_lambda
        self._capacity = tuning.points_per_mixed_cell * (1 + n_cells)

    def add(self, loss: float, other_norm: float, mixed_v: FloatArray) -> None:
        """Add a point, by its Tr(bᵀα), ‖v‖² on the other cells, and v on the mixed ones."""
        point = np.r_[loss - other_norm / (2 * self._reg_lambda), mixed_v]
        self.points = np.vstack([self.points[1 - self._capacity :], point])

    def best_mix(self) -> tuple[float, float]:
        """Return the dual value of a good mix, and the mixed cells' share of the gap.

        The value is computed from the mix itself, so a poor choice can only weaken the bound.
        """
        from scipy.optimize import nnls  # which is large, and seldom needed

        values = self.points[:, 0]
        mixed = self.points[:, 1:] / np.sqrt(2 * self._reg_lambda)
        shortfalls = values.max() - values
        # Least squares has no linear term. This square has its slope at a typical shortfall.
        typical = max(np.median(shortfalls), 1e-12 * abs(values.max()), 1e-300)
        system = np.vstack([mixed.T / np.sqrt(typical), shortfalls / typical, np.ones(len(values))])
        best = -np.inf
        with contextlib.suppress(RuntimeError):  # It ran out of iterations.
            mix = nnls(system, np.r_[np.zeros(len(system) - 1), 1])[0]
            if mix.any():
                mix /= mix.sum()
                best = mix @ values - np.sum(np.square(mix @ mixed))
        return float(best), max(float(values[-2:].max() - best), 0.0)
