import threading

import numba
import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV

from ssvm import StructuredSVM
from ssvm.compiled.interrupts import Slicer
from ssvm.compiled.threads import Threads
from ssvm.inputs import validation
from ssvm.models import ChainCRF
from tests.reference import numpy_primal


@pytest.fixture
def svm(tune):
    tune(work_per_exchange=1)  # so that the passes are shared on data this small
    return StructuredSVM(ChainCRF("normalized_hamming"), reg_lambda=0.01, random_state=0)


@pytest.mark.parametrize(
    ("n_jobs", "order", "passes"), [(2, "cbcg-p", 33), (2, "rbcg", 45), (5, "cbcg-p", 60)]
)
def test_workers_reach_the_optimum_under_a_true_certificate(ocr, svm, n_jobs, order, passes):
    alone = svm.set_params(order=order).fit(*ocr()).coef_
    svm.set_params(n_jobs=n_jobs).fit(*ocr())
    assert svm.n_iter_ <= passes
    assert not np.array_equal(svm.coef_, alone)
    assert svm.dual_objective_ - 2e-5 <= 0.381080 <= svm.primal_objective_ + 2e-5
    assert svm.primal_objective_ == pytest.approx(numpy_primal(svm, *ocr()), rel=1e-10)


def test_the_weights_do_not_depend_on_the_threads_that_are_available(ocr, svm, monkeypatch):
    expected = svm.set_params(n_jobs=2).fit(*ocr()).coef_
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    np.testing.assert_array_equal(svm.fit(*ocr()).coef_, expected)


def test_threads_leave_the_papers_iterates_alone(ocr, svm):
    expected = svm.set_params(accelerate=False, tol=0.2).fit(*ocr()).history_["gap"]
    np.testing.assert_array_equal(svm.set_params(n_jobs=2).fit(*ocr()).history_["gap"], expected)


def test_prediction_in_pieces_gives_the_same_labels_and_errors(ocr, svm, monkeypatch):
    X, y = ocr("test")
    expected = np.concatenate(svm.fit(X, y).predict(X))
    monkeypatch.setattr(validation, "_PIECE_BYTES", 100_000)
    for form in (list, tuple):
        np.testing.assert_array_equal(
            np.concatenate(svm.set_params(n_jobs=2).predict(form(X))), expected
        )
    with pytest.raises(ValueError, match="sequence 626, position 0, feature 0 is NaN"):
        svm.predict([*X, np.full((1, 128), np.nan)])


def test_threads_work_inside_a_parallel_search(tiny):
    search = GridSearchCV(StructuredSVM(n_jobs=-1), {"reg_lambda": [1, 2]}, cv=2, n_jobs=2)
    assert np.isfinite(search.fit(*tiny).cv_results_["mean_test_score"]).all()


def test_an_error_ends_the_other_threads():
    threads = Threads(2)
    started = threading.Event()
    threads._n_threads = 2

    def work(endless):
        while endless:
            list(Slicer().slices(1))
            started.set()
        started.wait()
        raise KeyError(endless)

    with pytest.raises(KeyError, match="False"):
        threads.map(work, [False, True])


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("sizes", [[], [0, 0], [7], [0, 900, 0, 1, 0], np.arange(500) % 9])
def test_shared_runs_cover_every_item_once(n_jobs, sizes):
    seen = []

    def work(runs):
        for first, last in runs:
            seen.extend(range(first, last))

    Threads(n_jobs).share(work, np.cumsum([0, *sizes]))
    assert sorted(seen) == list(range(len(sizes)))


def test_no_range_is_larger_than_asked_by_more_than_one_item():
    starts = np.arange(0, 10_001, 10)
    assert max(starts[last] - starts[first] for first, last in Threads(2).ranges(starts, 95)) <= 105
