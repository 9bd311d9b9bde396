import copy
import io

import numpy as np
import pytest

import ssvm
from ssvm import StructuredSVM
from ssvm.features import TextFeatures
from ssvm.features.templates import default_templates
from ssvm.models import ChainCRF, MultiClass
from tests import reference
from tests.conftest import DATA
from tests.models.chain.paths import CHAINS, every_path, feature, sequences


@pytest.mark.parametrize("name", ["plain", "second order", "linked"])
def test_an_update_is_certified_for_the_documented_objective(name):
    X, y = sequences()
    X_new, y_new = sequences(1, (3, 2, 3))
    svm = StructuredSVM(CHAINS[name](), reg_lambda=0.1, tol=1e-6, random_state=0).fit(X, y)
    old = copy.deepcopy(svm)
    svm = svm.partial_fit(X_new, y_new)
    rows = np.concatenate(X)
    start = {name: part.copy() for name, part in old.weights_.items()}
    evidence = {name: np.full(part.shape, len(rows) / 3) for name, part in svm.weights_.items()}
    evidence["emission"][:] = np.sum(rows**2, axis=0)
    evidence["bias"][:] = len(rows)
    if (triples := svm.model_.transition_pairs_) is not None:
        known = zip(
            old.model_.transition_pairs_.tolist(), start["input_transition"].flat, strict=False
        )
        before = {tuple(triple): weight for triple, weight in known}
        start["input_transition"] = np.zeros_like(evidence["input_transition"])
        start["input_transition"].flat[: len(triples)] = [before.get(tuple(t), 0) for t in triples]
        evidence["input_transition"].flat[: len(triples)] = evidence["emission"][0, triples[:, 0]]
    start, evidence = (np.concatenate([*map(np.ravel, own.values())]) for own in (start, evidence))
    roots = np.sqrt(1 + 0.05 * evidence / (0.1 * len(X)))
    psis = []
    losses = []
    for x, truth in zip(X_new, y_new, strict=True):
        labels, features = every_path(svm, x)
        psis.append((psi := feature(svm, x, truth) - features) / roots)
        losses.append((labels != truth).sum(axis=1) - psi @ start)
    problem = psis, losses, 0.1 * len(X) / len(X_new)
    assert svm.primal_objective_ == pytest.approx(reference.interior_point_optimum(*problem), 1e-4)
    found = reference.explicit_primal(*problem, (svm.coef_ - start) * roots)
    assert svm.primal_objective_ == pytest.approx(found, 1e-5)


@pytest.mark.parametrize("n_hidden", [1, 2])
def test_a_saved_model_learns_new_words_and_labels_and_keeps_the_old(trips, n_hidden):
    X, y, *test = trips
    features = TextFeatures([*default_templates(1), "B:%shape[0,0]"])
    model = ChainCRF(constraints="bio", n_hidden_states=n_hidden)
    file = io.BytesIO()
    StructuredSVM(model, features=features, tol=0.01, random_state=0).fit(X, y).save(file)
    svm = ssvm.load(io.BytesIO(file.getvalue()))
    before = svm.score(*test)
    words = [["to", "Oslo", "by", "zeppelin"], ["by", "zeppelin"]]
    svm.partial_fit(words, [["O", "B-TO", None, "B-BY"], ["O", "B-BY"]]).save(file := io.BytesIO())
    svm = ssvm.load(io.BytesIO(file.getvalue()))
    assert list(svm.predict([["to", "Riga", "by", "zeppelin"]])[0]) == ["O", "B-TO", "O", "B-BY"]
    assert svm.score(*test) > before - 0.02


def test_few_words_cost_little_and_many_gain_much(ocr):
    X, y = ocr()
    test = ocr("test")
    svm = StructuredSVM(reg_lambda=0.01, tol=0.01, random_state=0)
    whole = svm.fit(X, y).score(*test)
    tenth = svm.partial_fit(X[:0:-625], y[:0:-625]).score(*test)
    assert tenth > whole - 0.003
    part = svm.fit(X[::4], y[::4]).score(*test)
    rest = ([item for k, item in enumerate(own) if k % 4] for own in (X, y))
    assert svm.partial_fit(*rest).score(*test) > (part + whole) / 2


def test_a_model_of_version_1_is_updated_with_a_warning():
    with pytest.warns(UserWarning, match="unless you set n_examples_"):
        svm = ssvm.load(DATA / "model-v1.ssvm").partial_fit([["via", "X1"]], [["O", "B-VIA"]])
    assert svm.dual_gap_ <= svm.tol
    assert list(svm.predict([["to", "Oslo"]])[0]) == ["O", "B-TO"]


def test_only_a_chain_is_updated():
    with pytest.raises(ValueError, match="partial_fit is for a ChainCRF only"):
        StructuredSVM(MultiClass()).partial_fit(np.eye(2), [0, 1])


def test_a_fit_with_a_checkpoint_can_be_updated_and_keeps_its_file(tiny, tmp_path):
    svm = StructuredSVM(reg_lambda=1, checkpoint=tmp_path / "state").fit(*tiny)
    stored = svm.checkpoint.read_bytes()
    with pytest.warns(UserWarning, match="keeps no checkpoint"):
        assert svm.partial_fit(tiny[0][:2], tiny[1][:2]).dual_gap_ <= svm.tol
    assert svm.checkpoint.read_bytes() == stored


def test_old_sequences_count_in_an_update_by_their_weight(tiny):
    X, y = tiny
    fits = [(X, y, [2, 0, 1, 1, 1, 1]), ([X[0], X[0], *X[2:]], [y[0], y[0], *y[2:]])]
    coefs = [
        StructuredSVM(reg_lambda=1, tol=1e-9).fit(*own).partial_fit(X, y).coef_ for own in fits
    ]
    np.testing.assert_allclose(*coefs, atol=1e-3)


def test_an_update_takes_new_class_weights_and_warns_of_what_it_cannot_take(tiny):
    plain, heavy = (
        StructuredSVM(ChainCRF(), reg_lambda=1, random_state=0).fit(*tiny) for _ in "ab"
    )
    heavy.set_params(model__class_weight={0: 30}).partial_fit(*tiny)
    with pytest.warns(UserWarning, match="cannot change markov_order"):
        plain.set_params(model__markov_order=2).partial_fit(*tiny)
    assert heavy.primal_objective_ > plain.primal_objective_ + 0.01


def test_too_many_new_labels_are_refused_before_their_memory_is_taken():
    svm = StructuredSVM(ChainCRF(markov_order=2)).fit([np.eye(2)], [[0, 1]])
    with pytest.raises(ValueError, match="the limit is 200"):
        svm.partial_fit([np.ones((2000, 2))], [np.arange(2000)])
