"""The structured SVM dual as a block problem: its passes, and its certificate."""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray, Snapshot
from ssvm.dual.blocks import Blocks
from ssvm.dual.face.budget import FaceBudget
from ssvm.dual.face.newton import step_on_face
from ssvm.dual.marginals.blocks import MarginalBlocks
from ssvm.dual.method import Method, PassPlan
from ssvm.dual.point import Point
from ssvm.dual.precision import Precision
from ssvm.dual.primal import Primal
from ssvm.dual.proximal.acceleration import Acceleration
from ssvm.dual.proximal.sizes import feature_sizes, frequency_factors
from ssvm.dual.workers import Workers
from ssvm.models.examples import Examples
from ssvm.optim.base import Bounds
from ssvm.optim.history import History
from ssvm.optim.visitor import Visitor
from ssvm.tuning import Tuning
from ssvm.weights.table import Table, clear, matrix_of, put

T = TypeVar("T")


class StructuredDual:
    """`max Tr(bᵀα) − λ/2 ‖Aα‖²` over a product of simplices, one for each example."""

    lipschitz: float | None = 1.0  # λ is counted in the curvature, which leaves F = ½‖·‖²
    has_repeatable_hinges = True  # whether the same weights always get the same objective

    def __init__(
        self,
        examples: Examples,
        block_weights: FloatArray,
        reg_lambda: float,
        method: Method,
        precision: Precision,
        table: Table,
        blocks: Blocks,
        workers: Workers,
    ) -> None:
        """Start from a table that holds zeros, or a guess at the weights.

        If the blocks do not start at the truth, the caller must then call `rebuild`.
        """
        self.examples = examples
        self.reg_lambda = reg_lambda
        self.method = method
        self.blocks = blocks
        self.n_blocks = len(block_weights)
        self.sizes = feature_sizes(examples, method.tuning)
        self.frequencies = frequency_factors(examples, table.width, method.tuning)
        self.point = Point(table)
        self.primal = Primal(blocks, block_weights, reg_lambda, method.threads)
        self.face_budget = FaceBudget(examples, table, method.tuning)
        self.n_passes = 0
        self.negligible_gap = 0.0
        self._precision = precision
        self._workers = workers
        self._sigma_prime = method.sigma_prime(workers.count)
        self._first_kappa = self._typical_kappa(int(np.count_nonzero(block_weights)))
        self.acceleration = self._centred_on_table() if method.accelerate else None
        if not method.accelerate:
            clear(table)

    @property
    def has_large_features(self) -> bool:
        """Tell whether the bound needs v to match λw to many more digits than usual."""
        return bool(self.sizes.max() > self.method.tuning.large_size)

    def run_pass(self, blocks: IndexArray, visitor: Visitor) -> float:
        """Visit the blocks in this order, and return a guess at the gap.

        The guess is no certificate, since the weights moved between the blocks.
        """
        plan = self._plan()
        for exchange in self._workers.exchanges(blocks, visitor):
            if not visitor.is_late():
                self.surviving(partial(exchange, self.point, plan))
        self.n_passes += 1
        block_gap = float(np.maximum(visitor.block_gaps, 0).sum())
        self.negligible_gap = self.method.tuning.negligible_gap * block_gap / self.n_blocks
        if not self.acceleration:
            return block_gap
        return self._end_pass(self.acceleration, block_gap, visitor)

    def certify(self) -> Bounds:
        """Return the bounds: for the latest weights, or under acceleration for the best so far."""
        return self.surviving(self._certify)

    def stall(self, history: History, target: float) -> str | None:
        """Return why no further pass can bring the gap down to the target, if none can."""
        return None

    def snapshot_blocks(self) -> Snapshot:
        """Return the blocks' arrays for a checkpoint."""
        return self.surviving(self.blocks.snapshot)

    def restore_blocks(self, state: Snapshot) -> None:
        """Take over the blocks' arrays from a checkpoint, once the table has been cleared."""
        self.blocks.restore(state)

    def try_zeros(self) -> float:
        """Let zero weights compete for the best point. Return their objective."""
        if self.examples.worst_losses is not None:
            return self.primal.of_zeros(self.examples.worst_losses)

        def objective() -> float:
            cells, values = self.point.table.nonzeros()
            return self.primal.of_cells(self.point.table, cells, np.zeros_like(values))

        return self.surviving(objective)

    def weights(self, best: bool, out: Table | None = None) -> Table:
        """Return the best or the latest weights, in the table `out` if one is given.

        Without `out`, they are written into the run's own table, and the run cannot go on.
        """
        table = self.point.table if out is None else out
        if best and self.primal.best:
            clear(table)
            put(table, *self.primal.best)
        elif self.acceleration:
            put(table, *self.acceleration.mean_weights())
        elif out is not None:
            put(out, *self.point.table.nonzeros())
        if out is None:  # Its memory is better spent on the model that is now made.
            self.acceleration = None
            self.primal.best = None
        return table

    def rebuild(self) -> None:
        """Compute the weights and the loss anew from the blocks."""
        table = self.point.table
        clear(table)
        if self.acceleration:
            self.acceleration.put_centre(table)
        self.point.loss = self.blocks.add_v(table, self._preconditioner())

    def restart_from(self, cells: IndexArray, values: Array, bound: float) -> None:
        """Start the acceleration afresh from these weights and this bound, with α as it is."""
        put(self.point.table, cells, values)
        self.acceleration = self._centred_on_table()
        self.acceleration.dual_objective = bound
        self.rebuild()

    def widen_if_due(self) -> bool:
        """Go on in float64 if the run has taken long. Tell whether that changed the table."""
        if self.n_passes < self.method.tuning.single_precision_passes:
            return False
        self._precision = Precision.DOUBLE
        if not self.point.is_rounded:
            return False
        self.point.table = self.point.table.copy(np.float64)
        return True

    def surviving(self, work: Callable[[], T]) -> T:
        """Return the result of work on the blocks.

        If a cluster loses some, reload them and retry.
        """
        return self._workers.surviving(work, self.rebuild)

    def _typical_kappa(self, n_weighted_blocks: int) -> float:
        """Return the κ at which the exact step on a typical mistake has its tuned size."""
        tuning = self.method.tuning
        kappa = tuning.typical_step * self.examples.norm_per_loss / n_weighted_blocks
        if self.frequencies is not None:
            unit = self.reg_lambda / float(np.median(self.sizes))
            kappa = tuning.rare_pull * unit * (kappa / unit) ** tuning.rare_power
        # Many workers take such short steps that a larger κ has to win some of their length back.
        return max(self._sigma_prime / 2, 1.0) * kappa

    def _centred_on_table(self) -> Acceleration:
        """Return a fresh acceleration, with the table as its centre."""
        return self._new_acceleration(self._first_kappa, self.method.tuning)

    def _new_acceleration(self, kappa: float, tuning: Tuning) -> Acceleration:
        table = self.point.table
        return Acceleration(table, self.reg_lambda, kappa, self.sizes, self.frequencies, tuning)

    def _preconditioner(self) -> FloatArray:
        if self.acceleration:
            return self.acceleration.preconditioner()
        return np.full(1, 1 / self.reg_lambda)

    def _plan(self) -> PassPlan:
        is_wide = math.prod(self.point.table.shape) > self.method.tuning.wide_table
        return PassPlan(
            preconditioner=self._preconditioner() * self._sigma_prime,
            n_pass=self.n_passes,
            negligible_gap=self.negligible_gap,
            keeps_directions=self.face_budget.limit > 0,
            has_brief_visits=is_wide and not self.has_large_features,
            has_rare_features=self.frequencies is not None,
            has_many_labels=self.point.table.width >= self.method.tuning.many_labels,
            reads_copy=self._precision is Precision.SINGLE_COPY,
        )

    def _end_pass(self, acceleration: Acceleration, block_gap: float, visitor: Visitor) -> float:
        """Step on the face, average and re-centre. Return a guess at the gap."""
        has_faces = self.method.pairwise and self.examples.has_away_oracle and not visitor.is_late()
        on_face = has_faces and self.surviving(partial(self._step_on_face, visitor.block_gaps))
        guess = acceleration.end_pass(self.point, block_gap, on_face)
        if self.widen_if_due():
            self.restart_from(*acceleration.mean_weights(), acceleration.dual_objective)
        return guess

    def _step_on_face(self, block_gaps: FloatArray) -> bool:
        """Take a Newton step on the face if the budget allows. Tell whether it was taken."""
        table = self.point.table
        budget = self.face_budget
        face = None
        if budget.limit:
            face = self.blocks.face(table.shape, budget.limit, budget.needs_whole)
        was_too_large = budget.limit > 0 and face is None
        is_taken = False
        if face is not None and len(face.losses):
            matrix = matrix_of(table)
            self.point.loss += step_on_face(face, matrix, self._preconditioner(), self.blocks.shift)
            is_taken = True
        n_unsettled = int(np.count_nonzero(block_gaps > self.negligible_gap))
        budget.plan(self.n_passes, n_unsettled, was_too_large)
        return is_taken

    def _certify(self) -> Bounds:
        table = self.point.table
        if not self.acceleration:
            objective, penalty = self.primal.of_table(table)
            return Bounds(objective, float(self.point.loss - penalty))

        for weights in self.acceleration.candidates():
            self.primal.of_cells(table, *weights)
        if self.point.is_rounded:
            assert isinstance(self.blocks, MarginalBlocks)
            self.acceleration.raise_dual(*self.blocks.loss_and_norm(table))
        return Bounds(self.primal.lowest, float(self.acceleration.dual_objective))
