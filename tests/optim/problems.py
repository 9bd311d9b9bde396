"""Small problems, each written twice: for ssvm, and in NumPy for SciPy's SLSQP."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.special import expit

from ssvm.optim import Box, L1Ball, Logistic, Problem, Quadratic, Simplex, Smooth, SquaredDistance

N_ROWS = 14
SIZE = 11
TERMS = ("distance", "quadratic", "logistic")


@dataclass
class Case:
    problem: Problem
    objective: callable
    optimum: float


def smooth_term(name, rng):
    """Return the term, and its value and gradient in NumPy."""
    b = rng.normal(size=N_ROWS)
    root = rng.normal(size=(N_ROWS, N_ROWS)) / 4
    Q = root.T @ root
    y = np.sign(b)
    return {
        "distance": (SquaredDistance(b), lambda u: (u - b) @ (u - b) / 2, lambda u: u - b),
        "quadratic": (Quadratic(Q, b), lambda u: u @ Q @ u / 2 + b @ u, lambda u: Q @ u + b),
        "logistic": (
            Logistic(y),
            lambda u: np.logaddexp(0, -y * u).sum(),
            lambda u: -y * expit(-y * u),
        ),
    }[name]


def mixed(term, seed=0, wrap=lambda A: A, own_term=False):
    """A box of 2, a simplex of 3, an ℓ1 ball of 3, and penalised boxes of 2 and of 1."""
    rng = np.random.default_rng(seed)
    smooth, value, gradient = smooth_term(term, rng)
    if own_term:
        smooth = Smooth(value, gradient, smooth.lipschitz)
    A = rng.normal(size=(N_ROWS, SIZE)) * (rng.random((N_ROWS, SIZE)) < 0.45) / 2
    c = rng.normal(size=SIZE) / 3
    l1 = np.r_[np.zeros(8), 0.3, 0.6, 0.2]
    blocks = [
        Box([-1, 0.2], [0.5, 1], linear=c[:2]),
        Simplex(3, 1.5, linear=c[2:5]),
        L1Ball(3, 0.7, linear=c[5:8]),
        Box(-1, 2, l1=l1[8:10], linear=c[8:10]),
        Box(-1, 1, l1=l1[10], linear=c[10]),
    ]
    lower = np.array([-1, 0.2, 0, 0, 0, -1, -1, -1, -1, -1, -1])
    upper = np.array([0.5, 1, 2, 2, 2, 1, 1, 1, 2, 2, 1])

    def objective(x):
        assert np.all((lower <= x) & (x <= upper))
        assert abs(x[2:5].sum() - 1.5) < 1e-9
        assert np.abs(x[5:8]).sum() <= 0.7 + 1e-9
        return value(A @ x) + c @ x + l1 @ np.abs(x)

    # The variables are x and a bound t on |x|.
    solution = optimize.minimize(
        lambda z: value(A @ z[:SIZE]) + c @ z[:SIZE] + l1 @ z[SIZE:],
        np.zeros(2 * SIZE),
        jac=lambda z: np.r_[A.T @ gradient(A @ z[:SIZE]) + c, l1],
        bounds=[*zip(lower, upper, strict=True), *[(0, 2)] * SIZE],
        constraints=[
            {"type": "ineq", "fun": lambda z: np.r_[z[SIZE:] - z[:SIZE], z[SIZE:] + z[:SIZE]]},
            {"type": "ineq", "fun": lambda z: 0.7 - z[SIZE + 5 : SIZE + 8].sum()},
            {"type": "eq", "fun": lambda z: z[2:5].sum() - 1.5},
        ],
        method="SLSQP",
        options={"ftol": 1e-12, "maxiter": 1000},
    )
    assert solution.success, solution.message
    return Case(Problem(smooth, wrap(A), blocks), objective, solution.fun)
