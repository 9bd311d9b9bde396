"""Watching over a run: progress, the callback, the time limit, signals and checkpoints."""

import math
import warnings
from collections.abc import Callable
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from ssvm._checkpoint import Checkpoint
from ssvm._checks import check_number
from ssvm._clock import CLOCK
from ssvm._interrupts import deferred_signals
from ssvm.dual import StructuredDual
from ssvm.optim.base import Certificate
from ssvm.optim.engine import Driver
from ssvm.optim.history import COLUMNS
from ssvm.optim.progress import gap_progress

_SIGNAL, _TIME, _CALLBACK = "a signal", "max_time", "the callback"


class Supervisor:
    """The parameters that steer when a run ends. `StructuredSVMCV` has none but `verbose`."""

    def __init__(self, params: dict[str, Any], defers_signals: bool) -> None:
        self._verbose, self._defers_signals = bool(params["verbose"]), defers_signals
        self._callback, max_time = params.get("callback"), params.get("max_time")
        if not (self._callback is None or callable(self._callback)):
            raise ValueError(f"callback must be a function or None; got {self._callback!r}")
        if max_time is not None:
            check_number("max_time", max_time, at_least=0)
        self._deadline = CLOCK.now() + (math.inf if max_time is None else max_time)
        self._checkpoint = None
        if params.get("checkpoint") is not None:
            self._checkpoint = Checkpoint(params["checkpoint"], params["checkpoint_every"])
        self.signal: int | None = None  # that ended the run

    def run(
        self, driver: Driver, dual: StructuredDual, identity: Callable[[], dict[str, Any]]
    ) -> bool:
        """Train. Tell whether the last row certifies the dual's best weights, not its latest."""
        dual.keeps_best = self._defers_signals or self._deadline < math.inf
        if self._checkpoint:
            self._checkpoint.resume(driver, dual, identity())
        with deferred_signals(self._defers_signals) as signals:
            cause = self._make_passes(driver, dual, signals)
            if self._checkpoint:  # before any extra certificate, which a resumed run would not have
                self._checkpoint.write(driver, dual, only_if_due=False)
            if not driver.is_certified:
                driver.certify()
        self.signal = signals[0] if signals else None

        _, seconds, primal, bound, _ = driver.history.rows[-1]
        best = cause in (_SIGNAL, _TIME) and dual.best_primal() < primal
        if best:
            driver.history.rows.pop()
            driver.history.record(driver.n_passes, seconds, Certificate(dual.best_primal(), bound))
        self._warn(driver, cause)
        return best

    def _make_passes(self, driver: Driver, dual: StructuredDual, signals: list[int]) -> str | None:
        """Return what cut the run short, if anything did."""
        with gap_progress(driver.stopping.tol, driver.stopping.max_iter, self._verbose) as on_pass:
            while not driver.is_done:
                driver.run_pass()
                on_pass(driver.n_passes, driver.history)
                if self._callback and driver.is_certified:
                    certificate = dict(zip(COLUMNS, driver.history.rows[-1], strict=True))
                    if self._callback(certificate):
                        return _CALLBACK
                if driver.is_done:
                    break
                if signals or CLOCK.now() > self._deadline:
                    return _SIGNAL if signals else _TIME
                if self._checkpoint:
                    self._checkpoint.write(driver, dual, only_if_due=True)
        return None

    def _warn(self, driver: Driver, cause: str | None) -> None:
        tol, history = driver.stopping.tol, driver.history
        if history.gap <= tol or cause == _CALLBACK:
            return
        gap = f"a duality gap of {history.gap:.3g}, above tol={tol:g}"
        if cause:
            message = f"stopped by {cause} after {driver.n_passes} passes with {gap}"
        elif history.has_stalled(tol):
            message = (
                f"the dual has stalled, with {gap}: inference on graphs with cycles is a "
                "relaxation, and its bound is not tight here. The gap is still a true bound"
            )
        else:
            message = (
                f"stopped after max_iter={driver.stopping.max_iter} passes with {gap}; "
                "raise max_iter, tol or reg_lambda"
            )
        warnings.warn(message, ConvergenceWarning, stacklevel=5)
