"""A sparse table and pruned Viterbi, through everything that a user can do with a chain."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.special import logsumexp
from sklearn.base import clone

import ssvm
from benchmarks.tasks import inflected_words
from ssvm import StructuredSVM
from ssvm.features import TextFeatures
from ssvm.inspection import top_features
from ssvm.models import ChainCRF, MultiClass
from ssvm.training.data import UsersSet
from ssvm.training.fit import Training
from ssvm.training.settings import Settings
from ssvm.weights import coefficients, layout
from tests import reference
from tests.training.test_checkpoint import in_single_passes

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def many_labels():
    """Return matrices and labels, of which the table is sparse."""
    words, y = inflected_words(700, n_labels=1000)
    X = TextFeatures().fit_transform(words)
    wide = [sparse.hstack([x, sparse.csr_array((x.shape[0], 3000))], format="csr") for x in X]
    assert ChainCRF().layout(wide[0].shape[1], len(set(np.concatenate(y)))).is_sparse
    return wide, y


@pytest.fixture(scope="module")
def data():
    return many_labels()


@pytest.fixture(scope="module")
def fitted(data):
    return StructuredSVM(reg_lambda=0.1, tol=0.01, random_state=0).fit(*data)


def copy_of(svm):
    return pickle.loads(pickle.dumps(svm))


def numpy_primal(svm, X, y):
    return reference.numpy_primal(copy_of(svm), [x.toarray() for x in X], y)


def assert_same_optimum(svm, other):
    assert max(svm.dual_gap_, other.dual_gap_) <= 0.01
    assert svm.dual_objective_ <= other.primal_objective_
    assert other.dual_objective_ <= svm.primal_objective_


def test_the_certificate_is_that_of_plain_viterbi_on_the_dense_weights(fitted, data):
    assert fitted.dual_gap_ <= 0.01
    assert fitted.primal_objective_ == pytest.approx(numpy_primal(fitted, *data))


def test_a_dense_table_has_the_same_optimum_and_resumes_in_a_sparse_one(
    fitted, data, monkeypatch, tmp_path
):
    svm = clone(fitted).set_params(checkpoint=tmp_path / "state", max_iter=5)
    with monkeypatch.context() as patch:
        patch.setattr(layout, "_SPARSE_CELLS", np.inf)
        assert_same_optimum(clone(fitted).fit(*data), fitted)
        before = svm.fit(*data).history_["gap"]
    svm.set_params(max_iter=1000).fit(*data)
    assert svm.history_["gap"][0] == before[0]
    assert_same_optimum(svm, fitted)


def test_a_resumed_run_ends_with_the_same_weights(fitted, data, tmp_path):
    svm = clone(fitted).set_params(max_iter=6).fit(*data)
    np.testing.assert_array_equal(in_single_passes(svm, *data, tmp_path / "state").coef_, svm.coef_)


def test_threads_share_the_passes(fitted, data, tune):
    tune(work_per_exchange=1, work_per_weight=0, blocks_per_worker=1)
    svm = clone(fitted).set_params(n_jobs=2).fit(*data)
    assert_same_optimum(svm, fitted)
    assert svm.primal_objective_ != fitted.primal_objective_


def test_a_warm_start_from_a_loaded_model_begins_at_its_weights(fitted, data):
    cold = clone(fitted).set_params(max_iter=1).fit(*data)
    warm = copy_of(fitted).set_params(max_iter=1, warm_start=True).fit(*data)
    assert warm.primal_objective_ < cold.primal_objective_


def test_a_raw_number_beside_the_words_is_rotated_and_back(fitted, data):
    X, y = data
    rng = np.random.default_rng(0)
    X = [sparse.hstack([x, rng.normal(30, 2, (x.shape[0], 1))], format="csr") for x in X]
    svm = clone(fitted).set_params(max_iter=10).fit(X, y)
    assert svm._weights.is_sparse
    assert svm.primal_objective_ == pytest.approx(numpy_primal(svm, X, y))
    coordinates = Training(Settings.of(svm), UsersSet(X, y, None)).data.coordinates
    assert coordinates.absorbs_bias
    back = coordinates.weights(coordinates.table(svm._weights.named))
    assert abs(back["emission"] - svm._weights.named["emission"]).max() < 1e-12
    np.testing.assert_allclose(back["bias"], svm._weights.named["bias"], atol=1e-12)


def test_an_update_learns_new_labels_and_stays_sparse(fitted, data):
    X, y = data
    renamed = [[label.lower() for label in own] for own in y[:3]]
    svm = copy_of(fitted).partial_fit(X[:3], renamed, sample_weight=[100] * 3)
    assert svm._weights.is_sparse
    assert svm.score(X[:3], renamed) > 0.9
    assert svm.score(X[3:], y[3:]) > 0.7


def test_files_are_small_and_the_same_whether_or_not_all_weights_were_read(fitted, data, tmp_path):
    fitted.save(tmp_path / "before")
    loaded = ssvm.load(tmp_path / "before")
    assert ssvm.to_lists(loaded.predict(data[0])) == ssvm.to_lists(fitted.predict(data[0]))
    assert (tmp_path / "before").stat().st_size < loaded.coef_.nbytes / 5
    assert ssvm.to_lists(loaded.predict(data[0])) == ssvm.to_lists(fitted.predict(data[0]))
    loaded.save(tmp_path / "after")
    assert (tmp_path / "before").read_bytes() == (tmp_path / "after").read_bytes()


@pytest.mark.parametrize("name", ["coef_", "weights_"])
def test_dense_weights_that_do_not_fit_are_refused_and_all_else_works(fitted, name, monkeypatch):
    monkeypatch.setattr(coefficients, "total_bytes", lambda: 10**6)
    svm = copy_of(fitted)
    with pytest.raises(MemoryError, match=r"all [\d,]+ weights .* GB, for which there is no room"):
        getattr(svm, name)
    assert svm.dual_gap_ == fitted.dual_gap_
    assert top_features(svm, 2) == top_features(fitted, 2)


def test_known_labels_the_n_best_and_marginals_agree_with_enumeration(fitted, data):
    svm = copy_of(fitted)
    svm.temperature_ = 0.1
    x = data[0][0][:2]
    w = copy_of(fitted).weights_
    scores = x @ w["emission"].T + w["bias"] + [w["first"], w["last"]]
    totals = scores[0][:, None] + w["transition"] + scores[1]
    found = [score for _, score in svm.predict_nbest([x], 20)[0]]
    np.testing.assert_allclose(found, np.sort(totals, axis=None)[::-1][:20])
    chances = np.exp(totals / 0.1 - logsumexp(totals / 0.1))
    np.testing.assert_allclose(svm.predict_proba([x])[0], [chances.sum(1), chances.sum(0)])
    (path,) = svm.predict([x], known=[[svm.classes_[7], None]])
    assert path[1] == svm.classes_[totals[7].argmax()]


def test_multiclass_takes_thousands_of_classes():
    n_classes = 5000
    rng = np.random.default_rng(0)
    y = np.arange(n_classes)
    X = sparse.hstack([sparse.eye(n_classes), rng.random((n_classes, 3)) < 0.1], format="csr")
    svm = StructuredSVM(MultiClass(), max_iter=3, random_state=0).fit(X, y)
    assert svm._weights.is_sparse
    scores = svm.decision_function(X[:900])
    np.testing.assert_array_equal(svm.predict(X)[:900], scores.argmax(axis=1))
    parts = svm._weights.named
    np.testing.assert_allclose(scores, (X[:900] @ parts["emission"].T).toarray() + parts["bias"])
    assert svm.score(X, y) > 0.9
