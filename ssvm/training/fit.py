"""Training: from checked parameters and data, through the dual, to certified weights."""

from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from ssvm.compiled.arrays import Weights
from ssvm.compiled.threads import Threads
from ssvm.dual.blocks import DualState
from ssvm.dual.point import Point, is_wide, single_precision_suffices
from ssvm.dual.problem import Method, StructuredDual
from ssvm.inputs.checks import as_generator, check_flag, check_number
from ssvm.models.choice import checked_model
from ssvm.models.coefficients import Coefficients, n_weights
from ssvm.models.examples import digest
from ssvm.optim.engine import Driver, Stopping
from ssvm.optim.orders import has_cycles, resolve_order
from ssvm.optim.steps import Predefined, resolve_step
from ssvm.storage.model_file import Fitted
from ssvm.training.data import TrainingSet
from ssvm.training.supervision import Supervisor


class Training:
    """An estimator's parameters and a training set, ready to be solved for any λ."""

    def __init__(self, svm: Any, X: Any, y: Any, sample_weight: Any) -> None:
        """X may also be a `TrainingSet` that is yet to be loaded."""
        model, self._params = checked_model(svm.model), svm.get_params(deep=False)
        check_flag("accelerate", svm.accelerate)
        check_number("min_count", svm.min_count, Integral, at_least=1)
        if not isinstance(svm.verbose, bool):
            check_number("verbose", svm.verbose, Integral, at_least=0)
        self._order = resolve_order(svm.order)
        self._step = resolve_step(svm.step, has_cycles(self._order))
        self._stopping = Stopping(svm.tol, svm.max_iter, svm.gap_every, svm.rtol)
        # A fixed schedule is a share of the whole block, which a pairwise direction is not.
        pairwise = bool(svm.accelerate) and not isinstance(self._step, Predefined)
        self._method = Method(bool(svm.accelerate), pairwise, Threads(svm.n_jobs))
        self._rng, self._supervisor = as_generator(svm.random_state), Supervisor(self._params)
        self.data = X if isinstance(X, TrainingSet) else TrainingSet(X, y)
        resolved = self._params | {"order": self._order, "step": self._step}
        resolved["on_margins"] = self._supervisor.resumes_weighted_margins()
        self.data.load(model, resolved, sample_weight, self._method)
        self._shapes = self.data.coordinates.layout().shapes()

    def dual(
        self, reg_lambda: float, weights: Weights | None, state: DualState | None = None
    ) -> StructuredDual:
        """Set up the dual. `weights` and `state`, of an earlier solution, help where they fit."""
        data, method = self.data, self._method
        examples, tol = data.examples, self._stopping.tol
        single = method.accelerate and single_precision_suffices(examples, len(data.shares), tol)
        rounded = single and data.may_be_rounded and is_wide(examples, n_weights(self._shapes))
        fits = weights and {name: part.shape for name, part in weights.items()} == self._shapes
        table = data.coordinates.table(weights if fits else None, np.float32 if rounded else float)
        start = state.blocks if state and state.feasible_set == examples.feasible_set else None
        parts = Point(table, single), *data.start(method, start, table.shape)
        dual = StructuredDual(examples, data.shares, float(reg_lambda), method, *parts)
        if start is not None:
            dual.rebuild()
        return dual

    def solve(
        self, reg_lambda: float, weights: Weights | None = None, state: DualState | None = None
    ) -> tuple[Fitted, DualState]:
        """Train, from the start that `dual` makes."""
        data, dual = self.data, self.dual(reg_lambda, weights, state)
        driver = Driver(dual, self._order, self._step, self._stopping, self._rng)
        identity = partial(self._identity, reg_lambda)
        best = self._supervisor.run(driver, dual, data.coordinates, identity)
        found = Coefficients(self._shapes, data.coordinates.weights(dual.weights(best)))
        history = driver.history.as_arrays()
        fitted = Fitted(data.model, data.features, data.schema, data.classes, found, history)
        return fitted, DualState(dual.blocks.state(), data.examples.feasible_set)

    def _identity(self, reg_lambda: float) -> dict[str, Any]:
        """Return everything that a run's iterates depend on."""
        data, names = self.data, ("order", "step", "accelerate", "tol", "gap_every", "random_state")
        return {
            "reg_lambda": float(reg_lambda),
            "model": type(data.model).__name__,
            **data.model.get_params(deep=False),
            **{name: self._params[name] for name in names},
            "rtol": self._params["rtol"] or None,  # as in checkpoints that lack it
            "n_jobs": self._method.threads.n_workers,
            "n_examples": data.n_examples,
            "n_features": data.schema.n_features,
            "the labels": data.classes,
            "the sample weights": digest(data.shares).hex(),
            **data.identity(),
        }
