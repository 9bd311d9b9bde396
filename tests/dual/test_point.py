"""Weights in float32, which most fits read, under a certificate in float64."""

import dataclasses

import numpy as np
import pytest

import ssvm
from benchmarks.peers.interior_point import chain_optimum
from ssvm import StructuredSVM
from ssvm.dual.precision import Precision
from ssvm.models import ChainCRF
from ssvm.training.data import UsersSet
from ssvm.training.fit import Training
from ssvm.training.settings import Settings
from ssvm.tuning import Tuning
from tests import reference
from tests.models.cases import CASES, COSTS
from tests.training.test_checkpoint import in_single_passes

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@pytest.fixture(autouse=True)
def every_table_is_rounded(tune):
    tune(single_precision_nonzeros=0, wide_table=0)


def fits_float32(coef):
    return np.array_equal(coef.astype(np.float32), coef)


@pytest.mark.parametrize("switch", [300, 5])
@pytest.mark.parametrize(
    "name", ["chain", pytest.param("second order, constrained", marks=pytest.mark.slow)]
)
def test_every_certificate_brackets_the_optimum(name, switch, tune):
    tune(single_precision_passes=switch)
    case = CASES[name]()
    svm = StructuredSVM(case.model, reg_lambda=1, gap_every=1, random_state=0).fit(case.X, case.y)
    explicit = case.explicit_dual(svm.model_)
    optimum = reference.quadratic_program_optimum(*explicit, 1)
    assert svm.dual_gap_ <= 1e-3
    assert fits_float32(svm.coef_) == (switch == 300)
    assert svm.history_["dual"].max() - 1e-9 <= optimum <= svm.history_["primal"].min() + 1e-9
    primal = reference.explicit_primal(*explicit, 1, svm.coef_)
    assert svm.primal_objective_ == pytest.approx(primal, rel=1e-13)
    svm.set_params(warm_start=True).fit(case.X, case.y)
    assert optimum - 0.02 <= svm.history_["dual"][0] <= optimum + 1e-9


def test_the_bound_has_the_digits_of_float64_with_costs_and_sample_weights(tiny):
    model = ChainCRF(costs=COSTS / 3)
    weights = np.array([1, 0, 2, 0.1, 1, 3])
    svm = StructuredSVM(model, reg_lambda=0.3, tol=0.01, random_state=0).fit(*tiny, weights)
    assert fits_float32(svm.coef_)
    # Steps on a float64 table from the same α give its bound by another route.
    training = Training(Settings.of(svm.set_params(accelerate=False)), UsersSet(*tiny, weights))
    exact = training.dual(0.3, None, svm._dual_state).certify()
    assert svm.dual_objective_ == pytest.approx(exact.dual, rel=1e-13)
    explicit = reference.explicit_dual(*tiny, 3, model)
    optimum = reference.quadratic_program_optimum(*explicit, 0.3, weights / weights.sum())
    assert svm.dual_objective_ <= optimum <= svm.primal_objective_


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_the_reference_optimum_is_reached(ocr, n_jobs, tune):
    tune(work_per_exchange=1)
    svm = StructuredSVM(ChainCRF("normalized_hamming"), reg_lambda=0.01, random_state=0)
    assert svm.set_params(n_jobs=n_jobs).fit(*ocr()).n_iter_ <= 35
    assert svm.dual_objective_ - 2e-5 <= 0.381080 <= svm.primal_objective_ + 2e-5
    assert svm.primal_objective_ == pytest.approx(reference.numpy_primal(svm, *ocr()), rel=1e-10)


@pytest.mark.parametrize(
    ("dtype", "reg_lambda", "precision"),
    [
        (np.float32, 1e-3, Precision.SINGLE_COPY),
        (np.float64, 0.1, Precision.SINGLE_COPY),
        (np.float32, 1e-3, Precision.SINGLE),
    ],
)
def test_a_fit_in_single_precision_meets_the_exact_optimum(dtype, reg_lambda, precision, tune):
    if precision is Precision.SINGLE_COPY:
        tune(**dataclasses.asdict(Tuning()))
    X, y = reference.random_sequences(0, [8] * 280, n_features=30, n_labels=2)
    X = [(x + 0.3 * labels[:, None]).astype(dtype) for x, labels in zip(X, y, strict=True)]
    svm = StructuredSVM(reg_lambda=reg_lambda, gap_every=1, random_state=0).fit(X, y)
    optimum = chain_optimum(X, y, reg_lambda).objective
    training = Training(Settings.of(svm), UsersSet(X, y, None))
    assert training.dual(reg_lambda, None)._precision is precision
    assert svm.dual_gap_ <= 1e-3
    assert svm.history_["dual"].max() - 1e-8 <= optimum <= svm.history_["primal"].min() + 1e-8
    assert svm.primal_objective_ == pytest.approx(reference.numpy_primal(svm, X, y), rel=1e-12)


def test_a_tight_gap_takes_float64_from_the_start(tiny):
    svm = StructuredSVM(reg_lambda=1, tol=1e-8, random_state=0).fit(*tiny)
    assert svm.dual_gap_ <= 1e-8
    assert not fits_float32(svm.coef_)


@pytest.mark.parametrize("switch", [300, 5])
def test_a_resumed_run_ends_with_the_same_weights(tiny, switch, tmp_path, tune):
    tune(single_precision_passes=switch)
    svm = StructuredSVM(reg_lambda=0.1, max_iter=12, random_state=0).fit(*tiny)
    resumed = in_single_passes(svm, *tiny, tmp_path / "state")
    np.testing.assert_array_equal(resumed.coef_, svm.coef_)
    np.testing.assert_array_equal(resumed.history_["gap"], svm.history_["gap"])


def test_saving_gives_the_same_file_before_and_after_the_weights_are_read(tiny, tmp_path):
    svm = StructuredSVM(reg_lambda=1, random_state=0).fit(*tiny)
    svm.save(tmp_path / "before")
    np.testing.assert_array_equal(ssvm.load(tmp_path / "before").coef_, svm.coef_)
    svm.save(tmp_path / "after")
    assert (tmp_path / "before").read_bytes() == (tmp_path / "after").read_bytes()
    svm.coef_ = doubled = 2 * svm.coef_
    svm.save(tmp_path / "changed")
    np.testing.assert_array_equal(ssvm.load(tmp_path / "changed").coef_, doubled)
