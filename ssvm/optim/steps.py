"""Step rules: how far to move along a direction."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from ssvm.compiled.arrays import FloatArray
from ssvm.compiled.jit import struct, value_struct
from ssvm.inputs.checks import as_vector, check_choice, check_flag, check_number
from ssvm.optim.base import Iterate

_MAX_SEARCH_STEPS = 100


@value_struct
class Line(NamedTuple):
    """The objective along one direction of one block, for steps from 0 to 1.

    `gap` is the block's S_i, and `curvature` is `‖A_i (p_i − x_i)‖²`. `n_pass` and
    `visits_per_block` count what is complete. `iterate` is internal.
    """

    block: int
    gap: float  # S_i > 0, the decrease that the linear model promises for a whole step
    curvature: float  # ‖A_i (p_i − x_i)‖²
    n_pass: int  # passes completed
    visits_per_block: float  # visits completed, over the number of blocks
    iterate: Iterate  # internal

    def decrease(self, step: float) -> float:
        """Return by how much a step would lower the objective."""
        return self.iterate.decrease(step)

    def slope(self, step: float) -> float:
        """Return the objective's derivative at a step."""
        return self.iterate.slope(step)

    def bound_minimizer(self, lipschitz: float) -> float:
        """Return the step that minimises the quadratic upper bound with this constant β."""
        bend = lipschitz * self.curvature
        return self.gap / bend if self.gap < bend else 1.0


@runtime_checkable
class StepRule(Protocol):
    """Any object with this method can be passed as `step`."""

    def size(self, line: Line) -> float:
        """Return a step in [0, 1]."""


@dataclass(frozen=True)
class Predefined:
    """The step `2/(k + 2)` in pass `k`.

    With `per_visit`, k grows by 1/n at each of a pass's n visits, which is the variant for RBCG.
    """

    per_visit: bool = False

    def _start(self, n_blocks: int, lipschitz: float | None) -> StepRule:
        check_flag("per_visit", self.per_visit)
        return _Predefined(bool(self.per_visit))


@struct
class _Predefined(NamedTuple):
    per_visit: bool

    def size(self, line: Line) -> float:
        return 2 / (2 + (line.visits_per_block if self.per_visit else line.n_pass))


@dataclass(frozen=True)
class Adaptive:
    """The step `min(1, S_i / (β_i ‖A_i(p_i − x_i)‖²))`.

    `lipschitz` gives β: one number, or one for each block. By default it is the constant of ∇F.
    """

    lipschitz: ArrayLike | None = None

    def _start(self, n_blocks: int, lipschitz: float | None) -> StepRule:
        given = lipschitz if self.lipschitz is None else self.lipschitz
        if given is None:
            raise ValueError(
                "the adaptive step needs the Lipschitz constant of the gradient: "
                "give Smooth(..., lipschitz=...), or use step='backtracking'"
            )
        constants = as_vector("lipschitz", given, n_blocks)
        check_number("lipschitz", float(constants.min()), at_least=0)
        return _Adaptive(constants)


@struct
class _Adaptive(NamedTuple):
    constants: FloatArray  # (n_blocks,)

    def size(self, line: Line) -> float:
        return line.bound_minimizer(self.constants[line.block])


@dataclass(frozen=True)
class Backtracking:
    """CBCG-B: the adaptive step, with each block's β_i found on the way.

    β_i starts at `initial`, and is multiplied by `growth` until the step γ lowers the objective by
    `γ S_i / 2`. It never falls again.
    """

    initial: float = 1e-6
    growth: float = 2.0

    def _start(self, n_blocks: int, lipschitz: float | None) -> StepRule:
        check_number("initial", self.initial, above=0)
        check_number("growth", self.growth, at_least=1.01)
        return _Backtracking(np.full(n_blocks, float(self.initial)), float(self.growth))


@struct
class _Backtracking(NamedTuple):
    constants: FloatArray  # (n_blocks,)
    growth: float

    def size(self, line: Line) -> float:
        if line.curvature == 0:  # F is constant along the line, so no β can shorten the step.
            return 1.0
        while self.constants[line.block] < math.inf:
            step = line.bound_minimizer(self.constants[line.block])
            if line.decrease(step) >= step / 2 * line.gap:
                return step
            self.constants[line.block] *= self.growth
        return 0.0


@dataclass(frozen=True)
class ExactLineSearch:
    """The step that minimises the objective along the direction."""

    def _start(self, n_blocks: int, lipschitz: float | None) -> StepRule:
        return _RootOfSlope(1e-10)


@struct
class _RootOfSlope(NamedTuple):
    """The Illinois method on the slope. On a quadratic, its first secant is the closed form."""

    tolerance: float

    def size(self, line: Line) -> float:
        low = 0.0
        high = 1.0
        low_slope = -line.gap
        high_slope = line.slope(1.0)
        if high_slope <= 0:
            return 1.0
        last_side = 0
        for _ in range(_MAX_SEARCH_STEPS):
            step = low + (high - low) * low_slope / (low_slope - high_slope)
            slope = line.slope(step)
            if abs(slope) <= self.tolerance * line.gap or high - low <= self.tolerance * high:
                return step
            if slope < 0:
                high_slope /= 2 if last_side < 0 else 1
                low = step
                low_slope = slope
                last_side = -1
            else:
                low_slope /= 2 if last_side > 0 else 1
                high = step
                high_slope = slope
                last_side = 1
        return low


BuiltInRule = Predefined | Adaptive | Backtracking | ExactLineSearch
STEP_RULES: dict[str, BuiltInRule] = {
    "exact": ExactLineSearch(),
    "adaptive": Adaptive(),
    "backtracking": Backtracking(),
    "predefined": Predefined(),
}


def resolve_step(step: str | BuiltInRule | StepRule, has_cycles: bool) -> BuiltInRule | StepRule:
    """Return the rule of that name, or the object itself. A sampling order has no cycles."""
    if isinstance(step, BuiltInRule | StepRule) and not isinstance(step, type):
        return step
    check_choice("step", step, STEP_RULES, "an object with a size(line) method")
    return Predefined(not has_cycles) if step == "predefined" else STEP_RULES[str(step)]


def start_rule(
    rule: BuiltInRule | StepRule, n_blocks: int, lipschitz: float | None
) -> tuple[StepRule, FloatArray]:
    """Return the rule with fresh state for one run, and the part of it that a checkpoint keeps."""
    started = rule._start(n_blocks, lipschitz) if isinstance(rule, BuiltInRule) else rule
    if isinstance(started, _Adaptive | _Backtracking):
        return started, started.constants
    return started, np.zeros(0)
