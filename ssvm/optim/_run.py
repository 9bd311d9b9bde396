"""A `Problem` as the engine sees it: an iterate with x stored, and its certificate."""

from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import FloatArray, IndexArray
from ssvm.compiled.interrupts import Slicer
from ssvm.compiled.jit import kernel, struct
from ssvm.compiled.rows import Rows
from ssvm.optim._change import Change, no_change
from ssvm.optim._oracles import Oracles
from ssvm.optim._terms import Term
from ssvm.optim.base import Certificate
from ssvm.optim.problem import Problem
from ssvm.optim.visitor import Visitor

_GAP, _COST_AT_X, _COST_AT_P = range(3)


@struct
class StoredIterate(NamedTuple):
    """The point x, as an `Iterate`. The engine's block `i` is blocks `i·width:(i + 1)·width`."""

    term: Term
    oracles: Oracles
    columns: Rows  # Aᵀ
    linear: FloatArray  # (n_coordinates,), like the next three
    x: FloatArray
    p: FloatArray  # the oracles' answers
    gradient: FloatArray  # Aᵀ∇F(Ax) + linear
    width: int
    change: Change
    pending: FloatArray  # (3,): S_i, and g without its linear term at both ends of the segment
    queried: IndexArray  # (2,): first and last of the blocks

    def expect(self, soon: int, later: int) -> None:
        """A block's column is one run of memory, which the processor fetches ahead by itself."""

    def query(self, block: int) -> tuple[float, int]:
        first, last = block * self.width, (block + 1) * self.width
        start, stop = self.oracles.starts[first], self.oracles.starts[last]
        _partial_gradient(self.columns, self.term.gradient, self.linear, start, stop, self.gradient)
        self.oracles.minimize(first, last, self.gradient, self.p)
        self.queried[0], self.queried[1] = first, last
        at_x, at_p = self._cost(0.0), self._cost(1.0)
        gap = _descent(self.gradient, self.x, self.p, start, stop) + (at_x - at_p)
        self.pending[_GAP], self.pending[_COST_AT_X], self.pending[_COST_AT_P] = gap, at_x, at_p
        return gap, 1

    def requery(self, block: int, n_pass: int) -> int:
        return 0

    def direction(self, block: int, part: int) -> tuple[float, float]:
        start, stop = self.oracles.starts[self.queried[0]], self.oracles.starts[self.queried[1]]
        return self.pending[_GAP], self.change.assign(self.columns, start, stop, self.x, self.p)

    def decrease(self, step: float) -> float:
        chord = self.pending[_COST_AT_X] + step * self._chord_slope()
        below_chord = max(chord - self._cost(step), 0.0)
        return step * self.pending[_GAP] - self.term.excess(self.change, step) + below_chord

    def slope(self, step: float) -> float:
        cost = self.oracles.cost_slope(self.queried[0], self.queried[1], self.x, self.p, step)
        gain = self.term.slope_gain(self.change, step)
        return gain - self.pending[_GAP] + (cost - self._chord_slope())

    def move(self, block: int, part: int, step: float) -> None:
        start, stop = self.oracles.starts[self.queried[0]], self.oracles.starts[self.queried[1]]
        _move_towards(self.x, self.p, start, stop, step)
        self.term.advance(self.change, step)

    def measure(self, first: int, last: int, gaps: FloatArray, costs: FloatArray) -> None:
        """Write S_i, and g_i without its linear term, of the engine's blocks first:last."""
        for block in range(first, last):
            gaps[block], _ = self.query(block)
            costs[block] = self.pending[_COST_AT_X]

    def _cost(self, step: float) -> float:
        return self.oracles.cost(self.queried[0], self.queried[1], self.x, self.p, step)

    def _chord_slope(self) -> float:
        return self.pending[_COST_AT_P] - self.pending[_COST_AT_X]


# These loops stand apart, so that they stay compiled beside a term or a block written in Python.
@kernel
def _partial_gradient(
    columns: Rows, outer: FloatArray, linear: FloatArray, start: int, stop: int, out: FloatArray
) -> None:
    for j in range(start, stop):
        out[j] = columns.dot(j, outer) + linear[j]


@kernel
def _descent(gradient: FloatArray, x: FloatArray, p: FloatArray, start: int, stop: int) -> float:
    total = 0.0
    for j in range(start, stop):
        total += gradient[j] * (x[j] - p[j])
    return total


@kernel
def _move_towards(x: FloatArray, p: FloatArray, start: int, stop: int, step: float) -> None:
    for j in range(start, stop):
        # Measured from the nearer end, a whole step lands on p exactly and none overshoots it.
        x[j] = x[j] + step * (p[j] - x[j]) if step < 0.5 else p[j] - (1 - step) * (p[j] - x[j])


@kernel
def _multiply(columns: Rows, x: FloatArray, out: FloatArray) -> None:
    for j in range(len(x)):
        columns.add_to(j, x[j], out)


class Run:
    """One run on a `Problem`, as a `BlockProblem`. With `all_at_once` it has a single block."""

    def __init__(self, problem: Problem, x: FloatArray, all_at_once: bool) -> None:
        n_rows, n_blocks = problem._columns.n_columns, len(problem._blocks)
        self.x, self.lipschitz = x, problem._smooth.lipschitz
        self.n_blocks = 1 if all_at_once else n_blocks
        self._slicer = Slicer()
        self._iterate = StoredIterate(
            term=problem._smooth._start(n_rows),
            oracles=problem._oracles,
            columns=problem._columns,
            linear=problem._linear,
            x=x,
            p=x.copy(),
            gradient=np.zeros(len(x)),
            width=n_blocks if all_at_once else 1,
            change=no_change(n_rows),
            pending=np.zeros(3),
            queried=np.zeros(2, np.int64),
        )
        self._reset()

    def run_pass(self, blocks: IndexArray, visitor: Visitor) -> float:
        visitor.visit(self._iterate, blocks)
        return float(visitor.block_gaps.sum())

    def certify(self) -> Certificate:
        """Return H(x), and H(x) − S(x)."""
        iterate, smooth = self._iterate, self._reset()
        gaps, costs = np.zeros((2, self.n_blocks))
        for first, last in self._slicer.slices(self.n_blocks):
            iterate.measure(first, last, gaps, costs)
        objective = smooth + float(np.sum(iterate.linear * self.x) + costs.sum())
        scale = abs(objective) + np.sum(np.abs(iterate.gradient) * (abs(self.x) + abs(iterate.p)))
        if gaps.min() < -1e-8 * scale:
            where = f"block {gaps.argmin()}" if iterate.width == 1 else "a block"
            raise ValueError(
                f"{where} has a negative gap, {gaps.min():.3g}: "
                "its oracle does not minimise, or the start lies outside its set"
            )
        return Certificate(objective, objective - float(np.maximum(gaps, 0).sum()))

    def _reset(self) -> float:
        """Compute Ax afresh, which sheds the rounding of earlier steps. Return F(Ax)."""
        point = np.zeros(self._iterate.columns.n_columns)
        _multiply(self._iterate.columns, self.x, point)
        return self._iterate.term.reset(point)
