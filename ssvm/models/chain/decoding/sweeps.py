"""The scores of all paths through a trellis, forward and backward, in either of two semirings.

Paths combine by their maximum, or *softly*, by the logarithm of the sum of their exponentials.
"""

import math
from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import FloatArray, IndexArray
from ssvm.compiled.jit import kernel, struct
from ssvm.compiled.simd import LANES, add, load, maximum, splat, store
from ssvm.weights.vectors import add_row, fill_row, padded

_SMALLEST = 1e-280  # A sum below this may have lost its largest terms to underflow.


class Steps:
    """The transitions of a trellis, and the forms in which sweeps read them, each made once."""

    def __init__(self, array: FloatArray) -> None:
        """Take transitions by (1 or length, oldest symbol, rest of the state, next symbol)."""
        self.array = np.ascontiguousarray(array)
        self.top = float(array.max())
        self._rows: dict[bool, FloatArray] = {}
        self._factors: dict[bool, tuple[float, FloatArray]] = {}

    def rows(self, forward: bool) -> FloatArray:
        """Return the transitions as a padded matrix, by (block, rest, source symbol) and target."""
        if forward not in self._rows:
            ordered = self.array.transpose((0, 2, 1, 3) if forward else (0, 2, 3, 1))
            self._rows[forward] = padded(ordered.reshape(-1, ordered.shape[3]), float, -np.inf)
        return self._rows[forward]

    def factors(self, forward: bool, temperature: float) -> FloatArray:
        """Return exp((rows − top) / temperature), which spares a soft sweep most exponentials."""
        latest = self._factors.get(forward)
        if latest is None or latest[0] != temperature:
            latest = temperature, np.exp((self.rows(forward) - self.top) / temperature)
            self._factors[forward] = latest
        return latest[1]


def sweep(
    scores: FloatArray, steps: Steps, forward: bool, temperature: float | None = None
) -> FloatArray:
    """Return the best score of the paths up to each (position, state), or backward from there on.

    `scores` is (length, n_symbols), and row t of the result stands before position t. With a
    temperature, all weights are divided by it, and the log of the sum of exponentials replaces the
    maximum.
    """
    _, n_symbols, n_rests, _ = steps.array.shape
    rows = steps.rows(forward)
    soft = None
    if temperature is not None:
        scores = scores / temperature
        soft = _Soft(steps.factors(forward, temperature), steps.top / temperature, temperature)
    totals = np.full((len(scores) + 1, n_rests * n_symbols), -np.inf if forward else 0.0)
    totals[0, -1] = 0
    _sweep(soft or _Highest(), scores, rows, forward, totals, np.empty((2, rows.shape[1])))
    return totals


@struct
class _Highest(NamedTuple):
    """Paths combine by their maximum."""

    unit: float = 0.0

    def combine(self, n_symbols: int, steps: FloatArray, first: int, scratch: FloatArray) -> None:
        """Set `scratch[1, j]` to the maximum over k of `scratch[0, k] + steps[first + k, j]`.

        `scratch` is (2, padded n_symbols), and `steps` is a matrix from `Steps.rows`.
        """
        fill_row(scratch, 1, -np.inf)
        for k in range(n_symbols):
            if scratch[0, k] > -np.inf:
                value = splat(scratch, scratch[0, k])
                for tile in range(0, n_symbols, LANES):
                    total = add(value, load(steps, first + k, tile))
                    store(scratch, 1, tile, maximum(total, load(scratch, 1, tile)))


@struct
class _Soft(NamedTuple):
    """Paths combine by the logarithm of the sum of their exponentials."""

    factors: FloatArray
    top: float  # over the temperature
    temperature: float

    def combine(self, n_symbols: int, steps: FloatArray, first: int, scratch: FloatArray) -> None:
        """Set `scratch[1, j]` to the log-sum-exp over k of `scratch[0, k] + steps[first + k, j]`.

        `scratch` is (2, padded n_symbols), and `steps` is from `Steps.rows`. They are divided by
        the temperature.
        """
        values = scratch[0, :n_symbols]
        peak = -np.inf
        for k in range(n_symbols):
            peak = max(peak, values[k])
        fill_row(scratch, 1, 0.0)
        for k in range(n_symbols):
            if values[k] > -np.inf:
                add_row(scratch, 1, math.exp(values[k] - peak), self.factors, first + k)
        for column in range(n_symbols):
            if scratch[1, column] > _SMALLEST:
                scratch[1, column] = math.log(scratch[1, column]) + peak + self.top
            else:
                scratch[1, column] = self._careful_sum(values, steps[first:, column])

    def _careful_sum(self, values: FloatArray, steps: FloatArray) -> float:
        """Return the log of the sum of `exp(values + steps / temperature)`.

        Both are (n_symbols,).
        """
        scale = 1 / self.temperature
        best = -np.inf
        for k in range(len(values)):
            best = max(best, values[k] + scale * steps[k])
        total = 0.0
        for k in range(len(values) if best > -np.inf else 0):
            total += math.exp(values[k] + scale * steps[k] - best)
        return best + math.log(total) if total else best


