import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_digits
from sklearn.svm import LinearSVC
from sklearn.utils.estimator_checks import check_estimator

from ssvm import StructuredSVM
from ssvm.models import MultiClass, MultiLabel
from tests import reference


@pytest.mark.filterwarnings("ignore")
def test_multiclass_passes_every_check_of_scikit_learn():
    results = check_estimator(StructuredSVM(MultiClass()), on_fail=None)
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}
    passed = {r["check_name"] for r in results if r["status"] == "passed"}
    assert {"check_classifiers_train", "check_sample_weight_equivalence_on_sparse_data"} <= passed


@pytest.mark.filterwarnings("ignore:Liblinear failed to converge")  # in its last digits
def test_multiclass_reaches_the_objective_of_liblinear():
    X, y = load_digits(return_X_y=True)
    X = X / 16
    reg_lambda = 0.003
    peer = LinearSVC(multi_class="crammer_singer", fit_intercept=False, tol=1e-7, max_iter=10**5)
    w = peer.set_params(C=1 / (reg_lambda * len(X))).fit(X, y).coef_
    hinges = (X @ w.T + 1 - np.eye(10)[y]).max(axis=1) - np.sum(X * w[y], axis=1)
    svm = StructuredSVM(MultiClass(bias=False), reg_lambda=reg_lambda, tol=1e-6).fit(X, y)
    assert svm.primal_objective_ == pytest.approx(
        reg_lambda / 2 * np.sum(w**2) + hinges.mean(), abs=2e-6
    )
    np.testing.assert_allclose(svm.decision_function(X), peer.decision_function(X), atol=0.05)


def test_chow_liu_finds_the_tree_that_made_the_labels():
    flips = np.random.default_rng(0).random((3000, 5)) < [0.5, 0.1, 0.1, 0.1, 0.1]
    for child, parent in [(3, 0), (1, 3), (4, 3), (2, 4)]:
        flips[:, child] ^= flips[:, parent]
    svm = StructuredSVM(MultiLabel("chow-liu"), tol=1e9).fit(np.ones((3000, 1)), flips)
    assert sorted(svm.model_.edges_.tolist()) == [[0, 3], [1, 3], [2, 4], [3, 4]]


def test_a_dozen_fully_joined_labels_are_decoded_exactly():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20, 2))
    Y = rng.integers(2, size=(20, 12))
    svm = StructuredSVM(MultiLabel("full", bias=False), tol=1e9).fit(X, sparse.csr_array(Y))
    svm.coef_[:] = rng.normal(size=svm.coef_.shape)
    every = np.array(reference.labellings(12, 2))
    first, second = svm.model_.edges_.T
    pairs = svm.weights_["pairwise"][np.arange(66), every[:, first], every[:, second]].sum(axis=1)
    best = (X @ svm.weights_["emission"].T @ every.T + pairs).argmax(axis=1)
    np.testing.assert_array_equal(svm.predict(X), every[best])


def test_a_wide_sparse_matrix_stays_sparse():
    rng = np.random.default_rng(0)
    X = sparse.random(2000, 100_000, 2e-4, "csr", random_state=rng)
    Y = rng.integers(2, size=(2000, 6))
    svm = StructuredSVM(MultiLabel("chow-liu"), reg_lambda=1e-4, tol=0.01)
    svm.fit(X[:9], Y[:9]).predict(X[:9])
    tracemalloc.start()
    score = svm.fit(X, Y).score(X, Y)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert score > 0.99
    assert peak < X.shape[0] * X.shape[1] / 2


@pytest.mark.parametrize(
    ("edges", "Y", "message"),
    [
        (None, [0, 1], "Y must be a matrix"),
        (None, [[0, 1]], r"shape \(2, 2\)"),
        (None, [[0, 1], [2, 0]], "row 1, column 0 has 2"),
        ("tree", np.eye(2), "edges must be one of"),
        ([(0, 2)], np.eye(2), "edge 0 is .* outside 0 to 1"),
    ],
)
def test_bad_multilabel_input_is_named(edges, Y, message):
    with pytest.raises(ValueError, match=message):
        StructuredSVM(MultiLabel(edges)).fit(np.eye(2), Y)


def test_the_limit_counts_the_weights_of_a_full_graph_and_no_padding():
    svm = StructuredSVM(MultiLabel("full"), tol=1e9).fit(np.ones((1, 1)), np.eye(1, 1025))
    assert svm.coef_.size == 2 * 1025 + 4 * (1025 * 1024 // 2)
