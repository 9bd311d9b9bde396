"""Factor steps: the visit of a graph that is trained on the local polytope (Yen et al., 2016).

Each node and each edge has a simplex of its own. That an edge's marginals m agree with a node's μ
is left to the method of multipliers. The multipliers are messages δ, which add to the node's
potentials and are taken from the edge's:

    δ = δ̄ − ρ(μ − m)

So they act like weights without a regulariser, pulled to their centre δ̄. Each visit of an edge
first moves δ̄ to δ. What is stored for an end is its *offer* δ̄ + ρm, which is all that a node needs.
With over-relaxation, m is there carried a little further from μ.

Each node has its own penalty ρ. It grows as the node's mass gathers on one label, where a small
disagreement must move a message far.
"""

from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import FloatArray, IndexArray
from ssvm.compiled.jit import kernel, not_inlined, struct
from ssvm.compiled.simd import (
    SHORT_LANES,
    add,
    add_scaled,
    first_lane_of,
    highest,
    load_short,
    maximum,
    splat,
    store,
)
from ssvm.dual.marginals.iterate import DualIterate
from ssvm.dual.relaxation.messages import KeptMessages
from ssvm.dual.relaxation.support import Support
from ssvm.models.marginals import END, Marginals

_TILE = 1024  # nodes, whose data stays in the cache


