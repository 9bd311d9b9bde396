"""Probabilities and known labels, against enumeration."""

import io
import pickle

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.base import clone
from sklearn.datasets import load_digits

import ssvm
from ssvm import PositionError, StructuredSVM, StructuredSVMCV
from ssvm.features import TextFeatures
from ssvm.models import ChainCRF, GraphCRF, MultiClass
from tests.models.chain.paths import CHAINS, every_path, sequences


@pytest.fixture(params=CHAINS)
def svm(request):
    svm = StructuredSVM(CHAINS[request.param](), tol=1e9, random_state=0).fit(*sequences())
    svm.coef_[:] = np.random.default_rng(0).normal(size=len(svm.coef_))
    svm.temperature_ = 0.7
    return svm


@pytest.mark.parametrize("temperature", [2, 0.001])
@pytest.mark.parametrize("known", [[None], [None] * 4, [None, 2, None, 1]])
def test_all_that_a_chain_says_agrees_with_enumeration(svm, known, temperature):
    x = np.random.default_rng(1).normal(size=(len(known), 3))
    svm.temperature_ = temperature
    labels, features = every_path(svm, x, known)
    scores = features @ svm.coef_
    given = ([x[:0], x], [[], known])
    shares = softmax(scores / temperature)
    ranked = labels[np.argsort(-scores)].tolist()

    assert list(svm.predict(*given)[1]) == ranked[0]
    distinct = list(dict.fromkeys(map(tuple, ranked)))[:9]
    best = svm.predict_nbest(given[0], 9, given[1])[1]
    assert [tuple(own) for own, _ in best] == distinct
    tops = [scores[(labels == own).all(axis=1)].max() for own in distinct]
    assert [score for _, score in best] == pytest.approx(tops)
    rivals = [scores[labels[:, t] != own].max(initial=-np.inf) for t, own in enumerate(ranked[0])]
    assert svm.predict_confidence(*given)[1] == pytest.approx(tops[0] - np.array(rivals))

    empty, found = svm.predict_proba(*given)
    expected = np.einsum("p,ptl->tl", shares, np.eye(3)[labels])
    np.testing.assert_allclose(found, expected, atol=1e-9)
    assert (empty.shape, svm.predict_marginals(*given)[1][0]) == ((0, 3), dict(enumerate(found[0])))
    for own in distinct[:2]:
        whole = shares[(labels == own).all(axis=1)].sum()
        assert svm.labelling_probability([x], [own], [known])[0] == pytest.approx(whole)
        part = shares[(labels[:, :2] == own[:2]).all(axis=1)].sum()
        assert svm.span_probability(x, 0, own[:2], known) == pytest.approx(part)


def test_the_temperature_minimises_the_brier_score(svm):
    X, y = sequences()
    fitted = svm._fitted()
    found = fitted.model.beliefs(fitted.read(X), fitted.weights, fitted.classes).probabilities(0.7)
    np.testing.assert_allclose(found, np.concatenate(svm.predict_proba(X)), atol=1e-12)

    def brier(temperature):
        svm.temperature_ = temperature
        shares = np.concatenate(svm.predict_proba(X))
        return np.sum((shares - np.eye(3)[np.concatenate(y)]) ** 2) + 2 * shares.max(1).min() ** 2

    best = svm.calibrate(X, y).temperature_
    assert brier(best) < min(brier(best / 2), brier(min(2 * best, 54))) + 0.01


def test_a_model_survives_saving_and_pickling(svm):
    svm.save(file := io.BytesIO())
    X = sequences(1)[0]
    for twin in (ssvm.load(io.BytesIO(file.getvalue())), pickle.loads(pickle.dumps(svm))):
        assert twin.predict_marginals(X) == svm.predict_marginals(X)
        assert repr(clone(twin)) == repr(svm)