@kernel
def _sweep(
    semiring: _Highest | _Soft,
    scores: FloatArray,
    steps: FloatArray,
    forward: bool,
    totals: FloatArray,
    scratch: FloatArray,
) -> None:
    """Fill `totals`, of shape (length + 1, n_states), from its first or its last row.

    `scores` is (length, n_symbols), `steps` is from `Steps.rows`, and `scratch` is (2, padded
    n_symbols).
    """
    length, n_symbols = scores.shape
    n_states = totals.shape[1]
    n_rests = n_states // n_symbols
    values = scratch[0]
    out = scratch[1]
    for done in range(length):
        t = done if forward else length - 1 - done
        block = min(t * n_states, len(steps) - n_states)
        for rest in range(n_rests):
            for k in range(n_symbols):
                before = k * n_rests + rest
                after = rest * n_symbols + k
                values[k] = totals[t, before] if forward else totals[t + 1, after] + scores[t, k]
            semiring.combine(n_symbols, steps, block + rest * n_symbols, scratch)
            for k in range(n_symbols):
                if forward:
                    totals[t + 1, rest * n_symbols + k] = out[k] + scores[t, k]
                else:
                    totals[t, k * n_rests + rest] = out[k]


@kernel
def complete(
    scores: FloatArray,
    steps: FloatArray,
    onward: FloatArray,
    n_given: int,
    path: IndexArray,
    regrets: FloatArray,
    scratch: FloatArray,
) -> None:
    """Complete `path[:n_given]` with the best labels, and write what each other label would lose.

    `scores` is (length, n_symbols), and `steps` is `Steps.array`. `onward` (length + 1, n_states)
    is a backward `sweep`. `path` is (length,), `regrets` is (length, n_labels) and comes filled
    with ∞, and `scratch` is (2, n_states).
    """
    length, n_symbols = scores.shape
    n_rests = steps.shape[2]
    n_hidden = (n_symbols - 1) // regrets.shape[1]
    reach = scratch[0]  # the best way into each state, along the path
    arrived = scratch[1]
    for state in range(len(reach)):
        reach[state] = 0.0 if state == len(reach) - 1 else -np.inf
    for t in range(length):
        _advance(reach, steps[min(t, len(steps) - 1)], scores[t], arrived)
        if t >= n_given:
            path[t] = _choose(arrived, onward[t + 1], n_symbols, n_hidden, regrets[t])
        for rest in range(n_rests):
            first = rest * n_symbols + path[t] * n_hidden
            for state in range(first, first + n_hidden):
                reach[state] = arrived[state]


@kernel
def _advance(reach: FloatArray, steps: FloatArray, scores: FloatArray, arrived: FloatArray) -> None:
    """Write into `arrived` the best way from `reach` into each next state, and clear `reach`.

    Both are (n_states,). `steps` is (n_symbols, n_rests, n_symbols), and `scores` (n_symbols,).
    """
    n_symbols, n_rests, _ = steps.shape
    for state in range(len(arrived)):
        arrived[state] = -np.inf
    for state in range(len(reach)):
        if reach[state] > -np.inf:
            oldest, rest = divmod(state, n_rests)
            for symbol in range(n_symbols):
                total = reach[state] + steps[oldest, rest, symbol] + scores[symbol]
                arrived[rest * n_symbols + symbol] = max(arrived[rest * n_symbols + symbol], total)
            reach[state] = -np.inf


@kernel
def _choose(
    arrived: FloatArray, onward: FloatArray, n_symbols: int, n_hidden: int, regrets: FloatArray
) -> int:
    """Return the first label with the best total, and write how far each other one falls short.

    `arrived` and `onward` are (n_states,), and `regrets` is (n_labels,).
    """
    best = 0
    for label in range(len(regrets)):
        total = -np.inf
        for first in range(label * n_hidden, len(arrived), n_symbols):
            for state in range(first, first + n_hidden):
                total = max(total, arrived[state] + onward[state])
        regrets[label] = total
        if total > regrets[best]:
            best = label
    top = regrets[best]
    for label in range(len(regrets)):
        regrets[label] = np.inf if label == best else top - regrets[label]
    return best
