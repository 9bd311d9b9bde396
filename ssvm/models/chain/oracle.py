"""The oracles of a linear chain.

Each position is one factor, and its state is the pair (history, label).
"""

from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.jit import kernel, struct
from ssvm.compiled.simd import LANES, prefetch, splat, store
from ssvm.inputs.checks import require
from ssvm.models.chain.lattice import BIAS, LAST, Lattice
from ssvm.models.chain.memory import Memory
from ssvm.models.chain.pairs import NoPairs, Pairs
from ssvm.models.difference import Difference
from ssvm.models.examples import Window
from ssvm.models.marginals import END, Marginals, require_balance
from ssvm.models.table import add_row, score_row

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


def check_flows(
    starts: IndexArray,
    allowed: Array,
    order: int,
    factors: IndexArray,
    states: Array,
    masses: Array,
) -> None:
    """Require marginals that mix allowed labellings: what reaches a history also leaves it."""
    base, histories, labels = len(allowed), states >> LABEL_BITS, states & ((1 << LABEL_BITS) - 1)
    n_histories, opens, closes = base**order, np.isin(factors, starts), np.isin(factors + 1, starts)
    require(np.all((histories >= 0) & (histories < n_histories) & (labels < base - 1)), "states")
    legal = allowed[histories % base, labels] & (allowed[labels, -1] | ~closes)
    require(np.all(legal & ((histories == n_histories - 1) | ~opens)), "states")
    arriving = (factors + 1) * n_histories + (histories * base + labels) % n_histories
    leaving = factors * n_histories + histories
    require_balance(arriving[~closes], masses[~closes], leaving[~opens], masses[~opens])


