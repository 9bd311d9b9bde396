"""Steps on the face, against a general solver."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from ssvm import StructuredSVM
from ssvm.dual.face.budget import FaceBudget
from ssvm.dual.face.newton import Face, joined, step_on_face
from ssvm.models.examples import Examples
from ssvm.training.data import UsersSet
from ssvm.training.fit import Training
from ssvm.training.settings import Settings
from ssvm.tuning import Tuning
from ssvm.weights.table import dense_table
from tests import reference

N_ROWS = 9
N_DIRECTIONS = 6


def random_face(rng, mass):
    """Each direction changes one column, and moves mass between two states of its own."""
    directions = np.arange(N_DIRECTIONS)
    terms = np.c_[directions.repeat(2), np.arange(2 * N_DIRECTIONS), [1, -1] * N_DIRECTIONS]
    return Face(
        columns=rng.normal(size=(N_DIRECTIONS, N_ROWS)),
        places=np.c_[directions, directions % 2],
        losses=rng.normal(size=N_DIRECTIONS),
        terms=terms,
        masses=mass * rng.uniform(0.5, 1, 2 * N_DIRECTIONS),
    )


def stepped(face, rng):
    """Return the steps taken, what they gained, and the most that any steps could."""
    table = rng.normal(size=(N_ROWS, 2))
    preconditioner = rng.uniform(0.5, 2, N_ROWS)
    changes = np.zeros((len(face.losses), N_ROWS, 2))
    changes[face.places[:, 0], :, face.places[:, 1]] = face.columns
    flows = np.zeros((len(face.masses), len(face.losses)))
    flows[face.terms[:, 1], face.terms[:, 0]] = face.terms[:, 2]

    def gain(steps):
        change = np.tensordot(steps, changes, 1)
        return steps @ face.losses + np.sum(change * (table - preconditioner[:, None] * change / 2))

    taken = []
    moved = table.copy()
    loss = step_on_face(face, moved, preconditioner, lambda steps: taken.append(steps) or steps)
    (steps,) = taken
    assert loss == pytest.approx(steps @ face.losses)
    expected = table - preconditioner[:, None] * np.tensordot(steps, changes, 1)
    np.testing.assert_allclose(moved, expected, atol=1e-12)
    assert np.all(face.masses + flows @ steps >= -2e-6 * face.masses)
    feasible = LinearConstraint(flows, -face.masses)
    best = minimize(lambda s: -gain(s), 0 * steps, constraints=feasible, tol=1e-13, method="SLSQP")
    return steps, gain(steps), -best.fun


@pytest.mark.parametrize("seed", range(5))
def test_with_mass_to_spare_the_step_is_the_optimum_of_the_face(seed):
    rng = np.random.default_rng(seed)
    _, gained, best = stepped(random_face(rng, mass=100), rng)
    assert gained == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_a_mass_that_runs_out_is_held_at_zero_and_the_others_go_on(seed):
    rng = np.random.default_rng(seed)
    face = random_face(rng, mass=0.2)
    steps, gained, best = stepped(face, rng)
    left = face.masses + np.repeat(steps, 2) * face.terms[:, 2]
    assert np.count_nonzero(left <= 0) > 1
    assert 0.9 * best <= gained <= best * (1 + 1e-5)


def test_directions_that_depend_on_each_other_are_stopped_by_their_masses():
    rng = np.random.default_rng(0)
    face = random_face(rng, mass=1)
    twice = joined([face, face._replace(losses=face.losses + 0.1)])
    steps, gained, best = stepped(twice, rng)
    # Opposite steps on two twins gain loss and move no weight, so only a mass can end them.
    left = twice.masses + np.repeat(steps, 2) * twice.terms[:, 2]
    assert np.count_nonzero(left <= 0) >= N_DIRECTIONS
    assert 0 < gained <= best * (1 + 1e-5)


def test_a_face_of_the_marginals_keeps_the_weights_true_to_them():
    X, y = reference.random_sequences(0, [6] * 20)
    training = Training(Settings.of(StructuredSVM()), UsersSet(X, y, None))
    dual = training.dual(0.1, None)
    driver = training._driver(dual, training.settings.stopping, np.random.default_rng(0))
    while not dual.acceleration._on_face:
        driver.run_pass()
    table = dual.point.table.matrix.copy()
    loss = dual.point.loss
    dual.rebuild()
    np.testing.assert_allclose(dual.point.table.matrix, table, atol=1e-10)
    assert dual.point.loss == pytest.approx(loss)


def test_the_budget_grows_with_the_passes_and_pauses_after_a_face_that_was_too_large():
    sizes = {"mistake_norm": 1, "mistake_loss": 1, "n_nonzeros": 10**5}
    examples = Examples(starts=np.array([0, 10**4]), feasible_set=b"", totals=None, **sizes)
    budget = FaceBudget(examples, dense_table(np.zeros((10, 8))), Tuning())

    def limit(n_passes, n_unsettled=0, was_too_large=False):
        budget.plan(n_passes, n_unsettled, was_too_large)
        return budget.limit

    assert 0 < limit(1) < limit(10) < limit(100) < limit(120) == limit(999)
    assert limit(1, n_unsettled=999) == 0 < limit(100, n_unsettled=999)
    assert limit(100, was_too_large=True) == limit(119) == 0 < limit(120)
