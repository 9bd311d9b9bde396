"""The oracles of a linear chain.

Each position is one factor, and its state is the pair (history, label).
"""

from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.jit import kernel, struct
from ssvm.compiled.simd import LANES, prefetch, splat, store
from ssvm.models.chain.lattice import BIAS, LAST, Lattice
from ssvm.models.chain.memory import Memory
from ssvm.models.difference import Difference
from ssvm.models.examples import Window
from ssvm.models.marginals import END, Marginals
from ssvm.models.table import add_row

LABEL_BITS = 15


@kernel
def _pack(history: int, label: int) -> int:
    return history << LABEL_BITS | label


@kernel
def _unpack(state: int) -> tuple[int, int]:
    return state >> LABEL_BITS, state & ((1 << LABEL_BITS) - 1)


def true_states(labels: IndexArray, starts: IndexArray, n_labels: int, order: int) -> IndexArray:
    """Return the state of each position, given its label."""
    offsets = np.arange(len(labels)) - np.repeat(starts[:-1], np.diff(starts))
    history = np.zeros(len(labels), np.int64)
    for back in range(order, 0, -1):
        earlier = np.where(offsets < back, n_labels, np.roll(labels, back))
        history = history * (n_labels + 1) + earlier
    return (history << LABEL_BITS | labels).astype(np.int32)


@kernel
def decode(
    lattice: Lattice, memory: Memory, table: Array, first: int, last: int, labels: IndexArray
) -> None:
    """Label sequences first:last. `labels` has one entry for each row."""
    for sequence in range(first, last):
        start, stop = lattice.starts[sequence], lattice.starts[sequence + 1]
        if stop > start:
            lattice.score_positions(table, start, stop, True)
            memory.best_path(lattice, stop - start, True, labels[start:stop])


@struct
class ChainOracle(NamedTuple):
    """Training sequences, as the `Oracle` that the dual needs."""

    starts: IndexArray
    truth: IndexArray
    difference: Difference
    lattice: Lattice
    memory: Memory
    costs: FloatArray  # (n_labels, n_labels): the loss of each (true, predicted) label
    cost_rows: Array  # the same, padded and in the precision of the scores
    loss_scales: FloatArray  # (n_sequences,)
    order: int
    bias: bool
    boundary: bool

    def expect_example(self, example: int) -> None:
        prefetch(self.loss_scales, example)
        self.lattice.rows.expect(self.starts[example], self.starts[example + 1])

    def max_oracle(self, example: int, table: Array, states: IndexArray) -> float:
        """Run Viterbi on the scores plus the loss."""
        start, stop = self.starts[example], self.starts[example + 1]
        self._score(example, start, stop, table)
        self._highest_path(stop - start, self.memory.start, states)
        return 0.0

    def potential(self, t: int, state: int) -> float:
        """Read the scores that `max_oracle` left."""
        history, label = _unpack(state)
        step = self.lattice.steps[self.memory.last(history), label]
        return self.lattice.scores[t, label] + step + self.memory.triple(history, label)

    def away_oracle(self, example: int, marginals: Marginals, states: IndexArray) -> None:
        """Find the shortest path over the states that have mass."""
        start = self.starts[example]
        self._lowest_path(start, self.starts[example + 1] - start, marginals, states)

    def window_oracle(self, window: Window, table: Array, marginals: Marginals) -> None:
        """Hold as many labels at each end as a history has, which seals off the window."""
        example, first, last, best, away = window
        start, length = self.starts[example] + first, last - first
        self._score(example, start, start + length, table)
        self._lowest_path(start, length, marginals, away[first:])
        for k in range(2 * self.order):
            t = k if k < self.order else length - 2 * self.order + k
            self.lattice.pin(t, _unpack(away[first + t])[1])
        self._highest_path(length, _unpack(away[first])[0], best[first:])

    def _score(self, example: int, start: int, stop: int, table: Array) -> None:
        self.lattice.score_positions(table, start, stop, stop == self.starts[example + 1])
        for t in range(stop - start):
            _, true_label = _unpack(self.truth[start + t])
            add_row(self.lattice.scores, t, self.loss_scales[example], self.cost_rows, true_label)

    def _highest_path(self, length: int, history: int, states: IndexArray) -> None:
        self.memory.best_path(self.lattice, length, history == self.memory.start, states)
        for t in range(length):
            states[t] = _pack(history, states[t])
            history = self._after(states[t])

    def _lowest_path(
        self, start: int, length: int, marginals: Marginals, states: IndexArray
    ) -> None:
        onward = self.memory.buffer  # the lowest score of a path onward from each history
        for t in range(length - 1, -1, -1):
            for tile in range(0, onward.shape[1], LANES):
                store(onward, t, tile, splat(onward, 0.0 if t == length - 1 else np.inf))
            entry = END if t == length - 1 else marginals.heads[start + t + 1]
            while entry != END:
                state = marginals.entries[entry]["state"]
                history, _ = _unpack(state)
                value = self.potential(t + 1, state) + onward[t + 1, self._after(state)]
                onward[t, history] = min(onward[t, history], value)
                entry = marginals.entries[entry]["next"]

        reached = self.memory.start
        for t in range(length):
            lowest, entry = np.inf, marginals.heads[start + t]
            states[t] = marginals.entries[entry]["state"]
            while entry != END:
                state = marginals.entries[entry]["state"]
                value = self.potential(t, state) + onward[t, self._after(state)]
                if (t == 0 or _unpack(state)[0] == reached) and value < lowest:
                    lowest, states[t] = value, state
                entry = marginals.entries[entry]["next"]
            reached = self._after(states[t])

    def rejoins(self, state: int, other: int) -> bool:
        """Two paths that share a history are independent before and after it."""
        return self._after(state) == self._after(other)

    def add_features(self, example: int, t: int, state: int, amount: float) -> float:
        """Add the emission, bias, transition and boundary features of one position."""
        history, label = _unpack(state)
        row, n_labels = self.starts[example] + t, self.lattice.n_labels
        self.difference.add_row(row, label, amount)
        if t > 0 or self.boundary:
            self.difference.add_cell(self.memory.last(history), label, amount)
        if self.memory.triple_row(history) >= 0:
            self.difference.add_cell(self.memory.triple_row(history), label, amount)
        if self.bias:
            self.difference.add_cell(n_labels + BIAS, label, amount)
        if self.boundary and row == self.starts[example + 1] - 1:
            self.difference.add_cell(n_labels + LAST, label, amount)
        return amount * self.loss_scales[example] * self.costs[_unpack(self.truth[row])[1], label]

    def hear(self, table: Array, anywhere: bool) -> None:
        """Update the lattice's own copies of the transitions."""
        for k in range(self.difference.counts[1]):
            cell = self.difference.cell_terms[k]
            self.lattice.copy_weight(table, cell["row"], cell["label"])
        for previous in range(self.lattice.n_labels + LAST + 1 if anywhere else 0):
            for label in range(self.lattice.n_labels):
                self.lattice.copy_weight(table, previous, label)

    def _after(self, state: int) -> int:
        history, label = _unpack(state)
        return self.memory.advance(history, label)
