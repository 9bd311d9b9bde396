"""Estimators that the first release pickled."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

import ssvm
from tests.storage.released import examples

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning",
    "ignore::sklearn.exceptions.ConvergenceWarning",
    # It holds arrays of NumPy 2, which 1.26 reads too.
    "ignore::DeprecationWarning",
)
PICKLED = Path(__file__).parents[1] / "data/estimators-v1.pickle"


@pytest.mark.parametrize("name", examples())
def test_a_released_pickle_predicts_saves_and_fits(name, tmp_path):
    svm, coef, score = pickle.loads(PICKLED.read_bytes())[name]
    _, X, y = examples()[name]
    np.testing.assert_array_equal(svm.coef_, coef)
    assert svm.score(X, y) == pickle.loads(pickle.dumps(svm)).score(X, y) == score
    assert clone(svm).rtol == 0
    if name not in ("own", "scaled"):
        svm.save(tmp_path / "model")
        assert ssvm.load(tmp_path / "model").score(X, y) == score
    if name != "cluster":
        primal = svm.primal_objective_
        assert svm.fit(X, y).dual_objective_ <= primal + 1e-9


def test_a_position_error_has_its_place_also_after_pickling():
    with pytest.raises(
        ssvm.PositionError, match="sequence 1, position 2, feature 0 is NaN"
    ) as info:
        ssvm.StructuredSVM().fit([np.ones((1, 1)), np.c_[[1, 1, np.nan]]], [[0], [0, 1, 0]])
    error = pickle.loads(pickle.dumps(info.value))
    assert (error.sequence, error.position, str(error)) == (1, 2, str(info.value))