@struct
class FactorSteps(NamedTuple):
    """The steps of one pass. `iterate` has the marginals and the weights that they move."""

    messages: KeptMessages  # the running average of δ
    offers: FloatArray  # (n_ends + spare rows, n_labels): δ̄ + ρm
    penalties: FloatArray  # (n_factors,): ρ, at the nodes
    unit_penalty: float  # ρ is this, over the root of a running average of the spread 1 − ‖μ‖²
    least_spread: float
    spread_rate: float
    averaging_rate: float
    over_relaxation: float
    n_sweeps: int
    n_steps: int
    n_pass: int
    support: Support
    shifts: FloatArray  # (2, width): what the messages add to the potentials of the present edge
    order: IndexArray  # (max_nodes,): the nodes, in the order of the present sweep
    tiles: IndexArray  # (max_nodes,): a buffer for the order of the tiles

    @not_inlined
    def visit(self, iterate: DualIterate, block: int) -> float:
        """Sweep over the nodes, each after the edges that end there. Return the first sweep's gap.

        The order is drawn anew for each sweep: in a fixed one, the weights swing ever wider.
        """
        shape = iterate.search.oracle.graphs.shape
        graph = iterate.search.oracle.graph_of(block)
        n_nodes = shape.n_nodes(graph)
        seed: Any = np.uint64(self.n_pass * len(iterate.block_weights) + block)
        first_gap = 0.0
        for sweep in range(self.n_sweeps):
            seed = self._shuffle_nodes(n_nodes, seed)
            gap = 0.0
            for node in self.order[:n_nodes]:
                first, last = shape.ends_at(graph, node)
                for place in range(first, last):
                    end = shape.ends[place]
                    if end & 1:
                        gap += self._visit_edge(iterate, block, end >> 1)
                gap += self._visit_node(iterate, block, node)
            first_gap = gap if sweep == 0 else first_gap
        for node in range(n_nodes):
            self._end_visit(iterate, block, node)
        return iterate.block_weights[block] * first_gap

    def _shuffle_nodes(self, n_nodes: int, seed: Any) -> Any:
        """Fill `order` with the nodes: tile by tile, and at random among and within the tiles.

        Return the generator's next seed.
        """
        n_tiles = -(-n_nodes // _TILE)
        seed = _shuffled_range(0, self.tiles[:n_tiles], seed)
        done = 0
        for tile in self.tiles[:n_tiles]:
            size = min(_TILE, n_nodes - tile * _TILE)
            seed = _shuffled_range(tile * _TILE, self.order[done : done + size], seed)
            done += size
        return seed

    def _visit_node(self, iterate: DualIterate, block: int, node: int) -> float:
        """Step on a node, and return its gap."""
        oracle = iterate.search.oracle
        graphs = oracle.graphs
        shape = graphs.shape
        start = oracle.starts[block]
        support = self.support
        first, last = shape.ends_at(oracle.graph_of(block), node)
        oracle.score_node(block, node, iterate.search.table, 0)
        for tile in range(0, graphs.width, SHORT_LANES):
            potentials = load_short(graphs.unary, 0, tile)
            for place in range(first, last):
                end = self.messages.end_starts[block] + shape.ends[place]
                potentials = add(potentials, load_short(self.offers, end, tile))
            store(graphs.unary, 0, tile, potentials)
        stiffness = self.penalties[start + node] * (last - first)
        count = support.gather(iterate.search.marginals, start + node, False)
        for k in range(count):
            graphs.unary[0, support.states[k]["state"]] -= stiffness * support.states[k]["mass"]
        best = 0
        top = -np.inf
        for label in range(graphs.n_labels):
            best = label if graphs.unary[0, label] > top else best
            top = max(top, graphs.unary[0, label])
        count = support.include(count, best, best, best)
        gap = 0.0
        for k in range(count):
            record = support.states[k]
            record["potential"] = graphs.unary[0, record["state"]]
            gap += record["mass"] * (top - record["potential"])
        if count > 1:
            self._step(iterate, block, node, count, stiffness, 0.0)
        return gap

    def _visit_edge(self, iterate: DualIterate, block: int, edge: int) -> float:
        """Move the centres of an edge's messages, step on it, and return its gap."""
        oracle = iterate.search.oracle
        graphs = oracle.graphs
        graph = oracle.graph_of(block)
        marginals = iterate.search.marginals
        support = self.support
        start = oracle.starts[block]
        t = graphs.shape.n_nodes(graph) + edge
        end = self.messages.end_starts[block] + 2 * edge
        first_node = start + graphs.shape.node_at(graph, 2 * edge)
        second_node = start + graphs.shape.node_at(graph, 2 * edge + 1)
        on_first = self.penalties[first_node]
        on_second = self.penalties[second_node]

        self._recentre(marginals, first_node, end, 0, graphs.padding)
        self._recentre(marginals, second_node, end + 1, 1, graphs.padding)
        count = support.gather(marginals, start + t, True)
        for k in range(count):
            record = support.states[k]
            self.shifts[0, record["first"]] -= on_first * record["mass"]
            self.shifts[1, record["second"]] -= on_second * record["mass"]
        oracle.score_edge(block, edge, iterate.search.table, 0)
        first, second, top = self._best_pair(graphs)
        count = support.include(count, first * graphs.n_labels + second, first, second)
        gap = 0.0
        for k in range(count):
            record = support.states[k]
            potential = (
                graphs.pairs[record["first"], record["second"]] + self.shifts[0, record["first"]]
            )
            record["potential"] = potential + self.shifts[1, record["second"]]
            gap += record["mass"] * (top - record["potential"])

        if count > 1:
            self._step(iterate, block, t, count, on_first, on_second)
        for k in range(count):
            record = support.states[k]
            self.offers[end, record["first"]] += self.over_relaxation * on_first * record["mass"]
            self.offers[end + 1, record["second"]] += (
                self.over_relaxation * on_second * record["mass"]
            )
        return gap

    def _recentre(
        self, marginals: Marginals, node: int, end: int, side: int, padding: FloatArray
    ) -> None:
        """Prepare one end of an edge for a step.

        Set `shifts[side]` to ρμ − δ̄ for the new centre, and take the term in μ from the end's
        offer. `padding` is (1, width), with −∞ past the labels.
        """
        for tile in range(0, padding.shape[1], SHORT_LANES):
            offer = load_short(self.offers, end, tile)
            store(self.shifts, side, tile, add_scaled(load_short(padding, 0, tile), -1.0, offer))
        entry = marginals.heads[node]
        while entry != END:
            record = marginals.entries[entry]
            pull = self.penalties[node] * record["mass"]
            self.shifts[side, record["state"]] += 2 * pull
            self.offers[end, record["state"]] -= self.over_relaxation * pull
            entry = record["next"]

    def _best_pair(self, graphs: Any) -> tuple[int, int, float]:
        """Return the best labels of the edge last scored, and their potential with the shifts."""
        top = -np.inf
        second = 0
        for tile in range(0, graphs.width, SHORT_LANES):
            tops = splat(load_short(self.shifts, 1, tile), -np.inf)
            for first in range(graphs.n_labels):
                row = load_short(graphs.pairs, first, tile)
                tops = maximum(tops, add(row, splat(row, self.shifts[0, first])))
            tops = add(tops, load_short(self.shifts, 1, tile))
            peak = highest(tops)
            second = tile + first_lane_of(tops, peak) if peak > top else second
            top = max(top, peak)
        second = min(second, graphs.n_labels - 1)  # Scores that overflowed must still give a label.
        best = 0
        peak = -np.inf
        for first in range(graphs.n_labels):
            potential = graphs.pairs[first, second] + self.shifts[0, first]
            best = first if potential > peak else best
            peak = max(peak, potential)
        return best, second, top

    def _step(
        self,
        iterate: DualIterate,
        block: int,
        t: int,
        count: int,
        on_first: float,
        on_second: float,
    ) -> None:
        """Take pairwise steps among the `count` gathered states of factor `t`.

        Then update the marginals, the weights and the loss. `on_first` and `on_second` are the
        penalties of the factor's ends.
        """
        oracle = iterate.search.oracle
        weight = iterate.block_weights[block]
        on_state = weight * oracle.curvature(block, t, iterate.preconditioner)
        self.support.step(count, min(self.n_steps, count - 1), on_state, on_first, on_second)
        self.support.write_back(count, iterate.search.marginals, oracle.starts[block] + t)
        oracle.difference.clear()
        iterate.loss[0] += weight * self.support.collect_changes(count, oracle, block, t)
        oracle.difference.apply(
            -weight, iterate.preconditioner, iterate.table, iterate.search.table
        )

    def _end_visit(self, iterate: DualIterate, block: int, node: int) -> None:
        """Average the messages at a node, and adapt its penalty without changing them."""
        shape = iterate.search.oracle.graphs.shape
        factor = iterate.search.oracle.starts[block] + node
        states = self.support.states
        count = self.support.gather(iterate.search.marginals, factor, False)
        spread = 1.0
        for k in range(count):
            spread -= states[k]["mass"] ** 2
        old = self.penalties[factor]
        mean_spread = (self.unit_penalty / old) ** 2
        mean_spread += self.spread_rate * (max(spread, self.least_spread) - mean_spread)
        new = self.unit_penalty / np.sqrt(mean_spread)
        self.penalties[factor] = new
        means = self.messages.values
        first, last = shape.ends_at(iterate.search.oracle.graph_of(block), node)
        for place in range(first, last):
            end = self.messages.end_starts[block] + shape.ends[place]
            for label in range(means.shape[1]):
                means[end, label] += self.averaging_rate * (
                    self.offers[end, label] - means[end, label]
                )
            for k in range(count):
                means[end, states[k]["state"]] -= self.averaging_rate * old * states[k]["mass"]
                self.offers[end, states[k]["state"]] += (new - old) * states[k]["mass"]


@kernel
def _shuffled_range(first: int, out: IndexArray, seed: Any) -> Any:
    """Fill `out` (n,) with first:first + n in a random order. Return the generator's next seed."""
    for k in range(len(out)):
        seed = (seed * np.uint64(48271) + np.uint64(12345)) & np.uint64(2**47 - 1)
        other = (seed >> np.uint64(23)) * np.uint64(k + 1) >> np.uint64(24)
        out[k] = out[other]
        out[other] = first + k
    return seed
