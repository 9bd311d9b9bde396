"""Estimators that earlier releases pickled."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone

import ssvm
from ssvm.estimators.tagger import _ByText
from tests.conftest import DATA
from tests.storage.released import examples, file_name, second_examples, third_examples

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning",
    "ignore::sklearn.exceptions.ConvergenceWarning",
    # It holds arrays of NumPy 2, which 1.26 reads too.
    "ignore::DeprecationWarning",
)
RELEASED = {1: examples(), 2: examples() | second_examples()}
RELEASED[3] = RELEASED[2] | third_examples()
TAGGERS = ("tagger", "tagger, searched")


def unpickled(version, name):
    """Return an estimator, and the weights and the score that its release gave it."""
    return pickle.loads((DATA / f"estimators-v{version}.pickle").read_bytes())[name]


@pytest.mark.parametrize(
    ("version", "name"),
    [(version, name) for version in RELEASED for name in RELEASED[version] if name not in TAGGERS],
)
def test_a_released_pickle_predicts_saves_and_fits(version, name, tmp_path):
    svm, coef, score = unpickled(version, name)
    _, X, y = RELEASED[version][name]
    np.testing.assert_array_equal(svm.coef_, coef)
    assert svm.score(X, y) == pickle.loads(pickle.dumps(svm)).score(X, y) == score
    assert clone(svm).rtol == 0
    assert svm.dual_gap_ == svm.history_["gap"][-1]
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


@pytest.mark.parametrize("name", TAGGERS)
def test_a_released_tagger_predicts_saves_and_learns_on(name, tmp_path):
    tagger, coef, score = unpickled(3, name)
    unfitted, texts, spans = RELEASED[3][name]
    np.testing.assert_array_equal(tagger.estimator_.coef_, coef)
    assert tagger.score(texts, spans) == score > 0
    assert repr(clone(tagger)) == repr(unfitted)
    tagger.save(tmp_path / "model")
    assert ssvm.load(tmp_path / "model").predict_proba(texts) == tagger.predict_proba(texts)
    assert "SHIP" in tagger.partial_fit(["Heron sank."], [[(0, 5, "SHIP")]]).classes_


@pytest.mark.parametrize("name", sorted(RELEASED[3].keys() - {"own", "scaled"}))
def test_a_model_file_of_the_third_release_has_the_weights_and_bounds_of_its_pickle(name):
    pickled, coef, score = unpickled(3, name)
    loaded = ssvm.load(DATA / "models-v4" / file_name(name))
    np.testing.assert_array_equal(getattr(loaded, "estimator_", loaded).coef_, coef)
    assert loaded.score(*RELEASED[3][name][1:]) == score
    assert loaded.dual_gap_ == pickled.dual_gap_ < np.inf
    assert loaded.certificate_scope_ == pickled.certificate_scope_


@pytest.mark.parametrize(
    ("module", "name", "expected"),
    [
        ("ssvm.loading", "load", ssvm.load),
        ("ssvm.predictor", "to_lists", ssvm.to_lists),
        ("ssvm.datasets.tags", "convert_tags", ssvm.datasets.convert_tags),
        ("ssvm.tagger", "_ByText", _ByText),
    ],
)
def test_functions_and_predictions_unpickle_by_their_old_names(module, name, expected):
    assert pickle.loads(f"c{module}\n{name}\n.".encode()) is expected


def test_a_position_error_has_its_place_also_after_pickling():
    with pytest.raises(
        ssvm.PositionError, match="sequence 1, position 2, feature 0 is NaN"
    ) as info:
        ssvm.StructuredSVM().fit([np.ones((1, 1)), np.c_[[1, 1, np.nan]]], [[0], [0, 1, 0]])
    error = pickle.loads(pickle.dumps(info.value))
    assert (error.sequence, error.position, str(error)) == (1, 2, str(info.value))
