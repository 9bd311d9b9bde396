"""The oracles of a pairwise graph. Its factors are the nodes, and then the edges."""

from typing import Any, NamedTuple

from ssvm.compiled.arrays import FloatArray, IndexArray
from ssvm.compiled.jit import not_inlined, struct
from ssvm.compiled.simd import SHORT_LANES, add, add_scaled, load_short, splat, store, times
from ssvm.models.graph.inference import Graphs
from ssvm.models.marginals import Marginals
from ssvm.weights.difference import Difference, of_row
from ssvm.weights.table import Table


@struct
class GraphOracle(NamedTuple):
    """Graphs, as the `PairwiseOracle` that the dual needs. It reads a `DenseTable`.

    Every `states` has shape (n_nodes + n_edges,) or longer. The rows of features list all nodes,
    and then all edges. If only some edge features are symmetric, two more copies of the edges' rows
    follow: scaled for a pair of labels, and for that pair reversed.
    """

    starts: IndexArray
    truth: IndexArray
    difference: Difference
    graphs: Graphs
    costs: FloatArray  # (n_labels + 1, width). The last row is zeros
    cost_rows: IndexArray  # (n_nodes,)
    loss_scales: FloatArray
    label_weights: FloatArray  # (n_hinges, n_labels). The examples take the hinges in turn
    has_weights: bool  # other than 1
    bias: bool
    own_rows: int  # how far below an edge's row stands its part in the pair itself,
    mirror_rows: int  # and its part in the mirror image
    mirror_share: float  # the factor on both parts, or 0 if there is no mirror image
    current: IndexArray  # (1,): the example last given to `score_all`

    def prefetch_example(self, example: int) -> None:
        """Do nothing, since inference takes far longer than loading a graph."""

    def graph_of(self, example: int) -> int:
        return example

    def max_oracle(self, example: int, table: Table, states: IndexArray) -> None:
        self.score_all(example, table)
        self.graphs.maximize(example, states)

    @not_inlined
    def score_all(self, example: int, table: Table) -> None:
        self.current[0] = example
        for node in range(self.graphs.shape.n_nodes(example)):
            self.score_node(example, node, table, node)
        for edge in range(self.graphs.shape.n_edges(example)):
            self.score_edge(example, edge, table, edge)

    def score_node(self, example: int, node: int, table: Any, place: int) -> None:
        graphs = self.graphs
        row = self._row(example, node)
        weight = self._weight(example, self.truth[self.starts[example] + node])
        columns, values = self.difference.rows.entries(row)
        for tile in range(0, graphs.width, SHORT_LANES):
            scores = load_short(table.matrix, self.difference.first_cell_row, tile)
            for k in range(len(columns)):
                scores = add_scaled(scores, values[k], load_short(table.matrix, columns[k], tile))
            costs = load_short(self.costs, self.cost_rows[row], tile)
            scores = times(add_scaled(scores, self.loss_scales[example], costs), weight)
            store(graphs.unary, place, tile, add(scores, load_short(graphs.padding, 0, tile)))

    def score_edge(self, example: int, edge: int, table: Any, place: int) -> None:
        graphs = self.graphs
        t = graphs.shape.n_nodes(example) + edge
        row = self._row(example, t)
        pairs = graphs.pairs[place * graphs.n_labels :]
        for first in range(0, graphs.n_labels, 4):
            for tile in range(0, graphs.width, SHORT_LANES):
                self._score_four_rows(row, table.matrix, first, tile, pairs)
        if self.has_weights:
            self._weigh_edge(example, place, self.truth[self.starts[example] + t])

    def _score_four_rows(
        self, row: int, matrix: FloatArray, first: int, tile: int, pairs: FloatArray
    ) -> None:
        """Score one vector of second labels, for the first labels first:first + 4.

        The four sums share each feature's load. Past the last label, that one is scored again.
        `matrix` is the table's, and `pairs` is (n_labels, width) or longer.
        """
        last = self.graphs.n_labels - 1
        second = min(first + 1, last)
        third = min(first + 2, last)
        fourth = min(first + 3, last)
        shifts = self.difference.shifts
        shift_1 = shifts[1 + first]
        shift_2 = shifts[1 + second]
        shift_3 = shifts[1 + third]
        shift_4 = shifts[1 + fourth]
        sum_1 = sum_2 = sum_3 = sum_4 = splat(load_short(matrix, 0, 0), 0.0)
        columns, values = self.difference.rows.entries(row)
        for k in range(len(columns)):
            sum_1 = add_scaled(sum_1, values[k], load_short(matrix, shift_1 + columns[k], tile))
            sum_2 = add_scaled(sum_2, values[k], load_short(matrix, shift_2 + columns[k], tile))
            sum_3 = add_scaled(sum_3, values[k], load_short(matrix, shift_3 + columns[k], tile))
            sum_4 = add_scaled(sum_4, values[k], load_short(matrix, shift_4 + columns[k], tile))
        store(pairs, first, tile, sum_1)
        store(pairs, second, tile, sum_2)
        store(pairs, third, tile, sum_3)
        store(pairs, fourth, tile, sum_4)

    def curvature(self, example: int, t: int, preconditioner: FloatArray) -> float:
        difference = self.difference
        row = self._row(example, t)
        truth = self.truth[self.starts[example] + t]
        if t < self.graphs.shape.n_nodes(example):
            norm = difference.row_norm(row, 0, preconditioner)
            norm += self.bias * of_row(preconditioner, difference.first_cell_row)
            return self._weight(example, truth) ** 2 * norm
        norm = difference.row_norm(row, difference.shifts[1], preconditioner)
        if not self.has_weights:
            return norm
        first, second = divmod(truth, self.graphs.n_labels)
        return max(self._weight(example, first), self._weight(example, second)) ** 2 * norm

    def potential(self, t: int, state: int) -> float:
        return self.graphs.score(self.current[0], t, state)

    def away_oracle(self, example: int, marginals: Marginals, states: IndexArray) -> None:
        self.graphs.minimize_on(example, marginals, self.starts[example], states)

    def rejoins(self, state: int, other: int) -> bool:
        return self.graphs.shape.n_edges(self.current[0]) == 0

    def add_features(self, example: int, t: int, state: int, amount: float) -> float:
        row = self._row(example, t)
        n_labels = self.graphs.n_labels
        truth = self.truth[self.starts[example] + t]
        if t < self.graphs.shape.n_nodes(example):
            amount *= self._weight(example, truth)
            self.difference.add_row(row, state, amount)
            if self.bias:
                self.difference.add_cell(0, state, amount)
            return amount * self.loss_scales[example] * self.costs[self.cost_rows[row], state]
        if not self.has_weights:
            self._add_pair(row, state, amount)
            return 0.0
        first, second = divmod(state, n_labels)
        true_first, true_second = divmod(truth, n_labels)
        left = self._weight(example, true_first)
        right = self._weight(example, true_second)
        self._add_pair(row, state, amount * min(left, right))
        if left != right:
            held = (
                first * n_labels + true_second if left > right else true_first * n_labels + second
            )
            self._add_pair(row, held, amount * abs(left - right))
        return 0.0

    def sync_difference(self, table: Table) -> None:
        """Do nothing, since no weights are copied."""

    def sync(self, table: Table) -> None:
        """Do nothing, since no weights are copied."""

    def _add_pair(self, row: int, state: int, amount: float) -> None:
        """Add `amount` times an edge's row of features to the weights of a pair of labels."""
        n_labels = self.graphs.n_labels
        if self.mirror_share == 0:
            self.difference.add_row(row, n_labels + state, amount)
            return
        first, second = divmod(state, n_labels)
        part = amount * self.mirror_share
        self.difference.add_row(row + self.own_rows, n_labels + state, part)
        self.difference.add_row(row + self.mirror_rows, n_labels + second * n_labels + first, part)

    def _weight(self, example: int, truth: int) -> float:
        """Return the factor on a node with this true label."""
        if not self.has_weights:
            return 1.0
        return self.label_weights[example % len(self.label_weights), truth]

    def _weigh_edge(self, example: int, place: int, truth: int) -> None:
        """Apply class weights to the scores of the edge at `place`, whose true state is `truth`.

        The edge counts with the lesser weight of its ends. The rest of the greater weight counts
        with the lighter end held to its true label.
        """
        n_labels = self.graphs.n_labels
        pairs = self.graphs.pairs[place * n_labels :]
        first, second = divmod(truth, n_labels)
        left = self._weight(example, first)
        right = self._weight(example, second)
        for heavy in range(n_labels):
            held = pairs[heavy, second] if left > right else pairs[first, heavy]
            excess = abs(left - right) * held
            for light in range(n_labels):
                row, column = (heavy, light) if left > right else (light, heavy)
                pairs[row, column] = min(left, right) * pairs[row, column] + excess

    def _row(self, example: int, t: int) -> int:
        """Return the row of features of an example's factor."""
        shape = self.graphs.shape
        edge = t - shape.n_nodes(example)
        if edge < 0:
            return shape.node_starts[example] + t
        return shape.node_starts[-1] + shape.edge_starts[example] + edge
