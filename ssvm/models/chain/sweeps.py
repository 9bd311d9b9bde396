"""The scores of all paths through a trellis, forward and backward, in either of two semirings.

Paths combine by their maximum, or *softly*, by the logarithm of the sum of their exponentials.
"""

import math

import numpy as np

from ssvm.compiled.arrays import FloatArray, IndexArray
from ssvm.compiled.jit import kernel

_SMALLEST = 1e-280  # A sum below this may have lost its largest terms to underflow.


def sweep(scores: FloatArray, steps: FloatArray, forward: bool, soft: bool) -> FloatArray:
    """Return by (position, state) the combined paths up to there, or else from there on.

    `scores` is (length, symbols). `steps` is (1 or length, oldest symbol, rest of the state, next
    symbol). Row t of the result stands before position t.
    """
    _, n_symbols, n_rests, _ = steps.shape
    steps = np.ascontiguousarray(steps.transpose((0, 2, 1, 3) if forward else (0, 2, 3, 1)))
    top = float(steps.max())
    factors = np.exp(steps - top) if soft else steps
    totals = np.full((len(scores) + 1, n_rests * n_symbols), -np.inf if forward else 0.0)
    totals[0, -1] = 0
    _sweep(scores, steps, factors, top, forward, soft, totals, np.empty((2, n_symbols)))
    return totals


@kernel
def _sweep(
    scores: FloatArray,
    steps: FloatArray,
    factors: FloatArray,
    top: float,
    forward: bool,
    soft: bool,
    totals: FloatArray,
    scratch: FloatArray,
) -> None:
    length, n_symbols = scores.shape
    n_rests = steps.shape[1]
    values = scratch[0]
    out = scratch[1]
    for done in range(length):
        t = done if forward else length - 1 - done
        block = min(t, len(steps) - 1)
        for rest in range(n_rests):
            for k in range(n_symbols):
                before = k * n_rests + rest
                after = rest * n_symbols + k
                values[k] = totals[t, before] if forward else totals[t + 1, after] + scores[t, k]
            if soft:
                _add_paths(values, steps[block, rest], factors[block, rest], top, out)
            else:
                _best_paths(values, steps[block, rest], out)
            for k in range(n_symbols):
                if forward:
                    totals[t + 1, rest * n_symbols + k] = out[k] + scores[t, k]
                else:
                    totals[t, k * n_rests + rest] = out[k]


@kernel
def _best_paths(values: FloatArray, steps: FloatArray, out: FloatArray) -> None:
    """Combine paths by their maximum, a row of steps at a time, which vectorises."""
    for column in range(len(out)):
        out[column] = -np.inf
    for k in range(len(values)):
        value = values[k]
        for column in range(len(out)):
            total = value + steps[k, column]
            out[column] = total if total > out[column] else out[column]


@kernel
def _highest(values: FloatArray, steps: FloatArray, column: int) -> float:
    best = -np.inf
    for k in range(len(values)):
        best = max(best, values[k] + steps[k, column])
    return best


@kernel
def _add_paths(
    values: FloatArray, steps: FloatArray, factors: FloatArray, top: float, out: FloatArray
) -> None:
    """Combine paths softly. `factors` are exp(steps − top), which spares most exponentials."""
    peak = -np.inf
    for k in range(len(values)):
        peak = max(peak, values[k])
        out[k] = 0.0
    for k in range(len(values)):
        if values[k] > -np.inf:
            weight = math.exp(values[k] - peak)
            for column in range(len(out)):
                out[column] += weight * factors[k, column]
    for column in range(len(out)):
        if out[column] > _SMALLEST:
            out[column] = math.log(out[column]) + peak + top
            continue
        best = _highest(values, steps, column)
        total = 0.0
        for k in range(len(values) if best > -np.inf else 0):
            total += math.exp(values[k] + steps[k, column] - best)
        out[column] = best + math.log(total) if total else best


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
    """Write the best labels after `path[:n_given]`, and by (t, label) what a departure would lose.

    `onward` is a backward `sweep`. `scratch` is (2, states), and `regrets` comes filled with ∞.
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
    """Write the best way into each state at the next position, and clear `reach`."""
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
    """Return the first label of the best total, and write how far each other falls short."""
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
