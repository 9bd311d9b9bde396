"""Training: from settings and data, through the dual, to certified weights."""

from typing import Any

import numpy as np

from ssvm.compiled.arrays import Weights
from ssvm.dual.blocks import DualState
from ssvm.dual.choice import dual_type, usable_state
from ssvm.dual.precision import choose_precision
from ssvm.dual.problem import StructuredDual
from ssvm.inputs.checks import as_generator
from ssvm.models.capabilities import read_labels
from ssvm.models.examples import digest
from ssvm.models.fitted import Fitted
from ssvm.optim.engine import Driver, Stopping
from ssvm.storage.values import objective_of
from ssvm.training.checkpoint import ResumableRun
from ssvm.training.data import Labelled, LocalSet, ReadSet, TrainingSet
from ssvm.training.held_out import Validation
from ssvm.training.latent import Latent
from ssvm.training.settings import Settings
from ssvm.training.supervision import Supervisor
from ssvm.weights.certificate import Certificate
from ssvm.weights.coefficients import Coefficients

# With the model, λ and the data, these settle a run's iterates.
_IDENTIFYING = ("order", "step", "accelerate", "tol", "rtol", "gap_every", "random_state")


class Training:
    """Settings and a training set, ready to be solved for any λ."""

    def __init__(self, settings: Settings, data: TrainingSet, validation: Any = None) -> None:
        """Start the clock of `max_time`, and load the data and any held-out pair (X, y)."""
        self.settings = settings = _for_validation(settings, validation)
        self.data = data
        self._rng = as_generator(settings.random_state)
        self._supervisor = Supervisor(settings)
        data.load(settings, self._supervisor.checkpoint)
        self._shapes = data.coordinates.layout().shapes()
        if validation is not None:
            self._supervisor.validation = self._read_validation(*validation)

    def solve(
        self, reg_lambda: float, weights: Weights | None = None, state: DualState | None = None
    ) -> tuple[Fitted, DualState]:
        """Train at one λ. Return the fitted model, and the dual state for a later warm start.

        The `weights` and the `state` of an earlier solution are the start, if they fit this
        problem.
        """
        data = self.data
        supervisor = self._supervisor
        reg_lambda = float(reg_lambda)
        if data.latent:
            weights = self._settle_truth(data.latent, reg_lambda, weights)
            state = None
        dual = self.dual(reg_lambda, weights, state)
        driver = self._driver(dual, self.settings.stopping, self._rng)
        if supervisor.checkpoint:
            run = ResumableRun(driver, dual, data.coordinates, supervisor.validation)
            supervisor.resume(run, self._identity(reg_lambda), data.needs_checkpoint)

        def certified() -> Fitted:
            table = dual.weights(dual.method.accelerate, data.coordinates.table())
            return data.fitted(data.coordinates.weights(table), reg_lambda)

        takes_best = supervisor.run(driver, dual, certified)
        fitted = data.fitted(data.coordinates.weights(dual.weights(takes_best)), reg_lambda)
        state = DualState(dual.blocks.state(), data.examples.feasible_set)
        return self._with_log(fitted, driver), state

    def _with_log(self, fitted: Fitted, driver: Driver) -> Fitted:
        """Add the history, and make its last row the certificate of the weights."""
        history = driver.history.as_arrays()
        if validation := self._supervisor.validation:
            validation.record(driver.n_passes, fitted)
            history["score"] = validation.column()
        certificate = Certificate(
            primal=float(history["primal"][-1]),
            dual=float(history["dual"][-1]),
            reg_lambda=fitted.reg_lambda,
            objective=objective_of(fitted.model),
            scope=self.data.scope,
        )
        return fitted._replace(weights=fitted.weights.certified(certificate), history=history)

    def _read_validation(self, X: Any, y: Any) -> Validation:
        settings = self.settings
        try:
            inputs = self.data.read_held_out(X)
            truth = read_labels(self.data.model, y, inputs, settings.unknown_label)
            truth.check_kind("y", self.data.classes, "the training data")
        except ValueError as error:
            raise ValueError(f"in the validation data: {error}") from None
        return Validation(inputs, truth, settings.n_iter_no_change, settings.method.threads)

    def dual(
        self, reg_lambda: float, weights: Weights | None, state: DualState | None = None
    ) -> StructuredDual:
        """Set up the dual. It starts from earlier `weights` and their `state`, if they fit."""
        data = self.data
        method = self.settings.method
        if weights and {name: part.shape for name, part in weights.items()} != self._shapes:
            weights = None
        weights = weights and data.model.projected(weights)
        layout = data.coordinates.solver_layout()
        is_local = isinstance(data, LocalSet)
        precision = choose_precision(
            data.examples, len(data.block_weights), layout, self.settings.tol, method, is_local
        )
        table = data.coordinates.table(weights, precision.table_dtype)
        start = usable_state(state, data.examples, method)
        blocks, workers = data.start(start, table.shape)
        dual = dual_type(data.examples, method)(
            data.examples,
            data.block_weights,
            float(reg_lambda),
            method,
            precision,
            table,
            blocks,
            workers,
        )
        if start is not None:
            dual.rebuild()
        return dual

    def _driver(self, dual: StructuredDual, stopping: Stopping, rng: np.random.Generator) -> Driver:
        order = self.settings.block_order
        rule = self.settings.step_rule
        return Driver(dual, order, rule, stopping, rng, self._supervisor.last_visit)

    def _settle_truth(
        self, latent: Latent, reg_lambda: float, weights: Weights | None
    ) -> Weights | None:
        """Alternate between training and guessing the truth. Return a start for the last fit.

        α begins afresh in each round, since the old one would keep pulling towards the old guess.
        """
        data = self.data
        assert isinstance(data, LocalSet)
        tuning = self.settings.tuning
        if not latent.is_informed:
            latent.begin(self._fit_known_runs(latent, reg_lambda))
            data.rebind(latent.inputs, latent.labels)
        has_hidden_states = latent.model.has_hidden_states()
        for _ in range(tuning.hidden_state_rounds if has_hidden_states else tuning.latent_rounds):
            weights = self._rough_weights(reg_lambda, weights, tuning.passes_a_round)
            if self._supervisor.is_late():
                break
            changed = latent.guess_again(weights)
            data.rebind(latent.inputs, latent.labels)
            if changed < tuning.settled_guesses:
                break
        return weights

    def _fit_known_runs(self, latent: Latent, reg_lambda: float) -> Weights | None:
        """Return rough weights from the stretches of known labels, or None if none is unknown."""
        if latent.labels.unknown is None:
            return None
        inputs, labels, owners = latent.known_runs()
        weights = self.data.example_weights[owners]
        runs = ReadSet(Labelled(latent.model.piece_model(), None, inputs, labels), weights)
        training = Training(self.settings.changed(checkpoint=None, n_iter_no_change=None), runs)
        training._supervisor = self._supervisor  # whose clock is running
        n_passes = self.settings.tuning.passes_on_known_runs
        return training._rough_weights(reg_lambda / weights.sum(), None, n_passes)

    def _rough_weights(self, reg_lambda: float, weights: Weights | None, n_passes: int) -> Weights:
        """Make some passes, with no certificate. A fixed seed lets a resumed run repeat them."""
        dual = self.dual(reg_lambda, weights)
        never = Stopping(0, n_passes + 1, n_passes + 1)
        driver = self._driver(dual, never, np.random.default_rng(0))
        for _ in range(n_passes):
            driver.run_pass()
            if self._supervisor.is_late():
                break
        weights = self.data.coordinates.weights(dual.weights(best=False))
        return Coefficients(self._shapes, weights).named

    def _identity(self, reg_lambda: float) -> dict[str, Any]:
        """Return everything that a run's iterates depend on."""
        data = self.data
        validation = self._supervisor.validation
        return {
            "reg_lambda": reg_lambda,
            "model": data.model.name,
            **data.model.get_params(deep=False),
            **{name: getattr(self.settings, name) for name in _IDENTIFYING},
            "n_jobs": self.settings.method.threads.n_workers,
            "n_examples": data.n_examples,
            "n_features": data.schema.n_features,
            "the labels": data.classes,
            "the sample weights": digest(data.block_weights).hex(),
            **data.identity(),
            **(validation.identity() if validation else {}),
        }


def _for_validation(settings: Settings, validation: Any) -> Settings:
    """Check the form of the held-out data. With it, "auto" certifies and scores every pass."""
    if validation is None:
        if settings.n_iter_no_change is not None:
            raise ValueError("n_iter_no_change needs held-out data: fit(X, y, validation=(X, y))")
        return settings
    if not isinstance(validation, tuple | list) or len(validation) != 2:
        raise ValueError(f"validation must be a pair (X, y); got {type(validation).__name__}")
    return settings.changed(gap_every=1) if settings.gap_every == "auto" else settings
