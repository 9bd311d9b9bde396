"""The driver: passes over the blocks, until a certificate says that the gap is small enough."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Protocol

import numpy as np

from ssvm.compiled.arrays import IndexArray, Snapshot
from ssvm.compiled.clock import CLOCK
from ssvm.inputs.checks import check_number, require
from ssvm.optim.base import Bounds
from ssvm.optim.history import COLUMNS, History, check_rows
from ssvm.optim.orders import AnyOrder, draw_pass
from ssvm.optim.steps import BuiltInRule, StepRule
from ssvm.optim.visitor import Visitor


class BlockProblem(Protocol):
    """The plain Python around an iterate: its memory, and what happens between passes."""

    n_blocks: int
    lipschitz: float | None  # of ∇F, if it is known

    def run_pass(self, blocks: IndexArray, visitor: Visitor) -> float:
        """Have the blocks visited, at once or in pieces. Return a cheap guess at the gap."""

    def certify(self) -> Bounds:
        """Return the certificate of the current solution."""


@dataclass(frozen=True)
class Stopping:
    """When to compute a certificate, and when to stop."""

    tol: float
    max_iter: int
    gap_every: int | str
    rtol: float = 0.0

    def __post_init__(self) -> None:
        check_number("tol", self.tol, at_least=0)
        check_number("rtol", self.rtol, at_least=0)
        check_number("max_iter", self.max_iter, Integral, at_least=1)
        if self.gap_every != "auto":
            check_number("gap_every, unless 'auto',", self.gap_every, Integral, at_least=1)

    def __str__(self) -> str:
        return f"tol={self.tol:g}" + (f" and rtol={self.rtol:g}" if self.rtol else "")

    def target(self, primal: float) -> float:
        """Return the gap that ends a run whose objective is this."""
        return max(self.tol, self.rtol * abs(primal))

    def certificate_due(self, n_pass: int, history: History, guess: float, ratio: float) -> bool:
        """Under "auto", certify when that may end the run, and at passes 16, 64, 256 and so on.

        `ratio` is that of the last certified gap to its guess. Near the end it is renewed.
        `rtol` needs an early one, to know the size of the objective.
        """
        if n_pass == self.max_iter:
            return True
        if not isinstance(self.gap_every, str):
            return n_pass % self.gap_every == 0
        last = history.last_pass
        target = self.target(history.primal)
        return (
            ratio * guess <= target
            or (guess <= target and n_pass >= 1.1 * last)
            or (ratio * guess <= 2 * target and n_pass >= 1.5 * max(last, 16))
            or n_pass >= (4 * max(last, 4) if last or not self.rtol else 2)
        )


class Driver:
    """One run of the block conditional gradient, a pass at a time."""

    def __init__(
        self,
        problem: BlockProblem,
        order: AnyOrder,
        step: BuiltInRule | StepRule,
        stopping: Stopping,
        rng: np.random.Generator,
        deadline: float = math.inf,
    ) -> None:
        """Set up a run. A pass that is still going at the `deadline` is cut short."""
        self._problem = problem
        self.order = order
        self.stopping = stopping
        self.rng = rng
        self._visitor = Visitor(step, problem.n_blocks, problem.lipschitz)
        self._visitor.deadline = deadline
        self.history = History()
        self._began = CLOCK.now()
        self._gap_per_guess = 1.0

    @property
    def n_passes(self) -> int:
        """Return the number of passes made."""
        return self._visitor.n_passes

    @property
    def is_certified(self) -> bool:
        """Tell whether the last row of the history speaks of the current solution."""
        return self.history.last_pass == self.n_passes > 0

    @property
    def target(self) -> float:
        """Return the gap to reach, as far as the objective is known."""
        return self.stopping.target(self.history.primal)

    @property
    def has_converged(self) -> bool:
        """Tell whether the certified gap is small enough."""
        return self.history.gap <= self.target

    @property
    def is_done(self) -> bool:
        """Tell whether the gap is small enough, or the passes are spent."""
        return self.has_converged or self.n_passes >= self.stopping.max_iter

    def run_pass(self) -> None:
        """Make a pass, and then a certificate if one is due."""
        visitor = self._visitor
        blocks = draw_pass(self.order, visitor.block_gaps, self.rng)
        guess = self._problem.run_pass(blocks, visitor)
        visitor.n_passes = visitor.n_passes + 1
        visitor.n_visits = visitor.n_visits + len(blocks)
        if self.stopping.certificate_due(self.n_passes, self.history, guess, self._gap_per_guess):
            found = self.certify()
            self._gap_per_guess = found.gap / guess if guess > 0 else 1.0

    def certify(self) -> Bounds:
        """Add a row to the history."""
        certificate = self._problem.certify()
        if not math.isfinite(certificate.primal - certificate.dual):
            raise ValueError(f"the objective overflowed by pass {self.n_passes}: rescale the data")
        if not certificate.holds:
            raise ValueError(
                f"at pass {self.n_passes} the lower bound, {certificate.dual:.9g}, is above the "
                f"objective, {certificate.primal:.9g}: the state is damaged, or an oracle is wrong"
            )
        self.history.record(self.n_passes, CLOCK.now() - self._began, certificate)
        return certificate

    def snapshot(self) -> Snapshot:
        """Return the state, except for the problem's and the random generator's."""
        counts = (self.n_passes, self._visitor.n_visits)
        seconds = CLOCK.now() - self._began
        return {
            "clock": np.array([*counts, seconds, self._gap_per_guess]),
            "history": np.array(self.history.rows).reshape(-1, len(COLUMNS)),
            "block_gaps": self._visitor.block_gaps,
            "step_constants": self._visitor.step_constants,
        }

    def restore(self, state: Snapshot) -> None:
        """Undo `snapshot`."""
        *counts, seconds, self._gap_per_guess = state["clock"].tolist()
        check_rows(state["history"])
        latest = state["history"][:, 0].max(initial=0)
        require(
            latest <= counts[0] < 2**31 and 0 <= counts[1] < 2**62,
            "its counts of passes and visits do not fit its history",
        )
        self._visitor.n_passes, self._visitor.n_visits = map(int, counts)
        self._began = CLOCK.now() - seconds
        self.history.rows = [(int(n_pass), *rest) for n_pass, *rest in state["history"].tolist()]
        self._visitor.block_gaps[:] = state["block_gaps"]
        self._visitor.restore_constants(state["step_constants"])
