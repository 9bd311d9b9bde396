"""Input that is well formed, but cannot be what was meant."""

import numpy as np
import pandas as pd
import pytest

from ssvm import StructuredSVM, StructuredSVMCV, metrics
from ssvm.features import TextFeatures

pytestmark = pytest.mark.filterwarnings("error")
WORDS = [["boats", "leave", "Tessby"], ["Tessby", "sleeps"], ["we", "row", "home"]] * 4
TAGS = [["O", "O", "B-LOC"], ["B-LOC", "O"], ["O", "O", "O"]] * 4


def each(make, words=WORDS):
    return [list(map(make, own)) for own in words]


@pytest.mark.parametrize(
    ("trained", "given", "message"),
    [
        (lambda w: {"w": w}, lambda w: {"word": w}, "such as 'word:boats'.*like 'w:boats'"),
        (lambda w: [f"w={w}"], lambda w: {"w": w}, "such as 'w:boats'"),
        (lambda w: {"n": len(w)}, lambda w: {"size": len(w)}, "such as 'size'"),
        (lambda w: {"v": [len(w)] * 4}, lambda w: {"v": np.ones(3)}, "'v' is a vector of 3, but"),
        (lambda w: {"v": [len(w)] * 4}, lambda w: {"v": [1] * 5}, "vector of 5, .* training of 4"),
    ],
)
def test_features_that_are_not_the_models_are_reported_once(trained, given, message):
    svm = StructuredSVM(reg_lambda=1).fit(each(trained), TAGS)
    with pytest.warns(UserWarning, match=message) as caught:
        svm.predict(each(given))
    assert len(caught) == 1


@pytest.mark.parametrize("make", [lambda w: {"w": w}, lambda w: [f"w={w}"], lambda w: [w], str])
def test_unseen_words_are_ordinary(make):
    features = TextFeatures() if make is str else None
    svm = StructuredSVM(features=features).fit(each(make), TAGS)
    assert len(svm.predict(each(make, [["wholly", "new", "words"]]))[0]) == 3


def test_vectors_of_several_lengths_are_reported_in_training():
    with pytest.warns(UserWarning, match="'v' is a vector of 6, but elsewhere of 5"):
        StructuredSVM(reg_lambda=1).fit(each(lambda w: {"v": np.ones(len(w))}), TAGS)


@pytest.mark.parametrize(("label", "other"), [(-100, 1), ("", "O"), ("[PAD]", "O")])
def test_a_padding_label_is_reported_once(label, other):
    X = each(lambda w: [w])
    y = each(lambda w: label if w == "Tessby" else other)
    for call in (StructuredSVM().fit, StructuredSVMCV(cv=2).fit):
        with pytest.warns(UserWarning, match="looks like padding") as caught:
            call(X, y)
        assert len(caught) == 1
    with pytest.warns(UserWarning, match="looks like padding"):
        metrics.accuracy(y, y)


def test_columns_of_text_go_by_their_names():
    frames = [pd.DataFrame({"word": own, "initial": [w[0] for w in own]}) for own in WORDS]
    svm = StructuredSVM(features=TextFeatures()).fit(frames, TAGS)
    assert (svm.n_features_in_, list(svm.feature_names_in_)) == (2, ["word", "initial"])
    assert svm.score([frame[["initial", "word"]] for frame in frames], TAGS) == 1
    with pytest.warns(UserWarning, match="fitted on .'word', 'initial'"):
        svm.predict([frames[0].rename(columns={"word": "lemma"})])
