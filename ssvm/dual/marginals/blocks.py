"""The dual's blocks for a model with factors: the memory and buffers around its iterate."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ssvm.compiled.arrays import FloatArray, IndexArray, IndexRange, Shape, Snapshot
from ssvm.compiled.interrupts import Slicer
from ssvm.compiled.jit import kernel
from ssvm.compiled.threads import Threads
from ssvm.dual.face import active_set
from ssvm.dual.face.newton import Face
from ssvm.dual.marginals.iterate import DIRECTION, DualIterate, collect_factor
from ssvm.dual.marginals.repeats import NoRepeats, Repeats
from ssvm.dual.marginals.rests import Rests
from ssvm.dual.marginals.search import new_search
from ssvm.dual.marginals.windows import NoWindows, Windows
from ssvm.dual.method import Method, PassPlan
from ssvm.inputs.checks import require
from ssvm.models import marginals
from ssvm.models.examples import FactoredExamples, Oracle
from ssvm.models.marginals import Marginals
from ssvm.weights.table import Table, dense_table


class MarginalBlocks:
    """The marginals of every example, as `LocalBlocks`."""

    def __init__(
        self,
        examples: FactoredExamples,
        block_weights: FloatArray,
        state: Marginals | None,
        method: Method,
    ) -> None:
        self._examples = examples
        self._block_weights = block_weights
        self._tuning = method.tuning
        self._pairwise = method.pairwise and examples.has_away_oracle
        self._is_pairwise = np.full(len(block_weights), self._pairwise)
        if examples.cycles and method.pairwise:
            self._is_pairwise = examples.cycles.is_forest
        self._n_factors = np.diff(examples.starts)
        self._is_long = self._n_factors >= method.tuning.long_example
        self._marginals = (
            marginals.copy_of(state) if state else marginals.point_masses(examples.truth)
        )
        self._free_lists = {0: self._marginals.free}  # by worker
        self._rests = np.zeros((len(block_weights), 2), np.int8)
        self._active_set = active_set.empty()
        self._new_directions: dict[int, active_set.ActiveSet] = {}  # of this pass, by worker
        self._face_directions = self._active_set
        self._latest: tuple[Table, Oracle] | None = None  # a table, and the oracle made for it
        self._single_copies: dict[int, Table] = {}  # by worker
        self._is_crowded = False
        self._slicer = Slicer()

    def state(self) -> Any:
        return self._marginals_of(worker=0)

    def snapshot(self) -> Snapshot:
        lengths, entries = marginals.as_lists(self._marginals)
        return {
            "lengths": lengths,
            "states": entries["state"],
            "masses": entries["mass"],
            "rests": self._rests,
            "trail_directions": self._active_set.directions,
            "trail_moves": self._active_set.moves,
        }

    def restore(self, state: Snapshot) -> None:
        self._restore_marginals(state, self._examples.check_marginals)

    def _restore_marginals(self, state: Snapshot, check: Any) -> None:
        require(
            state["lengths"].shape == self._marginals.heads.shape,
            "it does not have masses for each factor",
        )
        rests = state["rests"]
        require(
            rests.shape == self._rests.shape and rests.min() >= 0,
            "it does not have a rest ≥ 0 for each example",
        )
        self._marginals = marginals.from_lists(
            state["lengths"], state["states"], state["masses"], check
        )
        self._free_lists = {}
        self._rests[:] = rests
        self._active_set = active_set.checked(
            state["trail_directions"], state["trail_moves"], self._n_factors
        )

    def reserve(self, pieces: list[IndexArray], plan: PassPlan) -> None:
        """Give each worker room for a new state on every factor, from each call of the oracle."""
        n_free = sum(free[1] for free in self._free_lists.values())
        n_states = len(self._marginals.entries) - n_free
        self._is_crowded = n_states >= self._tuning.crowded * len(self._marginals.heads)
        n_calls = self._n_calls(plan)
        for worker, piece in enumerate(pieces):
            room = (self._n_factors[piece] * (n_calls + self._is_long[piece])).sum()
            self._marginals = marginals.with_room(self._marginals_of(worker), room)
            self._free_lists[worker] = self._marginals.free
            if plan.keeps_directions and worker not in self._new_directions:
                self._new_directions[worker] = active_set.empty(self._tuning.max_directions)

    def iterate(self, table: Table, worker: int, plan: PassPlan) -> Any:
        # A step on the face needs the directions of every example, so none may rest before one.
        may_rest = self._tuning.longest_rest and not plan.keeps_directions
        negligible_gap = plan.negligible_gap if may_rest else -math.inf
        working = self._single_copy(table, worker) if plan.reads_copy else table
        oracle = self._oracle_for(working)
        return DualIterate(
            search=new_search(oracle, self._marginals_of(worker), working, self._n_factors.max()),
            table=table,
            loss=np.zeros(1),
            block_weights=self._block_weights,
            preconditioner=plan.preconditioner,
            is_pairwise=self._is_pairwise,
            prefetches=self._tuning.prefetch,
            rests=Rests(self._rests, negligible_gap, self._tuning.longest_rest),
            windows=self._windows(plan),
            repeats=self._repeats(plan),
            active_set=self._new_directions.get(worker) or active_set.empty(),
            current=np.zeros(1, DIRECTION),
        )

    def add_v(self, table: Table, preconditioner: FloatArray) -> float:
        oracle = self._oracle_for(table)
        weights = self._block_weights
        losses = np.zeros(len(weights))
        for first, last in Slicer().slices(len(weights)):
            _add_v(oracle, self._marginals, weights, first, last, preconditioner, table, losses)
        return float(losses.sum())

    def loss_and_norm(self, table: Table) -> tuple[float, float]:
        """Return Tr(bᵀα) and ‖v‖², in float64 and with no table for v. `table` stays as it is."""
        oracle: Any = self._oracle_for(table)
        self._latest = None  # Its difference will count terms that only the larger room holds.
        n_states = len(self._marginals.heads) + len(self._marginals.entries)
        n_terms = n_states * self._examples.terms_per_state
        room = np.empty(n_terms, oracle.difference.row_terms.dtype)
        oracle = oracle._replace(difference=oracle.difference._replace(row_terms=room))
        losses = np.zeros(len(self._block_weights))
        for first, last in Slicer().slices(len(losses)):
            _collect_v(oracle, self._marginals, self._block_weights, first, last, losses)
        return float(losses.sum()), oracle.difference.squared_norm(np.ones(1))

    def face(self, shape: Shape, most: int, whole: bool) -> Face | None:
        parts = [self._active_set, *self._new_directions.values()]
        self._new_directions = {}
        still_open = active_set.still_open(parts, self._examples.starts, self._marginals)
        self._active_set = active_set.newest(still_open, self._tuning.max_directions)
        if whole and len(self._active_set.directions) > most:
            return None
        self._face_directions = active_set.newest(self._active_set, most)
        return active_set.face_of(
            self._face_directions,
            self._latest[1] if self._latest else self._oracle_for(dense_table(np.zeros(shape))),
            self._marginals,
            self._block_weights,
            shape,
            self._examples.columns_per_move,
        )

    def shift(self, steps: FloatArray) -> FloatArray:
        starts = self._examples.starts
        return active_set.follow(self._face_directions, starts, self._marginals_of(worker=0), steps)

    def hinges(self, table: Table, threads: Threads) -> FloatArray:
        return self._on_every_example(_hinges, table, threads)

    def _on_every_example(
        self, fill: Callable[..., None], table: Table, threads: Threads
    ) -> FloatArray:
        """Return a number for each example, from a kernel with the arguments of `_hinges`."""
        self._latest = None  # so that the buffers for a long example never exist twice
        out = np.zeros(len(self._block_weights))

        def work(ranges: Iterator[IndexRange]) -> None:
            oracle = self._examples.oracle(table, np.float64)
            states = np.zeros(self._n_factors.max(), np.int32)
            for first, last in self._slicer.slices_of(ranges):
                fill(oracle, table, states, first, last, out)

        threads.share(work, self._examples.starts)
        return out

    def _n_calls(self, plan: PassPlan) -> int:
        """Return how often a visit may find a new state for a factor."""
        return 1 + self._n_repeats(plan)

    def _revisits(self, plan: PassPlan) -> bool:
        """Tell whether a run has windows or repeats. They are compiled together, or not at all."""
        is_wanted = plan.has_brief_visits or plan.has_rare_features or self._is_long.any()
        return bool(is_wanted and self._examples.window_margin and self._pairwise)

    def _windows(self, plan: PassPlan) -> NoWindows | Windows:
        if not self._revisits(plan):
            return NoWindows()
        tuning = self._tuning
        is_whole = self._is_crowded or plan.keeps_directions or plan.n_pass < tuning.whole_passes
        return Windows(
            margin=self._examples.window_margin,
            length=tuning.window_length,
            long_example=tuning.long_example,
            brief_pass=plan.n_pass if plan.has_brief_visits and not is_whole else 0,
            whole_visits=tuning.whole_visits,
            n_visited=np.zeros(1, np.int64),
        )

    def _repeats(self, plan: PassPlan) -> NoRepeats | Repeats:
        if not self._revisits(plan):
            return NoRepeats()
        most = self._n_repeats(plan)
        if most and plan.has_many_labels:
            most = 2 * most + 1
        return Repeats(most, plan.has_many_labels, plan.negligible_gap, np.zeros(1, np.int64))

    def _n_repeats(self, plan: PassPlan) -> int:
        """Return how many repeats of a visit may find new states."""
        has_repeats = plan.has_rare_features and self._is_crowded and self._revisits(plan)
        return self._tuning.repeats if has_repeats else 0

    def _single_copy(self, table: Table, worker: int) -> Table:
        if worker in self._single_copies:
            self._single_copies[worker].values[:] = table.values
        else:
            self._single_copies[worker] = table.copy(np.float32)
        return self._single_copies[worker]

    def _oracle_for(self, table: Table) -> Oracle:
        """Return an oracle for a table.

        The last one is reused, since new buffers cost page faults.
        """
        latest = self._latest
        if latest and latest[0] is table:
            latest[1].sync(table)
            return latest[1]
        oracle = self._examples.oracle(table, table.values.dtype)
        self._latest = table, oracle
        return oracle

    def _marginals_of(self, worker: int) -> Marginals:
        free = self._free_lists.setdefault(worker, marginals.no_room())
        return self._marginals._replace(free=free)


@kernel
def _collect_v(
    oracle: Oracle,
    marginals: Marginals,
    block_weights: FloatArray,  # (n_examples,)
    first: int,
    last: int,
    losses: FloatArray,  # (n_examples,)
) -> None:
    """Add the share of v of examples first:last to `oracle.difference`, and write their losses.

    Each has a loss of its own, so that their sum does not depend on how the examples were sliced.
    """
    for example in range(first, last):
        start = oracle.starts[example]
        loss = 0.0
        for t in range(oracle.starts[example + 1] - start):
            truth = oracle.truth[start + t]
            loss -= collect_factor(oracle, marginals, example, t, truth, block_weights[example])
        losses[example] = loss


@kernel
def _add_v(
    oracle: Oracle,
    marginals: Marginals,
    block_weights: FloatArray,  # (n_examples,)
    first: int,
    last: int,
    preconditioner: FloatArray,  # (n_table_rows,) or fewer
    table: Table,
    losses: FloatArray,  # (n_examples,)
) -> None:
    """Add the preconditioned v of examples first:last to the table, and write their losses."""
    for example in range(first, last):
        oracle.difference.clear()
        _collect_v(oracle, marginals, block_weights, example, example + 1, losses)
        oracle.difference.apply(1.0, preconditioner, table, table)


@kernel
def _hinges(
    oracle: Oracle,
    table: Table,
    states: IndexArray,  # (max_factors,): a buffer
    first: int,
    last: int,
    out: FloatArray,  # (n_examples,)
) -> None:
    """Write the hinges of examples first:last, by the max-oracle. An empty one is skipped."""
    for example in range(first, last):
        if oracle.starts[example + 1] > oracle.starts[example]:
            oracle.max_oracle(example, table, states)
            out[example] = lead_over_truth(oracle, example, states)


@kernel
def lead_over_truth(oracle: Oracle, example: int, states: IndexArray) -> float:
    """Return a labelling's potential less the truth's, in the example that was last scored.

    `states` has shape (n_factors,) or longer.
    """
    start = oracle.starts[example]
    lead = 0.0
    for t in range(oracle.starts[example + 1] - start):
        lead += oracle.potential(t, states[t]) - oracle.potential(t, oracle.truth[start + t])
    return lead
