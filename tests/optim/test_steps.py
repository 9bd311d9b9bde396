import numpy as np
import pytest

from ssvm import StructuredSVM
from ssvm.models import ChainCRF
from ssvm.optim.steps import STEP_RULES
from tests import reference


class Rule:
    def __init__(self, size):
        self.size = size


def test_a_users_step_rule_runs_on_the_same_pass(tiny):
    rule = Rule(lambda line: np.clip(line.gap / line.curvature, 0, 1))
    svm = StructuredSVM(reg_lambda=1, random_state=0)
    expected = svm.fit(*tiny).coef_
    np.testing.assert_allclose(svm.set_params(step=rule).fit(*tiny).coef_, expected)


@pytest.mark.parametrize("step", [1.5, -0.1, np.nan])
def test_an_infeasible_step_is_refused(tiny, step):
    with pytest.raises(ValueError, match=r"outside \[0, 1\]"):
        StructuredSVM(step=Rule(lambda line: step)).fit(*tiny)


@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize("order", ["cbcg-p", "rbcg", "gap"])
@pytest.mark.parametrize("step", STEP_RULES)
def test_every_rule_trains_an_svm_to_the_optimum(tiny, step, order, accelerate):
    optimum = reference.quadratic_program_optimum(*reference.explicit_dual(*tiny, 3, ChainCRF()), 1)
    svm = StructuredSVM(reg_lambda=1, step=step, order=order, accelerate=accelerate, tol=5e-3)
    svm.set_params(max_iter=5000, random_state=0).fit(*tiny)
    assert svm.dual_objective_ - 1e-9 <= optimum <= svm.primal_objective_ + 1e-9
