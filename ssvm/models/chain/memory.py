"""How much of its past a chain remembers: one label, or two.

A *history* is those labels as one number, in base n_labels + 1. The extra digit means "before the
start", so a sequence begins at the highest history.
"""

from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.compiled.jit import struct
from ssvm.compiled.simd import (
    LANES,
    add,
    aligned_zeros,
    load,
    maximum,
    round_up,
    splat,
    store,
    times,
)
from ssvm.models.chain.lattice import LEVEL_EVERY, N_EXTRA_ROWS, Lattice


@struct
class OneLabel(NamedTuple):
    """The first-order chain, for which the lattice does all the work."""

    start: int
    buffer: Array  # (max_length, padded n_histories), free between calls of `best_path`

    def advance(self, history: int, label: int) -> int:
        """Return the history after one more label."""
        return label

    def last(self, history: int) -> int:
        """Return the latest label of a history."""
        return history

    def triple_row(self, history: int) -> int:
        """Return the indicator row of the weights of label triples, or −1 if there is none."""
        return -1

    def triple(self, history: int, label: int) -> float:
        """Return the weight of a triple."""
        return 0.0

    def best_path(self, lattice: Lattice, length: int, opens: bool, path: IndexArray) -> None:
        """Write the best labelling under the lattice's scores."""
        lattice.viterbi(length, opens, path)


@struct
class TwoLabels(NamedTuple):
    """The second-order chain. It has the methods of `OneLabel`."""

    start: int
    buffer: Array  # in `best_path`, the best score up to each (previous, label), padded by previous
    n_labels: int
    indicators: Array  # the table's rows after the features

    def advance(self, history: int, label: int) -> int:
        return self.last(history) * (self.n_labels + 1) + label

    def last(self, history: int) -> int:
        return history % (self.n_labels + 1)

    def triple_row(self, history: int) -> int:
        oldest, previous = divmod(history, self.n_labels + 1)
        return -1 if oldest == self.n_labels else self._row(oldest, previous)

    def triple(self, history: int, label: int) -> float:
        row = self.triple_row(history)
        return 0.0 if row < 0 else self.indicators[row, label]

    def best_path(self, lattice: Lattice, length: int, opens: bool, path: IndexArray) -> None:
        if length == 1:
            lattice.viterbi(length, opens, path)
            return
        n_labels, width, forward = self.n_labels, lattice.scores.shape[1], self.buffer
        first_steps = lattice.steps[lattice.opening(opens)]
        for t in range(1, length):
            level = forward[t - 1, self._best_pair(t - 1, width)] if t % LEVEL_EVERY == 0 else 0.0
            for previous in range(n_labels):
                opening = (first_steps[previous] + lattice.scores[0, previous]) * lattice.carries[0]
                for tile in range(0, n_labels, LANES):
                    best = splat(forward, opening if t == 1 else -np.inf)
                    for oldest in range(0 if t == 1 else n_labels):
                        before = splat(forward, forward[t - 1, oldest * width + previous])
                        triples = load(self.indicators, self._row(oldest, previous), tile)
                        best = maximum(best, add(before, triples))
                    step = load(lattice.steps, t * lattice.stride + previous, tile)
                    own = add(step, load(lattice.scores, t, tile))
                    best = add(add(best, splat(forward, -level)), own)
                    store(forward, t, previous * width + tile, times(best, lattice.carries[t]))

        path[length - 2], path[length - 1] = divmod(self._best_pair(length - 1, width), width)
        for t in range(length - 1, 1, -1):
            top, path[t - 2] = -np.inf, 0
            for oldest in range(n_labels):
                triple = self.indicators[self._row(oldest, path[t - 1]), path[t]]
                value = forward[t - 1, oldest * width + path[t - 1]] + triple
                if value > top:
                    top, path[t - 2] = value, oldest

    def _row(self, oldest: int, previous: int) -> int:
        return self.n_labels + N_EXTRA_ROWS + oldest * self.n_labels + previous

    def _best_pair(self, t: int, width: int) -> int:
        best = 0
        for previous in range(self.n_labels):
            for cell in range(previous * width, previous * width + self.n_labels):
                if self.buffer[t, cell] > self.buffer[t, best]:
                    best = cell
        return best


Memory = OneLabel | TwoLabels


def new_memory(order: int, lattice: Lattice, indicators: Array) -> Memory:
    """Return the memory of a chain of this order, given the table's rows after the features."""
    n_labels, (length, width) = lattice.n_labels, lattice.scores.shape
    if order == 1:
        return OneLabel(n_labels, lattice.forward)
    n_histories = (n_labels + 1) ** 2
    dtype = lattice.scores.dtype
    buffer = aligned_zeros(length, max(round_up(n_histories, LANES), n_labels * width), dtype)
    return TwoLabels(n_histories - 1, buffer, n_labels, indicators)
