"""The structured SVM dual as a block problem, and its certificate."""

import math
from dataclasses import dataclass
from itertools import starmap
from typing import Any, Protocol

import numpy as np

from ssvm._best import BestPoint
from ssvm._face import Face, step_on_face
from ssvm._face_budget import FaceBudget
from ssvm._marginal_blocks import MarginalBlocks
from ssvm._precision import (
    SINGLE_PRECISION_PASSES,
    copy_of_table,
    single_precision_suffices,
    working_table,
)
from ssvm._stored_shares import StoredShares
from ssvm._threads import Threads
from ssvm._typing import Array, FloatArray, IndexArray, Shape, Snapshot
from ssvm.acceleration import Acceleration, swap
from ssvm.models._scores import nonzero_cells
from ssvm.models.base import Examples, FactoredExamples, OpaqueExamples
from ssvm.optim.base import Certificate, Visit

# κ is set so that the exact step on a typical mistake has about this size, in any units.
_TYPICAL_STEP = 1.2
_NEGLIGIBLE_SHARE = 0.3  # of the mean gap of an example
# Workers exchange weights up to this often in a pass, and must do this much work in between.
_MAX_EXCHANGES, _MIN_WORK, _MIN_WORK_PER_WEIGHT, _MAX_WORKERS = 4, 1_000_000, 10, 8
# m workers that all correct the same error overshoot it m-fold, unless each multiplies its
# curvature. By m is always safe, and anything above m/2 still converges.
_CAUTION_PER_WORKER = 0.65


@dataclass(frozen=True)
class Method:
    """How the dual is solved. None of it changes the objective."""

    accelerate: bool
    pairwise: bool
    tol: float
    threads: Threads

    def single_precision(self, examples: Examples, n_examples: int) -> bool:
        """Tell whether the passes start in float32."""
        return self.accelerate and single_precision_suffices(examples, n_examples, self.tol)


@dataclass(frozen=True, eq=False)
class DualState:
    """A dual point, to start another run from. Aα and Tr(bᵀα) follow from it and the data."""

    blocks: Any  # from `Blocks.state`
    feasible_set: bytes  # of the examples, at the time


class Blocks(Protocol):
    """What is kept of α for each example, and the calls of the model's oracle."""

    def state(self) -> Any:
        """Return what the constructor takes, to continue from here."""

    def snapshot(self) -> Snapshot:
        """Return the state, as arrays."""

    def restore(self, state: Snapshot) -> None:
        """Undo `snapshot`."""

    def reserve(self, pieces: list[IndexArray], keeps_trail: bool) -> None:
        """Prepare for each worker to visit its piece. With `keeps_trail`, `face` ends the pass."""

    def add_shares(self, table: Array, gains: FloatArray) -> float:
        """Add v times the gains to the table, and return Tr(bᵀα)."""

    def iterate(
        self, table: Array, working: Array, worker: int, gains: FloatArray, negligible_gap: float
    ) -> Any:
        """Return an `Iterate` that moves both tables, and sums the loss that it adds in `loss`."""

    def face(self, shape: Shape, most: int, whole: bool) -> Face | None:
        """Return the `most` latest open directions. With `whole`, return None if there are more."""

    def shift(self, steps: FloatArray) -> FloatArray:
        """Move along the directions of that face. Return the steps that could be taken."""

    def hinges(self, table: Array, out: FloatArray, threads: Threads) -> None:
        """Write each example's bound on `max_y L(y) − ⟨w, ψ(y)⟩`, and the slack in that bound."""


