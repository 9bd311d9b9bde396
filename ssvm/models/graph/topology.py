"""Graphs without scores: their edges checked, their nodes ordered, their cycles found."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.compiled.jit import struct
from ssvm.inputs.checks import require
from ssvm.models.examples import Cycles
from ssvm.models.marginals import MASS_TOLERANCE
from ssvm.weights.certificate import EXACT, RELAXATION

MAX_ENUMERATED = 4096  # labellings, as of a dozen binary labels


@struct
class Topology(NamedTuple):
    """Graphs, end to end. The factors of each are its nodes, and then its edges.

    Nodes and edges are counted within their graph. An *end* is `2 * edge + side`.
    """

    node_starts: IndexArray  # (n_graphs + 1,)
    edge_starts: IndexArray  # (n_graphs + 1,)
    edges: IndexArray  # (n_edges, 2)
    order: IndexArray  # (n_nodes,): each graph's nodes, breadth first
    end_starts: IndexArray  # (2 n_nodes + 1,): of a node's ends towards earlier nodes, then later
    ends: IndexArray  # (2 n_edges,)
    is_forest: Array  # (n_graphs,)

    def n_nodes(self, graph: int) -> int:
        """Return the number of nodes."""
        return self.node_starts[graph + 1] - self.node_starts[graph]

    def n_edges(self, graph: int) -> int:
        """Return the number of edges."""
        return self.edge_starts[graph + 1] - self.edge_starts[graph]

    def node_at(self, graph: int, end: int) -> int:
        """Return the node at an end. `end ^ 1` is the edge's other end."""
        return self.edges[self.edge_starts[graph] + (end >> 1), end & 1]

    def ends_at(self, graph: int, node: int) -> tuple[int, int]:
        """Return the range first:last of `ends` that lie at a node."""
        first = 2 * (self.node_starts[graph] + node)
        return self.end_starts[first], self.end_starts[first + 2]

    def ends_towards(self, graph: int, node: int, later: bool) -> tuple[int, int]:
        """Return the range of a node's `ends` that lead to later nodes, or else to earlier ones."""
        first = 2 * (self.node_starts[graph] + node) + later
        return self.end_starts[first], self.end_starts[first + 1]


