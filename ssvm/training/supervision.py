"""Watching over a run: progress, the callback, the time limit, signals and checkpoints."""

import math
import warnings
from collections.abc import Callable
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from ssvm.compiled.clock import CLOCK
from ssvm.dual.problem import StructuredDual
from ssvm.inputs.checks import check_number
from ssvm.optim.base import Certificate
from ssvm.optim.engine import Driver
from ssvm.optim.history import COLUMNS
from ssvm.optim.progress import gap_progress
from ssvm.training.checkpoint import Checkpoint, StoredDual
from ssvm.training.coordinates import Coordinates
from ssvm.training.diagnosis import likely_cause
from ssvm.training.signals import noted_signals

_SIGNAL, _TIME, _CALLBACK, _STALL = "a signal", "max_time", "the callback", "a stall"


class Supervisor:
    """The parameters that steer when a run ends. `StructuredSVMCV` has none but `verbose`."""

    def __init__(self, params: dict[str, Any]) -> None:
        self._verbose = bool(params["verbose"])
        self._callback, max_time = params.get("callback"), params.get("max_time")
        if not (self._callback is None or callable(self._callback)):
            raise ValueError(f"callback must be a function or None; got {self._callback!r}")
        if max_time is not None:
            check_number("max_time", max_time, at_least=0)
        self._deadline = CLOCK.now() + (math.inf if max_time is None else max_time)
        self._checkpoint = None
        if params.get("checkpoint") is not None:
            self._checkpoint = Checkpoint(params["checkpoint"], params["checkpoint_every"])

    def resumes_weighted_margins(self) -> bool:
        """Tell whether the run goes on from a checkpoint whose class weights scaled the margins."""
        return self._checkpoint is not None and self._checkpoint.has_weighted_margins()

    def is_late(self) -> bool:
        """Tell whether `max_time` is over."""
        return CLOCK.now() > self._deadline

    def run(
        self, driver: Driver, dual: StructuredDual, basis: Coordinates, identity: Callable[[], Any]
    ) -> bool:
        """Train. Tell whether the last row certifies the dual's best weights, not its latest."""
        if self._checkpoint:
            self._checkpoint.resume(driver, StoredDual(dual, basis), identity())
        with noted_signals() as signals:
            dual.primal.keeps_tables = signals is not None or self._deadline < math.inf
            cause = self._make_passes(driver, signals)
            if self._checkpoint:  # before any extra certificate, which a resumed run would not have
                self._checkpoint.write(driver, only_if_due=False)
            if not driver.is_certified:
                driver.certify()

        short = cause != _CALLBACK and not driver.has_converged
        cause = cause or (_STALL if driver.history.has_stalled(driver.target) else None)
        zero_objective = dual.try_zeros() if short and dual.method.accelerate else None
        _, seconds, primal, bound, _ = driver.history.rows[-1]
        wants_best = dual.method.accelerate or cause in (_SIGNAL, _TIME)
        if best := wants_best and dual.primal.lowest <= primal:
            driver.history.rows.pop()
            driver.history.record(driver.n_passes, seconds, Certificate(dual.primal.lowest, bound))
        if short and not driver.has_converged:
            message = _shortfall(driver, cause, likely_cause(driver, dual, zero_objective))
            warnings.warn(message, ConvergenceWarning, stacklevel=4)
        return best

    def _make_passes(self, driver: Driver, signals: list[int] | None) -> str | None:
        """Return what cut the run short, if anything did."""
        with gap_progress(driver, self._verbose) as on_pass:
            while not driver.is_done:
                driver.run_pass()
                on_pass()
                if self._callback and driver.is_certified:
                    certificate = dict(zip(COLUMNS, driver.history.rows[-1], strict=True))
                    if self._callback(certificate):
                        return _CALLBACK
                if driver.is_done:
                    break
                if signals or self.is_late():
                    return _SIGNAL if signals else _TIME
                if self._checkpoint:
                    self._checkpoint.write(driver, only_if_due=True)
        return None


def _shortfall(driver: Driver, cause: str | None, advice: str) -> str:
    gap = f"a duality gap of {driver.history.describe_gap()}, above {driver.stopping}"
    if cause == _STALL:
        return (
            f"the dual has stalled, with {gap}: inference on graphs with cycles is a "
            "relaxation, and its bound is not tight here. The gap is still a true bound"
        )
    if cause:
        return f"stopped by {cause} after {driver.n_passes} passes with {gap}"
    return f"stopped after max_iter={driver.stopping.max_iter} passes with {gap}. {advice}"
