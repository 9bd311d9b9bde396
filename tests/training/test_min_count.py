from collections import Counter

import pytest
from sklearn.pipeline import make_pipeline

from ssvm import StructuredSVM
from ssvm.features import TextFeatures

TEMPLATE = ["U:%x[0,0]"]


def test_rare_features_are_dropped_as_if_they_had_never_been_there(trips):
    X, y, X_test, _ = trips
    counts = Counter(word for x in X for (word,) in x)
    dicts, new = ([[{"U": word} for (word,) in x] for x in own] for own in (X, X_test))
    cut = [[p if counts[p["U"]] >= 3 else {} for p in x] for x in dicts]
    settings = {"reg_lambda": 1, "random_state": 0}
    expected = StructuredSVM(**settings).fit(cut, y)
    for svm, train, test in [
        (StructuredSVM(min_count=3), dicts, new),
        (StructuredSVM(min_count=3, features=TextFeatures(TEMPLATE)), X, X_test),
        (StructuredSVM(features=TextFeatures(TEMPLATE, min_count=3)), X, X_test),
    ]:
        svm.set_params(**settings).fit(train, y)
        assert svm.vocabulary_ == expected.vocabulary_
        assert list(svm.coef_) == list(expected.coef_)
        assert repr(svm.predict(test)) == repr(expected.predict(new))


def test_a_cut_that_cannot_be_made_is_named(trips, tiny):
    for svm, data, message in [
        (StructuredSVM(min_count=2), tiny, "needs features by name"),
        (make_pipeline(TextFeatures(), StructuredSVM(min_count=2)), trips, "belongs to the transf"),
        (StructuredSVM(features=TextFeatures(min_count=10**6)), trips, "no feature occurs"),
    ]:
        with pytest.raises(ValueError, match=message):
            svm.fit(*data[:2])