def topology(node_starts: IndexArray, edge_starts: IndexArray, edges: IndexArray) -> Topology:
    """Order the nodes and find the forests, for all graphs at once. The edges are valid."""
    n_nodes = int(node_starts[-1])
    graphs = np.arange(len(node_starts) - 1)
    of_node = np.repeat(graphs, np.diff(node_starts))
    of_edge = np.repeat(graphs, np.diff(edge_starts))
    joined = edges + node_starts[of_edge, None]

    def adjacency(pairs: IndexArray) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(pairs)), pairs.T.astype(np.int32)), (n_nodes + 1,) * 2)

    _, components = csgraph.connected_components(adjacency(joined), directed=False)
    roots = np.unique(components[:-1], return_index=True)[1]
    # One search from an extra node, which is tied to a root of every component.
    tied = np.r_[joined, np.c_[np.full(len(roots), n_nodes), roots]]
    found = csgraph.breadth_first_order(adjacency(tied), n_nodes, False, False)[1:]
    order = found[np.argsort(of_node[found], kind="stable")]
    ranks = np.empty(n_nodes, np.int64)
    ranks[order] = np.arange(n_nodes)
    groups = (2 * joined + (ranks[joined[:, ::-1]] > ranks[joined])).ravel()
    ends = np.argsort(groups, kind="stable")
    n_trees = np.bincount(of_node[roots], minlength=len(graphs))
    return Topology(
        node_starts=node_starts,
        edge_starts=edge_starts,
        edges=np.ascontiguousarray(edges, np.int64),
        order=order - node_starts[of_node],
        end_starts=np.r_[0, np.cumsum(np.bincount(groups, minlength=2 * n_nodes))],
        ends=ends - 2 * edge_starts[of_edge[ends // 2]],
        is_forest=np.diff(edge_starts) == np.diff(node_starts) - n_trees,
    )


def scope_of(shape: Topology, n_labels: int) -> str:
    """Return the scope of a certificate on these graphs: exact, unless one is relaxed."""
    return RELAXATION if _is_relaxed(shape, n_labels).any() else EXACT


def cycles_of(shape: Topology, n_labels: int, n_copies: int = 1) -> Cycles | None:
    """Return the `Cycles` of `n_copies` copies of the graphs, or None if all are forests."""
    if shape.is_forest.all():
        return None
    is_relaxed = _is_relaxed(shape, n_labels)
    return Cycles(
        is_forest=np.tile(shape.is_forest, n_copies),
        is_relaxed=np.tile(is_relaxed, n_copies),
        n_nodes=np.tile(np.diff(shape.node_starts), n_copies),
        n_labels=n_labels,
        check_marginals=partial(check_agreement, shape, n_labels, exempt=is_relaxed),
    )


def _is_relaxed(shape: Topology, n_labels: int) -> Array:
    """Tell for each graph whether it has cycles, and too many labellings to enumerate."""
    n_nodes = np.minimum(np.diff(shape.node_starts), 64)
    return ~shape.is_forest & (float(n_labels) ** n_nodes > MAX_ENUMERATED)


def check_agreement(
    shape: Topology,
    n_labels: int,
    factors: IndexArray,
    states: Array,
    masses: Array,
    exempt: Array | None = None,
) -> None:
    """Require each edge's marginals to agree with its nodes', except in the `exempt` graphs.

    `factors`, `states` and `masses` list the marginals, perhaps of several copies of the graphs.
    """
    starts = shape.node_starts + shape.edge_starts
    copies, factors = np.divmod(factors, starts[-1])
    graph = np.searchsorted(starts, factors, side="right") - 1
    is_node = factors - starts[graph] < np.diff(shape.node_starts)[graph]
    require(
        np.all((states >= 0) & (states < np.where(is_node, 1, n_labels) * n_labels)),
        "a node or an edge has mass on a label that does not exist",
    )
    if exempt is not None:
        masses = np.where(exempt[graph], 0.0, masses)
    n_nodes = shape.node_starts[-1]
    n_edges = len(shape.edges)
    n_copies = copies.max() + 1
    places = factors - np.where(is_node, shape.edge_starts[graph], shape.node_starts[graph + 1])
    nodes = np.zeros((n_copies, n_nodes, n_labels))
    np.add.at(nodes, (copies[is_node], places[is_node], states[is_node]), masses[is_node])
    ends = joined_edges(shape)
    for side, labels in enumerate(np.divmod(states[~is_node], n_labels)):
        edges = np.zeros((n_copies, n_edges, n_labels))
        np.add.at(edges, (copies[~is_node], places[~is_node], labels), masses[~is_node])
        require(
            np.allclose(edges, nodes[:, ends[:, side]], 0, MASS_TOLERANCE),
            "an edge's masses do not agree with its nodes'",
        )


def joined_edges(shape: Topology) -> IndexArray:
    """Return the edges, with the nodes counted through all graphs."""
    return shape.edges + np.repeat(shape.node_starts[:-1], np.diff(shape.edge_starts))[:, None]


def check_edges(name: str, edges: object, n_nodes: int) -> IndexArray:
    """Return the edges as an array of shape (n_edges, 2)."""
    try:
        array = np.asarray(edges)
    except ValueError:
        raise ValueError(f"{name} must be pairs of node indices") from None
    if not array.size:
        return np.zeros((0, 2), np.int64)
    if array.ndim != 2 or array.shape[1] != 2 or array.dtype.kind not in "iu":
        raise ValueError(
            f"{name} must be integers of shape (n_edges, 2); got {array.dtype} {array.shape}"
        )
    for edge in np.flatnonzero(((array < 0) | (array >= n_nodes)).any(axis=1)):
        raise ValueError(
            f"{name}: edge {edge} is {array[edge].tolist()}, outside 0 to {n_nodes - 1}"
        )
    for edge in np.flatnonzero(array[:, 0] == array[:, 1]):
        raise ValueError(f"{name}: edge {edge} joins node {array[edge, 0]} to itself")
    return array.astype(np.int64)
