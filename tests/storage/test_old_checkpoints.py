"""Runs that the third release stopped. tests/training has those of the first two."""

import shutil
import warnings

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from ssvm import SpanTagger, StructuredSVM
from tests import reference
from tests.conftest import DATA
from tests.models.cases import CASES
from tests.models.test_class_weight import weighted_dual
from tests.storage.released import (
    SPANS,
    TEXTS,
    constrained_weighted_run,
    file_name,
    relaxed_runs,
    third_runs,
)
from tests.storage.test_altered import unpacked

RUNS = third_runs()
LATENT = ("hidden", "partial")


def stored(name, folder, version=3):
    return shutil.copy(DATA / f"checkpoints-v{version}" / file_name(name), folder)


@pytest.mark.parametrize("name", sorted(RUNS.keys() - set(LATENT)))
def test_a_run_goes_on_from_its_weights_and_bounds_to_the_optimum(name, tmp_path):
    svm, X, y = RUNS[name]
    fresh = clone(svm).set_params(max_iter=10**4).fit(X, y)
    path = stored(name, tmp_path)
    history = unpacked(path)[1]["history"]
    resumed = clone(fresh).set_params(checkpoint=path, max_iter=5)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        resumed.fit(X, y)
    np.testing.assert_array_equal(resumed.history_["gap"][:4], history[:, -1])
    if svm.accelerate:
        assert resumed.primal_objective_ <= history[-1, 2] * (1 + 1e-6)
    assert resumed.dual_objective_ >= history[-1, 3]

    resumed.set_params(max_iter=10**4).fit(X, y)
    assert resumed.dual_gap_ <= svm.tol
    assert resumed.primal_objective_ == pytest.approx(fresh.primal_objective_, abs=svm.tol)


@pytest.mark.parametrize("name", ["plain", "own, plain", "labels, plain"])
def test_the_papers_method_goes_on_with_the_same_iterates(name, tmp_path):
    svm, X, y = RUNS[name]
    resumed = clone(svm).set_params(checkpoint=stored(name, tmp_path)).fit(X, y)
    np.testing.assert_allclose(resumed.coef_, clone(svm).fit(X, y).coef_, atol=1e-9)


@pytest.mark.parametrize("passes_a_round", [2, 1])
@pytest.mark.parametrize("is_released", [True, False])
@pytest.mark.parametrize("name", LATENT)
def test_a_latent_run_goes_on_even_if_the_solver_now_guesses_another_truth(
    name, is_released, passes_a_round, tmp_path, tune
):
    svm, X, y = RUNS[name]
    path = stored(name, tmp_path) if is_released else tmp_path / "state"
    stopped = clone(svm).set_params(checkpoint=path, max_iter=4)
    if not is_released:
        with pytest.warns(ConvergenceWarning):
            stopped.fit(X, y)
        with pytest.raises(ValueError, match="another run"):
            stopped.fit([x + 1 for x in X], y)
    tune(passes_a_round=passes_a_round)
    seen = []
    resumed = stopped.set_params(max_iter=1000, callback=seen.append).fit(X, y)
    assert seen[0]["pass"] == 5
    fresh = clone(svm).fit(X, y)
    assert resumed.history_["dual"].max() <= fresh.primal_objective_
    assert resumed.primal_objective_ == pytest.approx(fresh.primal_objective_, abs=svm.tol)


def test_a_tagger_goes_on(tmp_path):
    seen = []
    path = stored("tagger", tmp_path)
    svm = StructuredSVM(reg_lambda=0.3, tol=1e-4, gap_every=1, checkpoint=path)
    tagger = SpanTagger(svm.set_params(callback=lambda row: seen.append(row)), random_state=0)
    assert tagger.fit(TEXTS, SPANS).dual_gap_ <= 1e-4
    assert seen[0]["pass"] == 5


def test_a_stalled_run_stays_stalled(tmp_path):
    svm, X, y = relaxed_runs()["graph"]
    svm.set_params(accelerate=False, max_iter=10**4, checkpoint=stored("stalled", tmp_path))
    with pytest.warns(ConvergenceWarning, match="stalled"):
        assert svm.fit(X, y).n_iter_ == 35


@pytest.mark.parametrize("version", [2, 3])
def test_one_hinge_under_constraints_keeps_its_point_and_forgets_its_wrong_bounds(
    version, tmp_path
):
    svm, X, y = constrained_weighted_run()
    with pytest.warns(UserWarning, match="scaled one hinge"):
        svm.set_params(checkpoint=stored("constrained-weighted", tmp_path, version)).fit(X, y)
    assert svm.history_["pass"][0] == {2: 5, 3: 7}[version]
    case = CASES["second order, constrained"]()
    psis, losses = weighted_dual(case, svm.model_, [np.array([3, 1, 1])])
    optimum = reference.interior_point_optimum(psis, losses, 0.3)
    assert svm.history_["dual"].max() - 1e-7 <= optimum <= svm.dual_objective_ + svm.tol