@struct
class ChainOracle(NamedTuple):
    """Training sequences, as the `Oracle` that the dual needs."""

    starts: IndexArray
    truth: IndexArray
    difference: Difference
    lattice: Lattice
    memory: Memory
    pairs: NoPairs | Pairs
    # The weights are the table's plus a prior's, whose part of a potential counts as loss.
    offsets: Array  # (n_rows, padded n_labels): its scores of the features and bias; or no rows
    exact_offsets: FloatArray  # the same in float64
    prior: FloatArray  # its indicator rows
    shares: FloatArray  # for each of them, how much of the table's row counts
    indicators: Array  # those of the table plus those of the prior, in the precision of the scores
    unknown: Array  # (n_rows,): the positions at which no label has a loss; or empty
    costs: FloatArray  # (n_labels + 1, n_labels): the loss of each (true, predicted) label; zeros
    cost_rows: Array  # the same, padded and in the precision of the scores
    loss_scales: FloatArray  # (n_sequences,)
    label_weights: FloatArray  # (n_labels,): the factor on a position, by its true label
    weighted: bool  # whether any is not 1
    emphasis: FloatArray  # (max_length,): the unit of the scores at each position
    order: int
    bias: bool
    boundary: bool

    def expect_example(self, example: int) -> None:
        prefetch(self.loss_scales, example)
        self.difference.rows.expect(self.starts[example], self.starts[example + 1])

    def max_oracle(self, example: int, table: Array, states: IndexArray) -> float:
        """Run Viterbi on the scores plus the loss."""
        start, stop = self.starts[example], self.starts[example + 1]
        self._score(example, start, stop, table, 0, 0)
        self._highest_path(stop - start, self.memory.start, states)
        return 0.0

    def potential(self, t: int, state: int) -> float:
        """Read the scores that `max_oracle` left."""
        history, label = _unpack(state)
        step = self.lattice.steps[t * self.lattice.stride + self.memory.last(history), label]
        own = self.lattice.scores[t, label] + step + self.memory.triple(history, label)
        return self.emphasis[t] * own

    def away_oracle(self, example: int, marginals: Marginals, states: IndexArray) -> None:
        """Find the shortest path over the states that have mass."""
        start = self.starts[example]
        self._lowest_path(start, self.starts[example + 1] - start, marginals, states)

    def window_oracle(self, window: Window, table: Array, marginals: Marginals) -> None:
        """Hold as many labels at each end as a history has, which seals off the window."""
        example, first, last, best, away = window
        start, length = self.starts[example] + first, last - first
        lead = self.order if first > 0 else 0
        tail = self.order if start + length < self.starts[example + 1] else 0
        self._score(example, start, start + length, table, lead, tail)
        self._lowest_path(start, length, marginals, away[first:])
        for k in range(lead + tail):
            t = k if k < lead else length - lead - tail + k
            self.lattice.pin(t, _unpack(away[first + t])[1])
        self._highest_path(length, _unpack(away[first])[0], best[first:])

    def _score(
        self, example: int, start: int, stop: int, table: Array, lead: int, tail: int
    ) -> None:
        """Score rows start:stop. So many at each end are to be pinned, and need no features."""
        rows, scores = self.difference.rows, self.lattice.scores
        bias_row = rows.n_columns + self.lattice.n_labels + BIAS
        for t in range(stop - start):
            if lead <= t < stop - start - tail:
                score_row(rows, start + t, table, bias_row, scores, t)
            else:
                for tile in range(0, scores.shape[1], LANES):
                    store(scores, t, tile, splat(scores, 0.0))
        if stop == self.starts[example + 1]:
            self.lattice.close(stop - start)
        for t in range(stop - start):
            add_row(scores, t, self.loss_scales[example], self.cost_rows, self._cost_row(start + t))
        for t in range(stop - start if len(self.offsets) else 0):
            add_row(scores, t, 1.0, self.offsets, start + t)
        self.pairs.vary(self.lattice, self.indicators, start, stop)
        if self.weighted:
            self._weigh(example, start, stop)

    def _weigh(self, example: int, start: int, stop: int) -> None:
        """Bring in the class weights, in units of each position's link. See docs/method.md."""
        lattice = self.lattice
        for t in range(stop - start):
            row = start + t
            unit = self.emphasis[t] = self._link_weight(example, row)
            lattice.carries[t] = unit / self._link_weight(example, min(row + 1, stop - 1))
            for label in range(lattice.n_labels):
                lattice.scores[t, label] *= self._own_weight(row) / unit
            for later in range(row, min(row + self.order + 1, self.starts[example + 1])):
                rest = self._own_weight(row) - self._link_weight(example, later)
                for label in range(lattice.n_labels if rest > 0 else 0):
                    link = self._link(self._flipped(later, row, label))
                    lattice.scores[t, label] += rest / unit * link if link > -np.inf else 0.0

    def _cost_row(self, row: int) -> int:
        is_unknown = len(self.unknown) > 0 and self.unknown[row]
        return self.lattice.n_labels if is_unknown else _unpack(self.truth[row])[1]

    def _own_weight(self, row: int) -> float:
        return self.label_weights[_unpack(self.truth[row])[1]]

    def _link_weight(self, example: int, row: int) -> float:
        """Return the least weight of the positions that the link into this one joins."""
        least = self._own_weight(row)
        for earlier in range(max(row - self.order, self.starts[example]), row):
            least = min(least, self._own_weight(earlier))
        return least

    def _flipped(self, row: int, changed: int, label: int) -> int:
        """Return a position's state if only the label at `changed` were wrong."""
        history, own = _unpack(self.truth[row])
        if row == changed:
            return _pack(history, label)
        digit = 1 if row == changed + 1 else self.lattice.n_labels + 1
        return _pack(history + (label - _unpack(self.truth[changed])[1]) * digit, own)

    def _link(self, state: int) -> float:
        history, label = _unpack(state)
        step = self.lattice.steps[self.memory.last(history), label]
        return step + self.memory.triple(history, label)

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
        (history, label), n_labels = _unpack(state), self.lattice.n_labels
        row = self.starts[example] + t
        own = amount * self._own_weight(row)
        loss = own * self.loss_scales[example] * self.costs[self._cost_row(row), label]
        self.difference.add_row(row, label, own)
        if len(self.offsets):
            loss += own * self.exact_offsets[row, label]
        if t > 0 or self.boundary:
            share = amount * self._link_weight(example, row) if self.weighted else own
            loss += self._add_link(state, share)
        if t > 0:
            pair = self.memory.last(history) * n_labels + label
            loss += self.pairs.add_pair(row, pair, own, self.difference, self.prior)
        if self.bias:
            self.difference.add_cell(n_labels + BIAS, label, own)
        if self.boundary and row == self.starts[example + 1] - 1:
            loss += self._add_cell(n_labels + LAST, label, own)
        if self.weighted:
            for later in range(row, min(row + self.order + 1, self.starts[example + 1])):
                rest = self._own_weight(row) - self._link_weight(example, later)
                if rest > 0 and self._link(self._flipped(later, row, label)) > -np.inf:
                    loss += self._add_link(self._flipped(later, row, label), amount * rest)
        return loss

    def _add_link(self, state: int, amount: float) -> float:
        history, label = _unpack(state)
        loss = self._add_cell(self.memory.last(history), label, amount)
        if self.memory.triple_row(history) >= 0:
            loss += self._add_cell(self.memory.triple_row(history), label, amount)
        return loss

    def _add_cell(self, row: int, label: int, amount: float) -> float:
        self.difference.add_cell(row, label, amount * self.shares[row])
        return amount * self.prior[row, label]

    def hear(self, table: Array, anywhere: bool) -> None:
        """Update the copies of the indicator weights."""
        for k in range(self.difference.counts[1]):
            cell = self.difference.cell_terms[k]
            self._copy_weight(table, cell["row"], cell["label"])
        for row in range(len(self.difference.cell_term) if anywhere else 0):
            for label in range(self.lattice.n_labels):
                self._copy_weight(table, row, label)

    def _copy_weight(self, table: Array, row: int, label: int) -> None:
        weight = table[self.difference.first_cell_row + row, label]
        self.indicators[row, label] = self.shares[row] * weight + self.prior[row, label]
        self.lattice.copy_weight(self.indicators, row, label)

    def _after(self, state: int) -> int:
        history, label = _unpack(state)
        return self.memory.advance(history, label)
