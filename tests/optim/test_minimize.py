import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import lsq_linear
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso

from ssvm.compiled import jit
from ssvm.optim import Box, Problem, Quadratic, Simplex, SquaredDistance, minimize
from ssvm.optim.orders import ORDERS
from ssvm.optim.steps import STEP_RULES
from tests.optim.problems import TERMS, mixed

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
METHODS = ["cg", *ORDERS]


class Ball:
    size = 4

    def oracle(self, gradient):
        return -gradient / (np.linalg.norm(gradient) or 1)


class Ridge:
    """g(x) = x² on [−5, 5]."""

    size = 1

    def oracle(self, gradient):
        return np.clip(-gradient / 2, -5, 5)

    def value(self, x):
        return x[0] ** 2


@pytest.mark.parametrize("order", METHODS)
@pytest.mark.parametrize("term", TERMS)
@pytest.mark.parametrize("step", STEP_RULES)
def test_every_method_approaches_scipys_optimum_under_a_true_gap(step, term, order):
    case = mixed(term)
    result = minimize(case.problem, order=order, step=step, tol=0, max_iter=600, random_state=0)
    errors = result.history["primal"] - case.optimum
    assert result.objective == pytest.approx(case.objective(result.x), abs=1e-10)
    assert -1e-9 <= errors[-1] <= 5e-3
    assert np.all(result.history["gap"] >= errors - 1e-9)
    assert list(result.history["pass"]) == list(range(1, result.n_iter + 1))
    if step != "predefined":
        assert np.all(np.diff(errors) <= 1e-12)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("step", ["exact", "adaptive", "backtracking"])
def test_single_coordinates_reach_a_tiny_gap(order, step):
    rng = np.random.default_rng(1)
    A = rng.normal(size=(40, 15))
    b = 6 * rng.normal(size=40)
    problem = Problem(SquaredDistance(b), A, [Box(-1, 1)] * 15)
    result = minimize(problem, order=order, step=step, tol=1e-10, random_state=0)
    assert result.converged
    np.testing.assert_allclose(result.x, lsq_linear(A, b, (-1, 1), "bvls").x, atol=1e-8)


def test_penalised_boxes_find_the_lasso_with_its_exact_zeros():
    rng = np.random.default_rng(2)
    A = rng.normal(size=(40, 25))
    b = rng.normal(size=40)
    expected = Lasso(4 / 40, fit_intercept=False, tol=1e-14).fit(A, b).coef_
    x = minimize(Problem(SquaredDistance(b), A, [Box(-9, 9, l1=4)] * 25), tol=1e-10).x
    np.testing.assert_allclose(x, expected, atol=1e-8)
    assert list(x == 0) == list(expected == 0)


@pytest.mark.parametrize("wrap", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array, list])
def test_the_form_of_the_matrix_does_not_matter(wrap):
    dense, other = (mixed("logistic", wrap=form).problem for form in (np.array, wrap))
    results = [minimize(problem, max_iter=20, random_state=0).x for problem in (dense, other)]
    np.testing.assert_allclose(*results, atol=1e-9)


def test_none_is_the_identity():
    result = minimize(Problem(SquaredDistance([0.9, 0.5, -1]), None, [Simplex(3)]), tol=1e-3)
    np.testing.assert_allclose(result.x, [0.7, 0.3, 0], atol=0.01)


def test_a_large_sparse_quadratic_stays_sparse():
    size = 50_000
    Q = sparse.diags([-1.0, 3.0, -1.0], [-1, 0, 1], shape=(size, size))
    x = np.sin(np.arange(size)) / 2
    result = minimize(Problem(Quadratic(Q, -Q @ x), None, [Box(-1, 1)] * size), tol=1e-3)
    np.testing.assert_allclose(result.x, x, atol=1e-6)


@pytest.mark.parametrize("step", STEP_RULES)
def test_a_term_in_python_takes_the_steps_of_the_built_in_one(step):
    problems = (mixed("logistic", own_term=own).problem for own in (False, True))
    results = [minimize(problem, step=step, max_iter=8, random_state=0).x for problem in problems]
    np.testing.assert_allclose(*results, atol=1e-7)


@pytest.mark.parametrize("order", ["cg", "cbcg-p"])
@pytest.mark.parametrize("step", ["exact", "backtracking"])
def test_users_blocks_mix_with_built_in_ones(order, step):
    problem = Problem(SquaredDistance([3, 1, 1, 1, 1, 2]), None, [Ridge(), Ball(), Box(0, 1)])
    result = minimize(problem, order=order, step=step, tol=1e-8, random_state=0)
    assert result.converged
    np.testing.assert_allclose(result.x, [1, 0.5, 0.5, 0.5, 0.5, 1], atol=1e-3)
    assert result.objective == pytest.approx(4, abs=1e-8)


def test_a_run_continues_from_x0_and_leaves_it_alone():
    problem = mixed("distance").problem
    half = minimize(problem, order="cbcg-c", max_iter=5)
    x0 = half.x.copy()
    resumed = minimize(problem, order="cbcg-c", max_iter=5, x0=half.x)
    np.testing.assert_allclose(resumed.x, minimize(problem, order="cbcg-c", max_iter=10).x)
    assert not half.converged
    assert list(half.x) == list(x0)


@pytest.mark.parametrize("term", TERMS)
def test_kernels_stay_in_bounds_when_interpreted(monkeypatch, term):
    problem = mixed(term).problem
    compiled = minimize(problem, max_iter=3, random_state=0).x
    monkeypatch.setattr(jit, "_is_native", lambda value: False)
    np.testing.assert_allclose(minimize(problem, max_iter=3, random_state=0).x, compiled, atol=1e-9)


def test_running_out_of_passes_warns_and_rtol_stops_sooner():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(40, 15))
    b = 6 * rng.normal(size=40)
    problem = Problem(SquaredDistance(b), A, [Box(-1, 1)] * 15)
    with pytest.warns(ConvergenceWarning, match="max_iter=2 passes with a gap of .*relative"):
        assert not minimize(problem, max_iter=2).converged
    loose = minimize(problem, rtol=0.01, random_state=0)
    assert loose.converged
    assert 1e-6 < loose.gap <= 0.01 * loose.objective
