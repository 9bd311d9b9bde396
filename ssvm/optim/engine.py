"""The driver: passes over the blocks, until a certificate says that the gap is small enough."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ssvm._checks import check_number
from ssvm._interrupts import Slicer
from ssvm._jit import kernel
from ssvm._typing import FloatArray, IndexArray
from ssvm.optim.base import BlockProblem, Iterate
from ssvm.optim.history import History
from ssvm.optim.orders import AnyOrder, draw_pass
from ssvm.optim.steps import BuiltInRule, Line, StepRule, start_rule


@dataclass(frozen=True)
class Stopping:
    """When to compute a certificate, and when to stop."""

    tol: float
    max_iter: int
    gap_every: int | str

    def __post_init__(self) -> None:
        check_number("tol", self.tol, at_least=0)
        check_number("max_iter", self.max_iter, Integral, at_least=1)
        if self.gap_every != "auto":
            check_number("gap_every, unless 'auto',", self.gap_every, Integral, at_least=1)

    def certificate_due(self, n_pass: int, last_certified: int, expected_gap: float) -> bool:
        """Under "auto", certify when that may end the run, and at passes 4, 16, 64 and so on.

        Each certificate corrects the expectation, so an old correction is renewed near the end.
        """
        if n_pass == self.max_iter:
            return True
        if isinstance(self.gap_every, str):
            nearly = expected_gap <= 2 * self.tol and n_pass >= 1.5 * max(last_certified, 16)
            return nearly or expected_gap <= self.tol or n_pass >= 4 * max(last_certified, 1)
        return n_pass % self.gap_every == 0


def solve(
    problem: BlockProblem,
    order: AnyOrder,
    step: BuiltInRule | StepRule,
    stopping: Stopping,
    rng: np.random.Generator,
    on_pass: Callable[[int, History], Any],
) -> History:
    """Run the block conditional gradient. The last row of the history certifies the solution."""
    history, slicer, began = History(), Slicer(), time.perf_counter()
    rule, block_gaps = start_rule(step, problem), np.zeros(problem.n_blocks)
    n_visits, last_certified, gap_per_guess = 0, 0, 1.0

    def visit(iterate: Iterate, blocks: IndexArray, n_before: int) -> None:
        for start, stop in slicer.slices(len(blocks)):
            clock = n_pass - 1, n_visits + n_before + start
            visit_blocks(iterate, rule, blocks[start:stop], *clock, block_gaps)

    for n_pass in range(1, stopping.max_iter + 1):
        blocks = draw_pass(order, block_gaps, rng)
        problem.run_pass(blocks, visit)
        n_visits += len(blocks)
        guess = problem.end_pass(block_gaps)

        if stopping.certificate_due(n_pass, last_certified, gap_per_guess * guess):
            certificate = problem.certify()
            if not math.isfinite(certificate.primal - certificate.dual):
                raise ValueError(f"the objective overflowed by pass {n_pass}: rescale the data")
            history.record(n_pass, time.perf_counter() - began, certificate)
            last_certified, gap_per_guess = (
                n_pass,
                (certificate.gap - certificate.slack) / guess if guess > 0 else 1.0,
            )
        on_pass(n_pass, history)
        if history.gap <= stopping.tol or history.has_stalled(stopping.tol):
            break
    return history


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
        iterate.expect(blocks[min(visit + 1, last)], blocks[min(visit + 2, last)])
        block_gaps[block], n_directions = iterate.query(block)
        for part in range(n_directions):
            gap, curvature = iterate.direction(block, part)
            if gap > 0:
                step = rule.size(Line(block, gap, curvature, n_pass, visits_per_block, iterate))
                if not 0 <= step <= 1:
                    raise ValueError("the step rule returned a step outside [0, 1]")
                if step > 0:
                    iterate.move(block, part, step)
