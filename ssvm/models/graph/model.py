"""Graphs: a label for each node, and weights for each pair of labels along an edge."""

from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from ssvm.compiled.arrays import Array, FloatArray, IndexArray, Weights
from ssvm.compiled.rows import Rows, as_rows
from ssvm.compiled.threads import Threads
from ssvm.inputs.checks import (
    are_distinct,
    as_list,
    check_choice,
    check_flag,
    check_number,
    require,
)
from ssvm.inputs.labels import Labels
from ssvm.inputs.limits import MAX_LATTICE
from ssvm.inputs.sequences import Schema, Sequences, repeated
from ssvm.inputs.validation import check_sequences
from ssvm.inputs.vocabulary import Vocabulary
from ssvm.models.base import LOSSES
from ssvm.models.capabilities import Storable, Structure
from ssvm.models.coefficients import Coefficients
from ssvm.models.difference import empty_difference, feature_totals, squared_norms
from ssvm.models.examples import FactoredExamples, best_states, digest, loss_scales, sums_by_example
from ssvm.models.graph.inference import (
    Graphs,
    check_agreement,
    check_edges,
    scope_of,
    topology,
    with_buffers,
)
from ssvm.models.graph.oracle import GraphOracle
from ssvm.models.label_pairs import CostedModel, weights_by_position
from ssvm.models.layout import EMISSION, FeatureTable, TableLayout
from ssvm.models.table import Table
from ssvm.models.vectors import padded

_LEARNT = ("n_edge_features_", "edge_feature_names_", "edge_columns_")


@dataclass(frozen=True, eq=False)
class _Samples(Sequences):
    """The nodes of all graphs, as if they were sequences, and their edges."""

    shape: Graphs
    edge_matrix: Any  # (n_edges, n_edge_features); a column of ones if the edges have no features
    edge_schema: Schema  # with no features in that case

    def factor_starts(self) -> IndexArray:
        return self.starts + self.shape.edge_starts

    def is_node(self) -> Array:
        """Tell for each factor whether it is a node."""
        counts = np.c_[np.diff(self.starts), np.diff(self.shape.edge_starts)].ravel()
        return np.repeat(np.arange(len(counts)) % 2 == 0, counts)

    def repeat(self, count: int) -> "_Samples":
        nodes = super().repeat(count)
        edges, edge_starts = repeated(self.shape.edge_starts, count)
        shape = topology(nodes.starts, edge_starts, self.shape.edges[edges])
        matrix = self.edge_matrix[edges]
        return _Samples(nodes.matrix, nodes.starts, self.schema, shape, matrix, self.edge_schema)

    def rows(self) -> Rows:
        """Return the features of all nodes, then those of all edges."""
        parts = [sparse.csr_array(part, dtype=float) for part in (self.matrix, self.edge_matrix)]
        width = max(part.shape[1] for part in parts)
        wide = [sparse.csr_array((p.data, p.indices, p.indptr), (p.shape[0], width)) for p in parts]
        return as_rows(sparse.vstack(wide, format="csr"))


