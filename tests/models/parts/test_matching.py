import itertools

import numpy as np
import pytest

from ssvm import StructuredSVM, StructuredSVMCV
from ssvm.models import Matching
from tests.models.cases import matching, matchings

CASE = matching()


@pytest.mark.parametrize("sides", list(itertools.product((0, 1, 4), (0, 2, 4))))
def test_argmax_agrees_with_enumeration_even_on_ties(sides):
    rng = np.random.default_rng(0)
    model = Matching()
    x = np.empty((*sides, 1))
    every = [model.parts(x, y) for y in matchings(x)]
    for trial in range(40):
        scores = rng.normal(size=len(model.part_features(x))).round(trial % 2 * 9)
        found = model.argmax(x, scores)
        model.check_labelling(x, found)
        best = max(scores[parts].sum() for parts in every)
        assert scores[model.parts(x, found)].sum() == pytest.approx(best)


@pytest.mark.parametrize(
    ("partners", "message"),
    [
        ([3, 3], "partner 3 is used twice: by 0 and 1"),
        ([0, 4], r"y\[1\] is 4, but a partner is from 0 to 3"),
        ([-2, 0], r"y\[0\] is -2"),
        ([0], "y must be 2 integers"),
        ([0.5, 1], "y must be 2 integers"),
    ],
)
def test_partners_that_are_no_matching_are_refused(partners, message):
    with pytest.raises(ValueError, match=f"example 1: {message}"):
        StructuredSVM(Matching()).fit(CASE.X, [CASE.y[0], partners, *CASE.y[2:]])


def test_an_x_of_another_shape_is_refused():
    with pytest.raises(ValueError, match=r"example 0: x must have shape \(n, m, n_features\)"):
        StructuredSVM(Matching()).fit([np.zeros((2, 2))], [[0, 1]])


@pytest.mark.filterwarnings("ignore:the best λ")
def test_a_named_scorer_counts_the_entries_of_y_as_score_does():
    search = StructuredSVMCV(Matching(), reg_lambdas=[1, 0.1], cv=2, random_state=0)
    plain = search.fit(CASE.X, CASE.y).cv_results_["test_score"]
    named = search.set_params(scoring="accuracy").fit(CASE.X, CASE.y).cv_results_["test_score"]
    np.testing.assert_allclose(named, plain)
