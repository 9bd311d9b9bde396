"""Warm starts, and the choice of λ."""

import pickle
import warnings

import numpy as np
import pytest
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.metrics import f1_score
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    HalvingGridSearchCV,
    HalvingRandomSearchCV,
    RandomizedSearchCV,
)

from ssvm import StructuredSVM, StructuredSVMCV, metrics
from ssvm.features import TextFeatures
from ssvm.models import ChainCRF
from tests import reference


@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize("change", ["lambda", "features", "labels", "lengths", "loss", "pickle"])
def test_a_warm_start_keeps_the_certificate_true_whatever_has_changed(tiny, change, accelerate):
    svm = StructuredSVM(reg_lambda=2, accelerate=accelerate, warm_start=True, random_state=0)
    X, y = tiny
    svm.set_params(max_iter=9999, gap_every=1).fit(X, y).set_params(reg_lambda=1)
    X = [x[:, :2] for x in X] if change == "features" else X
    y = [2 - labels for labels in y] if change == "labels" else y
    X, y = (X[::-1], y[::-1]) if change == "lengths" else (X, y)
    svm = pickle.loads(pickle.dumps(svm)) if change == "pickle" else svm
    svm.set_params(model__loss="normalized_hamming" if change == "loss" else "hamming").fit(X, y)
    optimum = reference.quadratic_program_optimum(*reference.explicit_dual(X, y, 3, svm.model_), 1)
    assert svm.history_["dual"].max() - 1e-9 <= optimum <= svm.history_["primal"].min() + 1e-9


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_two_warm_fits_of_the_plain_method_equal_one_long_fit(tiny):
    svm = StructuredSVM(reg_lambda=0.1, accelerate=False, order="cbcg-c", max_iter=10)
    expected = svm.fit(*tiny).coef_
    svm.set_params(max_iter=5).fit(*tiny).set_params(warm_start=True).fit(*tiny)
    np.testing.assert_allclose(svm.coef_, expected, atol=1e-10)


def test_a_warm_start_saves_passes(ocr):
    svm = StructuredSVM(ChainCRF("normalized_hamming"), reg_lambda=0.01, random_state=0)
    cold = svm.fit(*ocr()).n_iter_
    assert svm.set_params(warm_start=True).fit(*ocr()).n_iter_ <= cold / 3
    svm.set_params(warm_start=False, reg_lambda=0.02).fit(*ocr())
    assert svm.set_params(warm_start=True, reg_lambda=0.01).fit(*ocr()).n_iter_ < cold


def test_the_path_agrees_with_a_cold_grid_search(ocr):
    X, y = ocr(split="small")
    values = [0.1, 10, 1]
    model = ChainCRF("normalized_hamming")
    svm = StructuredSVMCV(
        model, fold_rtol=0, reg_lambdas=values, cv=3, tol=1e-4, random_state=0
    ).fit(X, y)
    cold = GridSearchCV(StructuredSVM(model, tol=1e-4), {"reg_lambda": values}, cv=3).fit(X, y)
    assert svm.reg_lambda_ == cold.best_params_["reg_lambda"]
    means = svm.cv_results_["mean_test_score"]
    np.testing.assert_allclose(means, cold.cv_results_["mean_test_score"], atol=0.01)
    assert svm.cv_results_["dual_gap"].max() <= 1e-4
    assert svm.primal_objective_ == pytest.approx(cold.best_estimator_.primal_objective_, abs=1e-4)


def test_folds_may_run_in_parallel_with_groups_and_a_scorer(trips):
    X, y, *_ = trips
    svm = StructuredSVMCV(features=TextFeatures(), cv=GroupKFold(2), random_state=0)
    svm.set_params(reg_lambdas=[10, 0.1], scoring=metrics.make_scorer(metrics.span_f1))
    serial = svm.fit(X, y, groups=np.arange(40) % 4).cv_results_["test_score"]
    svm.set_params(n_jobs=2).fit(X, y, groups=np.arange(40) % 4)
    assert svm.cv_results_["test_score"].tolist() == serial.tolist()
    assert svm.reg_lambda_ == 0.1


@pytest.mark.parametrize(
    "search",
    [
        GridSearchCV,
        lambda *args, **options: RandomizedSearchCV(*args, n_iter=2, **options),
        HalvingGridSearchCV,
        lambda *args, **options: HalvingRandomSearchCV(
            *args, n_candidates=3, min_resources=12, **options
        ),
    ],
)
def test_searches_work_when_folds_lack_a_label(trips, search):
    X = [[["odd"]], *trips[0]]
    y = [["B-ODD"], *trips[1]]
    svm = StructuredSVM(ChainCRF(constraints="bio"), features=TextFeatures(), random_state=0)
    scoring = metrics.make_scorer(metrics.span_f1)
    found = search(svm, {"reg_lambda": [30, 1, 0.1]}, cv=2, scoring=scoring, error_score="raise")
    assert 0.5 < found.fit(X, y).best_score_ <= 1


@pytest.mark.parametrize(
    ("weights", "message"),
    [([1], "length 6"), ([1, 1, -1, 1, 1, 1], "negative at index 2"), ([0] * 6, "not zero")],
)
def test_bad_sample_weights_are_named(tiny, weights, message):
    with pytest.raises(ValueError, match=message):
        StructuredSVM().fit(*tiny, sample_weight=weights)


@pytest.mark.parametrize(
    ("name", "scorer"),
    [
        ("f1_macro", metrics.make_scorer(f1_score, average="macro")),
        ("accuracy", None),
        ("span_f1", metrics.make_scorer(metrics.span_f1)),
    ],
)
def test_a_scorer_may_be_named(trips, name, scorer):
    search = StructuredSVMCV(features=TextFeatures(), reg_lambdas=[3], cv=2, random_state=0)
    named, spelt_out = (
        search.set_params(scoring=own).fit(*trips[:2]).cv_results_["mean_test_score"]
        for own in (name, scorer)
    )
    assert named == pytest.approx(spelt_out)
    with pytest.raises(ValueError, match="needs more than predicted labels"):
        search.set_params(scoring="roc_auc").fit(*trips[:2])


def test_auto_follows_the_number_of_examples(tiny):
    assert StructuredSVM(reg_lambda="auto").fit(*tiny).reg_lambda_ == 0.5
    assert StructuredSVM(reg_lambda="auto").fit(*tiny, [2] * 6).reg_lambda_ == 0.25


@pytest.mark.parametrize("best", [0.005, 1000])
def test_the_default_grid_goes_on_past_an_end_that_wins(tiny, best):
    def closeness(svm, X, y):
        return -abs(np.log(svm.reg_lambda_ / best))

    with warnings.catch_warnings(action="error"):
        svm = StructuredSVMCV(cv=2, scoring=closeness).fit(*tiny)
    tried = svm.cv_results_["reg_lambda"]
    assert tried.min() < svm.reg_lambda_ < tried.max()
    assert best / 2 < svm.reg_lambda_ < best * 2
    with pytest.warns(UserWarning, match="at the end of those tried"):
        svm.set_params(reg_lambdas=[1, 3]).fit(*tiny)
    assert len(svm.cv_results_["reg_lambda"]) == 2