class GraphCRF(CostedModel, BaseEstimator, Storable):
    """A pairwise model on graphs.

    A sample is `(node_features, edges)` or `(node_features, edges, edge_features)`, where `edges`
    has shape (n_edges, 2). A labelling scores `Σ_i emission[y_i]·x_i + bias[y_i]`, plus
    `pairwise[:, y_i, y_j]·e` for each edge (i, j) with features e, or `pairwise[y_i, y_j]`.

    Inference is exact on forests. With cycles it also gives a bound, so the gap stays true.

    Parameters
    ----------
    loss : {"hamming", "normalized_hamming"}, default="hamming"
    bias : bool, default=True
    directed : bool, default=True
        If False, the pair weights are symmetric, and an edge's direction does not matter.
    costs, class_weight, labels
        As in `ChainCRF`.
    """

    # if the edge features have names, and if they came in DataFrames
    edge_feature_names_: list[str] | None = None
    edge_columns_: list[str] | None = None

    def __init__(
        self,
        loss: str = "hamming",
        bias: bool = True,
        directed: bool = True,
        *,
        costs: Any = None,
        class_weight: Any = None,
        labels: Any = None,
    ) -> None:
        self.loss = loss
        self.bias = bias
        self.directed = directed
        self.costs = costs
        self.class_weight = class_weight
        self.labels = labels

    def check_parameters(self) -> None:
        check_choice("loss", self.loss, LOSSES)
        check_flag("bias", self.bias)
        check_flag("directed", self.directed)

    def read_inputs(self, X: Any, fitted: Schema | None) -> _Samples:
        samples = _as_samples(X)
        nodes = _read_tables("node features", [sample[0] for sample in samples], fitted)
        sizes = np.diff(nodes.starts)
        edges = [
            check_edges(f"the edges of graph {k}", sample[1], sizes[k])
            for k, sample in enumerate(samples)
        ]
        edge_starts = np.cumsum([0, *map(len, edges)])
        expected = self._edge_schema() if fitted else None
        matrix, edge_schema = _edge_features(samples, edge_starts, expected)
        shape = topology(nodes.starts, edge_starts, np.concatenate([np.zeros((0, 2), int), *edges]))
        return _Samples(nodes.matrix, nodes.starts, nodes.schema, shape, matrix, edge_schema)

    def learn_structure(self, inputs: _Samples, labels: Labels) -> None:
        schema = inputs.edge_schema
        self.n_edge_features_ = schema.n_features
        self.edge_feature_names_ = list(schema.vocabulary) if schema.vocabulary else None
        self.edge_columns_ = schema.frame_columns

    def structure(self) -> Structure:
        return Structure({name: getattr(self, name) for name in _LEARNT}, {})

    def restore_structure(self, stored: Structure, schema: Schema, classes: Array) -> None:
        count, names, columns = map(stored.facts.get, _LEARNT)
        require(type(count) is int and count >= 0, "structure")
        require(names is None or (are_distinct(names, str) and len(names) == count), "structure")
        require(columns is None or are_distinct(columns, str), "structure")
        for name in _LEARNT:
            setattr(self, name, stored.facts.get(name))

    def _edge_schema(self) -> Schema:
        names = self.edge_feature_names_
        vocabulary = Vocabulary(names) if names else None
        return Schema(self.n_edge_features_, vocabulary, self.edge_columns_)

    def layout(self, n_features: int, n_labels: int) -> TableLayout:
        """Lay out the emissions, the bias, and then the edge features once for each first label."""
        n_rows = n_features + 1 + n_labels * max(self.n_edge_features_, 1)

        def views(table: Array) -> Weights:
            used = table[:n_rows, :n_labels]
            pairwise = used[n_features + 1 :].reshape(n_labels, -1, n_labels).transpose(1, 0, 2)
            parts = {"emission": used[:n_features].T}
            if self.bias:
                parts["bias"] = used[n_features]
            return parts | {"pairwise": pairwise if self.n_edge_features_ else pairwise[0]}

        edges = {"pairwise": FeatureTable("edge_matrix", 0)} if self.n_edge_features_ else {}
        return TableLayout(n_rows, n_labels, views, EMISSION | edges)

    def projected(self, weights: Weights) -> Weights:
        if self.directed:
            return weights
        pairwise = weights["pairwise"]
        return weights | {"pairwise": (pairwise + pairwise.swapaxes(-1, -2)) / 2}

    def bind(self, inputs: _Samples, labels: Labels) -> FactoredExamples:
        weights = self.hinge_weights(labels.classes, labels.counts(None))
        if len(weights) > 1:
            inputs = inputs.repeat(len(weights))
            labels = labels.repeat(len(weights))
        shape = inputs.shape
        n_labels = len(labels.classes)
        offsets = np.repeat(inputs.starts[:-1], np.diff(shape.edge_starts))
        ends = labels.codes[shape.edges + offsets[:, None]]
        truth = np.empty(inputs.factor_starts()[-1], np.int32)
        is_node = inputs.is_node()
        truth[is_node] = labels.codes
        truth[~is_node] = ends @ [n_labels, 1]
        return self._examples(inputs, truth, self.cost_matrix(labels.classes), weights)

    def decode(
        self, inputs: _Samples, weights: Coefficients, classes: Array, threads: Threads
    ) -> Array:
        truth = np.zeros(inputs.factor_starts()[-1], np.int32)
        costs = np.zeros((len(classes),) * 2)
        table = self.layout(inputs.schema.n_features, len(classes)).table(weights.parts)
        examples = self._examples(inputs, truth, costs, np.ones((1, len(classes))))
        states = best_states(examples, table, threads)
        return classes[states[inputs.is_node()]]

    def _examples(
        self, inputs: _Samples, truth: IndexArray, costs: FloatArray, weights: FloatArray
    ) -> FactoredExamples:
        shape = inputs.shape
        n_labels = len(costs)
        n_features = inputs.schema.n_features
        most_states = np.diff(inputs.starts) * n_labels + np.diff(shape.edge_starts) * n_labels**2
        if most_states.max(initial=0) > MAX_LATTICE:
            index = most_states.argmax() // len(weights)
            raise ValueError(f"graph {index} has over {MAX_LATTICE:,} edges × labels²")
        rows = inputs.rows()
        starts = inputs.factor_starts()
        norms = squared_norms(rows)
        scales = loss_scales(self.loss, np.diff(inputs.starts))
        shifts = np.r_[0, n_features + 1 + np.arange(n_labels) * inputs.edge_matrix.shape[1]]

        def oracle(table: Table, dtype: Any) -> GraphOracle:
            n_terms = 8 * int(most_states.max(initial=0))
            return GraphOracle(
                starts=starts,
                truth=truth,
                difference=empty_difference(rows, norms, n_labels, n_features, 1, n_terms, shifts),
                graphs=with_buffers(shape, n_labels),
                zero_row=self.layout(n_features, n_labels).n_rows,
                costs=padded(costs, float),
                loss_scales=scales,
                label_weights=weights,
                bias=bool(self.bias),
                directed=bool(self.directed),
                current=np.zeros(1, np.int64),
            )

        n_nodes = inputs.starts[-1]
        nodes = feature_totals(rows, 0, n_nodes, n_features)
        edges = feature_totals(rows, n_nodes, len(norms), inputs.edge_matrix.shape[1])
        labels = truth[inputs.is_node()]
        node_weights = weights_by_position(weights, labels, np.diff(inputs.starts))
        mistakes = node_weights * costs.sum(axis=1)[labels] / max(n_labels - 1, 1)
        worst = node_weights * costs.max(axis=1)[labels]
        mean_square_weight = np.sum(node_weights**2) / max(len(labels), 1)
        n_changes = nodes[1].sum() + n_nodes * self.bias + 2 * edges[1].sum()
        return FactoredExamples(
            starts=starts,
            feasible_set=digest(inputs.starts, shape.edge_starts, shape.edges, np.array(n_labels)),
            totals=nodes if rows.all_ones else np.c_[nodes, np.zeros(2), np.tile(edges, n_labels)],
            mistake_norm=2 * mean_square_weight * n_changes,
            mistake_loss=np.repeat(scales, np.diff(inputs.starts)) @ mistakes,
            n_nonzeros=int(rows.starts[-1]),
            worst_losses=scales * sums_by_example(worst, inputs.starts),
            scope=scope_of(shape, n_labels),
            truth=truth,
            oracle=oracle,
            rows=rows,
            has_away_oracle=bool(shape.is_forest.all()),
            check_marginals=partial(check_agreement, shape, n_labels),
        )


