"""Labels and symbols of unusual types."""

import enum

import numpy as np
import pytest
from sklearn.preprocessing import StandardScaler

from ssvm import StructuredSVM
from ssvm.features import PerPosition, TextFeatures
from ssvm.models import MultiClass


class Kind(str, enum.Enum):  # noqa: UP042
    SHORT = "s"
    LONG = "a long one"


def test_an_enum_of_strings_stands_for_its_values():
    svm = StructuredSVM().fit([np.eye(2)], [list(Kind)])
    assert svm.predict([np.eye(2)])[0].tolist() == ["s", "a long one"]


@pytest.mark.parametrize(
    ("model", "X", "y", "cause"),
    [
        (None, [np.eye(2)], [["a", "a\0"]], "NUL"),
        (None, [np.eye(3)], [[None, "a", 2.5]], "position 2 has the label 2.5"),
        (MultiClass(), np.eye(2), ["a", None], "row 1 has the label None"),
        (None, [[{"size": np.array(object())}]], [["a"]], "sequence 0, position 0"),
    ],
)
def test_what_is_wrong_is_named(model, X, y, cause):
    with pytest.raises(ValueError, match=cause):
        StructuredSVM(model).fit(X, y)


@pytest.mark.parametrize("mark", [None, "?"])
def test_unknown_labels_pass_a_transformer(mark):
    svm = StructuredSVM(features=PerPosition(StandardScaler()), unknown_label=mark)
    assert svm.fit([np.eye(3)], [["x", mark, "y"]]).classes_.tolist() == ["x", "y"]


def test_integers_are_the_words_that_they_spell():
    svm = StructuredSVM(features=TextFeatures()).fit([[7, 12], np.array([12, 7])], ["ab", "ba"])
    assert svm.predict([["12", "7"]])[0].tolist() == ["b", "a"]
