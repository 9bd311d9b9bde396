"""The driver: passes over the blocks, until a certificate says that the gap is small enough."""

import math
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from ssvm._checks import check_number
from ssvm._clock import CLOCK
from ssvm._interrupts import Slicer
from ssvm._jit import kernel
from ssvm._typing import FloatArray, IndexArray, Snapshot
from ssvm.optim.base import BlockProblem, Certificate, Iterate
from ssvm.optim.history import COLUMNS, History
from ssvm.optim.orders import AnyOrder, draw_pass
from ssvm.optim.steps import BuiltInRule, Line, StepRule, start_rule

# How many visits ahead a block's data is sent for. Some visits are skipped, and take no time.
_LEAD = 3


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
        """Under "auto", certify when that may end the run, and at passes 4, 16, 64 and so on.

        `ratio` is that of the last certified gap to its guess. Near the end it is renewed.
        """
        if n_pass == self.max_iter:
            return True
        if not isinstance(self.gap_every, str):
            return n_pass % self.gap_every == 0
        last, target = history.last_pass, self.target(history.primal)
        return (
            ratio * guess <= target
            or (guess <= target and n_pass >= 1.1 * last)
            or (ratio * guess <= 2 * target and n_pass >= 1.5 * max(last, 16))
            or n_pass >= 4 * max(last, 1)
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
    ) -> None:
        self._problem, self.order, self.stopping, self.rng = problem, order, stopping, rng
        self._rule, self._block_gaps = start_rule(step, problem), np.zeros(problem.n_blocks)
        self.history, self._slicer, self._began = History(), Slicer(), CLOCK.now()
        self.n_passes, self._n_visits, self._gap_per_guess = 0, 0, 1.0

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
        """Tell whether the gap is small enough, or can get no smaller, or the passes are spent."""
        spent = self.n_passes >= self.stopping.max_iter
        return self.has_converged or self.history.has_stalled(self.target) or spent

    def run_pass(self) -> None:
        """Make a pass, and then a certificate if one is due."""
        blocks = draw_pass(self.order, self._block_gaps, self.rng)
        self._problem.run_pass(blocks, self._visit)
        self.n_passes, self._n_visits = self.n_passes + 1, self._n_visits + len(blocks)
        guess = self._problem.end_pass(self._block_gaps)
        if self.stopping.certificate_due(self.n_passes, self.history, guess, self._gap_per_guess):
            certificate = self.certify()
            self._gap_per_guess = (
                (certificate.gap - certificate.slack) / guess if guess > 0 else 1.0
            )

    def certify(self) -> Certificate:
        """Add a row to the history."""
        certificate = self._problem.certify()
        if not math.isfinite(certificate.primal - certificate.dual):
            raise ValueError(f"the objective overflowed by pass {self.n_passes}: rescale the data")
        self.history.record(self.n_passes, CLOCK.now() - self._began, certificate)
        return certificate

    def snapshot(self) -> Snapshot:
        """Return the state, except for the problem's and the random generator's."""
        seconds = CLOCK.now() - self._began
        return {
            "clock": np.array(
                [self.n_passes, self._n_visits, seconds, self._gap_per_guess, self.history.slack]
            ),
            "history": np.array(self.history.rows).reshape(-1, len(COLUMNS)),
            "block_gaps": self._block_gaps,
            "step_constants": getattr(self._rule, "constants", np.zeros(0)),
        }

    def restore(self, state: Snapshot) -> None:
        """Undo `snapshot`."""
        n_passes, n_visits, seconds, self._gap_per_guess, self.history.slack = state[
            "clock"
        ].tolist()
        self.n_passes, self._n_visits, self._began = (
            int(n_passes),
            int(n_visits),
            CLOCK.now() - seconds,
        )
        self.history.rows = [(int(n_pass), *rest) for n_pass, *rest in state["history"].tolist()]
        self._block_gaps[:] = state["block_gaps"]
        getattr(self._rule, "constants", np.zeros(0))[:] = state["step_constants"]

    def _visit(self, iterate: Iterate, blocks: IndexArray, n_before: int) -> None:
        for start, stop in self._slicer.slices(len(blocks)):
            clock = self.n_passes, self._n_visits + n_before + start
            visit_blocks(iterate, self._rule, blocks[start:stop], *clock, self._block_gaps)


@kernel
def visit_blocks(
    iterate: Iterate,
    rule: StepRule,
    blocks: IndexArray,
    n_pass: int,
    n_visits: int,
    block_gaps: FloatArray,
) -> None:
    """Take conditional gradient steps on the given blocks in turn, and note their gaps."""
    last = len(blocks) - 1
    for visit in range(len(blocks)):
        block, visits_per_block = blocks[visit], (n_visits + visit) / len(block_gaps)
        iterate.expect(blocks[min(visit + _LEAD, last)], blocks[min(visit + 2 * _LEAD, last)])
        block_gaps[block], n_directions = iterate.query(block)
        while n_directions:
            for part in range(n_directions):
                gap, curvature = iterate.direction(block, part)
                if gap > 0:
                    step = rule.size(Line(block, gap, curvature, n_pass, visits_per_block, iterate))
                    if not 0 <= step <= 1:
                        raise ValueError("the step rule returned a step outside [0, 1]")
                    if step > 0:
                        iterate.move(block, part, step)
            n_directions = iterate.requery(block, n_pass)
