import numpy as np
import pytest
from scipy import sparse

from ssvm import StructuredSVM
from ssvm.models import ChainCRF
from tests import reference

MODELS = [
    ChainCRF(loss=loss, bias=bias, boundary=boundary)
    for loss in ("hamming", "normalized_hamming")
    for bias in (True, False)
    for boundary in (True, False)
]


@pytest.mark.parametrize("model", MODELS[:4], ids=repr)
@pytest.mark.parametrize(("n_labels", "length"), [(1, 3), (2, 6), (4, 4), (9, 3), (33, 2), (70, 2)])
def test_viterbi_agrees_with_enumeration(model, n_labels, length):
    X, y = reference.random_sequences(0, [length] * 40, n_labels=n_labels)
    svm = StructuredSVM(model, tol=1e9).fit(X, y)
    svm.coef_[:] = np.random.default_rng(n_labels).normal(size=svm.coef_.shape)
    X = [X[0], X[1][:1], X[2][:0], X[3]]
    for x, predicted in zip(X, svm.predict(X), strict=True):
        candidates = reference.labellings(len(x), n_labels)
        scores = [reference.joint_feature(x, c, n_labels, model) @ svm.coef_ for c in candidates]
        np.testing.assert_array_equal(predicted, candidates[np.argmax(scores)])


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize(("n_labels", "lengths"), [(3, [4, 0, 1, 3, 5]), (35, [2, 1] * 12)])
def test_loss_augmented_viterbi_agrees_with_enumeration(model, n_labels, lengths):
    X, y = reference.random_sequences(1, lengths, n_features=2, n_labels=n_labels)
    svm = StructuredSVM(model, reg_lambda=0.1, tol=1e9, random_state=0).fit(X, y)
    psis, losses = reference.explicit_dual(X, y, n_labels, model)
    expected = reference.explicit_primal(psis, losses, 0.1, svm.coef_)
    assert svm.primal_objective_ == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("density", [0.2, 1.0])
@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x.astype(np.float32),
        lambda x: x.astype(">f8"),
        lambda x: x.astype(np.int8),
        lambda x: x.astype(object),
        np.asfortranarray,
        np.ndarray.tolist,
        sparse.csr_matrix,
        sparse.csc_array,
        sparse.coo_array,
        sparse.lil_matrix,
        lambda x: sparse.csr_array(x) if len(x) % 2 else x,
    ],
)
def test_every_form_of_the_features_gives_the_same_weights(convert, density):
    X, y = reference.random_sequences(2, [3, 0, 1, 4, 2, 5], n_features=8, density=density)
    X = [np.round(4 * x) for x in X]
    svm = StructuredSVM(reg_lambda=1.0, random_state=0)
    expected = svm.fit(X, y).coef_
    np.testing.assert_allclose(svm.fit([convert(x) for x in X], y).coef_, expected, atol=1e-12)


def test_duplicate_sparse_entries_add_up_and_stay_as_they_were(tiny):
    X, y = tiny
    halves = [
        sparse.csr_array((np.repeat(x.data / 2, 2), np.repeat(x.indices, 2), 2 * x.indptr), x.shape)
        for x in map(sparse.csr_array, X)
    ]
    svm = StructuredSVM(reg_lambda=0.1, random_state=0)
    np.testing.assert_array_equal(svm.fit(halves, y).coef_, svm.fit(X, y).coef_)
    assert halves[0].nnz == 2 * X[0].size


def test_one_short_sparse_sequence_decodes_as_it_does_in_a_batch():
    X, y = reference.random_sequences(3, [4] * 50, n_features=300, density=0.03)
    X = list(map(sparse.csr_array, X))
    svm = StructuredSVM(reg_lambda=0.1, random_state=0).fit(X, y)
    for x, in_batch in zip(X, svm.predict(X), strict=True):
        np.testing.assert_array_equal(svm.predict([x])[0], in_batch)


def test_weights_have_the_documented_names_and_shapes():
    X, y = reference.random_sequences(0, n_features=5)
    full = StructuredSVM(tol=1).fit(X, y)
    shapes = {"emission": (3, 5), "bias": (3,), "first": (3,), "last": (3,), "transition": (3, 3)}
    assert {name: part.shape for name, part in full.weights_.items()} == shapes
    bare = StructuredSVM(ChainCRF(bias=False, boundary=False), tol=1).fit(X, y)
    assert list(bare.weights_) == ["emission", "transition"]
    assert bare.coef_.shape == (24,)


def test_too_many_labels_are_refused():
    with pytest.raises(ValueError, match="20000 distinct labels; the limit is 16384"):
        StructuredSVM().fit([np.ones((20000, 1))], [np.arange(20000)])
