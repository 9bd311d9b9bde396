"""The oracles of a linear chain."""

from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.jit import not_inlined, struct
from ssvm.compiled.simd import LANES, prefetch
from ssvm.models.chain.class_weights import ClassWeights, EqualWeights
from ssvm.models.chain.costs import Costs
from ssvm.models.chain.pairs import AnyPairs
from ssvm.models.chain.parts import AnyParts
from ssvm.models.chain.states import history_of, label_of, pack
from ssvm.models.chain.viterbi.lattice import BIAS, LAST, Lattice
from ssvm.models.chain.viterbi.markov import MarkovOrder
from ssvm.models.marginals import END, Marginals
from ssvm.weights.difference import Difference
from ssvm.weights.table import Table
from ssvm.weights.vectors import add_row, fill_row


@struct
class ChainOracle(NamedTuple):
    """Training sequences, as the `WindowedOracle` that the dual needs.

    Each position is a factor. Labellings have shape (length,) or longer. In an update the weights
    are the table's plus a prior's, whose share of a potential counts as loss.
    """

    starts: IndexArray
    truth: IndexArray
    difference: Difference
    lattice: Lattice
    markov: MarkovOrder
    pairs: AnyPairs
    parts: AnyParts
    class_weights: EqualWeights | ClassWeights
    offsets: Array  # (n_rows, padded n_labels): the prior's scores of the features; or no rows
    exact_offsets: FloatArray  # `offsets` in float64
    prior: FloatArray  # the prior's indicator rows
    indicator_scales: FloatArray  # for each of them, the factor on the table's row
    indicators: Array  # those of the table plus those of the prior, in the precision of the scores
    unknown: Array  # (n_rows,): the positions at which no label has a loss; or empty
    costs: Costs
    loss_scales: FloatArray  # (n_sequences,)
    order: int
    bias: bool
    boundary: bool

    def prefetch_example(self, example: int) -> None:
        prefetch(self.loss_scales, example)
        self.difference.rows.prefetch(self.starts[example], self.starts[example + 1])

    def max_oracle(self, example: int, table: Table, states: IndexArray) -> None:
        """Run Viterbi on the scores plus the loss."""
        start = self.starts[example]
        stop = self.starts[example + 1]
        self._score(example, start, stop, table, 0, 0)
        self._highest_path(stop - start, self.markov.start, states)

    def potential(self, t: int, state: int) -> float:
        """Return a state's potential, from the scores that `max_oracle` left in the lattice."""
        history = history_of(state)
        label = label_of(state)
        step = self.lattice.steps[t * self.lattice.stride + self.markov.last(history), label]
        score = self.lattice.scores[t, label] + step + self.markov.triple(history, label)
        return self.class_weights.unit(t) * score

    def away_oracle(self, example: int, marginals: Marginals, states: IndexArray) -> None:
        """Write the path of lowest potential among those whose states all have mass."""
        start = self.starts[example]
        self._extreme_path(start, self.starts[example + 1] - start, marginals, 1.0, states)

    def best_again(
        self, example: int, marginals: Marginals, needs_mass: bool, states: IndexArray
    ) -> None:
        start = self.starts[example]
        length = self.starts[example + 1] - start
        if needs_mass:
            self._extreme_path(start, length, marginals, -1.0, states)
        else:
            self._highest_path(length, self.markov.start, states)

    def rise(self, first: int, last: int, best: IndexArray, away: IndexArray) -> float:
        rise = 0.0
        for t in range(first, last):
            rise += self.potential(t, best[t]) - self.potential(t, away[t])
        return rise

    def set_rise(
        self, first: int, last: int, best: IndexArray, away: IndexArray, rise: float
    ) -> None:
        """Shift the scores of the labels that differ evenly, until `best` leads by `rise`."""
        change = rise - self.rise(first, last, best, away)
        n_labels = 0
        for t in range(first, last):
            n_labels += 2 * (label_of(best[t]) != label_of(away[t]))
        for t in range(first, last):
            if label_of(best[t]) != label_of(away[t]):
                share = change / n_labels / self.class_weights.unit(t)
                self.lattice.scores[t, label_of(best[t])] += share
                self.lattice.scores[t, label_of(away[t])] -= share

    def window_oracle(
        self,
        example: int,
        first: int,
        last: int,
        table: Table,
        marginals: Marginals,
        best: IndexArray,
        away: IndexArray,
    ) -> None:
        """Write the best and the away path on the positions first:last.

        At each end within the sequence, `order` labels are held to the away path, so both paths fit
        the rest.
        """
        start = self.starts[example] + first
        length = last - first
        head = self.order if first > 0 else 0
        tail = self.order if start + length < self.starts[example + 1] else 0
        self._score(example, start, start + length, table, head, tail)
        self._extreme_path(start, length, marginals, 1.0, away[first:])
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
        loss = weighted * self.loss_scales[example] * self.costs.of(self._cost_row(row), label)
        self._add_emission(row, label, weighted)
        first_part, last_part = self.parts.parts_of(label)
        for part in range(first_part, last_part):
            self._add_emission(row, self.parts.column(part), weighted)
        if len(self.offsets):
            loss += weighted * self.exact_offsets[row, label]
        if t > 0 or self.boundary:
            loss += self.add_link(state, amount * self.class_weights.of_link(self, example, row))
        if t > 0:
            pair = self.markov.last(history_of(state)) * n_labels + label
            loss += self.pairs.add_pair(row, pair, weighted, self.difference, self.prior)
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

    def sync_difference(self, table: Table) -> None:
        for k in range(self.difference.counts[1]):
            cell = self.difference.cell_terms[k]
            weight = table.get(self.difference.first_cell_row + cell["row"], cell["label"])
            self._copy_indicator(int(cell["row"]), int(cell["label"]), weight)

    def sync(self, table: Table) -> None:
        for row in range(len(self.difference.cell_term)):
            labels, weights = table.entries(self.difference.first_cell_row + row)
            for k in range(len(labels)):
                self._copy_indicator(row, int(labels[k]), weights[k])
        self.lattice.pruning.tighten(self.lattice.steps)

    def _score(
        self, example: int, start: int, stop: int, table: Table, head: int, tail: int
    ) -> None:
        """Score rows start:stop into the lattice, with their losses.

        The first `head` and the last `tail` rows have fixed labels, and their features are skipped.
        """
        rows = self.difference.rows
        scores = self.lattice.scores
        bias = self.indicators[self.lattice.n_labels + BIAS :]
        for t in range(stop - start):
            if head <= t < stop - start - tail:
                self.parts.score_row(table, rows, start + t, bias, scores, t)
            else:
                fill_row(scores, t, 0.0)
        if stop == self.starts[example + 1]:
            self.lattice.add_end_weights(stop - start)
        scale = self.loss_scales[example]
        for t in range(stop - start):
            self.costs.add_to(scores, t, scale, self._cost_row(start + t))
            if len(self.offsets):
                add_row(scores, t, 1.0, self.offsets, start + t)
        self.pairs.write_transitions(self.lattice, self.indicators, start, stop)
        self.class_weights.weigh_scores(self, example, start, stop)

    def _cost_row(self, row: int) -> int:
        """Return a position's row of the costs: its true label, or the zeros if that is unknown."""
        is_unknown = len(self.unknown) > 0 and self.unknown[row]
        return self.lattice.n_labels if is_unknown else label_of(self.truth[row])

    @not_inlined
    def _highest_path(self, length: int, history: int, states: IndexArray) -> None:
        """Run Viterbi on the lattice, after this history, and write the path as states."""
        self.markov.best_path(self.lattice, length, history == self.markov.start, states)
        for t in range(length):
            states[t] = pack(history, states[t])
            history = self._next_history(states[t])

    @not_inlined
    def _extreme_path(
        self, start: int, length: int, marginals: Marginals, sign: float, states: IndexArray
    ) -> None:
        """Write the path with mass that has the lowest potential, or with `sign` −1 the highest.

        It covers the `length` factors from `start` on.
        """
        onward = self.markov.buffer
        self._lowest_completions(start, length, marginals, sign, onward)
        reached = self.markov.start
        for t in range(length):
            lowest = np.inf
            entry = marginals.heads[start + t]
            states[t] = marginals.entries[entry]["state"]
            entry = END if marginals.is_settled(start + t) else entry
            while entry != END:
                state = marginals.entries[entry]["state"]
                if t == 0 or history_of(state) == reached:
                    value = self._onward_value(t, state, sign, length, onward)
                    if value < lowest:
                        lowest = value
                        states[t] = state
                entry = marginals.entries[entry]["next"]
            reached = self._next_history(states[t])

    def _lowest_completions(
        self, start: int, length: int, marginals: Marginals, sign: float, onward: Array
    ) -> None:
        """Write by (t, history) the lowest `sign` times the potential of a path with mass after t.

        `onward` has shape (max_length, padded n_histories).
        """
        for t in range(length - 1, 0, -1):
            self._rule_out_ends(start + t - 1, marginals, onward, t - 1)
            entry = marginals.heads[start + t]
            if marginals.is_settled(start + t):  # All paths share what follows.
                onward[t - 1, history_of(marginals.entries[entry]["state"])] = 0.0
                continue
            while entry != END:
                state = marginals.entries[entry]["state"]
                value = self._onward_value(t, state, sign, length, onward)
                onward[t - 1, history_of(state)] = min(onward[t - 1, history_of(state)], value)
                entry = marginals.entries[entry]["next"]

    def _rule_out_ends(self, factor: int, marginals: Marginals, onward: Array, t: int) -> None:
        """Set `onward[t]` to ∞ for every history in which one of a factor's states with mass ends.

        `onward` has shape (max_length, padded n_histories).
        """
        if onward.shape[1] == LANES:
            fill_row(onward, t, np.inf)
            return
        entry = marginals.heads[factor]
        while entry != END:
            onward[t, self._next_history(marginals.entries[entry]["state"])] = np.inf
            entry = marginals.entries[entry]["next"]

    def _onward_value(self, t: int, state: int, sign: float, length: int, onward: Array) -> float:
        """Return `sign` times a state's potential, plus the value of its best completion.

        `onward` has shape (max_length, padded n_histories).
        """
        value = sign * self.potential(t, state)
        return value + onward[t, self._next_history(state)] if t < length - 1 else value

    def _add_emission(self, row: int, column: int, amount: float) -> None:
        self.difference.add_row(row, column, amount)
        if self.bias:
            self.difference.add_cell(self.lattice.n_labels + BIAS, column, amount)

    def _add_indicator(self, row: int, label: int, amount: float) -> float:
        """Add to one indicator weight of the difference.

        Return `amount` times the prior's weight.
        """
        self.difference.add_cell(row, label, amount * self.indicator_scales[row])
        return amount * self.prior[row, label]

    def _copy_indicator(self, row: int, label: int, weight: float) -> None:
        self.indicators[row, label] = self.indicator_scales[row] * weight + self.prior[row, label]
        self.lattice.copy_weight(self.indicators, row, label)

    def _next_history(self, state: int) -> int:
        return self.markov.advance(history_of(state), label_of(state))
