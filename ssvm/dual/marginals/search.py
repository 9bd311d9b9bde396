"""Calling the oracles on one example, and cutting their answers into pairwise directions."""

from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.jit import not_inlined, struct
from ssvm.models.marginals import END, Marginals
from ssvm.weights.table import Table


@struct
class Search(NamedTuple):
    """The oracles of one worker, and what they found in the example that it is visiting.

    A *stretch* is a range of factors on which the best and the away labelling differ, and at whose
    ends they meet again. Moving mass between the two on one stretch is a feasible direction.
    """

    oracle: Any  # an `Oracle`, or with windows or repeats a `WindowedOracle`
    marginals: Marginals
    table: Table  # the weights that the oracles read, which may be a float32 copy
    best: IndexArray  # (max_factors,): the max-oracle's states
    best_potentials: FloatArray  # (max_factors,): the potential of each of those states
    away: IndexArray  # (max_factors,): the away oracle's states
    stretches: IndexArray  # (max_factors, 2): the factors first:last of each stretch
    is_fresh: Array  # (1,): whether the whole example's potentials hold for the present weights

    def n_factors(self, block: int) -> int:
        """Return the number of factors in an example."""
        return self.oracle.starts[block + 1] - self.oracle.starts[block]

    def gap(self, block: int, first: int, last: int) -> tuple[float, bool]:
        """Compare `best` with the marginals on the factors first:last, which were just scored.

        Return by how much its potential exceeds their mean, and whether it has all their mass.
        """
        start = self.oracle.starts[block]
        gap = 0.0
        is_settled = True
        for t in range(first, last):
            top = self.oracle.potential(t - first, self.best[t])
            self.best_potentials[t] = top
            entry = self.marginals.heads[start + t]
            while entry != END:
                record = self.marginals.entries[entry]
                if record["state"] != self.best[t]:
                    potential = self.oracle.potential(t - first, record["state"])
                    gap += record["mass"] * (top - potential)
                    is_settled = False
                entry = record["next"]
        return gap, is_settled

    def whole(self, block: int) -> int:
        """After the max-oracle and `gap`, call the away oracle. Return the number of stretches."""
        self.oracle.away_oracle(block, self.marginals, self.away)
        self.is_fresh[0] = True
        return self.find_stretches(0, self.n_factors(block), 0)

    @not_inlined
    def window(self, block: int, first: int, last: int, n_stretches: int) -> int:
        """Call both oracles on the factors first:last, and hold the labels around them.

        Append the window's stretches from index `n_stretches` on, and return the new count.
        """
        self.is_fresh[0] = False  # The oracle's potentials now count from `first`.
        self.oracle.window_oracle(
            block, first, last, self.table, self.marginals, self.best, self.away
        )
        return self.find_stretches(first, last, n_stretches)

    def find_stretches(self, first: int, last: int, n_stretches: int) -> int:
        """Append the stretches within first:last from index `n_stretches` on. Return the new count.

        If they were taken as one direction, the smallest marginal of a long example would hold
        back all of them.
        """
        inside = False
        for t in range(first, last):
            if self.best[t] == self.away[t]:
                continue
            if not inside:
                self.stretches[n_stretches, 0] = t
                n_stretches += 1
            self.stretches[n_stretches - 1, 1] = t + 1
            inside = not self.oracle.rejoins(self.best[t], self.away[t])
        return n_stretches

    def rise(self, stretch: int) -> float:
        """While `is_fresh`, return the best labelling's potential on a stretch less the away's."""
        rise = 0.0
        for t in range(self.stretches[stretch, 0], self.stretches[stretch, 1]):
            rise += self.best_potentials[t] - self.oracle.potential(t, self.away[t])
        return rise


def new_search(oracle: Any, marginals: Marginals, table: Table, max_factors: int) -> Search:
    """Return a search with buffers for examples of up to `max_factors` factors."""
    return Search(
        oracle=oracle,
        marginals=marginals,
        table=table,
        best=np.zeros(max_factors, np.int32),
        best_potentials=np.zeros(max_factors),
        away=np.zeros(max_factors, np.int32),
        stretches=np.zeros((max_factors, 2), np.int64),
        is_fresh=np.zeros(1, bool),
    )
