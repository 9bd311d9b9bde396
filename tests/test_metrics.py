import json
import pickle

import numpy as np
import pytest
from seqeval import metrics as seqeval
from seqeval import scheme
from sklearn.metrics import f1_score
from sklearn.model_selection import cross_val_predict, cross_val_score

from ssvm import StructuredSVM, metrics, to_lists
from ssvm.features import TextFeatures

TRUE = [["a", "b"], [], ["b", "b", "c"]]
PREDICTED = [["a", "b"], [], ["b", "a", "d"]]


@pytest.mark.parametrize(
    ("roles", "rules"),
    [
        *((roles, None) for roles in ("I", "BI", "BIES")),
        ("BI", scheme.IOB2),
        ("IE", scheme.IOE2),
        ("BIES", scheme.IOBES),
        ("BILU", scheme.BILOU),
    ],
)
@pytest.mark.parametrize("seed", range(10))
def test_span_scores_agree_with_seqeval_on_arbitrary_labels(roles, rules, seed):
    rng = np.random.default_rng(seed)
    labels = ["O", *(f"{role}-{kind}" for role in roles for kind in ("NP", "a-b"))]
    true = [rng.choice(labels, rng.integers(1, 9)).tolist() for _ in range(25)]
    predicted = [[t if rng.random() < 0.7 else str(rng.choice(labels)) for t in s] for s in true]
    mode = {"mode": "strict", "scheme": rules} if rules else {}
    strict = bool(rules)
    expected = seqeval.classification_report(true, predicted, output_dict=True, **mode)
    renamed = [[[a.replace("O", "none") for a in s] for s in own] for own in (true, predicted)]
    f1 = metrics.span_f1(*renamed, outside="none", strict=strict)
    assert f1 == pytest.approx(expected["micro avg"]["f1-score"])
    for kind, score in metrics.span_report(true, predicted, strict=strict).by_type.items():
        found = score.precision, score.recall, score.f1, score.n_true
        assert found == pytest.approx(tuple(expected[kind].values()))


def test_spans_end_with_their_sequence_and_may_be_absent():
    report = metrics.span_report(
        [["B-X"], [], ["I-X", "L-X", "U-X"]], [["B-X"], [], ["O", "O", "S-X"]]
    )
    assert report.overall == metrics.SpanScore(n_true=3, n_predicted=2, n_correct=2)
    assert str(report).splitlines()[-1].split() == ["overall", "100.00%", "66.67%", "80.00%", "3"]
    assert metrics.span_f1([["O"]], [["O"]]) == 0


def test_accuracies_and_the_confusion_matrix():
    assert metrics.accuracy(TRUE, PREDICTED) == 3 / 5
    assert metrics.sequence_accuracy(TRUE, PREDICTED) == pytest.approx(2 / 3)
    assert metrics.confusion_matrix(TRUE, PREDICTED, labels=["b", "a"]).tolist() == [[2, 1], [0, 1]]


@pytest.mark.parametrize(
    ("predicted", "message"),
    [
        (PREDICTED[:2], "3 sequences but y_pred has 2"),
        ([["a"], ["a"], ["a"] * 3], "sequence 0 has 2 true labels but 1"),
        ([[1, 2], [], [1, 1, 1]], "labels such as 1"),
        (PREDICTED, "'a' does not mark spans"),
    ],
)
def test_labels_that_do_not_fit_are_named(predicted, message):
    with pytest.raises(ValueError, match=message):
        metrics.span_f1(TRUE, predicted)


def test_scorers_work_in_cross_validation(trips):
    X, y, *_ = trips
    svm = StructuredSVM(features=TextFeatures(), reg_lambda=3, random_state=0)
    first = slice(20)
    predicted = cross_val_predict(svm, X, y, cv=2)[first]
    flat = f1_score(np.concatenate(y[first]), np.concatenate(predicted), average="macro")
    for scorer, expected in [
        (metrics.make_scorer(f1_score, average="macro"), flat),
        (metrics.make_scorer(metrics.span_f1), metrics.span_f1(y[first], predicted)),
    ]:
        scorer = pickle.loads(pickle.dumps(scorer))
        assert cross_val_score(svm, X, y, cv=2, scoring=scorer)[0] == pytest.approx(expected)


@pytest.mark.parametrize("metric", [metrics.accuracy, metrics.span_f1, metrics.confusion_matrix])
def test_flat_labels_are_not_scored_by_their_characters(metric):
    with pytest.raises(ValueError, match="'B-LOC', not a list of labels"):
        metric(["B-LOC", "B-PER"], ["B-LOC", "I-PER"])


def test_a_metric_is_never_flattened_behind_its_back(trips):
    X, y, X_test, y_test = trips
    svm = StructuredSVM(features=TextFeatures(), reg_lambda=3).fit(X, y)
    predicted = json.loads(json.dumps(to_lists(svm.predict(X_test))))
    scorer = metrics.make_scorer(seqeval.f1_score)
    assert scorer(svm, X_test, y_test) == seqeval.f1_score(y_test, predicted)

    def count(y_true, y_pred):
        return len(y_true)

    assert metrics.make_scorer(count, flatten=False)(svm, X, y) == len(y)
    with pytest.warns(UserWarning, match="will receive flat labels"):
        assert metrics.make_scorer(count)(svm, X, y) == sum(map(len, y))
