import numpy as np
import pytest

from ssvm import StructuredSVM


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
