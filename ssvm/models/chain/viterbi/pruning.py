"""One step of Viterbi: the best way into each label. With many labels, most ways are skipped.

Write δ for the forward scores, T for the transitions, and *tile* for a vector of labels.

1. The few *leaders*, which have the highest δ, go to every label. That gives a lower bound.
2. A label j is on no best path if `δ(j) + max_k T[j, k] < δ(j*) + min_k T[j*, k]` for some j*.
   Its δ may stay too low. So a way into j counts only above a bar: this one, or the best so far.
3. A tile's *floor* is the lowest of its bars. Predecessor i is skipped for the whole tile if
   `δ(i) + max_{j in tile} T[i, j] ≤ floor`.

Rounding is monotone, and step 2 leaves it a margin. So the path is the plain sweep's, even in ties.
"""

from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array
from ssvm.compiled.jit import struct
from ssvm.compiled.simd import (
    LANES,
    add,
    add_scaled,
    aligned_zeros,
    first_lane_of,
    highest,
    load,
    lowest,
    maximum,
    next_lane_above,
    splat,
    store,
)
from ssvm.weights.vectors import padded

PRUNED_FROM = 96  # labels (docs/performance.md)
_N_LEADERS = 4
_MARGIN = 1e-5  # of the scores, which is a hundred roundings in float32
_LEAST_MARGIN = 1e-30
_HIGHEST, _LOWEST = range(2)


@struct
class NoPruning(NamedTuple):
    """The plain step of Viterbi, which tries every transition. It has the methods of `Pruning`."""

    n_labels: int

    def advance(self, lattice: Any, t: int) -> None:
        forward = lattice.forward
        for tile in range(0, self.n_labels, LANES):
            best = splat(forward, -np.inf)
            for previous in range(self.n_labels):
                step = load(lattice.steps, t * lattice.stride + previous, tile)
                best = maximum(best, add(splat(forward, forward[t - 1, previous]), step))
            store(forward, t, tile, best)

    def note_step(self, previous: int, label: int, weight: float) -> None:
        pass

    def tighten(self, steps: Array) -> None:
        pass


