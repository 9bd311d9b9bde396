"""Dicts, lists of strings and DataFrames as input."""

import numpy as np
import pandas as pd
import pycrfsuite
import pytest

from ssvm import StructuredSVM
from ssvm.inputs.validation import check_sequences
from ssvm.inspection import plot_transitions, top_features
from ssvm.models import ChainCRF

ITEMS = [
    {"word": "a", "n": 2, "x": 0.1, "up": True, "low": False, "raw": b"b"},
    {"in": {"deep": {"k": "v"}, "n": -1.5}, "list": ["p", "q"], "set": {"r", "s"}},
    ["bias", "w=名"],
    {},
]


def fit(X, y):
    return StructuredSVM(reg_lambda=1, random_state=0).fit(X, y)


def test_features_mean_what_they_mean_to_crfsuite():
    sequences = check_sequences([ITEMS])
    names = list(sequences.schema.vocabulary)
    ours = [{names[k]: row[k] for k in np.flatnonzero(row)} for row in sequences[0].toarray()]
    theirs = [
        {k: v for k, v in item.items() if v} for item in pycrfsuite.ItemSequence(ITEMS).items()
    ]
    assert ours == theirs


def as_dicts(x):
    return [dict(zip("abc", row, strict=True)) for row in x]


@pytest.mark.parametrize(
    "convert",
    [
        as_dicts,
        lambda x: np.array(as_dicts(x)),
        lambda x: pd.Series(as_dicts(x), index=range(len(x), 0, -1)),
        lambda x: [{"vector": row} for row in x],
        lambda x: pd.DataFrame(x),
        lambda x: pd.DataFrame(x, columns=list("abc"), index=range(len(x), 0, -1)),
        lambda x: pd.DataFrame(x, columns=list("abc")).astype("Float64"),
    ],
)
@pytest.mark.parametrize("collect", [list, tuple, lambda v: pd.Series(v, index=[9, 4, 7, 0, 1, 3])])
def test_every_container_gives_the_same_model(tiny, convert, collect):
    X, y = tiny
    X_other = collect([convert(x) for x in X])
    y_other = collect([pd.Series(v[::-1])[::-1] for v in y])
    expected = fit(X, y)
    svm = fit(X_other, y_other)
    np.testing.assert_allclose(svm.coef_, expected.coef_, atol=1e-12)
    assert svm.score(X_other, y_other) == expected.score(X, y)


def test_columns_of_a_frame_go_by_name(tiny):
    frames = [pd.DataFrame(x, columns=list("abc")) for x in tiny[0]]
    svm = fit(frames, tiny[1])
    margins = svm.predict_confidence(frames)[3]
    for other in (frames[3][list("cab")], as_dicts(tiny[0][3]), tiny[0][3]):
        np.testing.assert_allclose(svm.predict_confidence([other])[0], margins)
    with pytest.raises(ValueError, match=r"sequence 0 has the columns \['a', 'b', 'z'\]"):
        svm.predict([frames[0].rename(columns={"c": "z"})])


def test_text_columns_become_indicators_and_unknown_features_are_ignored():
    frame = pd.DataFrame({"word": ["cat", "sat"], "n": [1.0, 1.0]})
    svm = fit([frame], [["N", "V"]])
    assert list(svm.vocabulary_) == ["word:cat", "n", "word:sat"]
    found = svm.predict([[{"new": 9, "word": "cat"}, ["other", "word:sat"]], [], [{}]])
    assert [len(labels) for labels in found] == [2, 0, 1]
    assert list(found[0]) == ["N", "V"]
    assert [features[0][0] for features in top_features(svm, 1).values()] == [
        "word:cat",
        "word:sat",
    ]


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([[{"a": 1}, {"a": None}]], "sequence 0, position 1: feature 'a' is None"),
        ([[{"a": 1}, {"b": np.nan}]], "sequence 0, position 1, feature 'b' is NaN"),
        ([[{"a": 1}, {"b": 10**400}]], "sequence 0, position 1"),
        ([[["a"], ["b", 1]]], "sequence 0, position 1: .* only strings"),
        ([[{"a": 1}, "b"]], "sequence 0, position 1: expected a dict"),
        ([{"a": 1}, {"a": 2}], r"\[X\]"),
        ([["the", "cat"]], "TextFeatures"),
        ([[{}, {}]], "0 features"),
        ([pd.DataFrame({"w": ["a", None]})], "sequence 0, position 1"),
    ],
)
def test_bad_features_are_named(X, message):
    with pytest.raises(ValueError, match=message):
        fit(X, [[0, 1]])


def test_names_are_refused_by_a_model_that_has_none(tiny):
    with pytest.raises(ValueError, match="fitted on plain numbers"):
        fit(*tiny).predict([[{"a": 1}]])


def test_the_plot_shows_the_allowed_transitions(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    svm = StructuredSVM(ChainCRF(constraints="bio")).fit([np.eye(3)], [["O", "B-X", "I-X"]])
    shown = plot_transitions(svm).images[0].get_array()
    assert np.argwhere(shown.mask).tolist() == [[2, 1]]
    np.testing.assert_array_equal(shown.data, svm.weights_["transition"])


def test_item_sequences_of_python_crfsuite_are_read():
    X = [[{"w": "a", "n": 2.0}, {"w": "b"}]]
    y = [["A", "B"]]
    svm = StructuredSVM(random_state=0)
    expected = pytest.approx(svm.fit(X, y).primal_objective_), set(svm.vocabulary_)
    svm.fit(list(map(pycrfsuite.ItemSequence, X)), y)
    assert (svm.primal_objective_, set(svm.vocabulary_)) == expected
