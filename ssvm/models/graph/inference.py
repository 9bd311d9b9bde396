"""The best labelling of a graph with scores on its nodes and edges, and a bound on what it misses.

The method is sequential tree-reweighted message passing (TRW-S; Kolmogorov, 2006). Messages only
shift score between an edge and its nodes, so after any sweep the nodes' maxima sum to an upper
bound. On a forest, one sweep from the leaves is exact.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.compiled.jit import struct
from ssvm.compiled.simd import LANES, aligned_zeros, round_up
from ssvm.inputs.checks import require
from ssvm.models.certificate import EXACT, RELAXATION
from ssvm.models.marginals import MASS_TOLERANCE, Marginals

MAX_ENUMERATED = 4096  # labellings, as of a dozen binary labels
_MAX_SWEEPS = 200
_PATIENCE = 4  # sweeps that hardly lower the bound
_PRECISION = 1e-9  # of a bound that counts as met
_NONE = np.zeros(0)


@struct
class Graphs(NamedTuple):
    """Graphs, and the buffers to label one at a time. Its factors are its nodes, then its edges.

    An edge's state is `first label * n_labels + second label`.
    """

    node_starts: IndexArray  # (n_graphs + 1,), like the next
    edge_starts: IndexArray
    edges: IndexArray  # (n_edges, 2): nodes, counted within their graph
    order: IndexArray  # (n_nodes,): each graph's nodes, breadth first
    ranks: IndexArray  # (n_nodes,): each node's place in that order
    end_starts: IndexArray  # (n_nodes + 1,)
    ends: IndexArray  # (2 n_edges,): the ends at each node, as 2 * edge within its graph + side
    is_forest: Array  # (n_graphs,)
    n_labels: int = 0  # `with_buffers` sets this and the rest.
    unary: Array = _NONE  # (max_nodes, padded n_labels)
    pairs: Array = _NONE  # (max_edges * n_labels, padded n_labels), by edge and first label
    messages: Array = _NONE  # (2 max_edges, n_labels): what each end has moved from edge to node
    belief: Array = _NONE  # (n_labels,)
    trial: Array = _NONE  # (max_nodes,)

    def n_nodes(self, graph: int) -> int:
        """Return the number of nodes."""
        return self.node_starts[graph + 1] - self.node_starts[graph]

    def n_edges(self, graph: int) -> int:
        """Return the number of edges."""
        return self.edge_starts[graph + 1] - self.edge_starts[graph]

    def score(self, graph: int, t: int, state: int) -> float:
        """Return the score of a factor's state."""
        edge = t - self.n_nodes(graph)
        if edge < 0:
            return self.unary[t, state]
        return self.pairs[edge * self.n_labels + state // self.n_labels, state % self.n_labels]

    def maximize(self, graph: int, states: IndexArray) -> float:
        """Write the best labelling found. Return by how much another could at most be better."""
        self.messages[: 2 * self.n_edges(graph)] = 0.0
        best = -np.inf
        bound = np.inf
        n_idle = 0
        for sweep in range(1 if self.is_forest[graph] else _MAX_SWEEPS):
            swept = self._sweep(graph, sweep % 2 == 0)
            value = self._round(graph, sweep % 2 == 0)
            n_idle = n_idle + 1 if bound - swept < 1e-3 * (swept - max(value, best)) else 0
            bound = min(bound, swept)
            if value > best or sweep == 0:
                best = value
                self._keep_trial(graph, states)
            if self.is_forest[graph] or bound - best <= _PRECISION * abs(bound):
                return 0.0 if self.is_forest[graph] else max(bound - best, 0.0)
            if n_idle == _PATIENCE:
                break
        if float(self.n_labels) ** min(self.n_nodes(graph), 64) > MAX_ENUMERATED:
            return bound - best
        self._enumerate(graph, best, states)
        return 0.0

    def minimize_on(self, graph: int, marginals: Marginals, start: int, states: IndexArray) -> None:
        """On a forest, write the lowest labelling with mass. Only states with mass keep a score."""
        self._negate(graph, marginals, start)
        self.maximize(graph, states)
        self._negate(graph, marginals, start)

    def _negate(self, graph: int, marginals: Marginals, start: int) -> None:
        n_nodes = self.n_nodes(graph)
        n_labels = self.n_labels
        for t in range(n_nodes + self.n_edges(graph)):
            table = self.unary if t < n_nodes else self.pairs
            first_row = t if t < n_nodes else (t - n_nodes) * n_labels
            for state in range(n_labels if t < n_nodes else n_labels**2):
                row = first_row + state // n_labels
                label = state % n_labels
                has_mass = marginals.mass(start + t, state) > 0
                table[row, label] = -table[row, label] if has_mass else -np.inf

    def _pair(self, end: int, own: int, other: int) -> float:
        first, second = (other, own) if end % 2 else (own, other)
        return self.pairs[end // 2 * self.n_labels + first, second]

    def _ends_at(self, node: int) -> tuple[IndexArray, int]:
        ends = self.ends[self.end_starts[node] : self.end_starts[node + 1]]
        return ends, len(ends)

    def _neighbour(self, graph: int, end: int) -> int:
        return self.edges[self.edge_starts[graph] + end // 2, 1 - end % 2]

    def _comes_first(self, graph: int, node: int, other: int, from_leaves: bool) -> bool:
        offset = self.node_starts[graph]
        return (self.ranks[offset + node] > self.ranks[offset + other]) == from_leaves

    def _sweep(self, graph: int, from_leaves: bool) -> float:
        """At each node, pull from the edges behind and push to those ahead. Return the bound."""
        offset = self.node_starts[graph]
        n_nodes = self.n_nodes(graph)
        bound = 0.0
        for k in range(n_nodes):
            node = self.order[offset + (n_nodes - 1 - k if from_leaves else k)]
            ends, n_ends = self._ends_at(offset + node)
            n_ahead = 0
            for end in ends:
                if self._comes_first(graph, node, self._neighbour(graph, end), from_leaves):
                    n_ahead += 1
                else:
                    self._pull(end)
            fraction = 1 / max(n_ahead, 1 if self.is_forest[graph] else n_ends - n_ahead, 1)
            top = -np.inf
            for label in range(self.n_labels):
                belief = self.unary[node, label]
                for end in ends:
                    belief += self.messages[end, label]
                self.belief[label] = belief
                top = max(top, belief)
            bound += top * (1 - n_ahead * fraction)
            for end in ends:
                if self._comes_first(graph, node, self._neighbour(graph, end), from_leaves):
                    for label in range(self.n_labels):
                        self.messages[end, label] -= fraction * self.belief[label]
        return bound

    def _pull(self, end: int) -> None:
        for own in range(self.n_labels):
            top = -np.inf
            for other in range(self.n_labels):
                top = max(top, self._pair(end, own, other) - self.messages[end ^ 1, other])
            self.messages[end, own] = top

    def _round(self, graph: int, from_leaves: bool) -> float:
        """Label the nodes against the last sweep's direction, into `trial`. Return the score."""
        offset = self.node_starts[graph]
        n_nodes = self.n_nodes(graph)
        total = 0.0
        for k in range(n_nodes):
            node = self.order[offset + (k if from_leaves else n_nodes - 1 - k)]
            top = -np.inf
            gained = -np.inf
            self.trial[node] = 0
            for label in range(self.n_labels):
                certain = self.unary[node, label]
                hoped = 0.0
                for end in self._ends_at(offset + node)[0]:
                    other = self._neighbour(graph, end)
                    if self._comes_first(graph, node, other, from_leaves):
                        certain += self._pair(end, label, self.trial[other])
                    else:
                        hoped += self.messages[end, label]
                if certain + hoped > top:
                    top = certain + hoped
                    gained = certain
                    self.trial[node] = label
            total += gained
        return total

    def _enumerate(self, graph: int, best: float, states: IndexArray) -> None:
        """Count through all labellings, and keep any that beats `best`."""
        offset = self.node_starts[graph]
        n_nodes = self.n_nodes(graph)
        value = 0.0
        for t in range(n_nodes + self.n_edges(graph)):
            value += self.score(graph, t, 0)
        self.trial[:n_nodes] = 0
        for _ in range(self.n_labels**n_nodes):
            if value > best:
                best = value
                self._keep_trial(graph, states)
            for node in range(n_nodes):
                old = self.trial[node]
                new = (self.trial[node] + 1) % self.n_labels
                value += self.unary[node, new] - self.unary[node, old]
                for end in self._ends_at(offset + node)[0]:
                    other = self.trial[self._neighbour(graph, end)]
                    value += self._pair(end, new, other) - self._pair(end, old, other)
                self.trial[node] = new
                if new:
                    break

    def _keep_trial(self, graph: int, states: IndexArray) -> None:
        n_nodes = self.n_nodes(graph)
        for node in range(n_nodes):
            states[node] = self.trial[node]
        for edge in range(self.n_edges(graph)):
            ends = self.edges[self.edge_starts[graph] + edge]
            states[n_nodes + edge] = self.trial[ends[0]] * self.n_labels + self.trial[ends[1]]


def with_buffers(graphs: Graphs, n_labels: int) -> Graphs:
    """Return the graphs, ready for inference in one thread."""
    n_nodes, n_edges = (int(np.diff(starts).max(initial=0)) for starts in graphs[:2])
    return graphs._replace(
        n_labels=n_labels,
        unary=aligned_zeros(n_nodes, round_up(n_labels, LANES)),
        pairs=aligned_zeros(n_edges * n_labels, round_up(n_labels, LANES)),
        messages=np.zeros((2 * n_edges, n_labels)),
        belief=np.zeros(n_labels),
        trial=np.zeros(n_nodes, np.int64),
    )


def topology(node_starts: IndexArray, edge_starts: IndexArray, edges: IndexArray) -> Graphs:
    """Order the nodes and find the forests, for all graphs at once. The edges are valid."""
    n_nodes = int(node_starts[-1])
    graphs = np.arange(len(node_starts) - 1)
    of_node, of_edge = (np.repeat(graphs, np.diff(s)) for s in (node_starts, edge_starts))
    joined = edges + node_starts[of_edge, None]

    def adjacency(pairs: IndexArray) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(pairs)), pairs.T.astype(np.int32)), (n_nodes + 1,) * 2)

    _, components = csgraph.connected_components(adjacency(joined), directed=False)
    roots = np.unique(components[:-1], return_index=True)[1]
    # One search from an extra node, which is tied to a root of every component.
    tied = np.r_[joined, np.c_[np.full(len(roots), n_nodes), roots]]
    found = csgraph.breadth_first_order(adjacency(tied), n_nodes, False, False)[1:]
    order = found[np.argsort(of_node[found], kind="stable")]
    by_node = np.argsort(joined.ravel(), kind="stable")
    n_trees = np.bincount(of_node[roots], minlength=len(graphs))
    return Graphs(
        node_starts=node_starts,
        edge_starts=edge_starts,
        edges=np.ascontiguousarray(edges, np.int64),
        order=order - node_starts[of_node],
        ranks=np.argsort(order),
        end_starts=np.searchsorted(joined.ravel()[by_node], np.arange(n_nodes + 1)),
        ends=by_node - 2 * edge_starts[of_edge[by_node // 2]],
        is_forest=np.diff(edge_starts) == np.diff(node_starts) - n_trees,
    )


def scope_of(graphs: Graphs, n_labels: int) -> str:
    """Return the scope of a certificate: `maximize` is exact on forests and on small graphs."""
    n_nodes = np.diff(graphs.node_starts)[~graphs.is_forest].max(initial=0)
    return RELAXATION if n_labels ** min(int(n_nodes), 64) > MAX_ENUMERATED else EXACT


def check_agreement(
    graphs: Graphs, n_labels: int, factors: IndexArray, states: Array, masses: Array
) -> None:
    """Require marginals in which each edge agrees with its two nodes. The graphs may repeat."""
    starts = graphs.node_starts + graphs.edge_starts
    copies, factors = np.divmod(factors, starts[-1])
    graph = np.searchsorted(starts, factors, side="right") - 1
    is_node = factors - starts[graph] < np.diff(graphs.node_starts)[graph]
    require(np.all((states >= 0) & (states < np.where(is_node, 1, n_labels) * n_labels)), "states")
    n_nodes = graphs.node_starts[-1]
    n_edges = len(graphs.edges)
    n_copies = copies.max() + 1
    places = factors - np.where(is_node, graphs.edge_starts[graph], graphs.node_starts[graph + 1])
    nodes = np.zeros((n_copies, n_nodes, n_labels))
    np.add.at(nodes, (copies[is_node], places[is_node], states[is_node]), masses[is_node])
    ends = graphs.edges + np.repeat(graphs.node_starts[:-1], np.diff(graphs.edge_starts))[:, None]
    for side, labels in enumerate(np.divmod(states[~is_node], n_labels)):
        edges = np.zeros((n_copies, n_edges, n_labels))
        np.add.at(edges, (copies[~is_node], places[~is_node], labels), masses[~is_node])
        require(np.allclose(edges, nodes[:, ends[:, side]], 0, MASS_TOLERANCE), "masses")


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
