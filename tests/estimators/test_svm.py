import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_predict, cross_val_score

from ssvm import StructuredSVM
from ssvm.models import ChainCRF
from tests.reference import random_sequences


@pytest.fixture
def svm():
    return StructuredSVM(reg_lambda=0.1, random_state=0)


@pytest.fixture
def data():
    return random_sequences(0, [4] * 30, n_features=8)


def test_clone_and_repr():
    svm = StructuredSVM(ChainCRF(bias=False), order="rbcg")
    assert repr(clone(svm)) == "StructuredSVM(model=ChainCRF(bias=False), order='rbcg')"


def test_a_pickle_predicts_alike_and_holds_no_training_data(svm):
    X, y = random_sequences(0, [5] * 2000)
    pickled = pickle.dumps(svm.fit(X, y))
    assert len(pickled) < 4000
    np.testing.assert_array_equal(
        np.stack(pickle.loads(pickled).predict(X)), np.stack(svm.predict(X))
    )


def test_cross_validation(svm, data):
    X, y = data
    predicted = cross_val_predict(svm, X, y, cv=3)
    assert predicted.shape == (30,)
    accuracy = np.mean(np.stack(predicted) == y)
    assert cross_val_score(svm, X, y, cv=3).mean() == pytest.approx(accuracy)
    assert accuracy > 0.8


@pytest.mark.parametrize("model", [None, ChainCRF()])
def test_parallel_grid_search_reaches_the_models_parameters(svm, data, model):
    grid = {"reg_lambda": [0.1, 1e4], "model__loss": ["normalized_hamming"]}
    search = GridSearchCV(svm.set_params(model=model), grid, n_jobs=2, error_score="raise")
    search.fit(*data)
    assert search.best_params_["reg_lambda"] == 0.1
    assert search.best_estimator_.model_.loss == "normalized_hamming"


def test_a_second_fit_starts_afresh(svm, data, tiny):
    expected = clone(svm).fit(*tiny).coef_
    np.testing.assert_array_equal(svm.fit(*data).fit(*tiny).coef_, expected)


@pytest.mark.parametrize("state", [int, np.random.RandomState, np.random.default_rng])
def test_the_seed_alone_decides_the_weights(svm, data, state):
    first, same, other = (svm.set_params(random_state=state(s)).fit(*data).coef_ for s in (1, 1, 2))
    np.testing.assert_array_equal(first, same)
    assert not np.array_equal(first, other)


def test_inputs_are_not_modified(svm, data):
    before = copy.deepcopy(data)
    for array in data[0] + data[1]:
        array.flags.writeable = False
    svm.fit(*data).score(*data)
    np.testing.assert_equal(data, before)


def test_changing_the_model_after_fitting_changes_no_prediction(svm, data):
    score = svm.set_params(model=ChainCRF(bias=False)).fit(*data).score(*data)
    assert svm.set_params(model__bias=True).score(*data) == score


@pytest.mark.parametrize(
    "names",
    [["O", "B-PER", "名词"], [7, -3, 10**12], np.array([3, 1, 2], np.uint8), [2.0, 0.0, 1.0]],
)
def test_labels_keep_their_type(svm, data, names):
    X, y = data
    labels = [[names[k] for k in row] for row in y]
    svm.fit(X, labels)
    assert svm.classes_.tolist() == sorted(names)
    assert svm.predict(X)[0].dtype == np.array(names).dtype
    assert svm.score(X, labels) == np.mean(np.stack(svm.predict(X)) == labels) > 0.9


@pytest.mark.parametrize(
    "wrap", [tuple, np.array, iter, lambda items: pd.Series(items, index=range(90, 60, -1))]
)
def test_any_container_of_sequences_works(svm, data, wrap):
    expected = clone(svm).fit(*data).coef_
    np.testing.assert_array_equal(svm.fit(*map(wrap, data)).coef_, expected)


def test_empty_and_single_position_sequences_are_ordinary(svm):
    X = [[], [[1.0, 0.0]], np.empty((0, 2)), [[0.0, 1.0]], []]
    y = [[], ["a"], [], ["b"], []]
    assert [list(labels) for labels in svm.fit(X, y).predict(X)] == y
    assert svm.score(X, y) == 1
    assert len(svm.predict([])) == 0
    assert len(svm.predict([[]])[0]) == 0


def test_an_unseen_label_is_an_error_not_a_crash(svm, data):
    X, y = data
    assert svm.fit(X, y).score(X, [labels + 10 for labels in y]) == 0
    with pytest.raises(ValueError, match="the model has labels such as 0"):
        svm.score(X, [labels.astype(str) for labels in y])


def test_history_ends_with_the_certificate_that_stopped_the_run(svm, data):
    history = svm.set_params(gap_every=2).fit(*data).history_
    assert list(history) == ["pass", "seconds", "primal", "dual", "gap"]
    np.testing.assert_array_equal(history["pass"], np.arange(2, svm.n_iter_ + 1, 2))
    np.testing.assert_array_equal(history["gap"], history["primal"] - history["dual"])
    assert history["gap"][:-1].min() > svm.tol >= history["gap"][-1] == svm.dual_gap_
    assert svm.primal_objective_ - svm.dual_objective_ == svm.dual_gap_


def test_running_out_of_passes_warns_with_the_gap(svm, data):
    with pytest.warns(ConvergenceWarning) as caught:
        svm.set_params(max_iter=3, gap_every=2).fit(*data)
    assert svm.n_iter_ == 3
    assert f"{svm.dual_gap_:.3g}" in str(caught[0].message)


def test_an_unfitted_estimator_says_so(svm, data):
    with pytest.raises(NotFittedError):
        svm.predict(data[0])
    with pytest.raises(NotFittedError):
        svm.score(*data)
    assert not hasattr(svm, "weights_")


def test_an_interrupted_fit_leaves_the_previous_one_whole(svm, data, tiny):
    class Interrupt:
        def blocks(self, n_blocks, rng):
            raise KeyboardInterrupt

    score = svm.fit(*data).score(*data)
    with pytest.raises(KeyboardInterrupt):
        svm.set_params(order=Interrupt()).fit(*tiny)
    assert svm.score(*data) == score
