"""The structured SVM dual as a block problem, and its certificate."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray, Snapshot
from ssvm.compiled.threads import Threads
from ssvm.dual.acceleration import Acceleration
from ssvm.dual.blocks import Blocks
from ssvm.dual.directions import StepSettings
from ssvm.dual.face import step_on_face
from ssvm.dual.face_budget import FaceBudget
from ssvm.dual.marginal_blocks import MarginalBlocks
from ssvm.dual.point import Point
from ssvm.dual.primal import Primal
from ssvm.dual.workers import Workers, caution
from ssvm.inputs.checks import require
from ssvm.models.examples import LARGE_SIZE, Examples
from ssvm.models.table import checked_cells, nonzeros
from ssvm.optim.base import Certificate
from ssvm.optim.visitor import Visitor

T = TypeVar("T")
# κ is set so that the exact step on a typical mistake has about this size, in any units.
_TYPICAL_STEP = 1.0
_WHOLE_PASSES = 3  # before any visit is brief
_NEGLIGIBLE_SHARE = 0.2  # of the mean gap of an example


@dataclass(frozen=True)
class Method:
    """How the dual is solved. None of it changes the objective."""

    accelerate: bool
    pairwise: bool
    threads: Threads


class StructuredDual:
    """`max Tr(bᵀα) − λ/2 ‖Aα‖²` over a product of simplices, one for each example."""

    lipschitz: float | None = 1.0  # λ is counted in the curvature, which leaves F = ½‖·‖²

    def __init__(
        self,
        examples: Examples,
        shares: FloatArray,
        reg_lambda: float,
        method: Method,
        point: Point,
        blocks: Blocks,
        workers: Workers,
    ) -> None:
        """The point holds zeros, or a guess. Unless the blocks are at the truth, `rebuild` next."""
        self.examples, self.reg_lambda, self.method = examples, reg_lambda, method
        self._point, self.blocks, self._workers = point, blocks, workers
        self.primal = Primal(blocks, shares, reg_lambda, method.threads)
        self.n_blocks, self._n_passes, self._negligible_gap = len(shares), 0, 0.0
        self._budget = FaceBudget(examples, point.table.shape)
        kappa = _TYPICAL_STEP * examples.norm_per_loss / int(np.count_nonzero(shares))
        # Many workers take such short steps that a larger κ has to win some of their length back.
        self._kappa = max(caution(workers.count) / 2, 1.0) * kappa
        self._acceleration = self._centred() if method.accelerate else None
        if not method.accelerate:
            point.table[:] = 0
        point.refresh()

    def run_pass(self, blocks: IndexArray, visitor: Visitor) -> float:
        """Return a guess at the gap. It is no certificate: the weights moved between blocks."""
        point, gains = self._point, self._gains() * caution(self._workers.count)
        keeps_trail, is_large = self._budget.limit > 0, self.examples.sizes.max() > LARGE_SIZE
        is_whole = keeps_trail or is_large or self._n_passes < _WHOLE_PASSES
        turn = 0 if is_whole else self._n_passes
        steps = StepSettings(gains, self._negligible_gap, keeps_trail, turn)
        for exchange in self._workers.exchanges(blocks, visitor):
            self._surviving(partial(exchange, point, steps))
        self._n_passes += 1
        block_gap = float(np.maximum(visitor.block_gaps, 0).sum())
        self._negligible_gap = _NEGLIGIBLE_SHARE * block_gap / self.n_blocks
        if not self._acceleration:
            return block_gap
        has_faces = self.method.pairwise and self.examples.has_away_oracle
        on_face = has_faces and self._surviving(partial(self._step_on_face, visitor.block_gaps))
        guess = self._acceleration.end_pass(point, block_gap, on_face)
        if point.outgrows_single_precision(self._n_passes):
            self._recentre(*self._acceleration.candidates()[0], self._acceleration.dual_objective)
        return guess

    def certify(self) -> Certificate:
        """Return the objective of the latest weights, or under acceleration of the best."""
        return self._surviving(self._certify)

    def try_zeros(self) -> float:
        """Let zero weights compete for the best point. Return their objective."""

        def objective() -> float:
            cells, values = nonzeros(self._point.table)
            return self.primal.of_cells(self._point.table, cells, np.zeros_like(values))[0]

        return self._surviving(objective)

    def weights(self, best: bool, out: Array | None = None) -> Array:
        """Return a table of the best or the latest weights. Without `out`, that ends the run."""
        table = self._point.table if out is None else out
        if best and self.primal.best:
            table[:] = 0
            table.put(*self.primal.best)
        elif self._acceleration:
            table.put(*self._acceleration.candidates()[0])
        return table

    def rebuild(self) -> None:
        """Make the weights and the loss those of the blocks' present state."""
        point = self._point
        point.table[:] = 0
        if self._acceleration:
            self._acceleration.put_centre(point.table)
        point.loss = self.blocks.add_shares(point.table, self._gains())
        point.refresh()

    def snapshot(self) -> Snapshot:
        """Return the state between two passes."""
        state = self._surviving(self.blocks.snapshot) | self.primal.snapshot()
        state["dual"] = np.array([self._point.loss, self._n_passes, self._negligible_gap])
        state["weight_cells"], state["weight_values"] = nonzeros(self._point.table)
        state |= self._budget.snapshot()
        return state | (self._acceleration.snapshot() if self._acceleration else {})

    def restore(self, state: Snapshot, guess: Array | None, is_sealed: bool) -> None:
        """Undo `snapshot`. Of one in other coordinates, take α and the bound, and the guess.

        The weights and the loss are checked against α. Nothing can check a bound from earlier
        points, so it is kept only if the snapshot `is_sealed`.
        """
        point, (loss, n_passes, self._negligible_gap) = self._point, state["dual"].tolist()
        self._n_passes = int(n_passes)
        self.blocks.restore(state)
        point.outgrows_single_precision(self._n_passes)
        point.table[:] = 0
        if guess is not None:
            cells, values = nonzeros(guess.astype(point.table.dtype))
            self.primal.of_cells(point.table, cells, values)
            self._recentre(cells, values, float(state["acceleration"][1]))
        else:
            self._budget.restore(state)
            self.primal.restore(state, point.table)
            if self._acceleration:
                self._acceleration.restore(state, point.table)
            self.rebuild()
        require(np.isclose(point.loss, loss, 1e-6, 1e-9), "loss")
        if guess is None:
            cells, values = checked_cells(
                state["weight_cells"], state["weight_values"], point.table
            )
            self._adopt_weights(cells, values, loss, is_sealed)
        if self._acceleration and not is_sealed:
            self._acceleration.forget_bounds()

    def _adopt_weights(self, cells: IndexArray, values: Array, loss: float, exactly: bool) -> None:
        """The table follows from α. Stored weights may differ from it by the rounding of a run."""
        point, norm = self._point, float(np.linalg.norm(values))
        found, rebuilt = nonzeros(point.table)
        point.table.ravel()[cells] -= values
        tolerance = 1e-2 if point.is_rounded else 1e-4
        require(np.linalg.norm(point.table) <= tolerance * norm + 1e-9, "weights")
        point.table[:] = 0
        point.table.put(*(cells, values) if exactly else (found, rebuilt))
        point.loss = loss if exactly else point.loss
        point.refresh()

    def _certify(self) -> Certificate:
        point, acceleration, primal = self._point, self._acceleration, self.primal
        if not acceleration:
            objective, slack, penalty = primal.of_table(point.table)
            return Certificate(objective, float(point.loss - penalty), slack)
        latest, slack = min(primal.of_cells(point.table, *w) for w in acceleration.candidates())
        if point.is_rounded:
            assert isinstance(self.blocks, MarginalBlocks)
            acceleration.raise_dual(*self.blocks.totals(point.table))
        # What the passes could still close is a matter of the latest weights, not of the best.
        slack = slack and primal.lowest - (latest - slack)
        return Certificate(primal.lowest, float(acceleration.dual_objective), slack)

    def _step_on_face(self, block_gaps: FloatArray) -> bool:
        """Take the step if the budget allows, and tell whether it did."""
        point, budget, face = self._point, self._budget, None
        if budget.limit:
            face = self.blocks.face(point.table.shape, budget.limit, budget.needs_whole)
        if taken := face is not None and len(face.losses) > 0:
            point.loss += step_on_face(face, point.table, self._gains(), self.blocks.shift)
        n_unsettled = np.count_nonzero(block_gaps > self._negligible_gap)
        budget.plan(self._n_passes, int(n_unsettled), budget.limit > 0 and face is None)
        return taken

    def _centred(self) -> Acceleration:
        return Acceleration(self._point.table, self.reg_lambda, self._kappa, self.examples.sizes)

    def _recentre(self, cells: IndexArray, values: Array, bound: float) -> None:
        """Start the acceleration afresh from these weights, with α as it is."""
        self._point.table.put(cells, values)
        self._acceleration = self._centred()
        self._acceleration.dual_objective = bound
        self.rebuild()

    def _gains(self) -> FloatArray:
        return self._acceleration.gains() if self._acceleration else np.full(1, 1 / self.reg_lambda)

    def _surviving(self, work: Callable[[], T]) -> T:
        return self._workers.surviving(work, self.rebuild)
