"""The oracles of a pairwise graph. Its factors are the nodes, and then the edges."""

from typing import Any, NamedTuple

from ssvm.compiled.arrays import FloatArray, IndexArray
from ssvm.compiled.jit import struct
from ssvm.models.difference import Difference
from ssvm.models.graph.inference import Graphs
from ssvm.models.marginals import Marginals
from ssvm.models.table import Table, score_row
from ssvm.models.vectors import add_row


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
    label_weights: FloatArray  # (n_hinges, n_labels). The examples take the hinges in turn
    bias: bool
    directed: bool
    current: IndexArray  # (1,): the example last given to `max_oracle`

    def prefetch_example(self, example: int) -> None:
        """Do nothing, since inference takes far longer than loading a graph."""

    def max_oracle(self, example: int, table: Any, states: IndexArray) -> float:
        """Score the nodes and edges by a `DenseTable`, and search."""
        graphs = self.graphs
        rows = self.difference.rows
        n_labels = self.graphs.n_labels
        bias = table.matrix[self.difference.first_cell_row :]
        zeros = table.matrix[self.zero_row :]
        self.current[0] = example
        for node in range(graphs.n_nodes(example)):
            row = self._row(example, node)
            truth = self.truth[self.starts[example] + node]
            table.score_row(rows, row, bias, graphs.unary, node)
            add_row(graphs.unary, node, self.loss_scales[example], self.costs, truth)
            for label in range(n_labels):
                graphs.unary[node, label] *= self._weight(example, truth)
        for edge in range(graphs.n_edges(example)):
            row = self._row(example, graphs.n_nodes(example) + edge)
            for first in range(n_labels):
                shift = self.difference.shifts[1 + first]
                target = edge * n_labels + first
                score_row(rows, row, table.matrix[shift:], zeros, graphs.pairs, target)
            factor = self.starts[example] + graphs.n_nodes(example) + edge
            self._weigh_edge(example, edge, self.truth[factor])
        return graphs.maximize(example, states)

    def potential(self, t: int, state: int) -> float:
        return self.graphs.score(self.current[0], t, state)

    def away_oracle(self, example: int, marginals: Marginals, states: IndexArray) -> None:
        self.graphs.minimize_on(example, marginals, self.starts[example], states)

    def rejoins(self, state: int, other: int) -> bool:
        return self.graphs.n_edges(self.current[0]) == 0

    def add_features(self, example: int, t: int, state: int, amount: float) -> float:
        row = self._row(example, t)
        n_labels = self.graphs.n_labels
        truth = self.truth[self.starts[example] + t]
        if t < self.graphs.n_nodes(example):
            amount *= self._weight(example, truth)
            self.difference.add_row(row, state, amount)
            if self.bias:
                self.difference.add_cell(0, state, amount)
            return amount * self.loss_scales[example] * self.costs[truth, state]
        first, second = divmod(state, n_labels)
        true_first, true_second = divmod(truth, n_labels)
        left = self._weight(example, true_first)
        right = self._weight(example, true_second)
        self._add_pair(row, first, second, amount * min(left, right))
        if left > right:
            self._add_pair(row, first, true_second, amount * (left - right))
        elif right > left:
            self._add_pair(row, true_first, second, amount * (right - left))
        return 0.0

    def sync_difference(self, table: Table) -> None:
        """Do nothing, since no weights are copied."""

    def sync(self, table: Table) -> None:
        """Do nothing, since no weights are copied."""

    def _add_pair(self, row: int, first: int, second: int, amount: float) -> None:
        n_labels = self.graphs.n_labels
        part = amount if self.directed else amount / 2
        self.difference.add_row(row, n_labels + first * n_labels + second, part)
        if not self.directed:
            self.difference.add_row(row, n_labels + second * n_labels + first, part)

    def _weight(self, example: int, truth: int) -> float:
        """Return the factor on a node with this true label."""
        return self.label_weights[example % len(self.label_weights), truth]

    def _weigh_edge(self, example: int, edge: int, truth: int) -> None:
        """Give an edge the lesser weight of its ends, and the excess with the lighter end true."""
        n_labels = self.graphs.n_labels
        pairs = self.graphs.pairs[edge * n_labels :]
        first, second = divmod(truth, n_labels)
        left = self._weight(example, first)
        right = self._weight(example, second)
        if left == right == 1:
            return
        for heavy in range(n_labels):
            held = pairs[heavy, second] if left > right else pairs[first, heavy]
            excess = abs(left - right) * held
            for light in range(n_labels):
                row, column = (heavy, light) if left > right else (light, heavy)
                pairs[row, column] = min(left, right) * pairs[row, column] + excess

    def _row(self, example: int, t: int) -> int:
        graphs = self.graphs
        edge = t - self.graphs.n_nodes(example)
        if edge < 0:
            return graphs.node_starts[example] + t
        return graphs.node_starts[-1] + graphs.edge_starts[example] + edge
