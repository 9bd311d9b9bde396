"""The lattice of a linear chain: the scores of each label at each position, and Viterbi on them."""

from typing import NamedTuple

import numpy as np

from ssvm._jit import struct
from ssvm._rows import Rows
from ssvm._simd import (
    CACHE_LINE,
    LANES,
    add,
    add_scaled,
    aligned_zeros,
    load,
    maximum,
    round_up,
    splat,
    store,
)
from ssvm._typing import Array, FloatArray, IndexArray

# The weights form one table with a column for each label. Its rows: one for each feature, one
# for each previous label, then these three. FIRST acts as the label before the first position.
FIRST, LAST, BIAS = 0, 1, 2
N_EXTRA_ROWS = 3


def zero_table(n_features: int, n_labels: int) -> FloatArray:
    """Return a table of weights, with rows padded to whole cache lines.

    A vector load may run past the end of a row, into lanes that nothing reads. Spare rows at the
    bottom keep the last of these loads inside the table.
    """
    n_rows = n_features + n_labels + N_EXTRA_ROWS + LANES // CACHE_LINE
    return aligned_zeros(n_rows, round_up(n_labels, CACHE_LINE))


@struct
class Lattice(NamedTuple):
    """Sequences, and the buffers to decode one of them at a time."""

    rows: Rows  # the positions of all sequences, end to end
    starts: IndexArray  # (n_sequences + 1,)
    n_labels: int
    scores: FloatArray  # (max_length, padded n_labels): everything but the transitions
    forward: FloatArray  # the same shape: the best score of a path up to each label
    barriers: FloatArray  # (n_labels + 2, padded n_labels): −∞ where forbidden, FIRST and LAST too
    steps: FloatArray  # (n_labels + 1, padded n_labels): transitions plus barriers

    def transition(self, table: FloatArray, previous: int, label: int) -> float:
        """Return the weight of a pair of labels."""
        return table[self.rows.n_columns + previous, label]

    def score_positions(self, table: FloatArray, start: int, stop: int) -> None:
        """Fill `scores` for the sequence in rows start:stop, which is not empty."""
        extra = self.rows.n_columns + self.n_labels
        for t in range(stop - start):
            columns, values = self.rows.entries(start + t)
            for tile in range(0, self.n_labels, LANES):
                total = load(table, extra + BIAS, tile)
                if start + t == stop - 1:
                    total = add(total, load(table, extra + LAST, tile))
                    total = add(total, load(self.barriers, self.n_labels + LAST, tile))
                for k in range(len(columns)):
                    total = add_scaled(total, values[k], load(table, columns[k], tile))
                store(self.scores, t, tile, total)

    def viterbi(self, table: FloatArray, length: int, path: IndexArray) -> None:
        """Write the best labelling under `scores` into `path[:length]`.

        The forward sweep keeps no back pointers, so it is a pure max-plus product. Going back
        then costs one search for each position, instead of one for each position and label.
        """
        n_labels = self.n_labels
        for tile in range(0, n_labels, LANES):
            for previous in range(n_labels + FIRST + 1):
                weights = load(table, self.rows.n_columns + previous, tile)
                store(self.steps, previous, tile, add(weights, load(self.barriers, previous, tile)))
            first = load(self.steps, n_labels + FIRST, tile)
            store(self.forward, 0, tile, add(first, load(self.scores, 0, tile)))
        for t in range(1, length):
            for tile in range(0, n_labels, LANES):
                best = splat(-np.inf)
                for previous in range(n_labels):
                    arrivals = load(self.steps, previous, tile)
                    best = maximum(best, add(splat(self.forward[t - 1, previous]), arrivals))
                store(self.forward, t, tile, add(best, load(self.scores, t, tile)))

        label, top = 0, -np.inf
        for candidate in range(n_labels):
            if self.forward[length - 1, candidate] > top:
                label, top = candidate, self.forward[length - 1, candidate]
        path[length - 1] = label
        for t in range(length - 1, 0, -1):
            path[t - 1] = self._predecessor(t, path[t])

    def decode(self, table: FloatArray, first: int, last: int, labels: IndexArray) -> None:
        """Label sequences first:last. `labels` has one entry for each row."""
        for sequence in range(first, last):
            start, stop = self.starts[sequence], self.starts[sequence + 1]
            if stop > start:
                self.score_positions(table, start, stop)
                self.viterbi(table, stop - start, labels[start:stop])

    def _predecessor(self, t: int, label: int) -> int:
        choice, top = 0, -np.inf
        for previous in range(self.n_labels):
            value = self.forward[t - 1, previous] + self.steps[previous, label]
            if value > top:
                choice, top = previous, value
        return choice


def new_lattice(rows: Rows, starts: IndexArray, allowed: Array) -> Lattice:
    """Return a lattice with room for the longest sequence. See `allowed_pairs`."""
    n_labels, length = len(allowed) - 1, int(np.diff(starts).max(initial=0))
    width = round_up(n_labels, LANES)
    barriers = aligned_zeros(n_labels + 2, width)
    barriers[:, :n_labels][~np.vstack([allowed[:, :-1], allowed[:-1, -1]])] = -np.inf
    scores, forward = aligned_zeros(length, width), aligned_zeros(length, width)
    steps = aligned_zeros(n_labels + 1, width)
    return Lattice(rows, starts, n_labels, scores, forward, barriers, steps)
