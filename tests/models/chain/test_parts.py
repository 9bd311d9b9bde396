"""Labels with parts. The contract's tests check their objective by enumeration."""

import itertools

import numpy as np
import pytest

from benchmarks.tasks import inflected_words
from ssvm import StructuredSVM
from ssvm.compiled.rows import as_rows
from ssvm.inspection import plot_transitions, top_features
from ssvm.models import ChainCRF
from ssvm.models.chain.parts import label_parts, memberships, part_names
from ssvm.weights.table import dense_table
from tests.models import cases


def fit(X, y, **params):
    model = ChainCRF(label_parts="|", **params)
    return StructuredSVM(model, reg_lambda=0.1, random_state=0).fit(X, y)


@pytest.mark.parametrize(
    ("labels", "parts"),
    [
        (["N|Sg", "V|Past|Sg", "X"], ["N", "Past", "Sg", "V", "X"]),
        (["B-ORG|B-LOC", "B-LOC|O"], ["B-LOC in 1", "B-LOC in 2", "B-ORG in 1", "O in 2"]),
        (["a|a"], ["a"]),
    ],
)
def test_a_part_goes_by_its_name_and_a_span_tag_also_by_its_layer(labels, parts):
    assert part_names(np.array(labels), "|") == parts


def test_a_hyphen_splits_a_span_tag_into_its_type_and_its_ends():
    tags = np.array(["B-x-y", "E-x-y", "I-x-y", "O", "S-z"])
    assert part_names(tags, "-") == ["O", "closes", "opens", "type x-y", "type z"]
    assert memberships(tags, "-", 1).sum(axis=1).tolist() == [2, 2, 1, 1, 3]


def test_scores_over_several_vectors_of_labels_and_hidden_states_are_the_sums():
    classes = np.unique(np.concatenate(inflected_words(500, n_labels=60)[1]))
    members = memberships(classes, "|", n_hidden=2)
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(3, 160))
    x = rng.normal(size=(1, 2))
    scores = np.zeros((1, 128))
    rows = as_rows(x)
    label_parts(members, float).score_row(dense_table(matrix), rows, 0, matrix[2:], scores, 0)
    totals = (x @ matrix[:2] + matrix[2])[0]
    names = part_names(classes, "|")
    for state, label in enumerate(classes.repeat(2)):
        own = [2 * len(classes) + names.index(part) for part in label.split("|")]
        assert scores[0, state] == pytest.approx(totals[state] + totals[own].sum())


def test_parts_raise_the_accuracy_where_most_labels_are_rare():
    rng = np.random.default_rng(0)
    kinds = rng.integers(8, size=(2, 100, 5))
    X = np.concatenate(np.eye(8)[kinds], axis=-1) + rng.normal(0, 0.25, (100, 5, 16))
    y = np.char.add(np.char.mod("class%d|", kinds[0]), np.char.mod("case%d", kinds[1]))
    accuracies = [
        StructuredSVM(ChainCRF(label_parts=parts), reg_lambda=0.1, rtol=0.01, random_state=0)
        .fit(X[:40], y[:40])
        .score(X[40:], y[40:])
        for parts in (None, "|")
    ]
    assert accuracies[1] > accuracies[0] + 0.05


def test_the_n_best_have_the_scores_of_the_joint_feature():
    case = cases.label_parts()
    svm = fit(case.X, case.y)
    for labels, score in svm.predict_nbest(case.X[:1], 4)[0]:
        assert score == pytest.approx(case.feature(svm.model_, case.X[0], labels) @ svm.coef_)


def test_inspection_shows_the_parts_beside_the_labels():
    case = cases.label_parts()
    svm = fit(case.X, case.y)
    top = top_features(svm, 1)
    assert list(top) == ["N|a", "N|b", "V|b", "part N", "part V", "part a", "part b"]
    assert top["part V"][0][1] == svm.weights_["emission"][4].max()
    ticks = plot_transitions(svm).get_xticklabels()
    assert [tick.get_text() for tick in ticks] == list(svm.classes_)


def test_an_update_keeps_the_old_scores_and_adds_new_parts():
    case = cases.label_parts()
    svm = fit(case.X, case.y)
    before = {name: part.copy() for name, part in svm.weights_.items()}
    svm.partial_fit([case.X[0]], [["A|a", "N|a", "N|c"]], sample_weight=[1e-9])
    assert svm.model_.parts_ == ["A", "N", "V", "a", "b", "c"]
    old_rows = [1, 2, 4, 6, 7, 8, 9]
    for name in ("emission", "bias"):
        np.testing.assert_allclose(svm.weights_[name][old_rows], before[name], atol=1e-6)
    svm.partial_fit([case.X[0]], [["A|a", "N|a", "N|c"]], sample_weight=[1e4])
    assert list(svm.predict(case.X[:1])[0]) == ["A|a", "N|a", "N|c"]


def test_bio_holds_in_each_layer():
    tags = ["B-X", "I-X", "O"]
    classes = np.array(["|".join(pair) for pair in itertools.product(tags, ["noun"], tags)])
    allowed = ChainCRF(constraints="bio", label_parts="|").allowed(classes)
    for (k, before), (j, after) in itertools.product(enumerate(classes), repeat=2):
        layers = zip(before.split("|"), after.split("|"), strict=True)
        assert allowed[k, j] == (("O", "I-X") not in layers)
    assert allowed[-1, :-1].tolist() == ["I-X" not in label for label in classes]


@pytest.mark.parametrize(
    ("separator", "y", "message"),
    [("", ["a", "b"], "must be a separator"), (1, ["a", "b"], "got 1"), ("|", [0, 1], "strings")],
)
def test_what_cannot_be_split_is_refused(separator, y, message):
    with pytest.raises(ValueError, match=message):
        StructuredSVM(ChainCRF(label_parts=separator)).fit([np.eye(2)], [y])
