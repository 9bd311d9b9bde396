"""The Markov order of a chain: whether a label sees one label before it, or two.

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
from ssvm.models.chain.viterbi.lattice import N_EXTRA_ROWS, NORMALISE_EVERY, Lattice


@struct
class FirstOrder(NamedTuple):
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
        """Write the best labels under the lattice's scores into `path`, of shape (length,)."""
        lattice.viterbi(length, opens, path)


@struct
class SecondOrder(NamedTuple):
    """The second-order chain. It has the methods of `FirstOrder`."""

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
        """Write the best labels under the lattice's scores into `path`, of shape (length,)."""
        if length == 1:
            lattice.viterbi(length, opens, path)
            return
        for t in range(1, length):
            self._extend(lattice, t, opens)
        self._trace_back(length, lattice.scores.shape[1], path)

    def _extend(self, lattice: Lattice, t: int, opens: bool) -> None:
        """Write the best score of a path up to each (previous, label) at position t."""
        forward = self.buffer
        width = lattice.scores.shape[1]
        first_steps = lattice.steps[lattice.start_row(opens)]
        offset = 0.0
        if t % NORMALISE_EVERY == 0:
            offset = -forward[t - 1, self._best_pair(t - 1, width)]
        for previous in range(self.n_labels):
            first = (first_steps[previous] + lattice.scores[0, previous]) * lattice.rescalings[0]
            for tile in range(0, self.n_labels, LANES):
                best = splat(forward, first if t == 1 else -np.inf)
                for oldest in range(0 if t == 1 else self.n_labels):
                    before = splat(forward, forward[t - 1, oldest * width + previous])
                    triples = load(self.indicators, self._row(oldest, previous), tile)
                    best = maximum(best, add(before, triples))
                step = load(lattice.steps, t * lattice.stride + previous, tile)
                score = add(step, load(lattice.scores, t, tile))
                best = add(add(best, splat(forward, offset)), score)
                store(forward, t, previous * width + tile, times(best, lattice.rescalings[t]))

    def _trace_back(self, length: int, width: int, path: IndexArray) -> None:
        """Write the best labels into `path` (length,), from the scores in `buffer`."""
        path[length - 2], path[length - 1] = divmod(self._best_pair(length - 1, width), width)
        for t in range(length - 1, 1, -1):
            top = -np.inf
            path[t - 2] = 0
            for oldest in range(self.n_labels):
                triple = self.indicators[self._row(oldest, path[t - 1]), path[t]]
                value = self.buffer[t - 1, oldest * width + path[t - 1]] + triple
                if value > top:
                    top = value
                    path[t - 2] = oldest

    def _row(self, oldest: int, previous: int) -> int:
        return self.n_labels + N_EXTRA_ROWS + oldest * self.n_labels + previous

    def _best_pair(self, t: int, width: int) -> int:
        """Return `previous * width + label` for the best path up to position t."""
        best = 0
        for previous in range(self.n_labels):
            for cell in range(previous * width, previous * width + self.n_labels):
                if self.buffer[t, cell] > self.buffer[t, best]:
                    best = cell
        return best


MarkovOrder = FirstOrder | SecondOrder


def markov_order(order: int, lattice: Lattice, indicators: Array) -> MarkovOrder:
    """Return the Viterbi of this order. `indicators` is the table's rows after the features."""
    n_labels = lattice.n_labels
    length, width = lattice.scores.shape
    if order == 1:
        return FirstOrder(n_labels, lattice.forward)
    n_histories = (n_labels + 1) ** 2
    dtype = lattice.scores.dtype
    buffer = aligned_zeros(length, max(round_up(n_histories, LANES), n_labels * width), dtype)
    return SecondOrder(n_histories - 1, buffer, n_labels, indicators)
