"""Estimators that earlier releases pickled."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone

import ssvm
from tests.conftest import DATA
from tests.storage.released import examples, second_examples

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning",
    "ignore::sklearn.exceptions.ConvergenceWarning",
    # It holds arrays of NumPy 2, which 1.26 reads too.
    "ignore::DeprecationWarning",
)
RELEASED = {1: examples(), 2: examples() | second_examples()}


@pytest.mark.parametrize(
    ("version", "name"), [(version, name) for version in RELEASED for name in RELEASED[version]]
)
def test_a_released_pickle_predicts_saves_and_fits(version, name, tmp_path):
    svm, coef, score = pickle.loads((DATA / f"estimators-v{version}.pickle").read_bytes())[name]
    _, X, y = RELEASED[version][name]
    np.testing.assert_array_equal(svm.coef_, coef)
    assert svm.score(X, y) == pickle.loads(pickle.dumps(svm)).score(X, y) == score
    assert clone(svm).rtol == 0
    if name not in ("own", "scaled"):
        svm.save(tmp_path / "model")
        assert ssvm.load(tmp_path / "model").score(X, y) == score
    if name in ("linked", "rare words"):
        assert svm.predict_proba(X)[0].sum(axis=1) == pytest.approx(1)
        assert svm.partial_fit(X, y).n_examples_ == len(X)
    if name == "cv":  # A scorer works only in the scikit-learn that pickled it, or a later one.
        svm.set_params(scoring=None)
    if name != "cluster":
        primal = svm.primal_objective_
        is_comparable = name in examples()  # no guess, no update, and no class weights
        assert svm.fit(X, y).dual_objective_ <= primal + 1e-9 or not is_comparable


def test_a_position_error_has_its_place_also_after_pickling():
    with pytest.raises(
        ssvm.PositionError, match="sequence 1, position 2, feature 0 is NaN"
    ) as info:
        ssvm.StructuredSVM().fit([np.ones((1, 1)), np.c_[[1, 1, np.nan]]], [[0], [0, 1, 0]])
    error = pickle.loads(pickle.dumps(info.value))
    assert (error.sequence, error.position, str(error)) == (1, 2, str(info.value))
