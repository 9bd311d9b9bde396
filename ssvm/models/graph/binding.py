"""Graphs bound to their labels: the oracle's data, and what the dual must know of it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import FloatArray, IndexArray
from ssvm.compiled.rows import Rows, as_rows, stacked
from ssvm.compiled.simd import SHORT_LANES, round_up
from ssvm.compiled.threads import Threads
from ssvm.inputs.labels import Labels
from ssvm.inputs.limits import MAX_LATTICE
from ssvm.inputs.vocabulary import UNKNOWN
from ssvm.models.examples import FactoredExamples, best_states, digest, loss_scales, sums_by_example
from ssvm.models.graph.inference import with_buffers
from ssvm.models.graph.oracle import GraphOracle
from ssvm.models.graph.samples import Samples
from ssvm.models.graph.topology import check_agreement, cycles_of, joined_edges, scope_of
from ssvm.models.label_pairs import weights_by_position
from ssvm.weights.difference import empty_difference, feature_totals, squared_norms
from ssvm.weights.table import Table


def bind(model: Any, inputs: Samples, labels: Labels) -> FactoredExamples:
    """Return the training set of a `GraphCRF`, with a copy of each graph for each hinge."""
    weights = model.hinge_weights(labels.classes, labels.counts(None))
    n_labels = len(labels.classes)
    _check_sizes(inputs, n_labels)
    if len(weights) > 1:
        inputs = inputs.repeat(len(weights))
        labels = labels.repeat(len(weights))
    shape = inputs.shape
    sizes = np.diff(inputs.starts)
    truth = np.empty(inputs.factor_starts()[-1], np.int32)
    is_node = inputs.is_node()
    truth[is_node] = labels.codes
    truth[~is_node] = labels.codes[joined_edges(shape)] @ [n_labels, 1]
    costs = model.cost_matrix(labels.classes)
    known = labels.known()
    rows = _rows(inputs, model.symmetries())
    scales = loss_scales(model.loss, sizes)

    n_nodes = inputs.starts[-1]
    nodes = feature_totals(rows, 0, n_nodes, inputs.schema.n_features)
    edges = feature_totals(rows, n_nodes, n_nodes + len(shape.edges), inputs.edge_matrix.shape[1])
    node_weights = weights_by_position(weights, labels.codes, sizes)
    loss_weights = node_weights * (known != UNKNOWN)
    mistakes = loss_weights * costs.sum(axis=1)[labels.codes] / max(n_labels - 1, 1)
    worst = loss_weights * costs.max(axis=1)[labels.codes]
    mean_square_weight = np.sum(node_weights**2) / max(n_nodes, 1)
    n_changes = nodes[1].sum() + n_nodes * model.bias + 2 * edges[1].sum()
    return FactoredExamples(
        starts=inputs.factor_starts(),
        feasible_set=digest(inputs.starts, shape.edge_starts, shape.edges, np.array(n_labels)),
        totals=nodes if rows.all_ones else np.c_[nodes, np.zeros(2), np.tile(edges, n_labels)],
        mistake_norm=2 * mean_square_weight * n_changes,
        mistake_loss=np.repeat(scales, sizes) @ mistakes,
        n_nonzeros=int(rows.starts[-1]),
        worst_losses=scales * sums_by_example(worst, inputs.starts),
        scope=scope_of(shape, n_labels),
        truth=truth,
        oracle=_oracle_maker(model, inputs, rows, truth, costs, known, weights),
        rows=rows,
        extras=() if labels.unknown is None else (labels.unknown,),
        has_away_oracle=bool(shape.is_forest.all()),
        check_marginals=partial(check_agreement, shape, n_labels),
        cycles=cycles_of(shape, n_labels),
    )


def decode(
    model: Any, inputs: Samples, table: Table, n_labels: int, known: IndexArray, threads: Threads
) -> IndexArray:
    """Return the best label of each node. A node whose label is `known` keeps it."""
    _check_sizes(inputs, n_labels)
    starts = inputs.factor_starts()
    truth = np.zeros(starts[-1], np.int32)
    costs = np.where(np.eye(n_labels), 0, -np.inf)
    rows = _rows(inputs, None)
    oracle = _oracle_maker(model, inputs, rows, truth, costs, known, np.ones((1, n_labels)))
    return best_states(oracle, starts, table, threads)[inputs.is_node()]


def _check_sizes(inputs: Samples, n_labels: int) -> None:
    for graph in np.flatnonzero(_n_states(inputs, n_labels) > MAX_LATTICE):
        raise ValueError(f"graph {graph} has over {MAX_LATTICE:,} edges × labels²")


def _n_states(inputs: Samples, n_labels: int) -> IndexArray:
    return np.diff(inputs.starts) * n_labels + np.diff(inputs.shape.edge_starts) * n_labels**2


def _rows(inputs: Samples, symmetries: IndexArray | None) -> Rows:
    """Return the features of all nodes and then of all edges, as `GraphOracle` reads them."""
    parts = [inputs.matrix, inputs.edge_matrix]
    if symmetries is not None:
        edges = sparse.csr_array(inputs.edge_matrix)
        for factors in (2 - abs(symmetries), symmetries):
            parts.append(sparse.csr_array(edges @ sparse.diags(factors.astype(float))))
    return stacked([as_rows(part, allows_dense=False) for part in parts])


def _oracle_maker(
    model: Any,
    inputs: Samples,
    rows: Rows,
    truth: IndexArray,
    costs: FloatArray,
    known: IndexArray,
    weights: FloatArray,
) -> Callable[[Table, Any], GraphOracle]:
    n_labels = len(costs)
    n_features = inputs.schema.n_features
    n_edges = len(inputs.shape.edges)
    has_parts = model.symmetries() is not None
    norms = squared_norms(rows)
    shifts = np.r_[0, n_features + 1 + np.arange(n_labels) * inputs.edge_matrix.shape[1]]
    n_terms = 8 * int(_n_states(inputs, n_labels).max(initial=0))
    padded_costs = np.zeros((n_labels + 1, round_up(n_labels, SHORT_LANES)))
    padded_costs[:n_labels, :n_labels] = costs
    cost_rows = np.where(known == UNKNOWN, n_labels, known).astype(np.int32)

    def oracle(table: Table, dtype: Any) -> GraphOracle:
        return GraphOracle(
            starts=inputs.factor_starts(),
            truth=truth,
            difference=empty_difference(rows, norms, n_labels, n_features, 1, n_terms, shifts),
            graphs=with_buffers(inputs.shape, n_labels),
            costs=padded_costs,
            cost_rows=cost_rows,
            loss_scales=loss_scales(model.loss, np.diff(inputs.starts)),
            label_weights=weights,
            has_weights=bool((weights != 1).any()),
            bias=bool(model.bias),
            own_rows=n_edges if has_parts else 0,
            mirror_rows=2 * n_edges if has_parts else 0,
            mirror_share=0.5 if has_parts or not model.directed else 0.0,
            current=np.zeros(1, np.int64),
        )

    return oracle
