"""Blocks at work: their oracles and their costs along a segment from x to p."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ssvm.compiled.arrays import FloatArray, IndexArray
from ssvm.compiled.jit import struct
from ssvm.inputs.checks import as_vector

BOX, SIMPLEX, L1_BALL, USERS = range(4)


class Oracles(Protocol):
    """All blocks of a problem. Each method works on blocks first:last, in full-length vectors."""

    @property
    def starts(self) -> IndexArray:
        """Block `i` has the coordinates `starts[i]:starts[i + 1]`."""

    def minimize(self, first: int, last: int, gradient: FloatArray, p: FloatArray) -> None:
        """Write the minimiser of `⟨gradient, p⟩ + g(p)`."""

    def cost(self, first: int, last: int, x: FloatArray, p: FloatArray, step: float) -> float:
        """Return g at `x + step (p − x)`, without its linear term."""

    def cost_slope(self, first: int, last: int, x: FloatArray, p: FloatArray, step: float) -> float:
        """Return the derivative of `cost` by the step, from the left."""


@struct
class BuiltInOracles(NamedTuple):
    """Boxes, simplices and ℓ1 balls, as `Oracles`. The radius of the last two is `upper`."""

    starts: IndexArray
    kinds: IndexArray  # (n_blocks,)
    lower: FloatArray  # (n_coordinates,), like the next two
    upper: FloatArray
    l1: FloatArray

    def minimize(self, first: int, last: int, gradient: FloatArray, p: FloatArray) -> None:
        for block in range(first, last):
            start = self.starts[block]
            stop = self.starts[block + 1]
            kind = self.kinds[block]
            if kind == BOX:
                for j in range(start, stop):
                    free = 0.0 if abs(gradient[j]) <= self.l1[j] else -gradient[j] * np.inf
                    p[j] = min(max(free, self.lower[j]), self.upper[j])
            elif kind != USERS:
                best = start
                lowest = np.inf
                for j in range(start, stop):
                    p[j] = 0.0
                    gain = gradient[j] if kind == SIMPLEX else -abs(gradient[j])
                    if gain < lowest:
                        best = j
                        lowest = gain
                p[best] = self.upper[best] if lowest == gradient[best] else self.lower[best]

    def cost(self, first: int, last: int, x: FloatArray, p: FloatArray, step: float) -> float:
        total = 0.0
        for j in range(self.starts[first], self.starts[last]):
            total += self.l1[j] * abs(x[j] + step * (p[j] - x[j]))
        return total

    def cost_slope(self, first: int, last: int, x: FloatArray, p: FloatArray, step: float) -> float:
        total = 0.0
        for j in range(self.starts[first], self.starts[last]):
            move = p[j] - x[j]
            total += self.l1[j] * (abs(move) if (x[j] + step * move) * move > 0 else -abs(move))
        return total


@dataclass(frozen=True)
class MixedOracles:
    """Built-in blocks and users' blocks side by side, as `Oracles`."""

    starts: IndexArray
    built_in: BuiltInOracles
    users: dict[int, Any]

    def minimize(self, first: int, last: int, gradient: FloatArray, p: FloatArray) -> None:
        self.built_in.minimize(first, last, gradient, p)
        for index, span in self._among(first, last):
            answer = self.users[index].oracle(gradient[span].copy())
            name = f"the answer of block {index}'s oracle"
            p[span] = as_vector(name, np.atleast_1d(answer), len(p[span]), broadcast=False)

    def cost(self, first: int, last: int, x: FloatArray, p: FloatArray, step: float) -> float:
        costs = (self._cost(k, x[span], p[span], step) for k, span in self._among(first, last))
        return self.built_in.cost(first, last, x, p, step) + sum(costs)

    def cost_slope(self, first: int, last: int, x: FloatArray, p: FloatArray, step: float) -> float:
        slopes = (self._slope(k, x[span], p[span], step) for k, span in self._among(first, last))
        return self.built_in.cost_slope(first, last, x, p, step) + sum(slopes)

    def _among(self, first: int, last: int) -> list[tuple[int, slice]]:
        indices = (index for index in range(first, last) if index in self.users)
        return [(index, slice(*self.starts[index : index + 2])) for index in indices]

    def _cost(self, index: int, x: FloatArray, p: FloatArray, step: float) -> float:
        if not hasattr(self.users[index], "value"):
            return 0.0
        value = self.users[index].value(between(x, p, step))
        if np.ndim(value) != 0 or not np.isfinite(value):
            raise ValueError(f"block {index}'s value must be one finite number; got {value!r}")
        return float(value)

    def _slope(self, index: int, x: FloatArray, p: FloatArray, step: float) -> float:
        start, middle, end = (self._cost(index, x, p, at) for at in (0.0, 0.5, 1.0))
        if start + end - 2 * middle <= 1e-14 * (abs(start) + abs(end)):
            return end - start  # A convex function that meets its chord is the chord.
        before = max(step - 1e-7, 0.0)
        after = min(step + 1e-7, 1.0)
        return (self._cost(index, x, p, after) - self._cost(index, x, p, before)) / (after - before)


def between(x: FloatArray, p: FloatArray, step: float) -> FloatArray:
    """Return `x + step (p − x)`, which rounding cannot carry past either end."""
    return np.clip(x + step * (p - x), np.minimum(x, p), np.maximum(x, p))
