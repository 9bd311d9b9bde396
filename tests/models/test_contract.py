"""What every model promises."""

import pickle

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, KFold

import ssvm
from ssvm import StructuredSVM, StructuredSVMCV
from ssvm.compiled import jit
from tests import reference
from tests.models.cases import BUILT_IN, CASES


def fit(case, X=None, **params):
    svm = StructuredSVM(case.model, reg_lambda=1, max_iter=20_000, random_state=0)
    return svm.set_params(**params).fit(case.X if X is None else X, case.y)


@pytest.mark.parametrize("name", CASES)
def test_the_oracle_agrees_with_enumeration(name):
    case = CASES[name]()
    rng = np.random.default_rng(0)
    svm = fit(case, tol=1e9)
    for _ in range(10):
        svm.coef_[:] = rng.normal(size=svm.coef_.shape)
        if "symmetric" in name:
            svm.weights_["pairwise"] += svm.weights_["pairwise"].swapaxes(-1, -2).copy()
        for x, found in zip(case.X, svm.predict(case.X), strict=True):
            best = max(case.labellings(x), key=lambda y: case.feature(svm.model_, x, y) @ svm.coef_)
            np.testing.assert_array_equal(found, best)


@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize("name", CASES)
def test_every_certificate_brackets_the_quadratic_program(name, accelerate):
    case = CASES[name]()
    svm = fit(case, accelerate=accelerate, tol=3e-3, gap_every=5)
    dual = case.explicit_dual(svm.model_)
    optimum = reference.quadratic_program_optimum(*dual, 1)
    assert svm.history_["dual"].max() - 1e-8 <= optimum <= svm.history_["primal"].min() + 1e-8
    assert svm.primal_objective_ == pytest.approx(reference.explicit_primal(*dual, 1, svm.coef_))
    svm.set_params(warm_start=True).fit(case.X, case.y)
    assert svm.dual_objective_ - 1e-8 <= optimum
    assert svm.history_["dual"][0] >= optimum - 0.02


@pytest.mark.parametrize("name", BUILT_IN)
def test_sparse_features_saving_and_loading_change_nothing(name, tmp_path):
    case = BUILT_IN[name]()
    svm = fit(case, tol=0.01)
    np.testing.assert_allclose(fit(case, case.sparse_X, tol=0.01).coef_, svm.coef_, atol=1e-9)
    svm.save(tmp_path / "model")
    for loaded in (ssvm.load(tmp_path / "model"), pickle.loads(pickle.dumps(svm))):
        np.testing.assert_array_equal(loaded.coef_, svm.coef_)
        assert repr(loaded.predict(case.sparse_X)) == repr(svm.predict(case.X))


@pytest.mark.filterwarnings("ignore:the best λ")
@pytest.mark.parametrize("name", CASES)
def test_both_searches_give_each_fold_the_score_of_a_fit_on_the_rest(name):
    case = CASES[name]()
    values = [3, 1]
    folds = list(KFold(2).split(np.arange(len(case.y))))
    model = case.model.set_params(constraints=None) if "constrained" in name else case.model
    params = {"tol": 1e-3, "max_iter": 20_000, "random_state": 0}

    def score(value, train, test):
        svm = StructuredSVM(model, reg_lambda=value, **params)
        svm.fit([case.X[k] for k in train], [case.y[k] for k in train])
        predicted = svm.predict([case.X[k] for k in test])
        hits = [np.atleast_1d(found == case.y[k]) for found, k in zip(predicted, test, strict=True)]
        return np.mean(list(map(np.mean, hits)) if "own" in name else np.concatenate(hits))

    expected = np.array([[score(value, *fold) for fold in folds] for value in values])
    grid = GridSearchCV(StructuredSVM(model, **params), {"reg_lambda": values}, cv=folds)
    results = grid.set_params(error_score="raise").fit(case.X, case.y).cv_results_
    np.testing.assert_allclose(results["mean_test_score"], expected.mean(axis=1))
    path = StructuredSVMCV(model, reg_lambdas=values, cv=folds, fold_rtol=0, **params)
    np.testing.assert_allclose(path.fit(case.X, case.y).cv_results_["test_score"], expected)
    assert path.reg_lambda_ == values[expected.mean(axis=1).argmax()]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", BUILT_IN)
def test_kernels_stay_in_bounds_when_interpreted(name, monkeypatch):
    case = BUILT_IN[name]()
    compiled = fit(case, max_iter=3, tol=0)
    monkeypatch.setattr(jit, "_is_native", lambda value: False)
    interpreted = fit(case, max_iter=3, tol=0)
    assert interpreted.dual_gap_ == pytest.approx(compiled.dual_gap_, rel=1e-6)
    assert interpreted.score(case.X, case.y) == compiled.score(case.X, case.y)