def _as_samples(X: Any) -> list[Any]:
    samples = as_list(X, "X", "graphs")
    for index, sample in enumerate(samples):
        listed = isinstance(sample, (tuple, list)) or getattr(sample, "dtype", None) == "O"
        if not listed or len(sample) not in (2, 3) or len(sample) != len(samples[0]):
            raise ValueError(
                f"graph {index} must be (node_features, edges), or have edge_features as a "
                "third part if all graphs do"
            )
    return samples


def _edge_features(
    samples: list[Any], starts: IndexArray, fitted: Schema | None
) -> tuple[Any, Schema]:
    """Return `edge_matrix` and `edge_schema`."""
    has_features = bool(samples) and len(samples[0]) == 3
    expected = fitted.n_features if fitted else 0
    if samples and fitted and has_features != (expected > 0):
        raise ValueError(f"the model was fitted {'with' if expected else 'without'} edge features")
    if not has_features:
        return np.ones((starts[-1], expected or 1)), fitted or Schema(0)
    read = _read_tables("edge features", [sample[2] for sample in samples], fitted)
    n_edges = np.diff(starts)
    for k in np.flatnonzero(np.diff(read.starts) != n_edges):
        raise ValueError(f"graph {k} has {n_edges[k]} edges but features for {read[k].shape[0]}")
    return read.matrix, read.schema


def _read_tables(part: str, tables: list[Any], fitted: Schema | None) -> Sequences:
    try:
        return check_sequences(tables, fitted)
    except ValueError as error:
        message = str(error).replace("sequence", "graph").replace("position", "row")
        raise ValueError(f"in the {part}: {message}") from None


def grid_edges(
    height: int, width: int, connectivity: int = 4, return_features: bool = False
) -> Any:
    """Return the edges of a grid whose nodes are numbered row by row.

    Edges point right and down, and with `connectivity=8` also down-right and down-left.
    `return_features` adds edge features that say which of these directions each edge has.
    """
    check_number("height", height, Integral, at_least=1)
    check_number("width", width, Integral, at_least=1)
    if connectivity not in (4, 8):
        raise ValueError(f"connectivity must be 4 or 8; got {connectivity!r}")
    grid = np.arange(height * width).reshape(height, width)
    pairs = [(grid[:, :-1], grid[:, 1:]), (grid[:-1], grid[1:])]
    pairs += [(grid[:-1, :-1], grid[1:, 1:]), (grid[:-1, 1:], grid[1:, :-1])] * (connectivity == 8)
    edges = np.concatenate([np.c_[source.ravel(), target.ravel()] for source, target in pairs])
    directions = np.repeat(np.eye(len(pairs)), [source.size for source, _ in pairs], axis=0)
    return (edges, directions) if return_features else edges
