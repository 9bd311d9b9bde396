"""What a structure gets with no code of its own, checked by enumeration."""

import numpy as np
import pytest
from distributed import Client

import ssvm
from ssvm import StructuredSVM, StructuredSVMCV, models
from ssvm.distributed import DaskStructuredSVM
from tests import reference
from tests.models.cases import CASES, two_states

STRUCTURES = CASES | {"parts that repeat": two_states}


@pytest.fixture(scope="module")
def client():
    with Client(
        processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None
    ) as local:
        yield local


def test_the_cases_have_every_built_in_structure():
    assert set(models.BUILT_IN) <= {type(case().model).__name__ for case in CASES.values()}


@pytest.mark.filterwarnings("ignore:the best λ")
@pytest.mark.parametrize("name", STRUCTURES)
def test_a_structure_has_every_feature_of_training(name, client, tmp_path):
    case = STRUCTURES[name]()
    data = case.X, case.y
    params = {"model": case.model, "tol": 2e-3, "random_state": 0}

    def assert_certified(svm, weights=None):
        weights = np.ones(len(case.y)) if weights is None else weights
        shares = weights / weights.sum()
        psis, losses = case.explicit_dual(svm.model_)
        optimum = reference.quadratic_program_optimum(psis, losses, svm.reg_lambda_, shares)
        hinges = [np.max(loss - psi @ svm.coef_) for psi, loss in zip(psis, losses, strict=True)]
        objective = svm.reg_lambda_ / 2 * svm.coef_ @ svm.coef_ + shares @ hinges
        assert svm.primal_objective_ == pytest.approx(objective)
        assert svm.dual_objective_ - 1e-7 <= optimum <= objective + 1e-7
        assert svm.dual_gap_ <= 2e-3

    def new(kind=StructuredSVM, **more):
        return kind(reg_lambda=1, **params, **more)

    weights = np.arange(len(case.y)) % 3
    assert_certified(new().fit(*data, sample_weight=weights), weights)

    whole = new(gap_every=1).fit(*data, validation=data)
    assert_certified(whole)
    assert whole.history_["score"][-1] == whole.score(*data)

    stopped = new(gap_every=1, checkpoint=tmp_path / "run", callback=lambda row: True).fit(*data)
    assert stopped.n_iter_ == 1
    resumed = new(gap_every=1, checkpoint=tmp_path / "run").fit(*data)
    np.testing.assert_array_equal(resumed.coef_, whole.coef_)

    assert_certified(whole.set_params(warm_start=True, reg_lambda=0.5).fit(*data))

    everyone = np.arange(len(case.y))
    folds = [(everyone, everyone[:2]), (everyone[::-1], everyone[2:])]
    assert_certified(StructuredSVMCV(reg_lambdas=[3, 1], cv=folds, **params).fit(*data))

    assert_certified(new(DaskStructuredSVM, client=client).fit(*data))

    whole.save(tmp_path / "model")
    is_built_in = type(case.model).__name__ in models.BUILT_IN
    loaded = ssvm.load(tmp_path / "model", model=None if is_built_in else case.model)
    assert_certified(loaded)
    for x, found in zip(case.X, loaded.predict(case.X), strict=True):
        scores = [case.feature(loaded.model_, x, y) @ whole.coef_ for y in case.labellings(x)]
        assert case.feature(loaded.model_, x, found) @ whole.coef_ == pytest.approx(max(scores))