def test_a_long_sequence_does_not_overflow():
    svm = StructuredSVM(tol=1e9).fit(*sequences())
    svm.weights_["transition"][:] = svm.weights_["first"][:] = svm.weights_["last"][:] = 0
    x = 50 * np.random.default_rng(0).normal(size=(100_000, 3))
    svm.temperature_ = 0.1
    expected = softmax((x @ svm.weights_["emission"].T + svm.weights_["bias"]) / 0.1, axis=1)
    np.testing.assert_allclose(svm.predict_proba([x])[0], expected, atol=1e-6)


def test_a_span_must_end_where_its_labels_do(trips):
    svm = StructuredSVM(features=TextFeatures(), reg_lambda=1).fit(*trips[:2])
    svm.temperature_ = 1
    words = ["to", "New", "York"]
    starts, goes_on = svm.labelling_probability(
        [words] * 2, [[None, "B-TO", a] for a in (None, "I-TO")]
    )
    assert svm.span_probability(words, 1, ["B-TO"]) == pytest.approx(starts - goes_on)


def calibration_error(shares, codes):
    confidence = shares.max(axis=1)
    hits = shares.argmax(axis=1) == codes
    return np.abs(np.bincount((confidence * 15).astype(int), confidence - hits)).sum() / len(codes)


def test_handwriting_is_calibrated_by_held_out_words_and_by_folds(ocr):
    X, y = ocr(split="small")
    X_test, y_test = ocr("test", "small")
    plain = StructuredSVM(reg_lambda=0.1, tol=0.1, random_state=0).fit(X, y)
    folds = StructuredSVMCV(reg_lambdas=[0.1], tol=0.1, random_state=0).fit(X, y)
    for svm, most in [(plain.calibrate(X_test[::7], y_test[::7]), 0.025), (folds, 0.08)]:
        codes = np.searchsorted(svm.classes_, np.concatenate(y_test))
        assert calibration_error(np.concatenate(svm.predict_proba(X_test)), codes) < most


def test_folds_that_lack_a_label_calibrate_too():
    X = [np.eye(3)] * 4
    y = [[0, 1, 2], *[[0, 1, 1]] * 3]
    assert StructuredSVMCV(reg_lambdas=[1], cv=2).fit(X, y).predict_proba(X)[0].shape == (3, 3)


def test_a_classifier_is_calibrated_too():
    X, y = load_digits(return_X_y=True)
    svm = StructuredSVMCV(MultiClass(), random_state=0).fit(X[::2] / 16, y[::2])
    shares = svm.predict_proba(X[1::2] / 16)
    assert list(shares.argmax(axis=1)) == list(svm.predict(X[1::2] / 16))
    assert calibration_error(shares, y[1::2]) < 0.05


def test_data_without_a_mistake_does_not_give_certainty():
    X = [np.eye(2)] * 5
    y = [[0, 1]] * 5
    assert 0.8 < StructuredSVM().fit(X, y).calibrate(X, y).predict_proba(X)[0][0, 0] < 0.99


def test_what_a_model_cannot_do_is_said(tiny):
    svm = StructuredSVM(reg_lambda=1).fit(*tiny).calibrate(*tiny).fit(*tiny)
    assert not hasattr(svm, "predict_proba")
    with pytest.raises(ValueError, match=r"call calibrate\(X, y\)"):
        svm.predict_marginals(tiny[0])
    with pytest.raises(ValueError, match="calibrate is for a ChainCRF or MultiClass only"):
        StructuredSVM(GraphCRF()).calibrate(*tiny)


@pytest.mark.parametrize("method", ["predict", "predict_proba", "predict_nbest"])
@pytest.mark.parametrize(
    ("known", "message"),
    [
        (["?", "O", "I-X"], "position 2: no allowed labelling"),
        (["?", "Y", "?"], "position 1: .*'Y'"),
    ],
)
def test_known_labels_that_cannot_hold_are_named(method, known, message):
    X = [np.eye(3)] * 2
    y = [["O", "B-X", "I-X"]] * 2
    svm = StructuredSVM(ChainCRF(constraints="bio"), unknown_label="?").fit(X, y).calibrate(X, y)
    with pytest.raises(PositionError, match=f"sequence 1, {message}"):
        getattr(svm, method)(X, known=[y[0], known])
