"""Training: from checked parameters and data, through the dual, to certified weights."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone

from ssvm._checks import as_generator, as_vector, check_flag, check_number
from ssvm._coefficients import Coefficients, n_weights
from ssvm._coordinates import Coordinates, sample_tables
from ssvm._precision import is_wide
from ssvm._supervision import Supervisor
from ssvm._threads import Threads
from ssvm._typing import Array, FloatArray, Weights
from ssvm.dual import DualState, Method, StructuredDual
from ssvm.models import ChainCRF
from ssvm.models.base import Model, digest
from ssvm.optim.engine import Driver, Stopping
from ssvm.optim.orders import RandomPermutation, has_cycles, resolve_order
from ssvm.optim.steps import Predefined, resolve_step


@dataclass(frozen=True, eq=False)
class Solution:
    """Weights, and the log whose last row certifies them."""

    weights: Coefficients
    history: dict[str, Array]
    state: DualState | None = None
    signal: int | None = None  # that ended the run


def checked_model(model: Any) -> Model:
    """Return a fresh copy of an estimator's `model`."""
    if model is None:
        return ChainCRF()
    if not isinstance(model, Model):
        raise ValueError(f"model must be a model such as ChainCRF(); got {model!r}")
    model._check_parameters()
    return clone(model)


def check_sample_weight(sample_weight: Any, n_examples: int) -> FloatArray:
    """Return a weight for each example."""
    weights = as_vector("sample_weight", 1 if sample_weight is None else sample_weight, n_examples)
    if weights.min() < 0:
        raise ValueError(f"sample_weight is negative at index {weights.argmin()}")
    if not weights.any():
        raise ValueError("sample_weight must have at least one weight that is not zero")
    return weights


def as_shares(weights: FloatArray) -> FloatArray:
    """Scale weights to a sum of 1, without overflow."""
    scaled = weights / weights.max()
    return scaled / scaled.sum()


class Training:
    """An estimator's parameters and a training set, ready to be solved for any λ."""

    def __init__(self, svm: Any, X: Any, y: Any, sample_weight: Any) -> None:
        self.model = checked_model(svm.model)
        check_flag("accelerate", svm.accelerate)
        if not isinstance(svm.verbose, bool):
            check_number("verbose", svm.verbose, Integral, at_least=0)
        self._order = resolve_order(svm.order)
        self._step = resolve_step(svm.step, has_cycles(self._order))
        self._stopping = Stopping(svm.tol, svm.max_iter, svm.gap_every, svm.rtol)
        # A fixed schedule is a share of the whole block, which a pairwise direction is not.
        pairwise = bool(svm.accelerate) and not isinstance(self._step, Predefined)
        self._method = Method(bool(svm.accelerate), pairwise, svm.tol, Threads(svm.n_jobs))
        self._rng = as_generator(svm.random_state)
        self._params = svm.get_params(deep=False)
        self._supervisor = Supervisor(self._params, vars(svm).get("_defers_signals", False))
        self._load(svm, X, y, sample_weight)

    def _load(self, svm: Any, X: Any, y: Any, sample_weight: Any) -> None:
        self.features = None
        if svm.features is not None:
            if not hasattr(svm.features, "fit_transform") or isinstance(svm.features, type):
                raise ValueError(
                    f"features must be a transformer such as TextFeatures(); got {svm.features!r}"
                )
            self.features = clone(svm.features)
            X = self.features.fit_transform(X, y)
        inputs = self.model._read_inputs(X, None)
        labels = self.model._read_targets(y, inputs)
        self.model._learn_structure(inputs, labels)
        self.schema, self.classes = inputs.schema, labels.classes
        self.n_examples = len(inputs)
        self._size = self.schema.n_features, len(self.classes)
        self.shapes = self.model._shapes(*self._size)
        weights = check_sample_weight(sample_weight, len(inputs))
        if svm.accelerate and isinstance(self._order, RandomPermutation):
            inputs, labels, weights = self.model._condense(inputs, labels, weights)
        self._shares = as_shares(weights)
        samples = sample_tables(self.model, inputs) if svm.accelerate else {}
        self._coordinates = Coordinates.fitted(self.model, self._size, samples)
        self._examples = self._coordinates.bind(inputs, labels)
        # A checkpoint knows the data as given. Hashing it now lets the unrotated copy go.
        self._digest = self._examples.digest
        if self._coordinates.rotations and self._params.get("checkpoint") is not None:
            given = self.model._bind(inputs, labels).digest()
            self._digest = lambda: given

    def dual(
        self, reg_lambda: float, weights: Weights | None, state: DualState | None = None
    ) -> StructuredDual:
        """Set up the dual. `weights` and `state`, of an earlier solution, help where they fit."""
        single = self._method.single_precision(self._examples, len(self._shares))
        wide = is_wide(self._examples, n_weights(self.shapes))
        table = self._start_table(weights, np.float32 if single and wide else np.float64)
        return StructuredDual(
            self._examples, table, self._shares, float(reg_lambda), self._method, state
        )

    def solve(
        self, reg_lambda: float, weights: Weights | None = None, state: DualState | None = None
    ) -> Solution:
        """Train, from the start that `dual` makes."""
        dual = self.dual(reg_lambda, weights, state)
        driver = Driver(dual, self._order, self._step, self._stopping, self._rng)
        best = self._supervisor.run(
            driver, dual, lambda: self._identity(reg_lambda), self._coordinates
        )
        table, state = dual.finish(best)
        fitted = Coefficients(self.shapes, self._coordinates.weights(table))
        return Solution(fitted, driver.history.as_arrays(), state, self._supervisor.signal)

    def _start_table(self, weights: Weights | None, dtype: type) -> Array:
        fits = weights and {name: part.shape for name, part in weights.items()} == self.shapes
        return self._coordinates.table(weights if fits else None, dtype)

    def _identity(self, reg_lambda: float) -> dict[str, Any]:
        """Return everything that a run's iterates depend on."""
        names = ("order", "step", "accelerate", "tol", "gap_every", "random_state")
        return {
            "reg_lambda": float(reg_lambda),
            "model": type(self.model).__name__,
            **self.model.get_params(deep=False),
            **{name: self._params[name] for name in names},
            "rtol": self._params["rtol"] or None,  # as in checkpoints that lack it
            "n_jobs": self._method.threads.n_workers,
            "n_examples": self.n_examples,
            "n_features": self.schema.n_features,
            "the labels": self.classes,
            "the sample weights": digest(self._shares).hex(),
            "the training data": self._digest().hex(),
        }
