"""The structured SVM dual as a block problem, and its certificate."""

from dataclasses import dataclass

import numpy as np

from ssvm._interrupts import Slicer
from ssvm._typing import FloatArray, IndexArray
from ssvm.acceleration import Acceleration
from ssvm.directions import DualIterate, new_iterate
from ssvm.models._marginals import Marginals, copy_of, point_masses, with_room
from ssvm.models.base import Oracle
from ssvm.optim.base import Certificate

# κ is set so that the exact step on a typical mistake has about this size, in any units.
_TYPICAL_STEP = 0.6


@dataclass(frozen=True, eq=False)
class DualState:
    """A dual point, to start another run from. Aα and Tr(bᵀα) follow from it and the data."""

    marginals: Marginals
    feasible_set: bytes  # the oracle's, at the time


class StructuredDual:
    """`max Tr(bᵀα) − λ/2 ‖Aα‖²` over a product of simplices, one for each example."""

    lipschitz: float | None = 1.0  # λ is counted in the curvature, which leaves F = ½‖·‖²

    def __init__(
        self,
        oracle: Oracle,
        table: FloatArray,
        shares: FloatArray,
        reg_lambda: float,
        accelerate: bool,
        pairwise: bool,
        start: DualState | None,
    ) -> None:
        """`table` holds zeros, or a guess at the weights. The dual takes it over."""
        self.reg_lambda = reg_lambda
        self._n_factors = np.diff(oracle.starts)
        self.n_blocks = len(self._n_factors)
        self._slicer = Slicer()
        kappa = (
            _TYPICAL_STEP * oracle.norm_per_loss / np.count_nonzero(shares) if accelerate else 0.0
        )
        self._acceleration = Acceleration(table.copy(), reg_lambda, kappa) if accelerate else None
        table *= kappa / (reg_lambda + kappa)

        warm = start is not None and start.feasible_set == oracle.feasible_set.tobytes()
        marginals = copy_of(start.marginals) if start and warm else point_masses(oracle.truth)
        self._iterate = new_iterate(oracle, marginals, table, shares, reg_lambda + kappa, pairwise)
        for first, last in Slicer().slices(self.n_blocks if warm else 0):
            self._iterate.add_shares(first, last)

    def state(self) -> DualState:
        """Return the dual point."""
        return DualState(self._iterate.marginals, self._iterate.oracle.feasible_set.tobytes())

    @property
    def weights(self) -> FloatArray:
        """The table of weights that `certify` speaks of."""
        return self._acceleration.mean_weights if self._acceleration else self._iterate.weights

    def iterate(self, blocks: IndexArray) -> DualIterate:
        """Return the iterate, with room for one new state on each factor that is visited."""
        marginals = with_room(self._iterate.marginals, self._n_factors[blocks].sum())
        kappa = self._acceleration.kappa if self._acceleration else 0.0
        self._iterate = self._iterate._replace(
            marginals=marginals, strength=self.reg_lambda + kappa
        )
        return self._iterate

    def end_pass(self, block_gaps: FloatArray) -> float:
        """Return a guess at the gap. It is no certificate: the weights moved between blocks."""
        block_gap = float(block_gaps.sum())
        if not self._acceleration:
            return block_gap
        loss = float(self._iterate.loss[0])
        return self._acceleration.end_pass(self._iterate.weights, loss, block_gap)

    def certify(self) -> Certificate:
        """Call the max-oracle on every example, at the weights that would be returned."""
        hinges = np.empty(self.n_blocks)
        for first, last in self._slicer.slices(self.n_blocks):
            self._iterate.hinge_losses(self.weights, first, last, hinges)
        # einsum, not BLAS, whose sums depend on its number of threads.
        penalty = self.reg_lambda / 2 * np.einsum("ij,ij", self.weights, self.weights)
        primal = penalty + np.einsum("i,i", self._iterate.shares, hinges)
        if self._acceleration:
            return Certificate(float(primal), self._acceleration.dual_objective)
        return Certificate(float(primal), float(self._iterate.loss[0] - penalty))
