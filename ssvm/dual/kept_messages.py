"""Messages that are kept for each relaxed graph, so that a few sweeps are enough for a search."""

from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.jit import kernel, not_inlined, struct
from ssvm.compiled.simd import SHORT_LANES, load_short, store
from ssvm.models.examples import Oracle, PairwiseOracle
from ssvm.models.table import Table


@struct
class NoMessages(NamedTuple):
    """Every search is the model's own. `KeptMessages` is then never compiled."""

    n_sweeps: int = 0

    def search(self, oracle: Oracle, example: int, table: Table, states: IndexArray) -> None:
        oracle.max_oracle(example, table, states)

    def hinge(
        self, oracle: Oracle, example: int, table: Table, states: IndexArray
    ) -> tuple[float, float]:
        return _searched_hinge(oracle, example, table, states)


@struct
class KeptMessages(NamedTuple):
    """A message for each end of each edge of the relaxed graphs."""

    is_relaxed: Array  # (n_examples,)
    end_starts: IndexArray  # (n_examples + 1,): each example's rows of `values`
    values: FloatArray  # (n_ends + spare rows, n_labels)
    slacks: FloatArray  # (n_examples,): by how much the last search may have fallen short
    n_sweeps: int

    def search(self, oracle: Any, example: int, table: Table, states: IndexArray) -> None:
        """Do what `max_oracle` does, and keep the messages."""
        if not self.is_relaxed[example]:
            oracle.max_oracle(example, table, states)
            return
        graphs = oracle.graphs
        graph = oracle.graph_of(example)
        bound = self._bound(oracle, example, table)
        self.slacks[example] = bound - graphs.round_to(graph, states)
        for end in range(2 * graphs.shape.n_edges(graph)):
            for label in range(graphs.n_labels):
                self.values[self.end_starts[example] + end, label] = graphs.messages[end, label]

    def hinge(
        self, oracle: PairwiseOracle, example: int, table: Table, states: IndexArray
    ) -> tuple[float, float]:
        """Return a bound on an example's hinge, and its slack. A relaxed hinge has none."""
        if not self.is_relaxed[example]:
            return _searched_hinge(oracle, example, table, states)
        hinge = self._bound(oracle, example, table)
        start = oracle.starts[example]
        for t in range(oracle.starts[example + 1] - start):
            hinge -= oracle.potential(t, oracle.truth[start + t])
        return hinge, 0.0

    @not_inlined
    def _bound(self, oracle: PairwiseOracle, example: int, table: Table) -> float:
        """Score a graph, and bound its potential over the local polytope."""
        graphs = oracle.graphs
        graph = oracle.graph_of(example)
        oracle.score_all(example, table)
        for end in range(2 * graphs.shape.n_edges(graph)):
            for tile in range(0, graphs.width, SHORT_LANES):
                kept = load_short(self.values, self.end_starts[example] + end, tile)
                store(graphs.messages, end, tile, kept)
        bound = np.inf
        for n_left in range(self.n_sweeps, 0, -1):
            bound = graphs.sweep(graph, n_left % 2 == 1)
        return bound


@kernel
def _searched_hinge(
    oracle: Oracle, example: int, table: Table, states: IndexArray
) -> tuple[float, float]:
    start = oracle.starts[example]
    stop = oracle.starts[example + 1]
    if stop == start:
        return 0.0, 0.0
    slack = oracle.max_oracle(example, table, states)
    hinge = 0.0
    for t in range(stop - start):
        hinge += oracle.potential(t, states[t]) - oracle.potential(t, oracle.truth[start + t])
    return hinge + slack, slack
