import numpy as np
import pytest
from scipy import sparse

from ssvm import StructuredSVM
from ssvm.models import check_model
from tests.models.cases import Ranking, permutations, ranking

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


def test_the_state_holds_only_the_features_that_an_example_touches(tmp_path):
    class Wide(Ranking):
        def joint_feature(self, x, y):
            return sparse.csr_array((y @ x, np.arange(6), [0, 6]), (1, 100_000))

        def loss_augmented_inference(self, x, y_true, w):
            return super().loss_augmented_inference(x, y_true, w[:6])

    svm = StructuredSVM(Wide(), reg_lambda=1, tol=0.05).fit(CASE.X, CASE.y)
    assert max(len(mean.values) for mean in svm._dual_state.blocks) <= 6
    with pytest.raises(ValueError, match="a Wide cannot be stored without pickle"):
        svm.save(tmp_path / "model")