@struct
class Pruning(NamedTuple):
    """Bounds on the transitions. Methods take the `Lattice` that holds this struct."""

    n_labels: int
    peaks: Array  # (n_tiles, padded n_labels): at least each label's highest step into the tile
    # (2, padded n_labels): at least its highest step, and at most its lowest. The end counts as 0.
    extremes: Array
    least: float  # the lowest finite number of this precision
    others: Array  # (1, padded n_labels): a buffer for δ without the leaders

    def advance(self, lattice: Any, t: int) -> None:
        """Set `forward[t]` to the best of `forward[t − 1]` plus a step, wherever that matters."""
        forward = lattice.forward
        self._follow_leaders(lattice, t)
        unit = 1 / lattice.rescalings[t]  # in which the next steps count
        needed = splat(forward, self._needed(lattice, t, unit))
        for tile in range(0, self.n_labels, LANES):
            ahead = add_scaled(
                load(lattice.scores, t, tile), unit, load(self.extremes, _HIGHEST, tile)
            )
            bars = add_scaled(needed, -1.0, ahead)
            best = load(forward, t, tile)
            floor = lowest(maximum(bars, best))
            for first in range(0, self.n_labels, LANES):
                bounds = add(load(self.others, 0, first), load(self.peaks, tile // LANES, first))
                lane = next_lane_above(bounds, floor, 0)
                while lane < LANES:
                    before = splat(forward, self.others[0, first + lane])
                    best = maximum(best, add(before, load(lattice.steps, first + lane, tile)))
                    floor = lowest(maximum(bars, best))
                    lane = next_lane_above(bounds, floor, lane + 1)
            store(forward, t, tile, best)

    def note_step(self, previous: int, label: int, weight: float) -> None:
        """Keep the bounds valid after a transition has changed."""
        self.peaks[label // LANES, previous] = max(self.peaks[label // LANES, previous], weight)
        self.extremes[_HIGHEST, previous] = max(self.extremes[_HIGHEST, previous], weight)
        self.extremes[_LOWEST, previous] = min(self.extremes[_LOWEST, previous], weight)

    def tighten(self, steps: Array) -> None:
        """Compute the bounds anew from `steps`, of shape (n_labels + 3, padded n_labels)."""
        n_whole = self.n_labels // LANES * LANES
        for previous in range(self.n_labels):
            top = 0.0
            for tile in range(len(self.peaks)):
                self.peaks[tile, previous] = highest(load(steps, previous, tile * LANES))
                top = max(top, self.peaks[tile, previous])
            bottom = 0.0
            for first in range(0, n_whole, LANES):
                bottom = min(bottom, lowest(load(steps, previous, first)))
            for label in range(n_whole, self.n_labels):
                bottom = min(bottom, steps[previous, label])
            self.extremes[_HIGHEST, previous] = top
            self.extremes[_LOWEST, previous] = bottom

    def _follow_leaders(self, lattice: Any, t: int) -> None:
        """Set `forward[t]` to the best way from any leader, and fill `others`."""
        forward = lattice.forward
        for tile in range(0, self.n_labels, LANES):
            store(self.others, 0, tile, load(forward, t - 1, tile))
            store(forward, t, tile, splat(forward, -np.inf))
        for _ in range(_N_LEADERS):
            leader = self._leader()
            lead = splat(forward, self.others[0, leader])
            self.others[0, leader] = -np.inf
            for tile in range(0, self.n_labels, LANES):
                way = add(lead, load(lattice.steps, leader, tile))
                store(forward, t, tile, maximum(load(forward, t, tile), way))

    def _leader(self) -> int:
        """Return the label with the highest δ in `others`."""
        tops = splat(self.others, -np.inf)
        for tile in range(0, self.n_labels, LANES):
            tops = maximum(tops, load(self.others, 0, tile))
        top = highest(tops)
        for tile in range(0, self.n_labels, LANES):
            lane = first_lane_of(load(self.others, 0, tile), top)
            if lane < LANES:
                return min(tile + lane, self.n_labels - 1)
        return 0  # Scores that overflowed must still give a valid index.

    def _needed(self, lattice: Any, t: int, unit: float) -> float:
        """Return `max_j δ(j) + min_k T[j, k]` at position t, less a margin for rounding.

        By rule 2, a label that cannot reach it is on no best path.
        """
        sure = splat(lattice.forward, -np.inf)
        reached = sure
        for tile in range(0, self.n_labels, LANES):
            best = load(lattice.forward, t, tile)
            total = add(best, load(lattice.scores, t, tile))
            sure = maximum(sure, add_scaled(total, unit, load(self.extremes, _LOWEST, tile)))
            reached = maximum(reached, best)
        needed = highest(sure)
        margin = _MARGIN * (abs(needed) + abs(highest(reached))) + _LEAST_MARGIN
        return needed - margin if needed - margin > self.least else self.least


def pruning_for(steps: Array, n_labels: int) -> Pruning:
    """Return the bounds of these steps, whose rows are whole vectors padded with −∞."""
    dtype = steps.dtype
    pruning = Pruning(
        n_labels=n_labels,
        peaks=padded(np.zeros((steps.shape[1] // LANES, n_labels)), dtype, -np.inf),
        extremes=padded(np.zeros((2, n_labels)), dtype, -np.inf),
        least=float(np.finfo(dtype).min),
        others=aligned_zeros(1, steps.shape[1], dtype),
    )
    pruning.tighten(steps)
    return pruning


def for_one_thread(pruning: NoPruning | Pruning, dtype: Any) -> NoPruning | Pruning:
    """Return pruning that shares these bounds, and has its own buffer for scores of this type."""
    if isinstance(pruning, NoPruning):
        return pruning
    others = aligned_zeros(1, pruning.others.shape[1], dtype)
    return pruning._replace(others=others, least=float(np.finfo(dtype).min))
