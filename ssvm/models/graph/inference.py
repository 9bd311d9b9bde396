"""The best labelling of a graph with scores on its nodes and edges, and a bound on what it misses.

The method is sequential tree-reweighted message passing (TRW-S; Kolmogorov, 2006). Messages only
shift score between an edge and its nodes, so after any sweep the nodes' maxima sum to an upper
bound, even on the local polytope. On a forest, one sweep from the leaves is exact.

A node's score is −∞ for a label that it may not take, and in the lanes past the last label. A push
turns that into +∞ in the message, which hides those lanes from the edge's other end.
"""

from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import FloatArray, IndexArray
from ssvm.compiled.jit import not_inlined, struct
from ssvm.compiled.simd import (
    SHORT_LANES,
    add,
    add_scaled,
    aligned_zeros,
    highest,
    load_short,
    maximum,
    round_up,
    splat,
    store,
)
from ssvm.models.graph.topology import MAX_ENUMERATED, Topology
from ssvm.models.marginals import END, Marginals

_MAX_SWEEPS = 200
_PATIENCE = 4  # sweeps that hardly lower the bound
_PRECISION = 1e-12  # A labelling this close to the bound differs from it by rounding alone.


@struct
class Graphs(NamedTuple):
    """Graphs, and the buffers to label one at a time. Rows of scores are padded to short vectors.

    An edge's state is `first label * n_labels + second label`. Every `states` has shape (n_nodes +
    n_edges,) or longer.
    """

    shape: Topology
    n_labels: int
    width: int  # of the rows
    padding: FloatArray  # (1, width): 0 for each label, and then −∞
    unary: FloatArray  # (max_nodes, width), with that padding
    pairs: FloatArray  # (max_edges * n_labels, width), by edge and first label; finite padding
    messages: FloatArray  # (2 max_edges, width): what each end has moved from edge to node
    kept: FloatArray  # (n_labels²,)
    trial: IndexArray  # (max_nodes,)

    def score(self, graph: int, t: int, state: int) -> float:
        """Return the score of a factor's state."""
        edge = t - self.shape.n_nodes(graph)
        if edge < 0:
            return self.unary[t, state]
        return self.pairs[edge * self.n_labels + state // self.n_labels, state % self.n_labels]

    @not_inlined
    def maximize(self, graph: int, states: IndexArray) -> float:
        """Write the best labelling found into `states`.

        Return by how much another could be better.
        """
        for end in range(2 * self.shape.n_edges(graph)):
            self._fill(self.messages, end, 0.0)
        is_forest = self.shape.is_forest[graph]
        best = -np.inf
        bound = np.inf
        n_idle = 0
        for sweep in range(1 if is_forest else _MAX_SWEEPS):
            swept = self.sweep(graph, sweep % 2 == 0)
            value = self._round(graph, sweep % 2 == 0)
            n_idle = n_idle + 1 if bound - swept < 1e-3 * (swept - max(value, best)) else 0
            bound = min(bound, swept)
            if value > best or sweep == 0:
                best = value
                self._keep_trial(graph, states)
            if is_forest or bound - best <= _PRECISION * abs(bound):
                return 0.0 if is_forest else max(bound - best, 0.0)
            if n_idle == _PATIENCE:
                break
        return 0.0 if self._enumerate(graph, best, states) else bound - best

    def round_to(self, graph: int, states: IndexArray) -> float:
        """After a sweep from the leaves, write the labelling that the messages suggest.

        Return its score.
        """
        value = self._round(graph, True)
        self._keep_trial(graph, states)
        return value

    def minimize_on(self, graph: int, marginals: Marginals, start: int, states: IndexArray) -> None:
        """On a forest, write the lowest labelling among those with mass.

        The graph's factors begin at `start` in the marginals. Afterwards only states with mass have
        a score.
        """
        self._negate(graph, marginals, start)
        self.maximize(graph, states)
        self._negate(graph, marginals, start)

    @not_inlined
    def sweep(self, graph: int, from_leaves: bool) -> float:
        """At each node, pull from the edges behind and push to those ahead. Return the bound.

        The messages are finite, or else those of a sweep in the other direction.
        """
        shape = self.shape
        n_nodes = shape.n_nodes(graph)
        bound = 0.0
        for k in range(n_nodes):
            node = shape.order[shape.node_starts[graph] + (n_nodes - 1 - k if from_leaves else k)]
            first_behind, last_behind = shape.ends_towards(graph, node, from_leaves)
            first_ahead, last_ahead = shape.ends_towards(graph, node, not from_leaves)
            for place in range(first_behind, last_behind):
                self._pull(shape.ends[place])
            n_behind = 0 if shape.is_forest[graph] else last_behind - first_behind
            n_ahead = last_ahead - first_ahead
            fraction = 1 / max(n_ahead, n_behind, 1)
            first, last = shape.ends_at(graph, node)
            top = -np.inf
            for tile in range(0, self.width, SHORT_LANES):
                belief = load_short(self.unary, node, tile)
                for place in range(first, last):
                    belief = add(belief, load_short(self.messages, shape.ends[place], tile))
                top = max(top, highest(belief))
                for place in range(first_ahead, last_ahead):
                    message = load_short(self.messages, shape.ends[place], tile)
                    pushed = add_scaled(message, -fraction, belief)
                    store(self.messages, shape.ends[place], tile, pushed)
            bound += top * (1 - n_ahead * fraction)
        return bound

    def _pull(self, end: int) -> None:
        """Set the message of an end to the edge's best score for each label of that end's node."""
        first_row = (end >> 1) * self.n_labels
        if end & 1:
            for tile in range(0, self.width, SHORT_LANES):
                tops = splat(load_short(self.padding, 0, 0), -np.inf)
                for first in range(self.n_labels):
                    row = load_short(self.pairs, first_row + first, tile)
                    tops = maximum(tops, add(row, splat(row, -self.messages[end ^ 1, first])))
                store(self.messages, end, tile, tops)
            return
        self._fill(self.messages, end, 0.0)
        for first in range(self.n_labels):
            tops = splat(load_short(self.padding, 0, 0), -np.inf)
            for tile in range(0, self.width, SHORT_LANES):
                row = load_short(self.pairs, first_row + first, tile)
                tops = maximum(
                    tops, add_scaled(row, -1.0, load_short(self.messages, end ^ 1, tile))
                )
            self.messages[end, first] = highest(tops)

    @not_inlined
    def _round(self, graph: int, from_leaves: bool) -> float:
        """Label the nodes against the last sweep's direction, into `trial`. Return the score."""
        shape = self.shape
        n_nodes = shape.n_nodes(graph)
        total = 0.0
        for k in range(n_nodes):
            node = shape.order[shape.node_starts[graph] + (k if from_leaves else n_nodes - 1 - k)]
            label = self._best_label(graph, node, from_leaves)
            self.trial[node] = label
            total += self.unary[node, label]
            first, last = shape.ends_towards(graph, node, not from_leaves)
            for place in range(first, last):
                total += self._pair(graph, shape.ends[place], label)
        return total

    def _best_label(self, graph: int, node: int, from_leaves: bool) -> int:
        """Return a node's best label, given `trial` ahead of it and the messages from behind."""
        shape = self.shape
        scores = self.kept
        for label in range(self.n_labels):
            scores[label] = self.unary[node, label]
        first, last = shape.ends_towards(graph, node, from_leaves)
        for place in range(first, last):
            for label in range(self.n_labels):
                scores[label] += self.messages[shape.ends[place], label]
        first, last = shape.ends_towards(graph, node, not from_leaves)
        for place in range(first, last):
            for label in range(self.n_labels):
                scores[label] += self._pair(graph, shape.ends[place], label)
        best = 0
        for label in range(1, self.n_labels):
            best = label if scores[label] > scores[best] else best
        return best

    def _pair(self, graph: int, end: int, label: int) -> float:
        """Return an edge's score with a label at one end, and that of `trial` at the other."""
        other = self.trial[self.shape.node_at(graph, end ^ 1)]
        first, second = (other, label) if end & 1 else (label, other)
        return self.pairs[(end >> 1) * self.n_labels + first, second]

    def _enumerate(self, graph: int, best: float, states: IndexArray) -> bool:
        """Try all labellings if there are few, and keep in `states` any that beats `best`.

        Tell whether they were few enough.
        """
        n_nodes = self.shape.n_nodes(graph)
        n_labellings = 1
        for node in range(n_nodes):
            n_labellings *= self.n_labels if self._is_free(node) else 1
            if n_labellings > MAX_ENUMERATED:
                return False
        value = best
        for node in range(n_nodes):
            self.trial[node] = states[node]
        for node in range(n_nodes):
            value += self._relabel(graph, node, 0) if self._is_free(node) else 0.0
        for _ in range(n_labellings):
            if value > best:
                best = value
                self._keep_trial(graph, states)
            for node in range(n_nodes):
                if self._is_free(node):
                    value += self._relabel(graph, node, (self.trial[node] + 1) % self.n_labels)
                    if self.trial[node]:
                        break
        return True

    def _is_free(self, node: int) -> bool:
        """Tell whether a node may take any label. Otherwise its label is known."""
        return min(self.unary[node, 0], self.unary[node, 1]) > -np.inf

    def _relabel(self, graph: int, node: int, new: int) -> float:
        """Change a label of `trial`, and return the change of its score."""
        old = self.trial[node]
        self.trial[node] = new
        change = self.unary[node, new] - self.unary[node, old]
        first, last = self.shape.ends_at(graph, node)
        for place in range(first, last):
            end = self.shape.ends[place]
            change += self._pair(graph, end, new) - self._pair(graph, end, old)
        return change

    def _keep_trial(self, graph: int, states: IndexArray) -> None:
        """Write the labels of `trial` into `states`, followed by the states of the edges."""
        n_nodes = self.shape.n_nodes(graph)
        for node in range(n_nodes):
            states[node] = self.trial[node]
        for edge in range(self.shape.n_edges(graph)):
            first = self.trial[self.shape.node_at(graph, 2 * edge)]
            second = self.trial[self.shape.node_at(graph, 2 * edge + 1)]
            states[n_nodes + edge] = first * self.n_labels + second

    def _negate(self, graph: int, marginals: Marginals, start: int) -> None:
        """Negate the scores of the states with mass, and make all others −∞."""
        n_nodes = self.shape.n_nodes(graph)
        n_labels = self.n_labels
        for t in range(n_nodes + self.shape.n_edges(graph)):
            table = self.unary if t < n_nodes else self.pairs
            first_row = t if t < n_nodes else (t - n_nodes) * n_labels
            entry = marginals.heads[start + t]
            while entry != END:
                state = marginals.entries[entry]["state"]
                self.kept[state] = self.score(graph, t, state)
                entry = marginals.entries[entry]["next"]
            for row in range(first_row, first_row + (1 if t < n_nodes else n_labels)):
                self._fill(table, row, -np.inf)
            entry = marginals.heads[start + t]
            while entry != END:
                state = marginals.entries[entry]["state"]
                table[first_row + state // n_labels, state % n_labels] = -self.kept[state]
                entry = marginals.entries[entry]["next"]

    def _fill(self, table: FloatArray, row: int, value: float) -> None:
        """Set one row of a table of shape (any, width) to a value."""
        for tile in range(0, self.width, SHORT_LANES):
            store(table, row, tile, splat(load_short(self.padding, 0, 0), value))


def with_buffers(shape: Topology, n_labels: int) -> Graphs:
    """Return the graphs, ready for inference in one thread."""
    n_nodes = int(np.diff(shape.node_starts).max(initial=0))
    n_edges = int(np.diff(shape.edge_starts).max(initial=0))
    width = round_up(n_labels, SHORT_LANES)
    return Graphs(
        shape=shape,
        n_labels=n_labels,
        width=width,
        padding=np.where(np.arange(width) < n_labels, 0, -np.inf)[None],
        unary=aligned_zeros(n_nodes, width),
        pairs=aligned_zeros(n_edges * n_labels, width),
        messages=aligned_zeros(2 * n_edges, width),
        kept=np.zeros(n_labels**2),
        trial=np.zeros(n_nodes, np.int64),
    )
