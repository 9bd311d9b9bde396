"""Step rules: how far to move along a direction."""

from typing import NamedTuple, Protocol, runtime_checkable

from ssvm._checks import check_choice
from ssvm._jit import struct


@struct
class Line(NamedTuple):
    """The objective along one direction of one block, for steps from 0 to 1."""

    block: int
    gap: float  # S_i, the decrease that the linear model promises for a whole step
    curvature: float  # β_i ‖A_i (p_i − x_i)‖²
    n_pass: int  # passes completed


@runtime_checkable
class StepRule(Protocol):
    """Any object with this method can be passed as `step`."""

    def size(self, line: Line) -> float:
        """Return a step in [0, 1]."""


@struct
class ExactLineSearch(NamedTuple):
    """The step that minimises the objective along the direction."""

    tolerance: float = 1e-12

    def size(self, line: Line) -> float:
        if line.gap <= 0:
            return 0.0
        return line.gap / line.curvature if line.gap < line.curvature else 1.0


STEP_RULES: dict[str, StepRule] = {"exact": ExactLineSearch()}


def resolve_step(step: str | StepRule) -> StepRule:
    """Return the step rule of that name, or the object itself."""
    if isinstance(step, StepRule) and not isinstance(step, type):
        return step
    check_choice("step", step, STEP_RULES, "an object with a size(line) method")
    return STEP_RULES[str(step)]
