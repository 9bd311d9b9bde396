"""The paper's lemmas and rates, on least squares over penalised boxes, with known constants."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize as scipy_minimize

from ssvm.optim import Backtracking, Box, Problem, SquaredDistance, minimize

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
N = 3
WIDTH = 2
PENALTY = 0.2
BACKTRACKING = Backtracking(initial=0.3, growth=2)


class OneBlock:
    def __init__(self, blocks):
        self.chosen = blocks

    def blocks(self, n_blocks, rng):
        return self.chosen


class Instance:
    """½‖Ax − b‖² + PENALTY·‖x‖₁ on the cube, for which L_F and every β_i are 1."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.A = rng.normal(size=(8, N * WIDTH))
        self.b = 2 * rng.normal(size=8)
        blocks = [Box(-1, 1, WIDTH, l1=PENALTY)] * N
        self.problem = Problem(SquaredDistance(self.b), self.A, blocks)

    def objective(self, x):
        return np.sum((self.A @ x - self.b) ** 2) / 2 + PENALTY * np.abs(x).sum()

    def gradient(self, x):
        return self.A.T @ (self.A @ x - self.b)

    def direction(self, x, block):
        """Return p_i − x_i as a full vector, and S_i."""
        gradient = self.gradient(x)
        p = x.copy()
        own = slice(WIDTH * block, WIDTH * (block + 1))
        p[own] = -np.sign(gradient[own]) * (np.abs(gradient[own]) > PENALTY)
        return p - x, gradient @ (x - p) + PENALTY * (np.abs(x).sum() - np.abs(p).sum())

    def optimum(self):
        split = np.hstack([self.A, -self.A])
        return scipy_minimize(
            lambda z: np.sum((split @ z - self.b) ** 2) / 2 + PENALTY * z.sum(),
            np.zeros(2 * N * WIDTH),
            bounds=[(0, 1)] * (2 * N * WIDTH),
            tol=1e-14,
        ).fun

    def constants(self):
        """Return C₁, C₂ and C₃."""
        norms = np.array([np.linalg.norm(part, 2) for part in np.split(self.A, N, axis=1)])
        d_i = 2 * np.sqrt(WIDTH)
        d = 2 * np.sqrt(N * WIDTH)
        corners = map(np.array, itertools.product((-1, 1), repeat=N * WIDTH))
        m = max(np.linalg.norm(self.gradient(x).reshape(N, -1), axis=1).max() for x in corners)
        k = (m + PENALTY * np.sqrt(WIDTH)) * d_i

        def adaptive(highest, lowest):
            largest = norms.max() ** 2
            return 4 * (max(highest * largest * d_i**2, k) + N * d**2 * largest / lowest)

        c1 = np.sum(norms**2) * d_i**2 + 2 * d * np.linalg.norm(self.A, 2) * d_i * norms.sum()
        return c1, adaptive(1, 1), adaptive(BACKTRACKING.growth, BACKTRACKING.initial)


def steps_taken(instance, step, blocks):
    """Yield, for each visit of one run: x before and after, the step, S_i and the curvature."""
    x = np.zeros(N * WIDTH)
    for count, block in enumerate(blocks, 1):
        order = OneBlock(blocks[:count])
        after = minimize(instance.problem, order=order, step=step, max_iter=1).x
        direction, gap = instance.direction(x, block)
        if gap > 1e-9:
            size = (after - x) @ direction / (direction @ direction)
            np.testing.assert_allclose(after, x + size * direction, atol=1e-12)
            yield block, x, after, size, gap, np.sum((instance.A @ direction) ** 2)
        x = after


@pytest.mark.parametrize("seed", range(4))
def test_adaptive_steps_decrease_sufficiently(seed):
    instance = Instance(seed)
    for _, x, after, size, gap, curvature in steps_taken(instance, "adaptive", [0, 1, 2] * 8):
        assert size == pytest.approx(min(1, gap / curvature))
        assert instance.objective(x) - instance.objective(after) >= size / 2 * gap - 1e-12
        assert size / 2 * gap >= size**2 / 2 * curvature - 1e-12


@pytest.mark.parametrize("seed", range(4))
def test_backtracking_takes_each_blocks_first_constant_that_decreases_sufficiently(seed):
    instance = Instance(seed)
    constants = [BACKTRACKING.initial] * N
    for block, x, _, size, gap, curvature in steps_taken(instance, BACKTRACKING, [0, 1, 2] * 8):
        direction, _ = instance.direction(x, block)
        while True:
            trial = min(1, gap / (constants[block] * curvature))
            if instance.objective(x) - instance.objective(x + trial * direction) >= trial / 2 * gap:
                break
            constants[block] *= 2
        assert size == pytest.approx(trial)
    assert max(constants) <= 2


@pytest.mark.parametrize("seed", range(4))
def test_no_step_along_the_line_beats_the_exact_one(seed):
    instance = Instance(seed)
    for block, x, after, *_ in steps_taken(instance, "exact", [0, 1, 2] * 4):
        direction, _ = instance.direction(x, block)
        others = [instance.objective(x + size * direction) for size in np.linspace(0, 1, 500)]
        assert instance.objective(after) <= min(others) + 1e-9


@pytest.mark.parametrize("order", ["cbcg-c", "cbcg-p"])
@pytest.mark.parametrize("seed", range(4))
def test_the_rate_bounds_hold(order, seed):
    instance = Instance(seed)
    c1, c2, c3 = instance.constants()
    optimum = instance.optimum()

    def run(step):
        options = {"order": order, "tol": 0, "max_iter": 500, "random_state": seed}
        history = minimize(instance.problem, step=step, **options).history
        return history["pass"], history["primal"] - optimum, history["gap"]

    k, errors, gaps = run("predefined")
    assert np.all(errors <= 2 * c1 / (k + 1))
    assert all(gaps[n // 2 - 1 : n].min() <= 8 * c1 / n for n in k[1:])
    for step, constant in [("adaptive", c2), (BACKTRACKING, c3)]:
        k, errors, gaps = run(step)
        assert np.all(errors <= N * constant / (k + 4))
        assert np.all(np.minimum.accumulate(gaps) <= 2 * N * constant / (k + 4))


@pytest.mark.parametrize("order", ["cbcg-c", "rbcg"])
def test_the_predefined_schedules_are_the_papers(order):
    instance = Instance(0)
    x = np.zeros(N * WIDTH)
    rng = np.random.default_rng(0)
    blocks = [rng.integers(N, size=N) if order == "rbcg" else range(N) for _ in range(6)]
    for visit, block in enumerate(itertools.chain(*blocks)):
        size = 2 * N / (visit + 2 * N) if order == "rbcg" else 2 / (visit // N + 2)
        x = x + size * instance.direction(x, block)[0]
    result = minimize(instance.problem, order=order, step="predefined", max_iter=6, random_state=0)
    np.testing.assert_allclose(result.x, x, atol=1e-12)
