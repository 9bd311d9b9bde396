"""A `Problem` as the engine sees it: an iterate with x stored, and its certificate."""

from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.interrupts import Slicer
from ssvm.compiled.jit import kernel, struct
from ssvm.compiled.rows import Rows
from ssvm.optim._change import Change, no_change
from ssvm.optim._oracles import Oracles
from ssvm.optim._terms import Term
from ssvm.optim.base import Bounds
from ssvm.optim.problem import Problem
from ssvm.optim.visitor import Visitor

# The blocks that were last queried, their S_i, and g without its linear term at x and at p
_SEGMENT = np.dtype(
    [("first", "i8"), ("last", "i8"), ("gap", "f8"), ("cost_at_x", "f8"), ("cost_at_p", "f8")]
)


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
    segment: Array  # (1,): a _SEGMENT

    def prefetch(self, soon: int, later: int) -> None:
        """Do nothing: a block's column is one run of memory, which the processor follows."""

    def query(self, block: int) -> tuple[float, int]:
        first = block * self.width
        last = (block + 1) * self.width
        start = self.oracles.starts[first]
        stop = self.oracles.starts[last]
        _partial_gradient(self.columns, self.term.gradient, self.linear, start, stop, self.gradient)
        self.oracles.minimize(first, last, self.gradient, self.p)
        segment = self.segment[0]
        segment["first"] = first
        segment["last"] = last
        segment["cost_at_x"] = self._cost(0.0)
        segment["cost_at_p"] = self._cost(1.0)
        segment["gap"] = _descent(self.gradient, self.x, self.p, start, stop) - self._chord_slope()
        return segment["gap"], 1

    def requery(self, block: int, n_pass: int) -> int:
        return 0

    def direction(self, block: int, part: int) -> tuple[float, float]:
        start, stop = self._coordinates()
        return self.segment[0]["gap"], self.change.assign(self.columns, start, stop, self.x, self.p)

    def decrease(self, step: float) -> float:
        chord = self.segment[0]["cost_at_x"] + step * self._chord_slope()
        below_chord = max(chord - self._cost(step), 0.0)
        return step * self.segment[0]["gap"] - self.term.excess(self.change, step) + below_chord

    def slope(self, step: float) -> float:
        segment = self.segment[0]
        cost = self.oracles.cost_slope(segment["first"], segment["last"], self.x, self.p, step)
        gain = self.term.slope_gain(self.change, step)
        return gain - self.segment[0]["gap"] + (cost - self._chord_slope())

    def move(self, block: int, part: int, step: float) -> None:
        start, stop = self._coordinates()
        _move_towards(self.x, self.p, start, stop, step)
        self.term.advance(self.change, step)

    def measure(self, first: int, last: int, gaps: FloatArray, costs: FloatArray) -> None:
        """Write S_i, and g_i without its linear term, of the engine's blocks first:last."""
        for block in range(first, last):
            gaps[block], _ = self.query(block)
            costs[block] = self.segment[0]["cost_at_x"]

    def _coordinates(self) -> tuple[int, int]:
        segment = self.segment[0]
        return self.oracles.starts[segment["first"]], self.oracles.starts[segment["last"]]

    def _cost(self, step: float) -> float:
        segment = self.segment[0]
        return self.oracles.cost(segment["first"], segment["last"], self.x, self.p, step)

    def _chord_slope(self) -> float:
        return self.segment[0]["cost_at_p"] - self.segment[0]["cost_at_x"]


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
        n_rows = problem._columns.n_columns
        n_blocks = len(problem._blocks)
        self.x = x
        self.lipschitz = problem._smooth.lipschitz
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
            segment=np.zeros(1, _SEGMENT),
        )
        self._reset()

    def run_pass(self, blocks: IndexArray, visitor: Visitor) -> float:
        visitor.visit(self._iterate, blocks)
        return float(visitor.block_gaps.sum())

    def certify(self) -> Bounds:
        """Return H(x), and H(x) − S(x)."""
        iterate = self._iterate
        smooth = self._reset()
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
        return Bounds(objective, objective - float(np.maximum(gaps, 0).sum()))

    def _reset(self) -> float:
        """Compute Ax afresh, which sheds the rounding of earlier steps. Return F(Ax)."""
        point = np.zeros(self._iterate.columns.n_columns)
        _multiply(self._iterate.columns, self.x, point)
        return self._iterate.term.reset(point)
