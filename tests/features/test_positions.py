import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction import DictVectorizer
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler, scale

from ssvm import StructuredSVM
from ssvm.features import PerPosition, to_sequences


def test_a_pipeline_equals_transforming_by_hand(tiny):
    X, y = tiny
    by_hand = to_sequences(scale(np.vstack(X)), lengths=list(map(len, X)))
    svm = StructuredSVM(reg_lambda=1, random_state=0)
    expected = svm.fit(by_hand, y).coef_
    pipeline = make_pipeline(PerPosition(StandardScaler()), svm).fit(X, y)
    np.testing.assert_allclose(pipeline[-1].coef_, expected, atol=1e-10)
    assert [len(labels) for labels in pipeline.predict([[], X[0]])] == [0, 3]


def test_steps_chain_see_the_labels_and_can_be_searched(tiny):
    X = [[dict(zip("abc", row, strict=True)) for row in x] for x in tiny[0]]
    steps = (
        PerPosition(DictVectorizer()),
        PerPosition(SelectKBest(k=1)),
        StructuredSVM(reg_lambda=1),
    )
    search = GridSearchCV(make_pipeline(*steps), {"perposition-2__transformer__k": [1, 2]}, cv=2)
    best = search.fit(X, tiny[1]).best_estimator_
    assert best[-1].n_features_in_ == best[1].transformer_.k


def test_frames_reach_a_column_transformer_and_names_come_back():
    frames = [pd.DataFrame({"w": ["a", "b"], "n": [1, 3]}), pd.DataFrame({"w": ["b"], "n": [2]})]
    columns = make_column_transformer((OneHotEncoder(), ["w"]), verbose_feature_names_out=False)
    svm = StructuredSVM(features=PerPosition(columns)).fit(frames, [[0, 1], [1]])
    assert list(svm.vocabulary_) == ["w_a", "w_b"]
    assert svm.score(frames, [[0, 1], [1]]) == 1


def test_flat_tables_are_cut_by_lengths_or_groups():
    table = np.arange(8).reshape(4, 2)
    labels = pd.Series(list("abcd"), index=[3, 2, 1, 0])
    X, y = to_sequences(sparse.coo_matrix(table), labels, groups=["z", "y", "z", "x"])
    assert [x.toarray().tolist() for x in X] == [[[0, 1], [4, 5]], [[2, 3]], [[6, 7]]]
    assert list(map(list, y)) == [["a", "c"], ["b"], ["d"]]
    assert to_sequences(list("abc"), lengths=[1, 0, 2]) == [["a"], [], ["b", "c"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either lengths or groups"),
        ({"lengths": [1, 1]}, "3 rows, but the lengths sum to 2"),
        ({"lengths": [4, -1]}, "at least 0"),
        ({"groups": [1, np.nan, 1]}, "no id for row 1"),
    ],
)
def test_cuts_that_do_not_fit_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        to_sequences([1, 2, 3], **options)
