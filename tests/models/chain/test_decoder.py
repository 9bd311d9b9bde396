"""Predictions with what was prepared once: sparse weights, buffers and transitions."""

import io
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ssvm
from ssvm import StructuredSVM, to_lists
from ssvm.models import ChainCRF


@pytest.fixture(params=[1, 2])
def tagger(request):
    """Return a model whose weights are mostly zeros, and new sentences."""
    rng = np.random.default_rng(0)
    words = [rng.zipf(1.3, length) for length in rng.integers(30, size=400)]
    X = [
        [{"word": str(w), "pair": f"{w}/{t}", "odd": w % 2} for t, w in enumerate(x)] for x in words
    ]
    svm = StructuredSVM(ChainCRF(markov_order=request.param), reg_lambda=0.1, tol=0.1)
    svm.set_params(random_state=0).fit(X[:300], [x % 20 for x in words[:300]])
    svm.coef_[np.abs(svm.coef_) < np.quantile(np.abs(svm.coef_), 0.7)] = 0
    svm = pickle.loads(pickle.dumps(svm))
    assert svm._weights.is_sparse
    return svm, X[300:]


def test_every_form_of_the_weights_and_of_the_batch_gives_the_best_path(tagger):
    svm, X = tagger
    expected = [to_lists(found[0][0]) for found in svm.predict_nbest(X, 1)]
    svm.save(file := io.BytesIO())
    copies = [svm, ssvm.load(io.BytesIO(file.getvalue())), pickle.loads(pickle.dumps(svm))]
    assert len(pickle.dumps(svm)) < 2 * len(file.getvalue())
    for own in copies:
        for is_sparse in (True, False):
            assert own._weights.is_sparse == is_sparse
            assert (
                to_lists(own.predict(X)) == [to_lists(own.predict([x]))[0] for x in X] == expected
            )
            np.testing.assert_array_equal(own.coef_, svm.coef_)


def test_a_change_after_a_prediction_is_seen(tagger):
    svm = tagger[0]
    sentence = [[{"word": "1"}] * 4]
    assert list(svm.predict(sentence)[0]) == [1] * 4
    weights = svm.weights_
    svm.predict(sentence)
    weights["emission"][5, svm.vocabulary_["word:1"]] = 99
    assert list(svm.predict(sentence)[0]) == [5] * 4
    weights["transition"][7, 7] = 999
    assert list(svm.predict(sentence)[0]) == [7] * 4
    svm.coef_ = np.zeros_like(svm.coef_)
    assert list(svm.predict(sentence)[0]) == [0] * 4
    svm.model_.constraints = np.diag(np.arange(20) == 3)
    assert list(svm.predict(sentence)[0]) == [3] * 4


def test_threads_may_share_a_model(tagger):
    svm, X = tagger
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda x: svm.predict([x])[0], X * 10))
    assert to_lists(found) == to_lists(svm.predict(X)) * 10
