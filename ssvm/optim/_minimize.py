"""`minimize`: the block conditional gradient on a `Problem`."""

import warnings
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from ssvm.compiled.arrays import Array, FloatArray
from ssvm.inputs.checks import as_generator
from ssvm.optim._run import Run
from ssvm.optim.engine import Driver, Stopping
from ssvm.optim.orders import AnyOrder, has_cycles, resolve_order
from ssvm.optim.problem import Problem
from ssvm.optim.progress import gap_progress
from ssvm.optim.steps import BuiltInRule, StepRule, resolve_step


@dataclass(frozen=True, eq=False)
class Result:
    """A feasible point `x`, whose `objective` exceeds the optimum by at most `gap`.

    `history` has the arrays "pass", "seconds", "primal" (the objective), "dual" (a lower bound on
    the optimum) and "gap", with a row for each certificate.
    """

    x: FloatArray
    objective: float
    gap: float
    n_iter: int
    converged: bool
    history: dict[str, Array] = field(repr=False)


def minimize(
    problem: Problem,
    *,
    order: str | AnyOrder = "cbcg-p",
    step: str | BuiltInRule | StepRule = "exact",
    x0: ArrayLike | None = None,
    tol: float = 1e-6,
    rtol: float = 0.0,
    max_iter: int = 1000,
    gap_every: int | str = 1,
    random_state: Any = None,
    verbose: int = 0,
) -> Result:
    """Solve a problem to a certified gap.

    Parameters
    ----------
    problem : Problem
    order : {"cbcg-p", "cbcg-c", "rbcg", "gap", "cg"} or Order, default="cbcg-p"
        Which blocks a pass visits. "cg" moves all of them at once, by a common step.
    step : {"exact", "adaptive", "backtracking", "predefined"} or StepRule, default="exact"
        How far each step goes.
    x0 : array of shape (n_coordinates,), optional
        A feasible start. By default a built-in block starts nearest to the origin, and your own
        at its oracle's answer to a zero gradient.
    tol : float, default=1e-6
        Stop once the gap is at most this.
    rtol : float, default=0
        Also stop once the gap is at most this share of the objective's size.
    max_iter : int, default=1000
        The most passes to make. Stopping here warns, and leaves `converged` false.
    gap_every : int or "auto", default=1
        Passes between certificates, each of which queries every block.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the order.
    verbose : int, default=0
        If positive, show a progress bar on standard error.
    """
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a Problem; got {problem!r}")
    all_at_once = isinstance(order, str) and order == "cg"
    order = resolve_order("cbcg-c" if all_at_once else order, "'cg', or ")
    rule = resolve_step(step, has_cycles(order))
    stopping = Stopping(tol, max_iter, gap_every, rtol)
    rng = as_generator(random_state)

    run = Run(problem, problem._start(x0), all_at_once)
    driver = Driver(run, order, rule, stopping, rng)
    history = driver.history
    with gap_progress(driver, show=bool(verbose)) as on_pass:
        while not driver.is_done:
            driver.run_pass()
            on_pass()
    if not driver.has_converged:
        from sklearn.exceptions import ConvergenceWarning  # which is slow to import

        warnings.warn(
            f"stopped after max_iter={max_iter} passes with a gap of {history.describe_gap()}, "
            f"above {stopping}; raise max_iter, or ask for less with tol or rtol",
            ConvergenceWarning,
            stacklevel=2,
        )
    columns = history.as_arrays()
    objective = float(columns["primal"][-1])
    n_iter = int(columns["pass"][-1])
    return Result(run.x, objective, history.gap, n_iter, driver.has_converged, columns)
