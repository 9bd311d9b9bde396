"""Messages that are kept for each relaxed graph, so that a few sweeps are enough for a search."""

from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.jit import kernel, not_inlined, struct
from ssvm.compiled.simd import SHORT_LANES, load_short, store
from ssvm.dual.marginals.blocks import lead_over_truth
from ssvm.models.examples import PairwiseOracle
from ssvm.weights.table import Table


@struct
class KeptMessages(NamedTuple):
    """A message for each end of each edge of the relaxed graphs."""

    is_relaxed: Array  # (n_examples,)
    end_starts: IndexArray  # (n_examples + 1,): each example's rows of `values`
    values: FloatArray  # (n_ends + spare rows, n_labels)
    slacks: FloatArray  # (n_examples,): by how much the last search may have fallen short
    n_sweeps: int

    def search(
        self, oracle: PairwiseOracle, example: int, table: Table, states: IndexArray
    ) -> None:
        """Write a good labelling of a relaxed graph into `states`, of shape (n_factors,).

        Keep the messages that gave it, and its slack.
        """
        graphs = oracle.graphs
        graph = oracle.graph_of(example)
        bound = self.bound(oracle, example, table)
        self.slacks[example] = bound - graphs.round_to(graph, states)
        for end in range(2 * graphs.shape.n_edges(graph)):
            for label in range(graphs.n_labels):
                self.values[self.end_starts[example] + end, label] = graphs.messages[end, label]

    @not_inlined
    def bound(self, oracle: PairwiseOracle, example: int, table: Table) -> float:
        """Score a graph, and return a bound on its highest potential over the local polytope."""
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
def relaxed_hinges(
    messages: KeptMessages,
    oracle: PairwiseOracle,
    table: Table,
    states: IndexArray,  # (max_factors,): a buffer
    first: int,
    last: int,
    out: FloatArray,  # (n_examples,)
) -> None:
    """Write the hinges of the graphs first:last. A relaxed graph gets a bound from its messages."""
    for example in range(first, last):
        if messages.is_relaxed[example]:
            hinge = messages.bound(oracle, example, table)
            start = oracle.starts[example]
            for t in range(oracle.starts[example + 1] - start):
                hinge -= oracle.potential(t, oracle.truth[start + t])
            out[example] = hinge
        else:
            oracle.max_oracle(example, table, states)
            out[example] = lead_over_truth(oracle, example, states)
