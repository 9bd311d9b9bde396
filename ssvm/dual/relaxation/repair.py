"""A point of the local polytope, made from factors that do not quite agree.

The nodes keep their marginals. Each edge's rows, and then its columns, are scaled down to them. The
mass that is then missing goes to the states that the edge has, and the rest to as few new ones as
possible, by the north-west corner rule.
"""

from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import FloatArray
from ssvm.compiled.jit import kernel, struct
from ssvm.dual.relaxation.support import Support, empty_support
from ssvm.models.examples import PairwiseOracle
from ssvm.models.marginals import END, Marginals
from ssvm.weights.table import Table


@struct
class Repair(NamedTuple):
    """The buffers to repair one edge at a time."""

    support: Support
    wanted: FloatArray  # (2, n_labels): the marginals of the two nodes
    missing: FloatArray  # (2, n_labels)

    def of_edge(self, marginals: Marginals, edge: int, first_node: int, second_node: int) -> int:
        """Leave an edge's repaired masses in `support`, and return the number of its states.

        The edge and its nodes are given by their indices among all factors.
        """
        support = self.support
        count = support.gather(marginals, edge, True)
        self._read(marginals, first_node, 0)
        self._read(marginals, second_node, 1)
        for side in range(2):
            self._find_missing(count)
            for k in range(count):
                record = support.states[k]
                label = record["second"] if side else record["first"]
                if self.missing[side, label] < 0:
                    wanted = self.wanted[side, label]
                    record["mass"] *= wanted / (wanted - self.missing[side, label])
        self._find_missing(count)
        for k in range(count):
            self._fill(k)
        first = 0
        second = 0
        while first < support.n_labels and second < support.n_labels:
            if not self.missing[0, first] > 0:
                first += 1
            elif not self.missing[1, second] > 0:
                second += 1
            else:  # The state is new, or it would have been filled.
                count = support.include(count, first * support.n_labels + second, first, second)
                self._fill(count - 1)
        return count

    def _read(self, marginals: Marginals, node: int, side: int) -> None:
        """Write a node's marginals into `wanted[side]`."""
        for label in range(self.support.n_labels):
            self.wanted[side, label] = 0.0
        entry = marginals.heads[node]
        while entry != END:
            record = marginals.entries[entry]
            self.wanted[side, record["state"]] = record["mass"]
            entry = record["next"]

    def _find_missing(self, count: int) -> None:
        """Write into `missing` by how much the edge's sums fall short of each node's marginals."""
        for label in range(self.support.n_labels):
            self.missing[0, label] = self.wanted[0, label]
            self.missing[1, label] = self.wanted[1, label]
        for k in range(count):
            record = self.support.states[k]
            self.missing[0, record["first"]] -= record["mass"]
            self.missing[1, record["second"]] -= record["mass"]

    def _fill(self, k: int) -> None:
        """Give a state all the mass that both of its labels lack."""
        record = self.support.states[k]
        mass = max(min(self.missing[0, record["first"]], self.missing[1, record["second"]]), 0.0)
        record["mass"] += mass
        self.missing[0, record["first"]] -= mass
        self.missing[1, record["second"]] -= mass


@kernel
def add_repairs(
    oracle: PairwiseOracle,
    marginals: Marginals,
    repair: Repair,
    weights: FloatArray,
    first: int,
    last: int,
    ones: FloatArray,
    table: Table,
) -> None:
    """Add to a table what the repair of the graphs first:last adds to v.

    `weights` is (n_examples,), with 0 for a graph that needs no repair. `ones` is (1,).
    """
    shape = oracle.graphs.shape
    for example in range(first, last):
        graph = oracle.graph_of(example)
        start = oracle.starts[example]
        for edge in range(shape.n_edges(graph) if weights[example] else 0):
            t = shape.n_nodes(graph) + edge
            first_node = start + shape.node_at(graph, 2 * edge)
            second_node = start + shape.node_at(graph, 2 * edge + 1)
            count = repair.of_edge(marginals, start + t, first_node, second_node)
            oracle.difference.clear()
            repair.support.collect_changes(count, oracle, example, t)
            oracle.difference.apply(-weights[example], ones, table, table)


def new_repair(n_labels: int) -> Repair:
    """Return the buffers to repair edges whose nodes have `n_labels` labels."""
    return Repair(empty_support(n_labels), np.zeros((2, n_labels)), np.zeros((2, n_labels)))
