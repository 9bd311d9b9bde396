"""Beyond the best labelling of a chain: max-marginals, and the n best."""

import heapq
from itertools import count

import numpy as np

from ssvm.compiled.arrays import FloatArray, IndexArray


class Trellis:
    """One sequence of a chain of any order.

    The alphabet is the labels and then one symbol for "before the start". A state is the last few
    symbols, as the digits of a number, so a sequence begins in the highest state.
    """

    def __init__(self, scores: FloatArray, steps: FloatArray) -> None:
        """`scores` is (length, n_labels). `steps[state, symbol]` scores the next symbol."""
        self._scores = np.pad(scores, ((0, 0), (0, 1)), constant_values=-np.inf)
        n_states, n_symbols = steps.shape
        self._steps = steps.reshape(n_symbols, n_states // n_symbols, n_symbols)
        self._onward = np.zeros((len(scores) + 1, n_states))  # the best completion from a state
        for t in reversed(range(len(scores))):
            arrivals = self._onward[t + 1].reshape(-1, n_symbols) + self._scores[t]
            self._onward[t] = (self._steps + arrivals).max(axis=2).ravel()

    @property
    def best_score(self) -> float:
        """Return the highest score, which is −∞ if the constraints allow no labelling."""
        return float(self._onward[0, -1])

    def margins(self) -> FloatArray:
        """Return by how much the best score falls if a position must change its label."""
        marginals = np.empty_like(self._scores)
        reach = np.full(self._steps.shape[:2], -np.inf)
        reach[-1, -1] = 0
        for t, scores in enumerate(self._scores):
            arrived = (reach[:, :, None] + self._steps).max(axis=0) + scores
            marginals[t] = (arrived + self._onward[t + 1].reshape(arrived.shape)).max(axis=0)
            reach = arrived.reshape(reach.shape)
        marginals.partition(-2, axis=1)
        return marginals[:, -1] - marginals[:, -2]

    def best(self, n: int) -> list[tuple[IndexArray, float]]:
        """Return up to n labellings with their scores, the best first.

        Every other labelling first departs from one already found, at some position and to some
        label. The best with that beginning is known from the completions, so it can wait in a heap.
        """
        found: list[tuple[IndexArray, float]] = []
        ticket, empty = count(), np.zeros(0, np.int64)
        waiting: list[tuple[float, int, IndexArray, IndexArray]] = [
            (-self.best_score, next(ticket), empty, empty)
        ]
        while waiting and len(found) < n:
            cost, _, shared, departure = heapq.heappop(waiting)
            path, regrets = self._complete(np.r_[shared, departure])
            found.append((path, -cost))
            for cell in np.argsort(regrets, axis=None, kind="stable")[: n - len(found)]:
                t, label = divmod(cell, regrets.shape[1])
                if regrets[t, label] < np.inf:
                    total = cost + float(regrets[t, label])
                    heapq.heappush(waiting, (total, next(ticket), path[:t], np.r_[label]))
        return found

    def _complete(self, prefix: IndexArray) -> tuple[IndexArray, FloatArray]:
        """Return the best path with this beginning, and what each later departure would lose."""
        n_symbols, n_histories, _ = self._steps.shape
        path, regrets = np.zeros(len(self._scores), np.int64), np.full_like(self._scores, np.inf)
        path[: len(prefix)] = prefix
        state = n_symbols * n_histories - 1
        for t in range(len(path)):
            oldest, history = divmod(state, n_histories)
            if t >= len(prefix):
                onward = self._onward[t + 1].reshape(-1, n_symbols)[history]
                values = self._steps[oldest, history] + (onward + self._scores[t])
                path[t] = values.argmax()
                regrets[t] = values[path[t]] - values
                regrets[t, path[t]] = np.inf
            state = history * n_symbols + path[t]
        return path, regrets
