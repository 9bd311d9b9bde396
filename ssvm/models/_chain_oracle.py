"""The oracles of a linear chain.

Each position is one factor, and its state is the pair (previous label, label).
"""

from typing import NamedTuple

import numpy as np

from ssvm._jit import kernel, struct
from ssvm._simd import LANES, prefetch, splat, store
from ssvm._typing import Array, FloatArray, IndexArray
from ssvm.models._difference import Difference
from ssvm.models._lattice import BIAS, FIRST, LAST, Lattice
from ssvm.models._marginals import END, Marginals
from ssvm.models._scores import add_row

LABEL_BITS = 15


@kernel
def _pack(previous: int, label: int) -> int:
    return previous << LABEL_BITS | label


@kernel
def _unpack(state: int) -> tuple[int, int]:
    return state >> LABEL_BITS, state & ((1 << LABEL_BITS) - 1)


def pair_states(labels: IndexArray, starts: IndexArray, n_labels: int) -> IndexArray:
    """Return the state of each position, given its label."""
    previous = np.roll(labels, 1)
    previous[starts[starts < len(labels)]] = n_labels + FIRST
    return (previous << LABEL_BITS | labels).astype(np.int32)


@struct
class ChainOracle(NamedTuple):
    """Training sequences, as the `Oracle` that the dual needs."""

    starts: IndexArray
    truth: IndexArray
    difference: Difference
    lattice: Lattice
    costs: Array  # (n_labels, padded n_labels): the loss of each (true, predicted) label
    loss_scales: FloatArray  # (n_sequences,)
    bias: bool
    boundary: bool

    def expect(self, example: int) -> None:
        prefetch(self.loss_scales, example)
        self.lattice.rows.expect(self.starts[example], self.starts[example + 1])

    def max_oracle(self, example: int, table: Array, states: IndexArray) -> None:
        """Run Viterbi on the scores plus the loss."""
        lattice, start, stop = self.lattice, self.starts[example], self.starts[example + 1]
        lattice.score_positions(table, start, stop)
        for t in range(stop - start):
            _, true_label = _unpack(self.truth[start + t])
            add_row(lattice.scores, t, self.loss_scales[example], self.costs, true_label)
        lattice.viterbi(stop - start, states)
        previous = lattice.n_labels + FIRST
        for t in range(stop - start):
            previous, states[t] = states[t], _pack(previous, states[t])

    def potential(self, t: int, state: int) -> float:
        """Read the scores that `max_oracle` left."""
        previous, label = _unpack(state)
        return self.lattice.scores[t, label] + self.lattice.steps[previous, label]

    def away_oracle(self, example: int, marginals: Marginals, states: IndexArray) -> None:
        """Find the shortest path over the label pairs that have mass."""
        start, n_labels = self.starts[example], self.lattice.n_labels
        length = self.starts[example + 1] - start
        onward = self.lattice.forward  # the lowest score of a path onward from each label
        for t in range(length - 1, -1, -1):
            for tile in range(0, n_labels, LANES):
                store(onward, t, tile, splat(onward, 0.0 if t == length - 1 else np.inf))
            entry = END if t == length - 1 else marginals.heads[start + t + 1]
            while entry != END:
                state = marginals.entries[entry]["state"]
                label, following = _unpack(state)
                value = self.potential(t + 1, state) + onward[t + 1, following]
                onward[t, label] = min(onward[t, label], value)
                entry = marginals.entries[entry]["next"]

        reached = n_labels + FIRST
        for t in range(length):
            lowest, entry = np.inf, marginals.heads[start + t]
            states[t] = marginals.entries[entry]["state"]
            while entry != END:
                state = marginals.entries[entry]["state"]
                previous, label = _unpack(state)
                value = self.potential(t, state) + onward[t, label]
                if previous == reached and value < lowest:
                    lowest, states[t] = value, state
                entry = marginals.entries[entry]["next"]
            _, reached = _unpack(states[t])

    def rejoins(self, state: int, other: int) -> bool:
        """Two paths that share a label are independent before and after it."""
        return _unpack(state)[1] == _unpack(other)[1]

    def add_features(self, example: int, t: int, state: int, amount: float) -> float:
        """Add the emission, bias, transition and boundary features of one position."""
        previous, label = _unpack(state)
        row, n_labels = self.starts[example] + t, self.lattice.n_labels
        self.difference.add_row(row, label, amount)
        if t > 0 or self.boundary:
            self.difference.add_cell(previous, label, amount)
        if self.bias:
            self.difference.add_cell(n_labels + BIAS, label, amount)
        if self.boundary and row == self.starts[example + 1] - 1:
            self.difference.add_cell(n_labels + LAST, label, amount)
        return amount * self.loss_scales[example] * self.costs[_unpack(self.truth[row])[1], label]

    def follow(self, table: Array) -> None:
        """Update the lattice's own copies of the transitions."""
        for k in range(self.difference.counts[1]):
            cell = self.difference.cell_terms[k]
            self.lattice.follow(table, cell["row"], cell["label"])
