"""Constraints, costs, n-best lists and margins, against enumeration."""

import re

import numpy as np
import pandas as pd
import pytest

from ssvm import StructuredSVM
from ssvm.models import ChainCRF
from tests import reference

MATRIX = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]], bool)
COSTS = np.array([[0, 1, 3], [0.5, 0, 2], [1, 0, 0]])


def matching(pattern):
    return lambda labels: re.fullmatch(pattern, "".join(labels).replace("-", ""))


SCHEMES = {
    "none": (None, ["a", "b", "c"], lambda labels: True),
    "bio": ("bio", ["B-X", "B-Y", "I-X", "I-Y", "O"], matching("(O|BX(IX)*|BY(IY)*)*")),
    "bioes": ("bioes", ["B-X", "E-X", "I-X", "O", "S-X"], matching("(O|SX|BX(IX)*EX)*")),
    "matrix": (MATRIX, ["a", "b", "c"], lambda labels: not re.search("ac|ba|cb", "".join(labels))),
}


@pytest.fixture(params=SCHEMES)
def case(request):
    """Return a model, data that uses every label, the labels, and a test of a labelling."""
    constraints, classes, well_formed = SCHEMES[request.param]
    rng = np.random.default_rng(0)
    classes = np.array(classes)

    def allowed(codes):
        return bool(well_formed(classes[codes]))

    y = []
    while len(set(np.concatenate([[], *y]))) < len(classes):
        y = [
            rng.choice(list(filter(allowed, reference.labellings(n, len(classes)))))
            for n in (3, 1, 2, 3)
        ]
    X = [rng.normal(size=(len(codes), 2)) for codes in y]
    return ChainCRF(constraints=constraints), X, y, classes, allowed


@pytest.mark.parametrize("accelerate", [True, False])
def test_training_reaches_the_optimum_over_the_allowed_labellings(case, accelerate):
    model, X, y, classes, allowed = case
    dual = reference.explicit_dual(X, y, len(classes), model, allowed)
    svm = StructuredSVM(model, reg_lambda=1, accelerate=accelerate, max_iter=9999, random_state=0)
    svm.fit(X, [classes[codes] for codes in y])
    assert svm.dual_objective_ - 1e-9 <= reference.quadratic_program_optimum(*dual, 1)
    assert svm.primal_objective_ == pytest.approx(reference.explicit_primal(*dual, 1, svm.coef_))


@pytest.mark.parametrize("length", [1, 2, 4])
def test_predictions_nbest_and_margins_agree_with_enumeration(case, length):
    model, X, y, classes, allowed = case
    svm = StructuredSVM(model, tol=1e9).fit(X, [classes[c] for c in y])
    rng = np.random.default_rng(length)
    svm.coef_[:] = rng.normal(size=svm.coef_.shape)
    x = rng.normal(size=(length, 2))
    paths = np.array(list(filter(allowed, reference.labellings(length, len(classes)))))
    scores = np.array(
        [reference.joint_feature(x, p, len(classes), model) @ svm.coef_ for p in paths]
    )
    paths = paths[np.argsort(-scores)]
    scores = np.sort(scores)[::-1]

    assert list(svm.predict([x])[0]) == list(classes[paths[0]])
    for n in (1, 7, 1000):
        empty, found = svm.predict_nbest([x[:0], x], n)
        assert [list(labels) for labels, _ in found] == classes[paths[:n]].tolist()
        assert [score for _, score in found] == pytest.approx(scores[:n])
        assert [(len(labels), score) for labels, score in empty] == [(0, 0)]
    margins = [scores[0] - scores[paths[:, t] != paths[0, t]].max() for t in range(length)]
    assert svm.predict_confidence([x])[0] == pytest.approx(margins)


def test_labels_that_break_the_constraints_are_named():
    with pytest.raises(ValueError, match=r"sequence 2, position 1: .* forbid 'I-X' after 'O'"):
        StructuredSVM(ChainCRF(constraints="bio")).fit(
            [np.eye(2), [], np.eye(2)], [["O", "O"], [], ["O", "I-X"]]
        )


@pytest.mark.parametrize("method", ["predict", "predict_nbest", "predict_confidence"])
def test_a_sequence_without_any_allowed_labelling_is_refused(method):
    svm = StructuredSVM(ChainCRF(constraints=[[0, 1], [0, 0]])).fit([np.eye(2)], [[0, 1]])
    with pytest.raises(ValueError, match="no labelling of sequence 1"):
        getattr(svm, method)([np.eye(2), np.ones((3, 2))])


@pytest.mark.parametrize("loss", ["hamming", "normalized_hamming"])
def test_costs_and_sample_weights_give_the_weighted_optimum(tiny, loss):
    model = ChainCRF(loss, costs=COSTS)
    weights = np.array([2, 0, 1, 0.5, 3, 1])
    dual = reference.explicit_dual(*tiny, 3, model)
    optimum = reference.quadratic_program_optimum(*dual, 0.5, weights / weights.sum())
    svm = StructuredSVM(model, reg_lambda=0.5, tol=1e-6, max_iter=9999, random_state=0)
    assert svm.fit(*tiny, sample_weight=weights).primal_objective_ == pytest.approx(
        optimum, abs=1e-6
    )


def test_all_ways_to_give_costs_agree_also_when_a_label_is_absent(tiny):
    X = tiny[0]
    y = [np.array(["a", "c", "c"])[codes] for codes in tiny[1]]
    full = (1 - np.eye(3)) * [[3], [9], [2]]
    models = [
        ChainCRF(costs=[[0, 3], [2, 0]], labels=["c", "a"]),
        ChainCRF(costs=full, labels=["c", "b", "a"]),
        ChainCRF(costs=pd.DataFrame(full, list("cba"), list("cba"))[list("abc")]),
    ]
    expected = StructuredSVM(ChainCRF(costs=[[0, 2], [3, 0]]), reg_lambda=1, random_state=0).fit(
        X, y
    )
    for model in models:
        assert list(StructuredSVM(model, reg_lambda=1, random_state=0).fit(X, y).coef_) == list(
            expected.coef_
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"costs": np.ones((3, 3))}, "0 on the diagonal"),
        ({"costs": np.zeros((2, 2))}, "2 rows, but y has 3 labels"),
        ({"costs": COSTS, "labels": [0, 1, 5]}, "no row and column for the label 2"),
        ({"class_weight": {0: -1}}, r"class_weight\[0\]"),
        ({"class_weight": {"0": 2}}, "names no label"),
        ({"constraints": "iob"}, "constraints must be one of"),
        ({"constraints": "bio"}, "does not mark spans"),
        ({"constraints": COSTS}, "only True"),
    ],
)
def test_bad_options_are_named(tiny, options, message):
    with pytest.raises(ValueError, match=message):
        StructuredSVM(ChainCRF(**options)).fit(*tiny)
