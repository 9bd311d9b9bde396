"""Beyond the best labelling of a chain: margins, probabilities, and the n best."""

import heapq
from itertools import count

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.models.chain.decoding.sweeps import Steps, complete, sweep


class Trellis:
    """One sequence of a chain of any order.

    The alphabet is the hidden states of all labels, and then one symbol for "before the start". A
    state is the last few symbols, as the digits of a number, so a sequence begins in the highest.
    """

    def __init__(self, scores: FloatArray, steps: Steps, n_hidden: int) -> None:
        """Take scores of shape (length, n_labels * n_hidden), without the start symbol."""
        self.scores = np.full((len(scores), scores.shape[1] + 1), -np.inf)
        self.scores[:, :-1] = scores
        self.steps = steps
        self._n_hidden = n_hidden
        self._n_labels = scores.shape[1] // n_hidden

    def __len__(self) -> int:
        return len(self.scores)

    def within(self, mask: Array) -> "Trellis":
        """Return the labellings that a mask by (position, label) permits."""
        scores = np.where(mask.repeat(self._n_hidden, axis=1), self.scores[:, :-1], -np.inf)
        return Trellis(scores, self.steps, self._n_hidden)

    def probability_within(self, mask: Array, temperature: float) -> float:
        """Return the probability of the labellings that a (length, n_labels) mask permits."""
        log_ratio = self.within(mask)._log_total(temperature) - self._log_total(temperature)
        return min(float(np.exp(log_ratio)), 1.0)

    def window_probabilities(
        self, windows: list[tuple[int, Array]], temperature: float
    ) -> list[float]:
        """Return the probability of each window, given as its first position and a short mask."""
        if not windows:
            return []
        forward = sweep(self.scores, self.steps, True, temperature)
        backward = sweep(self.scores, self.steps, False, temperature)
        n_blocks, n_symbols, n_rests, _ = self.steps.array.shape
        found = []
        for first, mask in windows:
            totals = forward[first].reshape(n_symbols, n_rests, 1)
            for t, permitted in enumerate(mask, first):
                symbols = np.flatnonzero(permitted.repeat(self._n_hidden))
                steps = self.steps.array[t if n_blocks > 1 else 0][..., symbols]
                reached = np.full((n_rests, n_symbols), -np.inf)
                arriving = totals + (steps + self.scores[t, symbols]) / temperature
                reached[:, symbols] = np.logaddexp.reduce(arriving)
                totals = reached.reshape(n_symbols, n_rests, 1)
            log_total = np.logaddexp.reduce(totals.ravel() + backward[first + len(mask)])
            found.append(min(float(np.exp(log_total - backward[0, -1])), 1.0))
        return found

    def probabilities(self, temperature: float) -> FloatArray:
        """Return the probability of each (position, label)."""
        through = self._through(temperature)
        masses = np.exp(through - through.max(axis=(1, 2), keepdims=True)).sum(axis=1)
        return self._by_label(masses).sum(axis=-1) / masses.sum(axis=1, keepdims=True)

    def margins(self) -> FloatArray:
        """Return by how much the best score falls if a position must change its label."""
        best = self._by_label(self._through(None).max(axis=1))
        best = np.pad(best.max(axis=-1), ((0, 0), (0, 1)), constant_values=-np.inf)
        best.partition(-2, axis=1)
        return best[:, -1] - best[:, -2]

    def best(self, n: int) -> list[tuple[IndexArray, float]]:
        """Return up to n labellings with their scores, the best first.

        Every other labelling first departs from one already found, at some position and to some
        label. The best with that beginning is known from the completions, so it can wait in a heap.
        """
        found: list[tuple[IndexArray, float]] = []
        onward = sweep(self.scores, self.steps, False)
        ticket = count()
        empty = np.zeros(0, np.int64)
        waiting: list[tuple[float, int, IndexArray, IndexArray]] = [
            (-float(onward[0, -1]), next(ticket), empty, empty)
        ]
        while waiting and len(found) < n:
            cost, _, shared, departure = heapq.heappop(waiting)
            path, regrets = self._complete(np.r_[shared, departure], onward)
            found.append((path, -cost))
            for cell in _lowest_cells(regrets, n - len(found)):
                t, label = divmod(cell, regrets.shape[1])
                if regrets[t, label] < np.inf:
                    total = cost + float(regrets[t, label])
                    heapq.heappush(waiting, (total, next(ticket), path[:t], np.r_[label]))
        return found

    def _log_total(self, temperature: float) -> float:
        """Return the logarithm of the sum over all labellings of exp(score / temperature)."""
        onward = sweep(self.scores, self.steps, False, temperature)
        return float(onward[0, -1])

    def _through(self, temperature: float | None) -> FloatArray:
        """Return the best score, or with a temperature the log-sum, of the paths through each node.

        The result is indexed by (position, rest of the state, symbol).
        """
        totals = sweep(self.scores, self.steps, True, temperature)
        totals += sweep(self.scores, self.steps, False, temperature)
        return totals[1:].reshape(len(self), *self.steps.array.shape[2:])

    def _by_label(self, values: FloatArray) -> FloatArray:
        return values[..., :-1].reshape(*values.shape[:-1], self._n_labels, self._n_hidden)

    def _complete(self, prefix: IndexArray, onward: FloatArray) -> tuple[IndexArray, FloatArray]:
        """Return the best labels with this beginning, and what each later departure would lose."""
        path = np.zeros(len(self), np.int64)
        regrets = np.full((len(self), self._n_labels), np.inf)
        path[: len(prefix)] = prefix
        scratch = np.empty((2, onward.shape[1]))
        steps = self.steps.array
        complete(self.scores, steps, onward, len(prefix), path, regrets, scratch)
        return path, regrets


def _lowest_cells(table: FloatArray, count: int) -> IndexArray:
    """Return the flat indices of the `count` lowest values, in order, without sorting the table."""
    if not (count and table.size):
        return np.zeros(0, np.int64)
    flat = table.ravel()
    last = min(count, len(flat)) - 1
    cells = np.flatnonzero(flat <= np.partition(flat, last)[last])
    return cells[np.argsort(flat[cells], kind="stable")[:count]]


class Trellises:
    """The `Beliefs` of sequences that each have their own trellis."""

    def __init__(self, trellises: list[Trellis]) -> None:
        self._trellises = trellises

    def probabilities(self, temperature: float) -> FloatArray:
        return np.concatenate([trellis.probabilities(temperature) for trellis in self._trellises])


class JoinedTrellis:
    """The `Beliefs` of sequences with the same transitions, joined into one trellis for one sweep.

    Before each sequence stand `order` extra positions, at which only the start symbol is allowed.
    """

    def __init__(
        self, scores: FloatArray, starts: IndexArray, steps: Steps, n_hidden: int, order: int
    ) -> None:
        gaps = np.repeat(starts[:-1], order)
        self._is_position = np.insert(np.ones(len(scores), bool), gaps, False)
        joined = steps.array.copy()
        joined[..., -1] = 0
        self._trellis = Trellis(np.insert(scores, gaps, -np.inf, axis=0), Steps(joined), n_hidden)
        self._trellis.scores[~self._is_position, -1] = 0

    def probabilities(self, temperature: float) -> FloatArray:
        return self._trellis.probabilities(temperature)[self._is_position]