class StructuredDual:
    """`max Tr(bᵀα) − λ/2 ‖Aα‖²` over a product of simplices, one for each example."""

    lipschitz: float | None = 1.0  # λ is counted in the curvature, which leaves F = ½‖·‖²

    def __init__(
        self,
        examples: Examples,
        table: Array,
        shares: FloatArray,
        reg_lambda: float,
        method: Method,
        start: DualState | None,
    ) -> None:
        """`table` holds zeros, or a guess at the weights. The dual takes it over.

        It is float64, unless the examples have marginals and the method starts in float32.
        """
        self.examples, self._table, self._shares = examples, table, shares
        self.reg_lambda, self._method, self._negligible_gap = reg_lambda, method, 0.0
        self.n_blocks, self._n_passes, self._loss = len(shares), 0, 0.0
        self._n_workers = self._useful_workers()
        self._caution = max(_CAUTION_PER_WORKER * self._n_workers, 1.0)
        self._acceleration = None
        if method.accelerate:
            self._acceleration = self._new_acceleration()
        else:
            table[:] = 0

        state = start.blocks if start and start.feasible_set == examples.feasible_set else None
        self._blocks = self._new_blocks(state)
        if state is not None:
            self._loss = self._blocks.add_shares(table, self._gains())
        self._refresh_working()
        self.accelerates, self.keeps_best, self.best = method.accelerate, False, BestPoint()
        self._has_faces = method.pairwise and examples.has_away_oracle
        self._budget = FaceBudget(examples, table.shape)

    def run_pass(self, blocks: IndexArray, visit: Visit) -> None:
        """Have the blocks visited, by one worker or by several."""
        if self._n_workers == 1:
            self._blocks.reserve([blocks], self._budget.limit > 0)
            iterate = self._blocks.iterate(
                self._table, self._working, 0, self._gains(), self._negligible_gap
            )
            visit(iterate, blocks, 0)
            self._loss += iterate.loss[0]
            return
        n_before = 0
        for batch in np.array_split(blocks, min(self._n_workers + 1, _MAX_EXCHANGES)):
            self._run_workers(batch, visit, n_before)
            n_before += len(batch)

    def end_pass(self, block_gaps: FloatArray) -> float:
        """Return a guess at the gap. It is no certificate: the weights moved between blocks."""
        self._n_passes += 1
        block_gap = float(np.maximum(block_gaps, 0).sum())
        self._negligible_gap = _NEGLIGIBLE_SHARE * block_gap / self.n_blocks
        if not self._acceleration:
            return block_gap
        on_face = self._has_faces and self._step_on_face(block_gaps)
        guess = self._acceleration.end_pass(
            self._table, self._working, self._loss, block_gap, on_face
        )
        if self._n_passes == SINGLE_PRECISION_PASSES:
            self._leave_single_precision(self._acceleration)
        return guess

    def certify(self) -> Certificate:
        """Call the max-oracle on every example, in float64, at the weights that `finish` gives."""
        if not self._acceleration:
            penalty = self.reg_lambda / 2 * float(np.einsum("ij,ij", self._table, self._table))
            hinge, slack = self._mean_hinge()
            if self.keeps_best:
                self.best.offer(penalty + hinge, nonzero_cells(self._table), self._table)
            return Certificate(penalty + hinge, float(self._loss - penalty), slack)
        primal, slack = min(starmap(self._try_weights, self._acceleration.candidates()))
        if self._table.dtype == np.float32:
            assert isinstance(self._blocks, MarginalBlocks)
            self._acceleration.raise_dual(*self._blocks.totals(self._table))
        dual = float(self._acceleration.dual_objective)
        # What the passes could still close is a matter of the latest weights, not of the best.
        return Certificate(self.best.primal, dual, slack and self.best.primal - (primal - slack))

    def try_zeros(self) -> float:
        """Let zero weights compete for the best point. Return their objective."""
        cells = nonzero_cells(self._table)
        return self._try_weights(cells, np.zeros(len(cells), self._table.dtype))[0]

    def finish(self, best: bool) -> tuple[Array, DualState]:
        """End the run. Return the weights, the latest or the best certified, and the dual point."""
        if best:
            self._table[:] = 0
            self.best.put(self._table)
        elif self._acceleration:
            self._table.put(*self._acceleration.candidates()[0])
        return self._table, DualState(self._blocks.state(), self.examples.feasible_set)

    def snapshot(self) -> Snapshot:
        """Return the state between two passes."""
        state = self._blocks.snapshot() | self.best.snapshot()
        state["dual"] = np.array([self._loss, self._n_passes, self._negligible_gap])
        state["weight_cells"], state["weight_values"] = nonzeros(self._table)
        state |= self._budget.snapshot()
        return state | (self._acceleration.snapshot() if self._acceleration else {})

    def restore(self, state: Snapshot) -> None:
        """Undo `snapshot`."""
        self._loss, n_passes, self._negligible_gap = state["dual"].tolist()
        self._n_passes = int(n_passes)
        self._budget.restore(state)
        self.best.restore(state)
        self._blocks.restore(state)
        if self._n_passes >= SINGLE_PRECISION_PASSES:
            self._table = working_table(self._table, single_precision=False)
        self._table[:] = 0
        self._table.put(state["weight_cells"], state["weight_values"])
        if self._acceleration:
            self._acceleration.restore(state, self._table.dtype)
        self._refresh_working()

    def restart(self, state: Snapshot, guess: Array) -> None:
        """Take α and the bound from a snapshot in other coordinates, and centre on a guess."""
        self._blocks.restore(state)
        self._n_passes = int(state["dual"][1])
        single = self._n_passes < SINGLE_PRECISION_PASSES
        self._table = copy_of_table(guess, self._table.dtype.type if single else np.float64)
        self._try_weights(*nonzeros(self._table))
        self._recentre(float(state["acceleration"][1]))
        self._refresh_working()

    def guess(self) -> Array:
        """Return a table of the best weights, or before the first certificate of the mean ones."""
        assert self._acceleration
        table = np.zeros_like(self._table)
        if self.best.primal < math.inf:
            self.best.put(table)
        else:
            table.put(*self._acceleration.candidates()[0])
        return table

    def _recentre(self, bound: float) -> None:
        """Start the acceleration afresh from the table, with α as it is."""
        self._acceleration = self._new_acceleration()
        self._acceleration.dual_objective = bound
        self._rebuild_from_blocks()

    def _try_weights(self, cells: IndexArray, values: Array) -> tuple[float, float]:
        """Offer weights as the best point, and return their objective and its slack.

        The cells include all that are nonzero in the table.
        """
        penalty = self.reg_lambda / 2 * swap(self._table.ravel(), cells, values)
        try:
            hinge, slack = self._mean_hinge()
            self.best.offer(penalty + hinge, cells, self._table)
            return penalty + hinge, slack
        finally:
            swap(self._table.ravel(), cells, values)

    def _mean_hinge(self) -> list[float]:
        """Return the table's mean hinge, and the slack in it."""
        hinges = np.empty((self.n_blocks, 2))
        self._blocks.hinges(self._table, hinges, self._method.threads)
        # einsum, not BLAS, whose sums depend on its number of threads.
        return np.einsum("i,ij", self._shares, hinges).tolist()

    def _step_on_face(self, block_gaps: FloatArray) -> bool:
        """Take the step if the budget allows, and tell whether it did."""
        budget, face = self._budget, None
        if budget.limit:
            face = self._blocks.face(self._table.shape, budget.limit, budget.needs_whole)
        if taken := face is not None and len(face.losses) > 0:
            self._loss += step_on_face(face, self._table, self._gains(), self._blocks.shift)
        n_unsettled = np.count_nonzero(block_gaps > self._negligible_gap)
        budget.plan(self._n_passes, int(n_unsettled), budget.limit > 0 and face is None)
        return taken

    def _new_blocks(self, state: Any) -> Blocks:
        return new_blocks(self.examples, self._shares, state, self._method.pairwise)

    def _new_acceleration(self) -> Acceleration:
        kappa = _TYPICAL_STEP * self.examples.norm_per_loss / int(np.count_nonzero(self._shares))
        # Many workers take such short steps that a larger κ has to win some of their length back.
        return Acceleration(
            self._table, self.reg_lambda, max(self._caution / 2, 1.0) * kappa, self.examples.sizes
        )

    def _leave_single_precision(self, acceleration: Acceleration) -> None:
        """Go on in float64. If there was no exact table, start one from the mean weights and α."""
        if self._table.dtype == np.float32:
            self._table.put(*acceleration.candidates()[0])
            self._table = copy_of_table(self._table, np.float64)
            self._recentre(acceleration.dual_objective)
        self._working = self._table

    def _rebuild_from_blocks(self) -> None:
        """Make the weights and the loss those of the blocks' present state."""
        self._table[:] = 0
        if self._acceleration:
            self._acceleration.put_centre(self._table)
        self._loss = self._blocks.add_shares(self._table, self._gains())

    def _refresh_working(self) -> None:
        single = self._method.single_precision(self.examples, self.n_blocks)
        self._working = working_table(
            self._table, single and self._n_passes < SINGLE_PRECISION_PASSES
        )

    def _run_workers(self, blocks: IndexArray, visit: Visit, n_before: int) -> None:
        """CoCoA+: each worker takes cautious steps on its own copy, and their changes add up."""
        owners = np.unique(blocks, return_inverse=True)[1] % self._n_workers
        pieces = [blocks[owners == worker] for worker in range(self._n_workers)]
        self._blocks.reserve(pieces, self._budget.limit > 0)

        def work(worker: int) -> Any:
            table = copy_of_table(self._table, np.float64)
            working = working_table(table, self._working is not self._table)
            gains = self._gains() * self._caution
            iterate = self._blocks.iterate(table, working, worker, gains, self._negligible_gap)
            visit(iterate, pieces[worker], n_before)
            return iterate

        iterates = self._method.threads.map(work, range(self._n_workers))
        self._table += sum(iterate.weights - self._table for iterate in iterates) / self._caution
        self._loss += sum(iterate.loss[0] for iterate in iterates)

    def _gains(self) -> FloatArray:
        return self._acceleration.gains() if self._acceleration else np.full(1, 1 / self.reg_lambda)

    def _useful_workers(self) -> int:
        needed = _MAX_EXCHANGES * max(_MIN_WORK, _MIN_WORK_PER_WEIGHT * self._table.size)
        most = min(self.examples.n_nonzeros // needed, self.n_blocks // 64, _MAX_WORKERS)
        return max(min(self._method.threads.n_workers, most), 1) if self._method.accelerate else 1


def new_blocks(examples: Examples, shares: FloatArray, state: Any, pairwise: bool) -> Blocks:
    """Return the blocks that suit the examples, at `state` or else at the truth."""
    if isinstance(examples, OpaqueExamples):
        return StoredShares(examples, shares, state)
    assert isinstance(examples, FactoredExamples)
    return MarginalBlocks(examples, shares, state, pairwise)


def nonzeros(table: Array) -> tuple[IndexArray, Array]:
    """Return the cells that are not zero, and their values."""
    cells = nonzero_cells(table)
    return cells, table.take(cells)
