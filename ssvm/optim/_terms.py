"""Smooth terms at work: each follows `u = Ax` and `∇F(u)` through the steps of a run.

Near the optimum F(u + γv) − F(u) is lost in rounding. So a term reports only what F adds to its
own tangent, which can be computed without that subtraction.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from ssvm.compiled.arrays import FloatArray
from ssvm.compiled.jit import kernel, struct
from ssvm.compiled.rows import Rows
from ssvm.optim._change import Change


class Term(Protocol):
    """F at the current point. Below, v is the change and γ the step."""

    @property
    def gradient(self) -> FloatArray:
        """∇F(u)."""

    def reset(self, point: FloatArray) -> float:
        """Jump to a point, and return F there."""

    def advance(self, change: Change, step: float) -> None:
        """Move to u + γv."""

    def slope_gain(self, change: Change, step: float) -> float:
        """Return ⟨∇F(u + γv) − ∇F(u), v⟩."""

    def excess(self, change: Change, step: float) -> float:
        """Return F(u + γv) − F(u) − γ⟨∇F(u), v⟩."""


@struct
class QuadraticTerm(NamedTuple):
    """`½ (u − center)ᵀ matrix (u − center) + ⟨linear, u⟩`, as a `Term`."""

    matrix: Rows  # symmetric
    center: FloatArray
    linear: FloatArray
    gradient: FloatArray

    def reset(self, point: FloatArray) -> float:
        for row in range(len(point)):
            self.gradient[row] = 0.0
        for row in range(len(point)):
            self.matrix.add_to(row, point[row] - self.center[row], self.gradient)
        value = 0.0
        for row in range(len(point)):
            value += (point[row] - self.center[row]) * self.gradient[row] / 2
            value += self.linear[row] * point[row]
            self.gradient[row] += self.linear[row]
        return value

    def advance(self, change: Change, step: float) -> None:
        for row in change.rows[: change.size[0]]:
            self.matrix.add_to(row, step * change.values[row], self.gradient)

    def slope_gain(self, change: Change, step: float) -> float:
        total = 0.0
        for row in change.rows[: change.size[0]]:
            total += change.values[row] * self.matrix.dot(row, change.values)
        return step * total

    def excess(self, change: Change, step: float) -> float:
        return step * self.slope_gain(change, step) / 2


@kernel
def _softplus(z: float) -> float:
    return max(z, 0.0) + math.log1p(math.exp(-abs(z)))


@kernel
def _sigmoid(z: float) -> float:
    return math.exp(-_softplus(-z))


@struct
class LogisticTerm(NamedTuple):
    """`Σ log(1 + exp(−sign · u))`, as a `Term`."""

    signs: FloatArray
    point: FloatArray
    gradient: FloatArray

    def reset(self, point: FloatArray) -> float:
        value = 0.0
        for row in range(len(point)):
            self.point[row] = point[row]
            self.gradient[row] = self._derivative(row, point[row])
            value += _softplus(-self.signs[row] * point[row])
        return value

    def advance(self, change: Change, step: float) -> None:
        for row in change.rows[: change.size[0]]:
            self.point[row] += step * change.values[row]
            self.gradient[row] = self._derivative(row, self.point[row])

    def slope_gain(self, change: Change, step: float) -> float:
        total = 0.0
        for row in change.rows[: change.size[0]]:
            moved = self._derivative(row, self.point[row] + step * change.values[row])
            total += (moved - self.gradient[row]) * change.values[row]
        return total

    def excess(self, change: Change, step: float) -> float:
        total = 0.0
        for row in change.rows[: change.size[0]]:
            z = -self.signs[row] * self.point[row]
            rise = abs(self.gradient[row])
            shift = -self.signs[row] * step * change.values[row]
            if abs(shift) < 1:
                total += math.log1p(rise * math.expm1(shift)) - rise * shift
            else:
                total += _softplus(z + shift) - _softplus(z) - rise * shift
        return total

    def _derivative(self, row: int, u: float) -> float:
        return -self.signs[row] * _sigmoid(-self.signs[row] * u)


@dataclass
class PythonTerm:
    """A user's two functions, as a `Term`."""

    value_at: Callable[[FloatArray], float]
    gradient_at: Callable[[FloatArray], FloatArray]
    point: FloatArray
    gradient: FloatArray

    def reset(self, point: FloatArray) -> float:
        self.point[:] = point
        self.gradient[:] = self.gradient_at(point.copy())
        return self.value_at(point.copy())

    def advance(self, change: Change, step: float) -> None:
        self.point += step * change.values
        self.gradient[:] = self.gradient_at(self.point.copy())

    def slope_gain(self, change: Change, step: float) -> float:
        moved = self.gradient_at(self.point + step * change.values)
        return float((moved - self.gradient) @ change.values)

    def excess(self, change: Change, step: float) -> float:
        here = self.value_at(self.point.copy())
        there = self.value_at(self.point + step * change.values)
        excess = there - here - step * float(self.gradient @ change.values)
        if excess > 1e-10 * max(abs(here), abs(there)):
            return excess
        return step * self.slope_gain(change, step) / 2  # the trapezoid rule, free of rounding
