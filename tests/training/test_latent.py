"""Unknown labels, hidden states, and transitions that see the input."""

import numpy as np
import pytest
from sklearn.datasets import make_moons

from benchmarks import tasks
from ssvm import StructuredSVM, StructuredSVMCV
from ssvm.features import TextFeatures
from ssvm.models import ChainCRF, MultiClass
from ssvm.training.data import UsersSet
from ssvm.training.fit import Training
from ssvm.training.settings import Settings
from tests import reference
from tests.models.chain.paths import CHAINS, every_path, feature, sequences


def hidden(y, mark=None, share=0.5):
    rng = np.random.default_rng(0)
    return [[mark if rng.random() < share else label for label in own] for own in y]


@pytest.mark.parametrize("share", [0, 0.3])
@pytest.mark.parametrize("name", CHAINS)
def test_the_certificate_is_that_of_the_last_guess(name, share):
    X, y = sequences()
    svm = StructuredSVM(CHAINS[name](), tol=1e-4, random_state=0)
    X = [x * [30, 1, 1] for x in X]
    given = hidden(y, None, share)
    training = Training(Settings.of(svm), UsersSet(X, given, None))
    svm._adopt(training.solve(1.0)[0])
    states = np.concatenate(y)
    if latent := training.data.latent:
        states = latent.labels.codes * svm.model_.n_hidden_states + latent.labels.hidden_states
    psis = []
    losses = []
    for x, known, truth in zip(
        X, given, np.split(states, np.cumsum(list(map(len, y)))), strict=False
    ):
        labels, features = every_path(svm, x)
        counts = [own is not None for own in known]
        assert list((truth // svm.model_.n_hidden_states)[counts]) == list(np.array(known)[counts])
        psis.append(feature(svm, x, truth) - features)
        losses.append(((labels != np.array(known)) & counts).sum(axis=1).astype(float))
    assert svm.dual_objective_ - 1e-7 <= reference.interior_point_optimum(psis, losses, 1)
    assert svm.primal_objective_ == pytest.approx(
        reference.explicit_primal(psis, losses, 1, svm.coef_)
    )


def test_half_of_the_labels_teach_about_as_much_as_half_of_the_words(ocr):
    X, y = ocr()
    test = ocr("test")
    svm = StructuredSVM(reg_lambda=0.01, unknown_label="?", tol=0.05, random_state=0)
    half = svm.fit(X[::2], y[::2]).score(*test)
    assert svm.fit(X, hidden(y, "?")).score(*test) > half - 0.01
    assert "?" not in svm.classes_


@pytest.mark.parametrize("mark", [None, -100, np.nan])
def test_the_score_skips_unknown_labels(mark):
    svm = StructuredSVM(unknown_label=mark).fit([np.eye(3)] * 2, [[0, mark, 2], [mark, 1, 2]])
    assert svm.score([np.eye(3)], [[0, mark, 1]]) == 0.5


@pytest.mark.parametrize("scoring", [None, "span_f1"])
def test_lambda_is_chosen_on_partial_labels(trips, scoring):
    X, y, *test = trips
    svm = StructuredSVMCV(ChainCRF(constraints="bio"), features=TextFeatures(), scoring=scoring)
    svm.set_params(reg_lambdas=[30, 0.1], cv=2, random_state=0).fit(X, hidden(y, None, 0.3))
    assert (svm.reg_lambda_, svm.score(*test) > 0.9) == (0.1, True)


def test_hidden_states_bend_the_boundary():
    X, y = make_moons(600, noise=0.1, random_state=0)
    data = X.reshape(-1, 3, 2), y.reshape(-1, 3)
    flat, bent = (
        StructuredSVM(ChainCRF(n_hidden_states=n), tol=0.01, random_state=0).fit(*data)
        for n in (1, 4)
    )
    assert flat.score(*data) < 0.92 < 0.98 < bent.score(*data)


@pytest.mark.parametrize("form", ["dicts", "arrays", "templates"])
def test_a_feature_can_say_whether_the_label_changes(form):
    flips = np.random.default_rng(0).integers(2, size=(60, 8))
    X = flips[..., None]
    y = np.cumsum(flips, axis=1) % 2
    svm = StructuredSVM(random_state=0)
    y ^= y[:, :1]
    if form == "templates":
        X = X.astype(str).tolist()
        svm.features = TextFeatures(["B:%x[0,0]"])
    else:
        X = [[{"flip": str(f)} for f in own] for own in flips] if form == "dicts" else X
        svm.model = ChainCRF(transition_features=["flip" if form == "dicts" else 0])
    assert svm.fit(X[:30], y[:30]).score(X[30:], y[30:]) == 1
    assert len(svm.model_.transition_pairs_) == (2 if form == "arrays" else 4)


def test_linked_features_converge_on_a_long_recording_in_raw_units():
    X, y = tasks.occupancy(by_day=False)
    svm = StructuredSVM(rtol=1e-3, random_state=0)
    plain = svm.fit(X, y).primal_objective_
    assert svm.set_params(model__transition_features=[2, 3]).fit(X, y).primal_objective_ < plain


@pytest.mark.parametrize(
    ("svm", "message"),
    [
        (StructuredSVM(MultiClass(), unknown_label=-1), "for a ChainCRF or a GraphCRF only"),
        (StructuredSVM(unknown_label=0), "every label in y is unknown"),
        (StructuredSVM(ChainCRF(transition_features=["a"])), "names 'a', which is no feature"),
        (StructuredSVM(ChainCRF(transition_features=[0], class_weight={0: 2})), "cannot weigh"),
    ],
)
def test_what_cannot_be_done_is_said(svm, message):
    with pytest.raises(ValueError, match=message):
        svm.fit(np.eye(2) if isinstance(svm.model, MultiClass) else [np.eye(2)], [[0, 0]])
