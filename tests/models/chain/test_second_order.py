import numpy as np
import pytest

from ssvm import StructuredSVM
from ssvm.models import ChainCRF
from tests import reference
from tests.models.cases import CASES


@pytest.mark.parametrize("name", ["second order", "second order, constrained"])
def test_nbest_and_margins_agree_with_enumeration(name):
    case = CASES[name]()
    svm = StructuredSVM(case.model, tol=1e9).fit(case.X, case.y)
    svm.coef_[:] = np.random.default_rng(0).normal(size=svm.coef_.shape)
    for x in case.X:
        paths = np.array(case.labellings(x))
        scores = np.array([case.feature(case.model, x, path) @ svm.coef_ for path in paths])
        paths = paths[np.argsort(-scores)]
        scores = np.sort(scores)[::-1]
        assert [list(labels) for labels, _ in svm.predict_nbest([x], 9)[0]] == paths[:9].tolist()
        margins = [scores[0] - scores[paths[:, t] != paths[0, t]].max() for t in range(len(x))]
        assert svm.predict_confidence([x])[0] == pytest.approx(margins)


def test_viterbi_agrees_with_the_trellis_on_long_sequences_and_many_labels():
    X, y = reference.random_sequences(0, [100, 0, 40], n_labels=35)
    svm = StructuredSVM(ChainCRF(markov_order=2), reg_lambda=1, tol=1).fit(X, y)
    svm.coef_[:] = np.random.default_rng(0).normal(size=svm.coef_.shape)
    for found, ((best, _),) in zip(svm.predict(X), svm.predict_nbest(X, 1), strict=True):
        np.testing.assert_array_equal(found, best)


def test_too_many_labels_are_refused():
    with pytest.raises(ValueError, match="markov_order=2 the limit is 200"):
        StructuredSVM(ChainCRF(markov_order=2)).fit([np.ones((4000, 1))], [np.arange(4000)])
