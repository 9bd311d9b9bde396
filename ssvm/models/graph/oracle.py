"""The oracles of a pairwise graph. Its factors are the nodes, and then the edges."""

from typing import NamedTuple

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.jit import struct
from ssvm.models.difference import Difference
from ssvm.models.examples import Window
from ssvm.models.graph.inference import Graphs
from ssvm.models.marginals import Marginals
from ssvm.models.table import add_row, score_row


@struct
class GraphOracle(NamedTuple):
    """Graphs, as the `Oracle` that the dual needs."""

    starts: IndexArray
    truth: IndexArray
    difference: Difference
    graphs: Graphs
    zero_row: int  # a spare row of the table
    costs: FloatArray
    loss_scales: FloatArray
    bias: bool
    directed: bool
    current: IndexArray  # (1,): the example last given to `max_oracle`

    def expect_example(self, example: int) -> None:
        """Inference takes far longer than loading a graph."""

    def max_oracle(self, example: int, table: Array, states: IndexArray) -> float:
        graphs, rows, n_labels = self.graphs, self.difference.rows, self.graphs.n_labels
        self.current[0] = example
        for node in range(graphs.n_nodes(example)):
            row, truth = self._row(example, node), self.truth[self.starts[example] + node]
            score_row(rows, row, table, self.difference.first_cell_row, graphs.unary, node)
            add_row(graphs.unary, node, self.loss_scales[example], self.costs, truth)
        for edge in range(graphs.n_edges(example)):
            row = self._row(example, graphs.n_nodes(example) + edge)
            for first in range(n_labels):
                shift, target = self.difference.shifts[1 + first], edge * n_labels + first
                score_row(rows, row, table[shift:], self.zero_row - shift, graphs.pairs, target)
        return graphs.maximize(example, states)

    def potential(self, t: int, state: int) -> float:
        return self.graphs.score(self.current[0], t, state)

    def away_oracle(self, example: int, marginals: Marginals, states: IndexArray) -> None:
        self.graphs.minimize_on(example, marginals, self.starts[example], states)

    def window_oracle(self, window: Window, table: Array, marginals: Marginals) -> None:
        """A graph has no windows."""

    def rejoins(self, state: int, other: int) -> bool:
        return self.graphs.n_edges(self.current[0]) == 0

    def add_features(self, example: int, t: int, state: int, amount: float) -> float:
        row, n_labels = self._row(example, t), self.graphs.n_labels
        if t < self.graphs.n_nodes(example):
            self.difference.add_row(row, state, amount)
            if self.bias:
                self.difference.add_cell(0, state, amount)
            cost = self.costs[self.truth[self.starts[example] + t], state]
            return amount * self.loss_scales[example] * cost
        self.difference.add_row(row, n_labels + state, amount if self.directed else amount / 2)
        if not self.directed:
            mirrored = state % n_labels * n_labels + state // n_labels
            self.difference.add_row(row, n_labels + mirrored, amount / 2)
        return 0.0

    def hear(self, table: Array, anywhere: bool) -> None:
        """No weights are copied."""

    def _row(self, example: int, t: int) -> int:
        graphs, edge = self.graphs, t - self.graphs.n_nodes(example)
        if edge < 0:
            return graphs.node_starts[example] + t
        return graphs.node_starts[-1] + graphs.edge_starts[example] + edge
