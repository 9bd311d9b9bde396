"""The dual's blocks for a model with factors: the memory and buffers around its iterate."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray, Run, Shape, Snapshot
from ssvm.compiled.interrupts import Slicer
from ssvm.compiled.jit import kernel
from ssvm.compiled.threads import Threads
from ssvm.dual import trail
from ssvm.dual.directions import LONG, DualIterate, StepSettings
from ssvm.dual.face import Face
from ssvm.inputs.checks import require
from ssvm.models import marginals
from ssvm.models.examples import FactoredExamples, Oracle
from ssvm.models.marginals import Marginals


class MarginalBlocks:
    """The marginals of every example, as `Blocks`."""

    def __init__(
        self,
        examples: FactoredExamples,
        shares: FloatArray,
        state: Marginals | None,
        pairwise: bool,
    ) -> None:
        self._examples, self._shares, self._slicer = examples, shares, Slicer()
        self._pairwise = pairwise and examples.has_away_oracle
        self._n_factors = np.diff(examples.starts)
        self._room = self._n_factors * np.where(self._n_factors >= LONG, 2, 1)  # for the windows
        self._marginals = (
            marginals.copy_of(state) if state else marginals.point_masses(examples.truth)
        )
        self._free_lists = {0: self._marginals.free}
        self._rests = np.zeros((len(shares), 2), np.int8)
        self._trail = self._on_face = trail.empty_trail()
        self._new_trails: dict[int, trail.Trail] = {}  # of this pass, by worker
        self._latest: tuple[Array, Oracle] | None = None

    def state(self) -> Marginals:
        return self._of_worker(0)

    def snapshot(self) -> Snapshot:
        lengths, entries = marginals.as_lists(self._marginals)
        return {
            "lengths": lengths,
            "states": entries["state"],
            "masses": entries["mass"],
            "rests": self._rests,
            "trail_directions": self._trail.directions,
            "trail_moves": self._trail.moves,
        }

    def restore(self, state: Snapshot) -> None:
        require(state["lengths"].shape == self._marginals.heads.shape, "lengths")
        require(state["rests"].shape == self._rests.shape and state["rests"].min() >= 0, "rests")
        lists = state["lengths"], state["states"], state["masses"]
        self._marginals = marginals.from_lists(*lists, self._examples.check_marginals)
        self._free_lists, self._rests[:] = {}, state["rests"]
        if "trail_directions" in state:
            stored = state["trail_directions"], state["trail_moves"]
            self._trail = trail.checked_trail(*stored, self._n_factors)

    def reserve(self, pieces: list[IndexArray], keeps_trail: bool) -> None:
        """Give each worker room for one new state on every factor that it will visit."""
        for worker, piece in enumerate(pieces):
            self._marginals = marginals.with_room(self._of_worker(worker), self._room[piece].sum())
            self._free_lists[worker] = self._marginals.free
            if keeps_trail and worker not in self._new_trails:
                self._new_trails[worker] = trail.empty_trail(trail.MAX_DIRECTIONS)

    def add_shares(self, table: Array, gains: FloatArray) -> float:
        iterate = self.iterate(table, table, 0, StepSettings(gains))
        for first, last in Slicer().slices(len(self._shares)):
            iterate.add_shares(first, last)
        return float(iterate.loss[0])

    def totals(self, table: Array) -> tuple[float, float]:
        """Return Tr(bᵀα) and ‖v‖², in float64 and with no table for v. `table` stays as it is."""
        iterate = self.iterate(table, table, 0, StepSettings(np.ones(1)))
        oracle: Any = iterate.oracle
        self._latest = None  # Its difference will count terms that only the larger room holds.
        n_terms = len(self._marginals.heads) + len(self._marginals.entries)
        room = np.empty(n_terms, oracle.difference.row_terms.dtype)
        difference = oracle.difference._replace(row_terms=room)
        iterate = iterate._replace(oracle=oracle._replace(difference=difference))
        for first, last in Slicer().slices(len(self._shares)):
            iterate.collect_shares(first, last)
        return float(iterate.loss[0]), difference.squared_norm(iterate.gains)

    def iterate(
        self, table: Array, working: Array, worker: int, steps: StepSettings
    ) -> DualIterate:
        most = self._n_factors.max()
        return DualIterate(
            oracle=self._oracle_for(working),
            marginals=self._of_worker(worker),
            weights=table,
            working=working,
            loss=np.zeros(1),
            shares=self._shares,
            rests=self._rests,
            gains=steps.gains,
            trail=self._new_trails.get(worker) or trail.empty_trail(),
            negligible_gap=steps.negligible_gap,
            pairwise=self._pairwise,
            margin=self._examples.window_margin * self._pairwise,
            turn=steps.turn,
            n_windows=np.zeros(1, np.int64),
            best=np.zeros(most, np.int32),
            away=np.zeros(most, np.int32),
            tops=np.zeros(most),
            spans=np.zeros((most, 2), np.int64),
            pending=np.zeros(5),
        )

    def face(self, shape: Shape, most: int, whole: bool) -> Face | None:
        trails, self._new_trails = [self._trail, *self._new_trails.values()], {}
        self._trail = trail.still_open(trails, self._examples.starts, self._marginals)
        if whole and len(self._trail.directions) > most:
            return None
        self._on_face = trail.newest(self._trail, most)
        oracle = self._latest[1] if self._latest else self._oracle_for(np.zeros(shape))
        reach = self._examples.columns_per_move
        return trail.face_of(self._on_face, oracle, self._marginals, self._shares, shape, reach)

    def shift(self, steps: FloatArray) -> FloatArray:
        return trail.follow(self._on_face, self._examples.starts, self._of_worker(0), steps)

    def hinges(self, table: Array, out: FloatArray, threads: Threads) -> None:
        self._latest = None  # so that the buffers for a long example never exist twice

        def work(runs: Iterator[Run]) -> None:
            oracle = self._examples.oracle(table, np.float64)
            states = np.zeros(self._n_factors.max(), np.int32)
            for first, last in self._slicer.slices_of(runs):
                _hinges(oracle, table, states, first, last, out)

        threads.share(work, self._examples.starts)

    def _oracle_for(self, table: Array) -> Oracle:
        """Use the last oracle again if it is this table's. Fresh buffers cost page faults."""
        latest = self._latest
        if latest and latest[0] is table:
            latest[1].hear(table, True)
            return latest[1]
        oracle = self._examples.oracle(table, table.dtype)
        self._latest = table, oracle
        return oracle

    def _of_worker(self, worker: int) -> Marginals:
        return self._marginals._replace(
            free=self._free_lists.setdefault(worker, marginals.no_room())
        )


@kernel
def _hinges(
    oracle: Oracle, table: Array, states: IndexArray, first: int, last: int, out: FloatArray
) -> None:
    for example in range(first, last):
        start, stop = oracle.starts[example], oracle.starts[example + 1]
        hinge = slack = 0.0
        if stop > start:
            slack = oracle.max_oracle(example, table, states)
            for t in range(stop - start):
                truth = oracle.truth[start + t]
                hinge += oracle.potential(t, states[t]) - oracle.potential(t, truth)
        out[example, 0], out[example, 1] = hinge + slack, slack
