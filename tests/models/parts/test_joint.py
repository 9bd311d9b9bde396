import numpy as np
import pytest
from scipy import sparse

from ssvm import StructuredSVM
from ssvm.models import StructuredModel, check_model
from tests.models.cases import Ranking, permutations, ranking, trees

CASE = ranking()


def broken(**methods):
    return type("Broken", (Ranking,), methods)()


def test_a_correct_model_passes():
    assert check_model(Ranking(sparse.csr_matrix), CASE.X, CASE.y) is None


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"inference": lambda self, x, w: Ranking.inference(self, x, -w)}, ": inference returned"),
        ({"loss_augmented_inference": lambda self, x, y, w: self.inference(x, w)}, "augmented"),
        ({"joint_feature": lambda self, x, y: (y @ x)[::-1]}, "less than another"),
        ({"joint_feature": lambda self, x, y: (y @ x)[: 3 + len(y)]}, "joint_feature has length"),
        ({"joint_feature": lambda self, x, y: np.full(6, np.nan)}, "joint_feature has NaN"),
        ({"loss": lambda self, y_true, y: 1}, "the truth has a loss"),
        ({"loss": lambda self, y_true, y: -np.sum(y_true != y)}, "the loss must be"),
    ],
)
def test_check_model_catches_a_disagreement(methods, message):
    with pytest.raises(ValueError, match=message):
        check_model(broken(**methods), CASE.X, CASE.y)


def test_a_negative_block_gap_is_reported_and_a_bound_above_the_objective_is_an_error():
    model = broken(loss_augmented_inference=lambda self, x, y, w: permutations(x)[0])
    with (
        pytest.warns(UserWarning, match=r"example \d has a negative block gap"),
        pytest.raises(ValueError, match=r"the lower bound, .* is above the objective"),
    ):
        StructuredSVM(model, tol=0.1, random_state=0).fit(CASE.X, CASE.y)


def test_the_state_holds_only_the_features_that_an_example_touches():
    class Wide(Ranking):
        def joint_feature(self, x, y):
            return sparse.csr_array((y @ x, np.arange(6), [0, 6]), (1, 100_000))

        def loss_augmented_inference(self, x, y_true, w):
            return super().loss_augmented_inference(x, y_true, w[:6])

    svm = StructuredSVM(Wide(), reg_lambda=1, tol=0.05).fit(CASE.X, CASE.y)
    assert svm._dual_state.blocks["lengths"].max() <= 6


def test_check_model_finds_a_truth_that_inference_can_never_return():
    class Projective(StructuredModel):
        def joint_feature(self, x, y):
            return np.eye(5)[y].ravel()

        def loss(self, y_true, y):
            return np.sum(y_true != y)

        def inference(self, x, w):
            return max(flat, key=lambda y: w @ self.joint_feature(x, y))

        def loss_augmented_inference(self, x, y_true, w):
            return max(flat, key=lambda y: w @ self.joint_feature(x, y) + self.loss(y_true, y))

    flat = trees(4, projective=True)
    y = flat[:25]
    check_model(Projective(), [None] * 25, y)
    y[17] = np.array([3, 4, 0, 3])
    with pytest.raises(ValueError, match="example 17: inference can never return the truth"):
        check_model(Projective(), [None] * 25, y)


@pytest.mark.parametrize("form", [list, sparse.coo_matrix, lambda v: sparse.csc_array(v[:, None])])
def test_joint_features_may_have_any_form(form):
    expected = StructuredSVM(Ranking(), reg_lambda=1, random_state=0).fit(CASE.X, CASE.y)
    svm = StructuredSVM(Ranking(form), reg_lambda=1, random_state=0).fit(CASE.X, CASE.y)
    np.testing.assert_allclose(svm.coef_, expected.coef_)
