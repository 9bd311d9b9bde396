"""The lattice of a linear chain: the scores of each label at each position, and Viterbi on them."""

from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.compiled.jit import struct
from ssvm.compiled.simd import (
    LANES,
    add,
    aligned_zeros,
    load,
    round_up,
    splat,
    store,
    times,
)
from ssvm.models.chain.viterbi.pruning import (
    PRUNED_FROM,
    NoPruning,
    Pruning,
    for_one_thread,
    pruning_for,
)
from ssvm.weights.layout import copy_in_blocks
from ssvm.weights.vectors import add_row, best_of_sum, fill_row

# The weights form one table with a column for each label. Its rows: one for each feature, one
# for each previous label, then these three. FIRST acts as the label before the first position.
FIRST, LAST, BIAS = range(3)
N_EXTRA_ROWS = 3
_FREE = 2  # in `Lattice.steps`, where there is no bias
# A long path's score would outgrow float32's digits, so the best is subtracted at these intervals.
NORMALISE_EVERY = 32


@struct
class Lattice(NamedTuple):
    """The transitions, and the buffers to decode one sequence at a time.

    The transitions may be float32 beside scores in float64, except in a second-order chain.
    """

    n_labels: int
    scores: Array  # (max_length, padded n_labels): everything but the transitions
    forward: Array  # (max_length, padded n_labels): the best score of a path up to each label
    steps: Array  # (n_labels + 3, padded): the table's transitions, FIRST and LAST, or −∞; zeros
    arrivals: Array  # (n_labels + 3, padded): the transitions by (to, from), then zeros
    pruning: NoPruning | Pruning
    # If the transitions vary, `steps` and `arrivals` have a block of this many rows for each
    # position. Otherwise it is 0.
    stride: int
    # Where positions have weights, `forward` is in units of the next one's, so that no transition
    # needs scaling. These are the ratios of each weight to the next, and otherwise ones.
    rescalings: Array  # (max_length,)

    def add_end_weights(self, length: int) -> None:
        """Add the weights for ending a sequence to the last of the `scores`."""
        add_row(self.scores, length - 1, 1.0, self.steps, self.n_labels + LAST)

    def pin(self, t: int, label: int) -> None:
        """Rule out every other label at a position."""
        fill_row(self.scores, t, -np.inf)
        self.scores[t, label] = 0.0

    def restrict(self, t: int, first: int, last: int) -> None:
        """Rule out every label at position `t` except first:last, which keep their scores."""
        for label in range(self.n_labels):
            if not first <= label < last:
                self.scores[t, label] = -np.inf

    def start_row(self, opens: bool) -> int:
        """Return the row of `steps` that leads into position 0.

        It has the start weights if the position `opens` a sequence, and zeros for a window.
        """
        return self.n_labels + (FIRST if opens else _FREE)

    def viterbi(self, length: int, opens: bool, path: IndexArray) -> None:
        """Write the best labelling under `scores` into `path`, of shape (length,) or longer.

        The forward sweep keeps no back pointers, so it is a pure max-plus product. Going back then
        costs one search for each position, instead of one for each position and label.
        """
        self._sweep_forward(length, opens)
        row = self.n_labels
        for t in range(length - 1, -1, -1):
            label = best_of_sum(self.forward, t, self.arrivals, row, self.n_labels)
            path[t] = label
            row = t * self.stride + label

    def _sweep_forward(self, length: int, opens: bool) -> None:
        n_labels = self.n_labels
        forward = self.forward
        for tile in range(0, n_labels, LANES):
            first = add(load(self.scores, 0, tile), load(self.steps, self.start_row(opens), tile))
            store(forward, 0, tile, times(first, self.rescalings[0]))
        for t in range(1, length):
            offset = 0.0
            if t % NORMALISE_EVERY == 0:
                leader = best_of_sum(forward, t - 1, self.arrivals, n_labels, n_labels)
                offset = -forward[t - 1, leader]
            self.pruning.advance(self, t)
            for tile in range(0, n_labels, LANES):
                score = add(load(self.scores, t, tile), splat(forward, offset))
                total = add(load(forward, t, tile), score)
                store(forward, t, tile, times(total, self.rescalings[t]))

    def copy_weight(self, indicators: Array, previous: int, label: int) -> None:
        """Copy one changed weight into `steps` and `arrivals`, if it is an allowed transition.

        `indicators` is the table's rows after the features, with shape (n_indicator_rows, width).
        """
        if previous > self.n_labels + LAST or label >= self.n_labels:
            return
        if self.steps[previous, label] > -np.inf:
            self.steps[previous, label] = indicators[previous, label]
            if previous < self.n_labels:
                self.arrivals[label, previous] = self.steps[previous, label]
                self.pruning.note_step(previous, label, self.steps[previous, label])


class Transitions(NamedTuple):
    """The fields of a `Lattice` that depend on the weights alone, and that threads may share."""

    steps: Array
    arrivals: Array
    pruning: NoPruning | Pruning


def transitions(allowed: Array, indicators: Array, links: bool = True) -> Transitions:
    """Copy the transitions from the rows of a table that follow the features.

    Without `links`, no sequence has two positions, and the square parts stay untouched pages.
    """
    n_labels = len(allowed) - 1
    shape = n_labels + N_EXTRA_ROWS, round_up(n_labels, LANES)
    steps = aligned_zeros(*shape, indicators.dtype)
    arrivals = aligned_zeros(*shape, indicators.dtype)
    first = 0 if links else n_labels
    steps[first:, n_labels:] = -np.inf
    arrivals[first:, n_labels:] = -np.inf
    unpadded = steps[:, :n_labels]
    unpadded[first : n_labels + LAST + 1] = indicators[first : n_labels + LAST + 1, :n_labels]
    unpadded[first : n_labels + FIRST + 1][~allowed[first:, :-1]] = -np.inf
    unpadded[n_labels + LAST][~allowed[:-1, -1]] = -np.inf
    if links:
        copy_in_blocks(unpadded[:n_labels].T, arrivals[:n_labels, :n_labels])
    prunes = links and n_labels >= PRUNED_FROM
    pruning = pruning_for(steps, n_labels) if prunes else NoPruning(n_labels)
    return Transitions(steps, arrivals, pruning)


def new_lattice(fixed: Transitions, length: int, varies: bool, dtype: Any = np.float64) -> Lattice:
    """Return a lattice with scores of this type, for sequences of up to `length` positions.

    If the transitions vary with the input, each position gets its own copy.
    """
    n_rows, width = fixed.steps.shape
    n_labels = n_rows - N_EXTRA_ROWS
    buffer = aligned_zeros(2 * length, width, dtype)
    return Lattice(
        n_labels=n_labels,
        scores=buffer[:length],
        forward=buffer[length:],
        steps=np.tile(fixed.steps, (length, 1)) if varies else fixed.steps,
        arrivals=np.tile(fixed.arrivals, (length, 1)) if varies else fixed.arrivals,
        pruning=NoPruning(n_labels) if varies else for_one_thread(fixed.pruning, dtype),
        stride=n_rows if varies else 0,
        rescalings=np.ones(length, buffer.dtype),
    )
