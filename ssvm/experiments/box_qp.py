"""Random quadratics on the cube, with one block for each coordinate."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from scipy.optimize import lsq_linear
from sklearn.exceptions import ConvergenceWarning

from ssvm.compiled.arrays import FloatArray
from ssvm.experiments.base import Curves, Experiment, check_list, from_pass_zero
from ssvm.inputs.checks import check_choice
from ssvm.optim import Box, Problem, Quadratic, minimize
from ssvm.optim.orders import ORDERS
from ssvm.optim.steps import STEP_RULES


@dataclass(frozen=True)
class BoxQP(Experiment):
    """`min ½ (x − y)ᵀQ(x − y)` for `‖x‖∞ ≤ 1`, where `Q = XᵀD²X / n` and X and y are normal."""

    panel = "step"
    measure = "(f − f*) / (f(0) − f*)"
    counts = "instances", "dimension", "samples", "passes"

    instances: int = 1000
    dimension: int = 100
    samples: int = 200
    passes: int = 10
    orders: Sequence[str] = ("cg", "rbcg", "cbcg-c", "cbcg-p")
    steps: Sequence[str] = ("predefined", "backtracking", "exact")
    ribbons: Sequence[float] = (98, 90, 80, 60, 40)
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_list("orders", self.orders, partial(check_choice, choices=["cg", *ORDERS]))
        check_list("steps", self.steps, partial(check_choice, choices=STEP_RULES))

    def trials(self) -> list[Callable[[], Curves]]:
        return [partial(self._trial, index) for index in range(self.instances)]

    def instance(self, rng: np.random.Generator) -> tuple[Problem, FloatArray, FloatArray]:
        """Return a problem, and the R and b for which its objective is `½ ‖Rx − b‖²`."""
        scales = 1 / np.arange(self.samples, 0, -1) ** 2 / np.sqrt(self.samples)
        root = scales[:, None] * rng.normal(size=(self.samples, self.dimension))
        center = rng.normal(size=self.dimension)
        # A = I, as in the paper's backtracking. The other rules do not depend on the choice of A.
        smooth = Quadratic(root.T @ root, center=center)
        return Problem(smooth, None, [Box(-1, 1)] * self.dimension), root, root @ center

    def _trial(self, index: int) -> Curves:
        rng = np.random.default_rng([self.seed, index])
        problem, root, target = self.instance(rng)
        at_origin = float(target @ target) / 2
        optimum = exact_optimum(root, target)
        curves = {}
        solve = partial(minimize, tol=0, max_iter=self.passes, random_state=rng)
        for step, order in product(self.steps, self.orders):
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                later = solve(problem, order=order, step=step).history["primal"]
            values = from_pass_zero(at_origin, later, self.passes)
            curves[step, order] = (values - optimum) / (at_origin - optimum)
        return curves


def exact_optimum(root: FloatArray, target: FloatArray) -> float:
    """Minimise `½ ‖root·x − target‖²` on the cube, by SciPy's active-set method."""
    scale = np.linalg.norm(target)  # The solver's tolerance is absolute.
    result = lsq_linear(root / scale, target / scale, (-1, 1), "bvls", tol=1e-13, max_iter=10_000)
    return float(result.cost * scale**2)
