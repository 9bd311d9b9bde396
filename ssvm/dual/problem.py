"""The structured SVM dual as a block problem: its passes, and its certificate."""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.dual.acceleration import Acceleration
from ssvm.dual.blocks import Blocks
from ssvm.dual.face import step_on_face
from ssvm.dual.face_budget import FaceBudget
from ssvm.dual.marginal_blocks import MarginalBlocks
from ssvm.dual.method import Method, PassPlan
from ssvm.dual.phases import Phases
from ssvm.dual.point import Point, Precision
from ssvm.dual.primal import Primal
from ssvm.dual.sizes import feature_sizes, frequency_factors
from ssvm.dual.workers import Workers
from ssvm.models.examples import Examples
from ssvm.models.table import DenseTable, Table, clear, dense_table, matrix_of, put
from ssvm.optim.base import Bounds
from ssvm.optim.visitor import Visitor

T = TypeVar("T")


class StructuredDual:
    """`max Tr(bᵀα) − λ/2 ‖Aα‖²` over a product of simplices, one for each example."""

    lipschitz: float | None = 1.0  # λ is counted in the curvature, which leaves F = ½‖·‖²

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
        is_feasible: bool = True,
    ) -> None:
        """Start from a table of zeros or a guess. Unless the blocks are at the truth, `rebuild`."""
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
        self.phases = None
        if method.relaxes(examples.scope):
            self.phases = Phases(math.prod(table.shape) / self.n_blocks, is_feasible, method.tuning)
        self.n_passes = 0
        self.negligible_gap = 0.0
        self._precision = precision
        self._workers = workers
        self._sigma_prime = method.sigma_prime(workers.count)
        self._first_kappa = self._typical_kappa(int(np.count_nonzero(block_weights)))
        self.acceleration = self.centred_on_table() if method.accelerate else None
        if not method.accelerate:
            clear(table)

    @property
    def has_large_features(self) -> bool:
        """Tell whether the bound needs v to match λw to many more digits than usual."""
        return bool(self.sizes.max() > self.method.tuning.large_size)

    @property
    def has_factor_steps(self) -> bool:
        """Tell whether the marginals need a repair before they give a bound."""
        return self.phases is not None and self.phases.has_factor_steps

    def run_pass(self, blocks: IndexArray, visitor: Visitor) -> float:
        """Return a guess at the gap. It is no certificate: the weights moved between blocks."""
        plan = self._plan()
        for exchange in self._workers.exchanges(blocks, visitor):
            if not visitor.is_late():
                self.surviving(partial(exchange, self.point, plan))
        self.n_passes += 1
        block_gap = float(np.maximum(visitor.block_gaps, 0).sum())
        self.negligible_gap = self.method.tuning.negligible_gap * block_gap / self.n_blocks
        if not self.acceleration:
            return block_gap
        if self.phases:
            end = self._end_factor_pass if self.has_factor_steps else self._end_whole_pass
            return end(self.phases, self.acceleration, block_gap)
        has_faces = self.method.pairwise and self.examples.has_away_oracle and not visitor.is_late()
        on_face = has_faces and self.surviving(partial(self._step_on_face, visitor.block_gaps))
        guess = self.acceleration.end_pass(self.point, block_gap, on_face)
        if self.widen_if_due():
            self.restart_from(*self.acceleration.mean_weights(), self.acceleration.dual_objective)
        return guess

    def certify(self) -> Bounds:
        """Return the objective of the latest weights, or under acceleration of the best."""
        return self.surviving(self._certify)

    def try_zeros(self) -> float:
        """Let zero weights compete for the best point. Return their objective."""
        if self.examples.worst_losses is not None:
            return self.primal.of_zeros(self.examples.worst_losses)

        def objective() -> float:
            cells, values = self.point.table.nonzeros()
            return self.primal.of_cells(self.point.table, cells, np.zeros_like(values))[0]

        return self.surviving(objective)

    def weights(self, best: bool, out: Table | None = None) -> Table:
        """Return a table of the best or the latest weights. Without `out`, that ends the run."""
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
        """Make the weights and the loss those of the blocks' present state."""
        table = self.point.table
        clear(table)
        if self.acceleration:
            self.acceleration.put_centre(table)
        self.point.loss = self.blocks.add_v(table, self._preconditioner())

    def restart_from(self, cells: IndexArray, values: Array, bound: float) -> None:
        """Start the acceleration afresh from these weights and this bound, with α as it is."""
        put(self.point.table, cells, values)
        self.acceleration = self.centred_on_table()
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
        """Do work that needs the blocks, again if some are lost meanwhile."""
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

    def centred_on_table(self) -> Acceleration:
        """Return a fresh acceleration, with the table as its centre."""
        tuning = self.method.tuning
        kappa = self._first_kappa
        if self.phases:
            tuning = self.phases.tuning()
            kappa *= 1 if self.has_factor_steps else tuning.whole_pull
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
            has_repeats=self.frequencies is not None,
            has_many_labels=self.point.table.width >= self.method.tuning.many_labels,
            n_factor_passes=self.phases.n_factor_passes if self.phases else None,
            mistake_share=float(
                self.point.loss * self.n_blocks / (self.examples.mistake_loss or 1)
            ),
            reads_copy=self._precision is Precision.SINGLE_COPY,
        )

    def _end_whole_pass(
        self, phases: Phases, acceleration: Acceleration, block_gap: float
    ) -> float:
        closable = acceleration.end_pass(self.point, block_gap)
        slack = self.surviving(self.blocks.slack)
        phases.end_whole_pass(self.n_passes, slack, closable, self.point.loss)
        if phases.has_factor_steps:
            start = (*acceleration.mean_weights(), acceleration.dual_objective)
            self.surviving(partial(self.restart_from, *start))
        return closable + slack

    def _end_factor_pass(
        self, phases: Phases, acceleration: Acceleration, block_gap: float
    ) -> float:
        """Beside large features, re-centre on the repaired point, so that its v swings about λw.

        The repair would otherwise leave an error in v that no average cancels.
        """
        phases.end_factor_pass()
        acceleration.balance(self._first_kappa)
        if not self.has_large_features:
            return acceleration.end_pass(self.point, block_gap, is_feasible=False)
        repair = self.surviving(self._repair)
        matrix = matrix_of(self.point.table)
        rows = np.arange(len(matrix))[:, None]
        matrix += repair.matrix * acceleration.preconditioner().take(rows, mode="clip")
        guess = acceleration.end_pass(self.point, block_gap)
        matrix -= repair.matrix * acceleration.preconditioner().take(rows, mode="clip")
        return guess

    def _repair(self) -> DenseTable:
        """Return what the repair of the marginals adds to v."""
        repair = dense_table(np.zeros(self.point.table.shape))
        self.blocks.add_repair(repair)
        return repair

    def _step_on_face(self, block_gaps: FloatArray) -> bool:
        """Take the step if the budget allows, and tell whether it did."""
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
            objective, slack, penalty = self.primal.of_table(table)
            return Bounds(objective, float(self.point.loss - penalty), slack)
        candidates = self.acceleration.candidates()
        latest, slack = min(self.primal.of_cells(table, *weights) for weights in candidates)
        if self.point.is_rounded:
            assert isinstance(self.blocks, MarginalBlocks)
            self.acceleration.raise_dual(*self.blocks.loss_and_norm(table))
        if self.has_factor_steps:
            v = self._repair()
            loss = self.blocks.add_v(v, np.ones(1))
            self.acceleration.raise_dual(loss, float(np.einsum("i,i", v.values, v.values)))
        if slack:  # What the passes could still close depends on the latest weights, not the best.
            slack = self.primal.lowest - (latest - slack)
        return Bounds(self.primal.lowest, float(self.acceleration.dual_objective), slack)
