"""A set of labels for each example, with weights on pairs of them."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.special import xlogy

from ssvm.compiled.arrays import Array, FloatArray, IndexArray, Weights
from ssvm.compiled.jit import struct
from ssvm.compiled.rows import widened_if_small
from ssvm.compiled.simd import LANES, aligned_zeros, load_short, round_up, store
from ssvm.compiled.threads import Threads
from ssvm.inputs.checks import as_matrix, check_choice, check_flag, require
from ssvm.inputs.labels import Labels
from ssvm.inputs.limits import MAX_BINARY_LABELS
from ssvm.inputs.sequences import Schema, Sequences
from ssvm.models.base import LOSSES
from ssvm.models.capabilities import Storable, Structure
from ssvm.models.examples import FactoredExamples, best_states, digest, loss_scales
from ssvm.models.graph.inference import Graphs, with_buffers
from ssvm.models.graph.topology import check_agreement, check_edges, cycles_of, scope_of, topology
from ssvm.models.marginals import Marginals
from ssvm.models.tabular import TabularModel
from ssvm.weights.coefficients import Coefficients
from ssvm.weights.difference import (
    Difference,
    empty_difference,
    feature_totals,
    of_row,
    squared_norms,
)
from ssvm.weights.layout import EMISSION, ROW_MULTIPLE, TableLayout
from ssvm.weights.table import Table

_PAIR_STATES = 4


class MultiLabel(TabularModel, Storable):
    """Any number of labels for each row of a table.

    X is 2-D, dense or sparse, and Y has a column of 0s and 1s for each label.
    A labelling scores `emission[l]·x + bias[l]` for each label l that is on, plus
    `pairwise[e, y_l, y_m]` for each edge e = (l, m). Inference is exact on trees, and on any edges
    for up to 12 labels. Beyond that it is as in `GraphCRF`.

    Parameters
    ----------
    edges : None, "chow-liu", "full" or array of shape (n_edges, 2), default=None
        No edges (also "none"), the tree of highest mutual information in Y, all pairs, or these.
    loss : {"hamming", "normalized_hamming"}, default="hamming"
    bias : bool, default=True

    Attributes
    ----------
    edges_ : ndarray of shape (n_edges, 2)
    n_labels_ : int
    """

    n_labels_ = 0  # until it is fitted

    def __init__(self, edges: Any = None, loss: str = "hamming", bias: bool = True) -> None:
        self.edges = edges
        self.loss = loss
        self.bias = bias

    def check_parameters(self) -> None:
        if isinstance(self.edges, str):
            check_choice("edges", self.edges, ("none", "chow-liu", "full"), "an array of pairs")
        check_choice("loss", self.loss, LOSSES)
        check_flag("bias", self.bias)

    def set_tags(self, tags: Any) -> None:
        tags.input_tags.sparse = tags.target_tags.multi_output = True

    def read_targets(self, y: Any, inputs: Sequences) -> Labels:
        Y = as_matrix("Y", y)
        if Y.shape[1] > MAX_BINARY_LABELS:
            raise ValueError(f"Y has {Y.shape[1]} labels; the limit is {MAX_BINARY_LABELS}")
        Y = Y.toarray() if sparse.issparse(Y) else Y
        expected = len(inputs), self.n_labels_ or Y.shape[1]
        if Y.shape != expected:
            raise ValueError(f"Y must have shape {expected}; got {Y.shape}")
        for row, column in np.argwhere((Y != 0) & (Y != 1)):
            raise ValueError(
                f"Y must hold 0s and 1s, but row {row}, column {column} has {Y[row, column]:g}"
            )
        return Labels(np.arange(2), Y.astype(np.int8).ravel(), np.full(len(Y), Y.shape[1]))

    def learn_structure(self, inputs: Sequences, labels: Labels) -> None:
        Y = labels.codes.reshape(len(inputs), -1)
        self.n_labels_ = Y.shape[1]
        edges = [] if self.edges is None else self.edges
        if isinstance(edges, str):
            edges = _named_edges(edges, Y)
        self.edges_ = check_edges("edges", edges, self.n_labels_)

    def structure(self) -> Structure:
        return Structure({"n_labels_": self.n_labels_, "edges_": self.edges_}, {})

    def restore_structure(self, stored: Structure, schema: Schema, classes: Array) -> None:
        self.n_labels_ = stored.facts["n_labels_"]
        require(
            type(self.n_labels_) is int and self.n_labels_ > 0,
            "its number of labels is not a positive integer",
        )
        require(classes.tolist() == [0, 1], "the classes of its MultiLabel are not 0 and 1")
        self.edges_ = check_edges("its edges", stored.facts["edges_"], self.n_labels_)

    def row_names(self, classes: Array) -> list[Any]:
        return list(range(self.n_labels_))

    def layout(self, n_features: int, n_labels: int) -> TableLayout:
        """Lay out the emissions, the bias, and then the four weights of each edge, end to end."""
        n_edges = len(self.edges_)
        n_columns = round_up(self.n_labels_, ROW_MULTIPLE)
        n_rows = n_features + 1 + -(-n_edges * _PAIR_STATES // n_columns)

        def views(table: Array) -> Weights:
            named = {"emission": table[:n_features, : self.n_labels_].T}
            if self.bias:
                named["bias"] = table[n_features, : self.n_labels_]
            by_edge = table[n_features + 1 : n_rows].reshape(-1, 2, 2)
            return named | {"pairwise": by_edge[:n_edges]}

        return TableLayout(n_rows, n_columns, views, EMISSION)

    def bind(self, inputs: Sequences, labels: Labels) -> FactoredExamples:
        return self._examples(inputs, labels.codes.reshape(len(inputs), -1), 1.0)

    def decode(
        self, inputs: Sequences, weights: Coefficients, classes: Array, threads: Threads
    ) -> Array:
        examples = self._examples(inputs, np.zeros((len(inputs), self.n_labels_), np.int8), 0.0)
        table = self.layout(inputs.schema.n_features, 2).table(weights.named)
        states = best_states(examples.oracle, examples.starts, table, threads)
        return classes[states.reshape(len(inputs), -1)[:, : self.n_labels_].ravel()]

    def arrange(self, inputs: Sequences, decoded: Array) -> Array:
        return decoded.reshape(len(inputs), -1)

    def _examples(self, inputs: Sequences, Y: Array, cost: float) -> FactoredExamples:
        n_examples, n_labels = Y.shape
        rows = widened_if_small(inputs.rows())
        edges = check_edges("edges", self.edges_, n_labels)
        shape = topology(np.array([0, n_labels]), np.array([0, len(edges)]), edges)
        truth = np.c_[Y, 2 * Y[:, edges[:, 0]] + Y[:, edges[:, 1]]].astype(np.int32).ravel()
        starts = np.arange(n_examples + 1) * (n_labels + len(edges))
        norms = squared_norms(rows)
        cost *= float(loss_scales(self.loss, np.array([n_labels]))[0])

        def oracle(table: Table, dtype: Any) -> _MultiLabelOracle:
            layout = self.layout(rows.n_columns, 2)
            n_cell_rows = layout.n_rows - rows.n_columns
            difference = empty_difference(
                rows, norms, layout.n_columns, rows.n_columns, n_cell_rows, n_labels
            )
            scores = aligned_zeros(1, round_up(n_labels, LANES))
            return _MultiLabelOracle(
                starts=starts,
                truth=truth,
                difference=difference,
                graphs=with_buffers(shape, 2),
                scores=scores,
                n_columns=layout.n_columns,
                cost=cost,
                bias=bool(self.bias),
            )

        totals = feature_totals(rows, 0, n_examples, rows.n_columns)
        return FactoredExamples(
            starts=starts,
            feasible_set=digest(starts, edges),
            totals=totals,
            mistake_norm=n_labels * totals[1].sum() + Y.size * self.bias + 4 * len(Y) * len(edges),
            mistake_loss=cost * Y.size,
            n_nonzeros=int(rows.starts[-1]),
            worst_losses=np.full(n_examples, cost * n_labels),
            scope=scope_of(shape, 2),
            truth=truth,
            oracle=oracle,
            rows=inputs.rows(),
            has_away_oracle=bool(shape.is_forest[0]),
            check_marginals=partial(check_agreement, shape, 2),
            cycles=cycles_of(shape, 2, n_examples),
        )


def _named_edges(name: str, Y: Array) -> Any:
    if name == "full":
        return np.transpose(np.triu_indices(Y.shape[1], 1))
    return _chow_liu(Y) if name == "chow-liu" else []


def _chow_liu(Y: Array) -> IndexArray:
    """Return the spanning tree of the labels with the highest total mutual information."""
    on = Y.astype(float)
    both = on.T @ on / len(on)
    rates = on.mean(axis=0)
    cells = [both, rates[:, None] - both, rates - both, 1 - rates[:, None] - rates + both]
    joint_entropy = -sum(xlogy(cell, cell) for cell in np.maximum(cells, 0))
    entropy = -xlogy(rates, rates) - xlogy(1 - rates, 1 - rates)
    information = entropy[:, None] + entropy - joint_entropy  # at most log 2, so distances are > 0
    return np.transpose(minimum_spanning_tree(np.triu(1 - information, 1)).nonzero())


@struct
class _MultiLabelOracle(NamedTuple):
    """Examples that all have the one graph of the labels, as a `PairwiseOracle`.

    The factors are the labels and then the edges, so `states` has shape (n_labels + n_edges,).
    """

    starts: IndexArray
    truth: IndexArray
    difference: Difference
    graphs: Graphs
    scores: FloatArray  # (1, padded n_labels)
    n_columns: int
    cost: float
    bias: bool

    def prefetch_example(self, example: int) -> None:
        self.difference.rows.prefetch(example, example + 1)

    def graph_of(self, example: int) -> int:
        return 0

    def max_oracle(self, example: int, table: Table, states: IndexArray) -> None:
        self.score_all(example, table)
        self.graphs.maximize(0, states)

    def score_all(self, example: int, table: Any) -> None:
        bias = table.matrix[self.difference.first_cell_row :]
        table.score_row(self.difference.rows, example, bias, self.scores, 0)
        for label in range(self.graphs.shape.n_nodes(0)):
            self._put_node(example, label, self.scores[0, label], label)
        for edge in range(self.graphs.shape.n_edges(0)):
            self.score_edge(example, edge, table, edge)

    def score_node(self, example: int, node: int, table: Table, place: int) -> None:
        columns, values = self.difference.rows.entries(example)
        score = table.get(self.difference.first_cell_row, node)
        for k in range(len(columns)):
            score += values[k] * table.get(columns[k], node)
        self._put_node(example, node, score, place)

    def _put_node(self, example: int, label: int, score: float, place: int) -> None:
        """Write a label's potentials for off and on into row `place`, given its score for on."""
        unary = self.graphs.unary
        store(unary, place, 0, load_short(self.graphs.padding, 0, 0))
        unary[place, 1] = score
        unary[place, 1 - self.truth[self.starts[example] + label]] += self.cost

    def score_edge(self, example: int, edge: int, table: Table, place: int) -> None:
        row, column = self._cell_of(edge)
        for state in range(_PAIR_STATES):
            weight = table.get(self.difference.first_cell_row + row, column + state)
            self.graphs.pairs[2 * place + state // 2, state % 2] = weight

    def _cell_of(self, edge: int) -> tuple[int, int]:
        """Return the row and the column at which an edge's weights begin. Row 0 is the bias."""
        row, column = divmod(edge * _PAIR_STATES, self.n_columns)
        return 1 + row, column

    def curvature(self, example: int, t: int, preconditioner: FloatArray) -> float:
        indicator = of_row(preconditioner, self.difference.first_cell_row)
        if t >= self.graphs.shape.n_nodes(0):
            return indicator
        return (self.difference.row_norm(example, 0, preconditioner) + self.bias * indicator) / 2

    def potential(self, t: int, state: int) -> float:
        return self.graphs.score(0, t, state)

    def away_oracle(self, example: int, marginals: Marginals, states: IndexArray) -> None:
        self.graphs.minimize_on(0, marginals, self.starts[example], states)

    def rejoins(self, state: int, other: int) -> bool:
        return self.graphs.shape.n_edges(0) == 0

    def add_features(self, example: int, t: int, state: int, amount: float) -> float:
        edge = t - self.graphs.shape.n_nodes(0)
        if edge >= 0:
            row, column = self._cell_of(edge)
            self.difference.add_cell(row, column + state, amount)
            return 0.0
        if state:
            self.difference.add_row(example, t, amount)
            if self.bias:
                self.difference.add_cell(0, t, amount)
        return amount * self.cost * (state != self.truth[self.starts[example] + t])

    def sync_difference(self, table: Table) -> None:
        """Do nothing, since no weights are copied."""

    def sync(self, table: Table) -> None:
        """Do nothing, since no weights are copied."""
