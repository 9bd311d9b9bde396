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
    label_weights: FloatArray  # (n_labels,): the factor on a node, by its true label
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
            for label in range(n_labels):
                graphs.unary[node, label] *= self.label_weights[truth]
        for edge in range(graphs.n_edges(example)):
            row = self._row(example, graphs.n_nodes(example) + edge)
            for first in range(n_labels):
                shift, target = self.difference.shifts[1 + first], edge * n_labels + first
                score_row(rows, row, table[shift:], self.zero_row - shift, graphs.pairs, target)
            self._weigh_edge(
                edge, self.truth[self.starts[example] + graphs.n_nodes(example) + edge]
            )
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
        truth = self.truth[self.starts[example] + t]
        if t < self.graphs.n_nodes(example):
            amount *= self.label_weights[truth]
            self.difference.add_row(row, state, amount)
            if self.bias:
                self.difference.add_cell(0, state, amount)
            return amount * self.loss_scales[example] * self.costs[truth, state]
        (first, second), (true_first, true_second) = (
            divmod(state, n_labels),
            divmod(truth, n_labels),
        )
        left, right = self.label_weights[true_first], self.label_weights[true_second]
        self._add_pair(row, first, second, amount * min(left, right))
        if left != right:
            first, second = (first, true_second) if left > right else (true_first, second)
            self._add_pair(row, first, second, amount * abs(left - right))
        return 0.0

    def hear(self, table: Array, anywhere: bool) -> None:
        """No weights are copied."""

    def _add_pair(self, row: int, first: int, second: int, amount: float) -> None:
        n_labels, share = self.graphs.n_labels, amount if self.directed else amount / 2
        self.difference.add_row(row, n_labels + first * n_labels + second, share)
        if not self.directed:
            self.difference.add_row(row, n_labels + second * n_labels + first, share)

    def _weigh_edge(self, edge: int, truth: int) -> None:
        """An edge has the lesser weight of its ends, and the rest with the lighter end true."""
        n_labels = self.graphs.n_labels
        pairs, (first, second) = self.graphs.pairs[edge * n_labels :], divmod(truth, n_labels)
        left, right = self.label_weights[first], self.label_weights[second]
        for heavy in range(0 if left == right == 1 else n_labels):
            rest = abs(left - right) * (
                pairs[heavy, second] if left > right else pairs[first, heavy]
            )
            for light in range(n_labels):
                row, column = (heavy, light) if left > right else (light, heavy)
                pairs[row, column] = min(left, right) * pairs[row, column] + rest

    def _row(self, example: int, t: int) -> int:
        graphs, edge = self.graphs, t - self.graphs.n_nodes(example)
        if edge < 0:
            return graphs.node_starts[example] + t
        return graphs.node_starts[-1] + graphs.edge_starts[example] + edge
