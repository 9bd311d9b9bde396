from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from ssvm.optim import (
    Adaptive,
    Backtracking,
    Box,
    GapSampling,
    L1Ball,
    Logistic,
    Problem,
    Quadratic,
    Simplex,
    Smooth,
    SquaredDistance,
    minimize,
)

TERM = SquaredDistance([2, 2])
BOXES = [Box(0, 1)] * 2
INDEFINITE = sparse.diags([1.0, 1.0, 1.0], [-1, 0, 1], shape=(1500, 1500))


def solve(smooth=TERM, A=None, blocks=BOXES, **options):
    return minimize(Problem(smooth, A, blocks), **options)


def own_block(oracle, **others):
    return [SimpleNamespace(size=2, oracle=oracle, **others)]


def turns_nan(u):
    return np.where(u > 0.5, np.nan, u - 2)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: solve(A=np.ones((2, 3))), "3 columns, but the blocks' sizes sum to 2"),
        (lambda: solve(A=np.ones((3, 2))), "3 rows, but the smooth term takes 2"),
        (lambda: solve(A=np.ones(2)), "A must be a matrix"),
        (lambda: solve(A=[[1, 0], [np.nan, 1]]), "NaN at row 1, column 0"),
        (lambda: solve(A=sparse.csr_array([[1, np.inf], [0, 1]])), "infinity at row 0, column 1"),
        (lambda: solve(A=1j * np.eye(2)), "real numbers"),
        (lambda: solve(A=1e200 * np.eye(2), x0=[1, 1]), "overflowed"),
        (lambda: solve(blocks=[]), "at least one block"),
        (lambda: solve(blocks=Box(0, 1, 2)), "must be a list"),
        (lambda: solve(blocks=[Box(0, 1), (0, 1)]), "block 1 must be a Box"),
        (lambda: solve(smooth=np.sum), "smooth term must be"),
        (lambda: Box(0, np.inf), "unbounded"),
        (lambda: Box([0, 2], [1, 1]), "empty: lower exceeds upper at coordinate 1"),
        (lambda: Box([0, 0], [1, 1, 1]), "lower must be a vector of length 3"),
        (lambda: Box(0, np.nan), "upper has NaN"),
        (lambda: Box(None, 1), "lower must hold real numbers"),
        (lambda: Box(0, 1, l1=-1), "l1 must be"),
        (lambda: Simplex(0), "size of a Simplex"),
        (lambda: Simplex(2, -1), "radius of a Simplex"),
        (lambda: L1Ball(2, np.inf), "radius of an L1Ball"),
        (lambda: L1Ball(2, linear=[1, 2, 3]), "linear must be a vector of length 2"),
        (lambda: Quadratic(np.ones((2, 3))), "square"),
        (lambda: Quadratic([[1, 1], [0, 1]]), "symmetric"),
        (lambda: Quadratic([[1, 2], [2, 1]]), "eigenvalue -1"),
        (lambda: Quadratic(INDEFINITE), "positive semidefinite"),
        (lambda: Logistic([1, 2]), "labels must be"),
        (lambda: SquaredDistance([]), "at least one number"),
        (lambda: solve(x0=[0, 2]), "infeasible in block 1"),
        (lambda: solve(blocks=[Simplex(2)], x0=[0.2, 0.2]), "infeasible in block 0, a Simplex"),
        (lambda: solve(blocks=[L1Ball(2)], x0=[0.7, -0.7]), "infeasible in block 0"),
        (lambda: solve(blocks=own_block(np.sign, value=lambda x: np.inf), x0=[0, 0]), "infeasible"),
        (lambda: solve(x0=[0]), "x0 must be a vector of length 2"),
        (lambda: solve(Smooth(np.sum, turns_nan)), "gradient has NaN at index"),
        (lambda: solve(Smooth(np.sum, np.sum)), "gradient must be a vector of length 2"),
        (lambda: solve(Smooth(np.exp, np.exp)), "value must be one finite number"),
        (lambda: solve(Smooth(np.sum, np.ones_like), step="adaptive"), "needs the Lipschitz"),
        (lambda: solve(blocks=own_block(lambda g: [np.inf, 0])), "block 0's oracle has infinity"),
        (lambda: solve(blocks=own_block(lambda g: [0])), "oracle must be a vector of length 2"),
        (lambda: solve(blocks=own_block(np.sign)), "block 0 has a negative gap"),
        (lambda: solve(order="fw"), "'cg'"),
        (lambda: solve(step="armijo"), "'backtracking'"),
        (lambda: solve(step=Adaptive([1, 2, 3])), "lipschitz must be a vector of length 2"),
        (lambda: solve(step=Backtracking(growth=1)), "growth"),
        (lambda: GapSampling(0), "uniform_share"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()


def test_a_problem_keeps_its_own_copy_of_the_data():
    A = np.asfortranarray(np.eye(2))
    b = np.array([0.25, 0.5])
    problem = Problem(SquaredDistance(b), A, BOXES)
    A[:] = np.nan
    b[:] = np.nan
    assert minimize(problem).x == pytest.approx([0.25, 0.5])
