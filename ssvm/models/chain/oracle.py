"""The oracles of a linear chain."""

from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.jit import struct
from ssvm.compiled.simd import prefetch
from ssvm.models.chain.class_weights import ClassWeights, EqualWeights
from ssvm.models.chain.lattice import BIAS, LAST, Lattice
from ssvm.models.chain.markov import MarkovOrder
from ssvm.models.chain.pairs import AnyPairs
from ssvm.models.chain.states import history_of, label_of, pack
from ssvm.models.difference import Difference
from ssvm.models.marginals import END, Marginals
from ssvm.models.table import add_row, fill_row, score_row


@struct
class ChainOracle(NamedTuple):
    """Training sequences, as the `WindowedOracle` that the dual needs.

    The weights are the table's plus a prior's, whose part of a potential counts as loss.
    """

    starts: IndexArray
    truth: IndexArray
    difference: Difference
    lattice: Lattice
    markov: MarkovOrder
    pairs: AnyPairs
    class_weights: EqualWeights | ClassWeights
    offsets: Array  # (n_rows, padded n_labels): the prior's scores of the features; or no rows
    exact_offsets: FloatArray  # the same in float64
    prior: FloatArray  # the prior's indicator rows
    indicator_scales: FloatArray  # for each of them, the factor on the table's row
    indicators: Array  # those of the table plus those of the prior, in the precision of the scores
    unknown: Array  # (n_rows,): the positions at which no label has a loss; or empty
    costs: FloatArray  # (n_labels + 1, n_labels): the loss of each (true, predicted) label; zeros
    padded_costs: Array  # the same in the precision of the scores
    loss_scales: FloatArray  # (n_sequences,)
    order: int
    bias: bool
    boundary: bool

    def prefetch_example(self, example: int) -> None:
        prefetch(self.loss_scales, example)
        self.difference.rows.prefetch(self.starts[example], self.starts[example + 1])

    def max_oracle(self, example: int, table: Array, states: IndexArray) -> float:
        """Run Viterbi on the scores plus the loss."""
        start = self.starts[example]
        stop = self.starts[example + 1]
        self._score(example, start, stop, table, 0, 0)
        self._highest_path(stop - start, self.markov.start, states)
        return 0.0

    def potential(self, t: int, state: int) -> float:
        """Read the scores that `max_oracle` left."""
        history = history_of(state)
        label = label_of(state)
        step = self.lattice.steps[t * self.lattice.stride + self.markov.last(history), label]
        score = self.lattice.scores[t, label] + step + self.markov.triple(history, label)
        return self.class_weights.unit(t) * score

    def away_oracle(self, example: int, marginals: Marginals, states: IndexArray) -> None:
        """Find the shortest path over the states that have mass."""
        start = self.starts[example]
        self._lowest_path(start, self.starts[example + 1] - start, marginals, states)

    def window_oracle(
        self,
        example: int,
        first: int,
        last: int,
        table: Array,
        marginals: Marginals,
        best: IndexArray,
        away: IndexArray,
    ) -> None:
        """Seal off the window, by holding as many labels at each end as a history has."""
        start = self.starts[example] + first
        length = last - first
        head = self.order if first > 0 else 0
        tail = self.order if start + length < self.starts[example + 1] else 0
        self._score(example, start, start + length, table, head, tail)
        self._lowest_path(start, length, marginals, away[first:])
        for k in range(head + tail):
            t = k if k < head else length - head - tail + k
            self.lattice.pin(t, label_of(away[first + t]))
        self._highest_path(length, history_of(away[first]), best[first:])

    def rejoins(self, state: int, other: int) -> bool:
        """Tell whether two paths share a history, which makes what follows independent."""
        return self._next_history(state) == self._next_history(other)

    def add_features(self, example: int, t: int, state: int, amount: float) -> float:
        """Add the emission, bias, transition and boundary features of one position."""
        label = label_of(state)
        n_labels = self.lattice.n_labels
        row = self.starts[example] + t
        weighted = amount * self.class_weights.of_position(self, example, row)
        loss = weighted * self.loss_scales[example] * self.costs[self._cost_row(row), label]
        self.difference.add_row(row, label, weighted)
        if len(self.offsets):
            loss += weighted * self.exact_offsets[row, label]
        if t > 0 or self.boundary:
            loss += self.add_link(state, amount * self.class_weights.of_link(self, example, row))
        if t > 0:
            pair = self.markov.last(history_of(state)) * n_labels + label
            loss += self.pairs.add_pair(row, pair, weighted, self.difference, self.prior)
        if self.bias:
            self.difference.add_cell(n_labels + BIAS, label, weighted)
        if self.boundary and row == self.starts[example + 1] - 1:
            loss += self._add_indicator(n_labels + LAST, label, weighted)
        return loss + self.class_weights.add_excess(self, example, row, label, amount)

    def add_link(self, state: int, amount: float) -> float:
        """Add the transition and the triple of a state. Return their product with the prior."""
        history = history_of(state)
        loss = self._add_indicator(self.markov.last(history), label_of(state), amount)
        triple_row = self.markov.triple_row(history)
        if triple_row >= 0:
            loss += self._add_indicator(triple_row, label_of(state), amount)
        return loss

    def link_score(self, state: int) -> float:
        """Return the weight of a state's transition and triple."""
        history = history_of(state)
        step = self.lattice.steps[self.markov.last(history), label_of(state)]
        return step + self.markov.triple(history, label_of(state))

    def sync_difference(self, table: Array) -> None:
        for k in range(self.difference.counts[1]):
            cell = self.difference.cell_terms[k]
            self._copy_indicator(table, int(cell["row"]), int(cell["label"]))

    def sync(self, table: Array) -> None:
        for row in range(len(self.difference.cell_term)):
            for label in range(self.lattice.n_labels):
                self._copy_indicator(table, row, label)

    def _score(
        self, example: int, start: int, stop: int, table: Array, head: int, tail: int
    ) -> None:
        """Fill the lattice for rows start:stop. So many at each end need no features."""
        rows = self.difference.rows
        scores = self.lattice.scores
        bias_row = rows.n_columns + self.lattice.n_labels + BIAS
        for t in range(stop - start):
            if head <= t < stop - start - tail:
                score_row(rows, start + t, table, bias_row, scores, t)
            else:
                fill_row(scores, t, 0.0)
        if stop == self.starts[example + 1]:
            self.lattice.add_end_weights(stop - start)
        scale = self.loss_scales[example]
        for t in range(stop - start):
            add_row(scores, t, scale, self.padded_costs, self._cost_row(start + t))
            if len(self.offsets):
                add_row(scores, t, 1.0, self.offsets, start + t)
        self.pairs.write_transitions(self.lattice, self.indicators, start, stop)
        self.class_weights.weigh_scores(self, example, start, stop)

    def _cost_row(self, row: int) -> int:
        is_unknown = len(self.unknown) > 0 and self.unknown[row]
        return self.lattice.n_labels if is_unknown else label_of(self.truth[row])

    def _highest_path(self, length: int, history: int, states: IndexArray) -> None:
        self.markov.best_path(self.lattice, length, history == self.markov.start, states)
        for t in range(length):
            states[t] = pack(history, states[t])
            history = self._next_history(states[t])

    def _lowest_path(
        self, start: int, length: int, marginals: Marginals, states: IndexArray
    ) -> None:
        onward = self.markov.buffer
        self._lowest_completions(start, length, marginals, onward)
        reached = self.markov.start
        for t in range(length):
            lowest = np.inf
            entry = marginals.heads[start + t]
            states[t] = marginals.entries[entry]["state"]
            while entry != END:
                state = marginals.entries[entry]["state"]
                value = self.potential(t, state) + onward[t, self._next_history(state)]
                if (t == 0 or history_of(state) == reached) and value < lowest:
                    lowest = value
                    states[t] = state
                entry = marginals.entries[entry]["next"]
            reached = self._next_history(states[t])

    def _lowest_completions(
        self, start: int, length: int, marginals: Marginals, onward: Array
    ) -> None:
        """Write by (t, history) the lowest potential of the states with mass that may follow."""
        fill_row(onward, length - 1, 0.0)
        for t in range(length - 1, 0, -1):
            fill_row(onward, t - 1, np.inf)
            entry = marginals.heads[start + t]
            while entry != END:
                state = marginals.entries[entry]["state"]
                value = self.potential(t, state) + onward[t, self._next_history(state)]
                onward[t - 1, history_of(state)] = min(onward[t - 1, history_of(state)], value)
                entry = marginals.entries[entry]["next"]

    def _add_indicator(self, row: int, label: int, amount: float) -> float:
        self.difference.add_cell(row, label, amount * self.indicator_scales[row])
        return amount * self.prior[row, label]

    def _copy_indicator(self, table: Array, row: int, label: int) -> None:
        weight = table[self.difference.first_cell_row + row, label]
        self.indicators[row, label] = self.indicator_scales[row] * weight + self.prior[row, label]
        self.lattice.copy_weight(self.indicators, row, label)

    def _next_history(self, state: int) -> int:
        return self.markov.advance(history_of(state), label_of(state))
