"""Optima, gaps and pass counts on the OCR data, against figures from independent solvers."""

import numpy as np
import pytest

from ssvm import StructuredSVM
from ssvm.models import ChainCRF
from tests.reference import numpy_primal

PAPER = ChainCRF(loss="normalized_hamming")
PYSTRUCT = ChainCRF(loss="hamming", boundary=False)


@pytest.mark.parametrize(
    ("model", "split", "reg_lambda", "lowest", "highest", "error"),
    [
        (PAPER, "large", 0.01, 0.381080, 0.381080, 0.123),
        (PAPER, "large", 0.001, 0.302882, 0.302882, 0.118),
        (PAPER, "large", 1 / 6251, 0.280767, 0.280767, 0.119),
        (PAPER, "small", 0.1, 0.414407, 0.414407, 0.208),
        (PAPER, "small", 0.01, 0.16502, 0.16521, 0.235),
        (PYSTRUCT, "large", 0.01, 3.70110, 3.70110, 0.149),
    ],
)
def test_known_optima_are_reproduced(ocr, model, split, reg_lambda, lowest, highest, error):
    svm = StructuredSVM(model, reg_lambda=reg_lambda, tol=1e-4, random_state=0)
    svm.fit(*ocr("train", split))
    assert svm.history_["dual"].max() <= highest + 2e-5
    assert svm.history_["primal"].min() >= lowest - 2e-5
    assert svm.primal_objective_ == pytest.approx(
        numpy_primal(svm, *ocr("train", split)), rel=1e-10
    )
    assert 1 - svm.score(*ocr("test", split)) == pytest.approx(error, abs=0.003)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("order", "reg_lambda", "gaps"),
    [
        ("rbcg", 0.01, [0.127, 0.046, 0.024, 0.014, 0.0097]),
        ("cbcg-c", 0.01, [0.566, 0.430, 0.334, 0.291, 0.259]),
        ("cbcg-p", 0.01, [0.112, 0.041, 0.021, 0.012, 0.0080]),
        ("rbcg", 0.001, [0.189]),
        ("cbcg-c", 0.001, [0.664]),
        ("cbcg-p", 0.001, [0.180]),
        ("rbcg", 1 / 6251, [0.401]),
        ("cbcg-c", 1 / 6251, [0.890]),
        ("cbcg-p", 1 / 6251, [0.376]),
    ],
)
def test_plain_methods_have_their_known_gaps(ocr, order, reg_lambda, gaps):
    svm = StructuredSVM(PAPER, reg_lambda=reg_lambda, order=order, accelerate=False)
    svm.set_params(max_iter=50, gap_every=10, random_state=0).fit(*ocr())
    np.testing.assert_allclose(svm.history_["gap"][-len(gaps) :], gaps, rtol=0.15)


@pytest.mark.parametrize("fold", [0, 7])
@pytest.mark.parametrize(
    ("split", "reg_lambda", "tol", "passes"),
    [
        ("large", 0.01, 1e-3, 30),
        ("large", 0.001, 1e-3, 75),
        ("large", None, 1e-3, 150),
        ("small", 0.01, 1e-3, 220),
        ("large", 0.01, 1e-5, 200),
    ],
)
def test_the_default_needs_few_passes(ocr, fold, split, reg_lambda, tol, passes):
    X, y = ocr("train", split, fold)
    svm = StructuredSVM(PAPER, reg_lambda=reg_lambda or 1 / len(X), tol=tol, random_state=0)
    assert svm.fit(X, y).n_iter_ <= passes


@pytest.mark.parametrize("scale", [10, 1000])
def test_passes_do_not_depend_on_the_units_of_the_features(ocr, scale):
    X, y = ocr()
    svm = StructuredSVM(PAPER, reg_lambda=0.01 * scale**2, random_state=0)
    assert svm.fit([scale * x for x in X], y).n_iter_ <= 30
