"""Training: from checked parameters and data, through the dual, to certified weights."""

import warnings
from functools import partial
from numbers import Integral
from types import SimpleNamespace
from typing import Any

import numpy as np

from ssvm.compiled.arrays import Weights
from ssvm.compiled.threads import Threads
from ssvm.dual.blocks import DualState
from ssvm.dual.point import Point, is_wide, single_precision_suffices
from ssvm.dual.problem import Method, StructuredDual
from ssvm.inputs.checks import as_generator, check_flag, check_number
from ssvm.inputs.mismatch import MismatchWarning
from ssvm.models.choice import as_model, checked_model
from ssvm.models.coefficients import Coefficients, n_weights
from ssvm.models.examples import digest
from ssvm.optim.engine import Driver, Stopping
from ssvm.optim.orders import has_cycles, resolve_order
from ssvm.optim.steps import Predefined, resolve_step
from ssvm.storage.model_file import Fitted
from ssvm.training.data import TrainingSet
from ssvm.training.latent import Latent
from ssvm.training.supervision import Supervisor

_SETTLED = 1e-3  # the share of the positions whose guess may still change
_FIRST_PASSES, _TURNS, _PASSES_A_TURN = 8, 10, 2


class Training:
    """An estimator's parameters and a training set, ready to be solved for any λ."""

    def __init__(self, params: dict[str, Any], X: Any, y: Any, sample_weight: Any) -> None:
        """X may also be a `TrainingSet` that is yet to be loaded."""
        svm = SimpleNamespace(**params)
        model, self._params = checked_model(svm.model), params
        check_flag("accelerate", svm.accelerate)
        check_number("min_count", svm.min_count, Integral, at_least=1)
        if not (svm.unknown_label is None or np.isscalar(svm.unknown_label)):
            raise ValueError(f"unknown_label must be one label or None; got {svm.unknown_label!r}")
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
        if self.data.latent and not svm.accelerate:
            raise ValueError("unknown labels and hidden states need accelerate=True")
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
        if self.data.latent:
            weights, state = self._settle(self.data.latent, reg_lambda, weights), None
        data, dual = self.data, self.dual(reg_lambda, weights, state)
        driver = Driver(dual, self._order, self._step, self._stopping, self._rng)
        identity = partial(self._identity, reg_lambda)
        best = self._supervisor.run(driver, dual, data.coordinates, identity)
        found = Coefficients(self._shapes, data.coordinates.weights(dual.weights(best)))
        history = driver.history.as_arrays()
        parts = data.model, data.features, data.schema, data.classes, found, history
        fitted = Fitted(*parts, n_examples=data.total_weight, evidence=data.evidence)
        return fitted, DualState(dual.blocks.state(), data.examples.feasible_set)

    def _settle(self, latent: Latent, reg_lambda: float, weights: Weights | None) -> Weights | None:
        """Take turns at training and at guessing the truth. Return a start for the last fit.

        α begins afresh in each turn, since the old one would keep pulling towards the old guess.
        """
        if not latent.is_informed:
            latent.begin(self._fit_pieces(latent, reg_lambda))
            self.data.bind(latent.inputs, latent.labels)
        for _ in range(_TURNS * min(as_model(self.data.model).n_hidden_states, 2)):
            weights = self._rough(reg_lambda, weights, _PASSES_A_TURN)
            changed = latent.fill_in(weights)
            self.data.bind(latent.inputs, latent.labels)
            if changed < _SETTLED or self._supervisor.is_late():
                break
        return weights

    def _fit_pieces(self, latent: Latent, reg_lambda: float) -> Weights | None:
        if latent.labels.unknown is None:
            return None
        model, X, y, shares = latent.pieces(self.data.shares)
        plain = {"features": None, "min_count": 1, "checkpoint": None, "unknown_label": None}
        with warnings.catch_warnings(action="ignore", category=MismatchWarning):
            pieces = Training(self._params | plain | {"model": model}, X, y, shares)
        return pieces._rough(reg_lambda / shares.sum(), None, _FIRST_PASSES)

    def _rough(self, reg_lambda: float, weights: Weights | None, n_passes: int) -> Weights:
        """Make some passes, with no certificate. A fixed seed lets a resumed run repeat them."""
        dual, never = self.dual(reg_lambda, weights), Stopping(0, n_passes + 1, n_passes + 1)
        driver = Driver(dual, self._order, self._step, never, np.random.default_rng(0))
        for _ in range(n_passes):
            driver.run_pass()
        return Coefficients(self._shapes, self.data.coordinates.weights(dual.weights(False))).parts

    def _identity(self, reg_lambda: float) -> dict[str, Any]:
        """Return everything that a run's iterates depend on."""
        data, names = self.data, ("order", "step", "accelerate", "tol", "gap_every", "random_state")
        n_hidden = as_model(data.model).n_hidden_states
        return {
            "reg_lambda": float(reg_lambda),
            "model": type(data.model).__name__,
            **data.model.get_params(deep=False),
            "n_hidden_states": n_hidden if n_hidden > 1 else None,
            **{name: self._params[name] for name in names},
            "rtol": self._params["rtol"] or None,  # as in checkpoints that lack it
            "n_jobs": self._method.threads.n_workers,
            "n_examples": data.n_examples,
            "n_features": data.schema.n_features,
            "the labels": data.classes,
            "the sample weights": digest(data.shares).hex(),
            **data.identity(),
        }
