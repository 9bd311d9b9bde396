"""A score on held-out data, and a time limit that is kept."""

import itertools

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from ssvm import StructuredSVM
from ssvm.compiled import CLOCK
from ssvm.dual.primal import Primal
from ssvm.features import TextFeatures
from ssvm.optim import visitor
from tests import reference
from tests.models.cases import CASES

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("name", CASES)
def test_the_last_score_is_that_of_the_returned_weights(name):
    case = CASES[name]()
    svm = StructuredSVM(case.model, reg_lambda=1, tol=0.05, random_state=0)
    svm.fit(case.X, case.y, validation=(case.X, case.y))
    assert len(svm.history_["score"]) == svm.n_iter_
    assert svm.history_["score"][-1] == svm.score(case.X, case.y)


@pytest.mark.parametrize("accelerate", [True, False])
def test_a_stalled_score_ends_the_fit_quietly_with_a_true_gap(accelerate):
    X, y = reference.random_sequences(0, [5] * 40)
    svm = StructuredSVM(n_iter_no_change=3, accelerate=accelerate, tol=0, random_state=0)
    scores = svm.fit(X[:30], y[:30], validation=(X[30:], y[30:])).history_["score"]
    assert svm.n_iter_ == scores.argmax() + 4
    assert svm.dual_gap_ > 0
    assert svm.primal_objective_ == pytest.approx(reference.numpy_primal(svm, X[:30], y[:30]))


def test_scoring_changes_no_weight_and_reaches_the_callback(trips):
    rows = []
    svm = StructuredSVM(features=TextFeatures(), reg_lambda=0.1, gap_every=2, random_state=0)
    plain = clone(svm).fit(*trips[:2])
    svm.set_params(callback=rows.append).fit(*trips[:2], validation=trips[2:])
    np.testing.assert_array_equal(svm.coef_, plain.coef_)
    assert [row["score"] for row in rows] == svm.history_["score"].tolist()


def test_a_resumed_run_keeps_its_scores(tiny, tmp_path):
    svm = StructuredSVM(reg_lambda=0.01, tol=0, n_iter_no_change=6, random_state=0)
    whole = clone(svm).fit(*tiny, validation=tiny)
    svm.set_params(checkpoint=tmp_path / "state", callback=lambda row: row["pass"] == 3)
    svm.fit(*tiny, validation=tiny).fit(*tiny, validation=tiny)
    np.testing.assert_array_equal(svm.history_["score"], whole.history_["score"])


def test_bad_held_out_data_is_refused_before_training(tiny):
    X, y = tiny
    with pytest.raises(ValueError, match="n_iter_no_change needs held-out data"):
        StructuredSVM(n_iter_no_change=2).fit(X, y)
    with pytest.raises(ValueError, match="in the validation data: X has 6 sequences but y has 5"):
        StructuredSVM().fit(X, y, validation=(X, y[1:]))


@pytest.fixture
def slow_clock(monkeypatch):
    """Let each look at the clock take a second."""
    ticks = itertools.count()
    monkeypatch.setattr(type(CLOCK), "now", lambda self: next(ticks))


def test_max_time_cuts_a_pass_short_and_decodes_once(slow_clock, monkeypatch):
    X, y = reference.random_sequences(0, [4] * 3000)
    visits = []
    visit = visitor.visit_blocks
    monkeypatch.setattr(
        visitor, "visit_blocks", lambda *args: visits.extend(args[2]) or visit(*args)
    )
    decodings = []
    decode = Primal._evaluate
    monkeypatch.setattr(Primal, "_evaluate", lambda *args: decodings.append(1) or decode(*args))
    with pytest.warns(ConvergenceWarning, match="max_time"):
        svm = StructuredSVM(max_time=4, random_state=0).fit(X, y)
    assert (svm.n_iter_, len(decodings)) == (1, 1)
    assert svm.primal_objective_ == pytest.approx(reference.numpy_primal(svm, X, y))
    assert svm.primal_objective_ <= 4 + 1e-9
    assert 0 < len(visits) < 3000


def test_with_a_checkpoint_passes_stay_whole_and_so_resume_exactly(slow_clock, tiny, tmp_path):
    svm = StructuredSVM(reg_lambda=0.1, random_state=0)
    coef = svm.fit(*tiny).coef_
    with pytest.warns(ConvergenceWarning, match="max_time"):
        svm.set_params(checkpoint=tmp_path / "state", max_time=1).fit(*tiny)
    np.testing.assert_array_equal(svm.set_params(max_time=None).fit(*tiny).coef_, coef)
