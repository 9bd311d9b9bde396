"""The structured SVM dual as a block problem, and its certificate."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from ssvm._interrupts import Slicer
from ssvm._jit import kernel
from ssvm._simd import aligned_zeros
from ssvm._threads import Threads
from ssvm._typing import Array, FloatArray, IndexArray
from ssvm.acceleration import Acceleration
from ssvm.directions import DualIterate, new_iterate
from ssvm.models._marginals import Marginals, copy_of, no_room, point_masses, with_room
from ssvm.models.base import Examples, Oracle
from ssvm.optim.base import Certificate, Visit

# κ is set so that the exact step on a typical mistake has about this size, in any units.
_TYPICAL_STEP = 1.2
_NEGLIGIBLE_SHARE = 0.3  # of the mean gap of an example
# float32 finds directions down to a gap of this share of the loss, with digits to spare.
_SINGLE_PRECISION_GAP, _SINGLE_PRECISION_PASSES = 1e-5, 300
# Workers exchange weights this often in a pass, and must do this much work in between.
_N_EXCHANGES, _MIN_WORK, _MIN_WORK_PER_WEIGHT, _MAX_WORKERS = 4, 1_000_000, 10, 8
# m workers that all correct the same error overshoot it m-fold, unless each multiplies its
# curvature. By m is always safe, and anything above m/2 still converges.
_CAUTION_PER_WORKER = 0.7


@dataclass(frozen=True)
class Method:
    """How the dual is solved. None of it changes the objective."""

    accelerate: bool
    pairwise: bool
    tol: float
    threads: Threads


@dataclass(frozen=True, eq=False)
class DualState:
    """A dual point, to start another run from. Aα and Tr(bᵀα) follow from it and the data."""

    marginals: Marginals
    feasible_set: bytes  # of the examples, at the time


class StructuredDual:
    """`max Tr(bᵀα) − λ/2 ‖Aα‖²` over a product of simplices, one for each example."""

    lipschitz: float | None = 1.0  # λ is counted in the curvature, which leaves F = ½‖·‖²

    def __init__(
        self,
        examples: Examples,
        table: FloatArray,
        shares: FloatArray,
        reg_lambda: float,
        method: Method,
        start: DualState | None,
    ) -> None:
        """`table` holds zeros, or a guess at the weights. The dual takes it over."""
        self._examples, self._table, self._shares = examples, table, shares
        self.reg_lambda, self._method, self._slicer = reg_lambda, method, Slicer()
        self._n_factors = np.diff(examples.starts)
        self.n_blocks, self._n_passes, self._loss = len(shares), 0, 0.0
        self._n_workers = self._useful_workers()
        self._caution = max(_CAUTION_PER_WORKER * self._n_workers, 1.0)
        self._acceleration = None
        if method.accelerate:
            kappa = _TYPICAL_STEP * examples.norm_per_loss / np.count_nonzero(shares)
            self._acceleration = Acceleration(table, reg_lambda, self._caution * kappa)
        else:
            table[:] = 0

        warm = start is not None and start.feasible_set == examples.feasible_set
        self._marginals = (
            copy_of(start.marginals) if start and warm else point_masses(examples.truth)
        )
        self._free_lists = [self._marginals.free, *(no_room() for _ in range(self._n_workers - 1))]
        self._negligible_gap = 0.0
        self._rests = np.zeros((self.n_blocks, 2), np.int8)
        if warm:
            iterate = self._iterate(table, table, 0)
            for first, last in Slicer().slices(self.n_blocks):
                iterate.add_shares(first, last)
            self._loss = float(iterate.loss[0])
        self._working = _working_copy(table, self._single_precision_suffices())

    def run_pass(self, blocks: IndexArray, visit: Visit) -> None:
        """Have the blocks visited, by one worker or by several."""
        if self._n_workers == 1:
            self._reserve([blocks])
            iterate = self._iterate(self._table, self._working, 0)
            visit(iterate, blocks, 0)
            self._loss += iterate.loss[0]
            return
        n_before = 0
        for batch in np.array_split(blocks, _N_EXCHANGES):
            self._run_workers(batch, visit, n_before)
            n_before += len(batch)

    def end_pass(self, block_gaps: FloatArray) -> float:
        """Return a guess at the gap. It is no certificate: the weights moved between blocks."""
        self._n_passes += 1
        if self._n_passes == _SINGLE_PRECISION_PASSES:  # Rounding may be what holds it up.
            self._working = self._table
        block_gap = float(block_gaps.sum())
        self._negligible_gap = _NEGLIGIBLE_SHARE * block_gap / self.n_blocks
        if not self._acceleration:
            return block_gap
        return self._acceleration.end_pass(self._table, self._working, self._loss, block_gap)

    def certify(self) -> Certificate:
        """Call the max-oracle on every example, in float64, at the weights that `finish` gives."""
        hinges, threads = np.empty(self.n_blocks), self._method.threads
        with self._returned_weights() as squared_norm:
            threads.map(
                lambda span: self._hinges(*span, hinges), threads.ranges(self._examples.starts)
            )
        penalty = self.reg_lambda / 2 * squared_norm
        # einsum, not BLAS, whose sums depend on its number of threads.
        primal = float(penalty + np.einsum("i,i", self._shares, hinges))
        if self._acceleration:
            return Certificate(primal, self._acceleration.dual_objective)
        return Certificate(primal, float(self._loss - penalty))

    def finish(self) -> tuple[FloatArray, DualState]:
        """End the run. Return the table of weights, and the dual point."""
        if self._acceleration:
            self._acceleration.swap_with_mean(self._table)
        marginals = self._marginals._replace(free=self._free_lists[0])
        return self._table, DualState(marginals, self._examples.feasible_set)

    def _run_workers(self, blocks: IndexArray, visit: Visit, n_before: int) -> None:
        """CoCoA+: each worker takes cautious steps on its own copy, and their changes add up."""
        owners = np.unique(blocks, return_inverse=True)[1] % self._n_workers
        pieces = [blocks[owners == worker] for worker in range(self._n_workers)]
        self._reserve(pieces)

        def work(worker: int) -> DualIterate:
            table = aligned_zeros(*self._table.shape)
            table[:] = self._table
            working = _working_copy(table, self._working is not self._table)
            iterate = self._iterate(table, working, worker)
            iterate = iterate._replace(strength=iterate.strength / self._caution)
            visit(iterate, pieces[worker], n_before)
            return iterate

        iterates = self._method.threads.map(work, range(self._n_workers))
        self._table += sum(iterate.weights - self._table for iterate in iterates) / self._caution
        self._loss += sum(iterate.loss[0] for iterate in iterates)

    def _iterate(self, table: FloatArray, working: Array, worker: int) -> DualIterate:
        kappa = self._acceleration.kappa if self._acceleration else 0.0
        return new_iterate(
            self._examples.oracle(working),
            self._marginals._replace(free=self._free_lists[worker]),
            table,
            working,
            self._shares,
            self._rests,
            self.reg_lambda + kappa,
            self._negligible_gap,
            self._method.pairwise,
        )

    def _reserve(self, pieces: list[IndexArray]) -> None:
        """Give each worker room for one new state on every factor that it will visit."""
        for worker, piece in enumerate(pieces):
            own = self._marginals._replace(free=self._free_lists[worker])
            self._marginals = with_room(own, self._n_factors[piece].sum())
            self._free_lists[worker] = self._marginals.free

    def _hinges(self, first: int, last: int, out: FloatArray) -> None:
        oracle, states = (
            self._examples.oracle(self._table),
            np.zeros(self._n_factors.max(), np.int32),
        )
        for start, stop in self._slicer.slices(last - first):
            _hinge_losses(oracle, self._table, states, first + start, first + stop, out)

    @contextmanager
    def _returned_weights(self) -> Iterator[float]:
        """Let the table hold the weights that would be returned. Yield their squared norm."""
        if not self._acceleration:
            yield float(np.einsum("ij,ij", self._table, self._table))
            return
        yield self._acceleration.swap_with_mean(self._table)
        self._acceleration.swap_with_mean(self._table)

    def _useful_workers(self) -> int:
        needed = _N_EXCHANGES * max(_MIN_WORK, _MIN_WORK_PER_WEIGHT * self._table.size)
        most = min(self._examples.n_nonzeros // needed, self.n_blocks // 64, _MAX_WORKERS)
        return max(min(self._method.threads.n_workers, most), 1) if self._method.accelerate else 1

    def _single_precision_suffices(self) -> bool:
        examples, method = self._examples, self._method
        in_range = 1e-15 < examples.mean_loss < 1e15 and 1e-15 < examples.norm_per_loss < 1e15
        return (
            method.accelerate
            and in_range
            and method.tol >= _SINGLE_PRECISION_GAP * examples.mean_loss
        )


def _working_copy(table: FloatArray, single_precision: bool) -> Array:
    if not single_precision:
        return table
    working = aligned_zeros(len(table), table.shape[1], np.float32)
    working[:] = table
    return working


@kernel
def _hinge_losses(
    oracle: Oracle, table: FloatArray, states: IndexArray, first: int, last: int, out: FloatArray
) -> None:
    """Write `max_y L(y) − ⟨w, ψ(y)⟩` of examples first:last."""
    for example in range(first, last):
        start, stop = oracle.starts[example], oracle.starts[example + 1]
        hinge = 0.0
        if stop > start:
            oracle.max_oracle(example, table, states)
            for t in range(stop - start):
                hinge += oracle.potential(t, states[t]) - oracle.potential(
                    t, oracle.truth[start + t]
                )
        out[example] = hinge
