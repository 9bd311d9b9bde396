"""The certificate belongs to one set of weights, and says which objective it is for."""

import io
import math
import pickle
import warnings

import numpy as np
import pytest
from sklearn.base import clone

import ssvm
from ssvm import StructuredSVM
from ssvm.features import TextFeatures
from ssvm.models import ChainCRF
from tests.models.cases import CASES


def reopened(svm):
    file = io.BytesIO()
    svm.save(file)
    return ssvm.load(io.BytesIO(file.getvalue()))


def assign(svm):
    svm.coef_ = svm.coef_ + 1


def write(svm):
    svm.coef_[0] += 1


def write_by_name(svm):
    svm.weights_["transition"][0, 0] += 1


@pytest.mark.parametrize("change", [assign, write, write_by_name])
def test_changed_weights_work_and_have_no_certificate(tiny, change):
    svm = StructuredSVM(reg_lambda=1).fit(*tiny)
    before = svm.coef_.copy()
    assert svm.dual_gap_ <= svm.tol
    change(svm)
    for own in (svm, reopened(svm), pickle.loads(pickle.dumps(svm))):
        assert (own.coef_ - before).max() == pytest.approx(1)
        assert (own.dual_gap_, own.certificate_scope_) == (math.inf, None)
        assert math.isnan(own.primal_objective_)
    svm.coef_[:] = before
    assert svm.dual_gap_ <= svm.tol


def test_a_saved_model_has_the_objective_of_its_fit(tiny):
    svm = StructuredSVM(ChainCRF(), reg_lambda=0.5).fit(*tiny)
    loaded = reopened(svm.set_params(reg_lambda=9, model__loss="normalized_hamming"))
    assert (loaded.reg_lambda, loaded.model.loss) == (0.5, "hamming")
    assert loaded.primal_objective_ == svm.primal_objective_
    svm.model_.loss = "normalized_hamming"
    assert svm.certificate_scope_ is None


def test_weights_that_no_file_may_hold_are_not_saved(tiny, tmp_path):
    svm = StructuredSVM(reg_lambda=1).fit(*tiny)
    svm.weights_["bias"][1] = np.inf
    with pytest.raises(ValueError, match="finite"):
        svm.save(tmp_path / "model")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "scope"),
    [
        ("chain", "exact"),
        ("multiclass", "exact"),
        ("forests", "exact"),
        ("multilabel, full", "exact"),
        ("own", "your oracle"),
    ],
)
def test_the_scope_follows_the_model(name, scope):
    case = CASES[name]()
    assert StructuredSVM(case.model, tol=99).fit(case.X, case.y).certificate_scope_ == scope


def test_a_large_graph_with_cycles_has_a_relaxation():
    rng = np.random.default_rng(0)
    X = [(rng.normal(size=(36, 2)), ssvm.models.grid_edges(6, 6))]
    svm = StructuredSVM(ssvm.models.GraphCRF(), tol=99).fit(X, rng.integers(3, size=(1, 36)))
    assert reopened(svm).certificate_scope_ == "relaxation"


def test_guesses_and_updates_have_their_own_scopes(tiny):
    hidden = StructuredSVM(ChainCRF(n_hidden_states=2), reg_lambda=1).fit(*tiny)
    assert reopened(hidden).certificate_scope_ == "last guess"
    assert reopened(hidden.partial_fit(*tiny)).certificate_scope_ == "update"


def test_a_stray_none_gets_a_warning_unless_it_was_announced():
    X = [np.eye(3)] * 40
    y = [[0, 1, 1]] * 39 + [[0, None, 1]]
    with pytest.warns(UserWarning, match=r"sequence 39, position 1.*latent"):
        assert StructuredSVM().fit(X, y).certificate_scope_ == "last guess"
    with warnings.catch_warnings(action="error"):
        StructuredSVM(unknown_label=-1).fit(X, y)


@pytest.mark.parametrize("accelerate", [True, False])
def test_a_warm_start_projects_the_weights_into_the_new_model(accelerate):
    case = CASES["cycles"]()
    svm = StructuredSVM(case.model, reg_lambda=1, tol=0.05, accelerate=accelerate, warm_start=True)
    svm.fit(case.X, case.y).set_params(model__directed=False).fit(case.X, case.y)
    cold = clone(svm).fit(case.X, case.y)
    assert svm.primal_objective_ >= cold.dual_objective_
    np.testing.assert_allclose(svm.weights_["pairwise"], svm.weights_["pairwise"].swapaxes(1, 2))


def test_showing_a_text_model_leaves_it_sparse():
    X = [[f"w{k}", f"v{k}"] for k in range(400)]
    y = [[k % 30, 0] for k in range(400)]
    svm = StructuredSVM(features=TextFeatures(["U:%x[0,0]"]), tol=1).fit(X, y)
    assert svm._weights.is_sparse
    assert "StructuredSVM" in svm._repr_html_()
    assert svm._weights.is_sparse
