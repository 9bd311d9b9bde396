"""Random calls in a row, on every built-in model. An enumerated objective judges each state.

`SSVM_LONG_RUN=1` makes a hundred times as many runs.
"""

import copy
import itertools
import os
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from sklearn.base import clone

from ssvm import StructuredSVM
from ssvm.models import ChainCRF, GraphCRF, MultiClass
from tests import reference
from tests.estimators.test_certificate import reopened
from tests.models.cases import BUILT_IN, COSTS, first_order, second_order

SETTINGS = settings(
    max_examples=400 if os.environ.get("SSVM_LONG_RUN") else 4,
    stateful_step_count=20,
    deadline=None,
    database=None,
    phases=[Phase.generate, Phase.shrink],
    suppress_health_check=list(HealthCheck),
)
SOLVER_CHANGES = [
    *({"reg_lambda": value} for value in (0.1, 1, "auto")),
    *({"accelerate": flag} for flag in (True, False)),
    *({"warm_start": flag} for flag in (True, False)),
    *({"max_iter": count} for count in (1, 30)),
    {"max_time": 0},
    {"max_time": None},
]
LOSSES = [{"loss": "hamming"}, {"loss": "normalized_hamming"}]
BIASES = [{"bias": True}, {"bias": False}]
TABLES = [{"costs": None}, {"costs": COSTS}]
RISING = np.triu(np.ones((3, 3), bool))


def model_changes(case):
    if getattr(case.model, "label_parts", None):
        return [*LOSSES, *TABLES]
    if isinstance(case.model, ChainCRF):
        orders = [{"markov_order": 1}, {"markov_order": 2}]
        is_rising = case.model.constraints is not None
        constraints = [{"constraints": None}, {"constraints": RISING}] * is_rising
        return [*LOSSES, *BIASES, *TABLES, *orders, *constraints, {"boundary": False}]
    if isinstance(case.model, GraphCRF):
        return [*LOSSES, *BIASES, *TABLES, {"directed": True}, {"directed": False}]
    if isinstance(case.model, MultiClass):
        return [*BIASES, *TABLES]
    return [{"edges": edges} for edges in (None, "chow-liu", "full")]


def explicit_dual(case, model, X, y):
    """Return ψ and the loss of every labelling, for the parameters that this model has."""
    feature = case.feature
    labellings = case.labellings
    if isinstance(model, ChainCRF) and not model.label_parts:
        feature = (first_order() if model.markov_order == 1 else second_order()).feature
        labellings = second_order(None if model.constraints is None else RISING).labellings
    costs = getattr(model, "costs", None)
    costs = 1 - np.eye(3) if costs is None else np.asarray(costs)
    psis = []
    losses = []
    for x, truth in zip(X, y, strict=True):
        every = list(labellings(x))
        psi = feature(model, x, truth) - np.array([feature(model, x, other) for other in every])
        psis.append(psi[:, :-3] if isinstance(model, MultiClass) and not model.bias else psi)
        size = len(truth) if getattr(model, "loss", "") == "normalized_hamming" else 1
        if getattr(model, "label_parts", None):
            truth, *every = np.searchsorted(np.unique(np.concatenate(y)), [truth, *every])
        losses.append(np.array([np.sum(costs[truth, other]) / size for other in every]))
    return psis, losses


class Calls(RuleBasedStateMachine):
    """`self.problem` is what the last fit solved, or None if the weights are not its own."""

    def __init__(self, case):
        super().__init__()
        self.case = case
        self.svm = StructuredSVM(clone(case.model), reg_lambda=1, max_iter=30, warm_start=True)
        self.svm.set_params(tol=0.01, random_state=0)
        self.fit(False)

    def is_fitted(self):
        return hasattr(self.svm, "classes_")

    @rule(backwards=st.booleans())
    def fit(self, backwards):
        X = self.case.X[::-1] if backwards else self.case.X
        y = self.case.y[::-1] if backwards else self.case.y
        self.svm.fit(X, y)
        asked = self.svm.reg_lambda
        reg_lambda = 3 / len(X) if asked == "auto" else asked
        assert self.svm.model_.get_params().keys() == self.svm.model.get_params().keys()
        self.problem = *explicit_dual(self.case, self.svm.model_, X, y), reg_lambda
        self.optimum = reference.interior_point_optimum(*self.problem)
        self.scope = "exact"

    @rule(change=st.sampled_from(SOLVER_CHANGES))
    def set_solver(self, change):
        self.svm.set_params(**change)

    @rule(data=st.data(), refits=st.booleans())
    def set_model(self, data, refits):
        change = data.draw(st.sampled_from(model_changes(self.case)))
        self.svm.set_params(**{f"model__{name}": value for name, value in change.items()})
        if refits:
            self.fit(False)

    @precondition(lambda self: self.is_fitted() and hasattr(self.svm, "partial_fit"))
    @rule()
    def update(self):
        self.svm.partial_fit(self.case.X[:2], self.case.y[:2])
        self.problem = None
        self.scope = "update"

    @precondition(lambda self: self.is_fitted() and hasattr(self.svm, "calibrate"))
    @rule()
    def calibrate(self):
        self.svm.calibrate(self.case.X, self.case.y)

    @precondition(is_fitted)
    @rule(how=st.sampled_from(["assign", "write", "write by name"]))
    def change_weights(self, how):
        if how == "assign":
            self.svm.coef_ = self.svm.coef_ + 0.3
        elif how == "write":
            self.svm.coef_[-2] += 0.7
        else:
            self.svm.weights_["emission"][0, 0] += 1.1
        self.problem = None
        self.scope = None

    @precondition(is_fitted)
    @rule(how=st.sampled_from([reopened, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]))
    def store(self, how):
        before = self.svm
        self.svm = how(before).set_params(warm_start=before.warm_start)
        np.testing.assert_array_equal(self.svm.coef_, before.coef_)
        assert self.svm.dual_gap_ == before.dual_gap_

    @rule()
    def start_anew(self):
        self.svm = clone(self.svm)

    @precondition(is_fitted)
    @invariant()
    def the_certificate_is_true(self):
        svm = self.svm
        assert svm.certificate_scope_ == self.scope
        assert (svm.dual_gap_ == np.inf) == (self.scope is None)
        if self.problem:
            objective = reference.explicit_primal(*self.problem, svm.coef_)
            assert svm.primal_objective_ == pytest.approx(objective, rel=1e-6)
            assert svm.dual_objective_ <= self.optimum + 1e-6
            assert svm.reg_lambda_ == self.problem[-1]


@pytest.mark.parametrize(("number", "name"), list(zip(itertools.count(), BUILT_IN)))
def test_no_calls_in_a_row_leave_a_false_certificate(number, name):
    case = BUILT_IN[name]()
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        run_state_machine_as_test(seed(number)(lambda: Calls(case)), settings=SETTINGS)
