"""Blocks: the sets, with their costs g_i, in `min F(Ax) + Σ g_i(x_i)`."""

from numbers import Integral
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from ssvm.compiled.arrays import FloatArray
from ssvm.inputs.checks import as_vector, check_number
from ssvm.optim._oracles import BOX, L1_BALL, SIMPLEX

_SLACK = 1e-9  # how far rounding may carry a start outside its set, relative to the set's extent


@runtime_checkable
class Block(Protocol):
    """Any object with these two members can be a block, for a compact convex set.

    If g is more than the set's indicator, add a method `value(x)` that returns it. An infinite
    value marks a start as infeasible.
    """

    size: int

    def oracle(self, gradient: FloatArray) -> ArrayLike:
        """Return a point p of the set that minimises `⟨gradient, p⟩ + g(p)`."""


class BuiltInBlock:
    """A block that runs compiled: its kind, and four numbers for each coordinate."""

    def __init__(self, kind: int, size: int, **vectors: ArrayLike) -> None:
        check_number(f"the size of a {type(self).__name__}", size, Integral, at_least=1)
        self.size = int(size)
        self._kind = kind
        self._table = np.array([as_vector(name, value, size) for name, value in vectors.items()])
        self._lower, self._upper, self._l1, _ = self._table

    def _start(self) -> FloatArray:
        """Return the feasible point nearest to the origin."""
        return np.clip(0.0, self._lower, self._upper)

    def _contains(self, x: FloatArray) -> bool:
        slack = _SLACK * (self._upper - self._lower)
        return bool(np.all((self._lower - slack <= x) & (x <= self._upper + slack)))


class Box(BuiltInBlock):
    """`lower ≤ x ≤ upper`, with the cost `⟨linear, x⟩ + Σ_j l1_j |x_j|`.

    Each argument is a number or a vector. `size` defaults to the vectors' length, or else to 1.
    """

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        size: int | None = None,
        *,
        linear: ArrayLike = 0.0,
        l1: ArrayLike = 0.0,
    ) -> None:
        if np.isin([*np.ravel(lower), *np.ravel(upper)], (-np.inf, np.inf)).any():
            raise ValueError("a Box is unbounded: the conditional gradient needs finite bounds")
        if size is None:
            size = max(
                len(v) if np.ndim(v) else 1 for v in map(np.asarray, (lower, upper, linear, l1))
            )
        super().__init__(BOX, size, lower=lower, upper=upper, l1=l1, linear=linear)
        if np.any(empty := self._lower > self._upper):
            raise ValueError(f"a Box is empty: lower exceeds upper at coordinate {empty.argmax()}")
        check_number("l1", float(self._l1.min()), at_least=0)


class Simplex(BuiltInBlock):
    """`x ≥ 0` and `Σ x = radius`, with the cost `⟨linear, x⟩`."""

    def __init__(self, size: int, radius: float = 1.0, *, linear: ArrayLike = 0.0) -> None:
        check_number("the radius of a Simplex", radius, at_least=0)
        super().__init__(SIMPLEX, size, lower=0.0, upper=radius, l1=0.0, linear=linear)

    def _start(self) -> FloatArray:
        return self._upper / self.size

    def _contains(self, x: FloatArray) -> bool:
        radius = self._upper[0]
        return super()._contains(x) and bool(abs(x.sum() - radius) <= _SLACK * radius)


class L1Ball(BuiltInBlock):
    """`Σ |x_j| ≤ radius`, with the cost `⟨linear, x⟩`."""

    def __init__(self, size: int, radius: float = 1.0, *, linear: ArrayLike = 0.0) -> None:
        check_number("the radius of an L1Ball", radius, at_least=0)
        super().__init__(L1_BALL, size, lower=-radius, upper=radius, l1=0.0, linear=linear)

    def _contains(self, x: FloatArray) -> bool:
        return bool(np.abs(x).sum() <= self._upper[0] * (1 + _SLACK))
