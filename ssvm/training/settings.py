"""The parameters of the estimators: declared once, and checked into the `Settings` of a fit."""

import inspect
import os
from collections.abc import Callable
from dataclasses import KW_ONLY
from functools import cached_property
from numbers import Integral
from typing import Any, Self

import numpy as np

from ssvm.compiled.threads import Threads
from ssvm.dual.method import Method
from ssvm.inputs.checks import check_flag, check_number
from ssvm.inputs.parameters import with_parameters
from ssvm.models.choice import AnyModel
from ssvm.optim.engine import Stopping
from ssvm.optim.orders import AnyOrder, has_cycles, resolve_order
from ssvm.optim.steps import BuiltInRule, Predefined, StepRule, resolve_step
from ssvm.tuning import Tuning

_AUTO_LAMBDA = 3.0  # over the number of examples. docs/estimator.md has the measurements.


def check_reg_lambda(reg_lambda: Any) -> None:
    """Require a positive number, or "auto"."""
    if not (isinstance(reg_lambda, str) and reg_lambda == "auto"):
        check_number("reg_lambda, unless 'auto',", reg_lambda, above=0)


def resolve_reg_lambda(reg_lambda: float | str, n_examples: float) -> float:
    """Return λ as a number."""
    return _AUTO_LAMBDA / n_examples if isinstance(reg_lambda, str) else float(reg_lambda)


@with_parameters
class SharedParameters:
    """The parameters of both `StructuredSVM` and `StructuredSVMCV`, as the first describes them."""

    model: AnyModel | None = None
    _: KW_ONLY
    features: Any = None
    min_count: int = 1
    unknown_label: Any = None
    order: str | AnyOrder = "cbcg-p"
    step: str | BuiltInRule | StepRule = "exact"
    accelerate: bool = True
    tol: float = 1e-3
    rtol: float = 0.0
    max_iter: int = 1000
    gap_every: int | str = "auto"
    n_jobs: int | None = None
    random_state: Any = None
    verbose: int = 0


@with_parameters
class RunParameters(SharedParameters):
    """Adds the parameters that watch over a single run, which a search does not have."""

    _: KW_ONLY
    n_iter_no_change: int | None = None
    max_time: float | None = None
    callback: Callable[[dict[str, float]], Any] | None = None
    checkpoint: str | os.PathLike[str] | None = None
    checkpoint_every: float | None = None


@with_parameters
class Settings(RunParameters):
    """A checked copy of the parameters that hold for every λ, and the objects that they name."""

    _: KW_ONLY
    tuning: Tuning

    @classmethod
    def of(cls, estimator: Any) -> Self:
        """Copy and check an estimator's parameters. Any that it lacks get their defaults."""
        kind = RunParameters if isinstance(estimator, RunParameters) else SharedParameters
        given = {name: getattr(estimator, name) for name in inspect.signature(kind).parameters}
        settings = cls(tuning=estimator._tuning, **given)
        settings._check()
        return settings

    def changed(self, **changes: Any) -> Self:
        """Return a copy in which some parameters have other values."""
        kept = {name: vars(self)[name] for name in inspect.signature(Settings).parameters}
        return type(self)(**kept | changes)

    def _check(self) -> None:
        check_flag("accelerate", self.accelerate)
        check_number("min_count", self.min_count, Integral, at_least=1)
        if not (isinstance(self.unknown_label, str | None) or np.isscalar(self.unknown_label)):
            raise ValueError(f"unknown_label must be one label or None; got {self.unknown_label!r}")
        if not isinstance(self.verbose, bool):
            check_number("verbose", self.verbose, Integral, at_least=0)
        if self.n_iter_no_change is not None:
            check_number("n_iter_no_change", self.n_iter_no_change, Integral, at_least=1)
        if self.max_time is not None:
            check_number("max_time", self.max_time, at_least=0)
        if not (self.callback is None or callable(self.callback)):
            raise ValueError(f"callback must be a function or None; got {self.callback!r}")
        if not isinstance(self.checkpoint, str | os.PathLike | None):
            raise ValueError(f"checkpoint must be a path or None; got {self.checkpoint!r}")
        if self.checkpoint is not None and self.checkpoint_every is not None:
            check_number("checkpoint_every", self.checkpoint_every, at_least=0)
        _ = self.method, self.stopping  # Making them checks the other parameters.

    @cached_property
    def block_order(self) -> AnyOrder:
        """The order that `order` names."""
        return resolve_order(self.order)

    @cached_property
    def step_rule(self) -> BuiltInRule | StepRule:
        """The rule that `step` names."""
        return resolve_step(self.step, has_cycles(self.block_order))

    @cached_property
    def stopping(self) -> Stopping:
        """When to certify, and when to stop."""
        return Stopping(self.tol, self.max_iter, self.gap_every, self.rtol)

    @cached_property
    def method(self) -> Method:
        """How the dual is solved."""
        # A fixed schedule is a share of the whole block, which a pairwise direction is not.
        has_schedule = isinstance(self.step_rule, Predefined)
        return Method(
            accelerate=bool(self.accelerate),
            pairwise=bool(self.accelerate) and self.tuning.pairwise_steps and not has_schedule,
            threads=Threads(self.n_jobs),
            tuning=self.tuning,
        )
