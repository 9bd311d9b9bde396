"""Watching over a run: progress, the callback, the time limit, signals and checkpoints."""

import enum
import math
import warnings
from collections.abc import Callable
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from ssvm.compiled.clock import CLOCK
from ssvm.dual.problem import StructuredDual
from ssvm.optim.base import Certificate
from ssvm.optim.engine import Driver
from ssvm.optim.history import COLUMNS
from ssvm.optim.progress import gap_progress
from ssvm.training.checkpoint import Checkpoint
from ssvm.training.coordinates import Coordinates
from ssvm.training.diagnosis import likely_cause
from ssvm.training.settings import Settings
from ssvm.training.signals import noted_signals


class _Cause(enum.Enum):
    """What cut a run short."""

    SIGNAL = "a signal"
    TIME = "max_time"
    CALLBACK = "the callback"


class Supervisor:
    """The settings that steer when a run ends."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._deadline = CLOCK.now() + (
            math.inf if settings.max_time is None else settings.max_time
        )
        self.checkpoint = None
        if settings.checkpoint is not None:
            self.checkpoint = Checkpoint(settings.checkpoint, settings.checkpoint_every)

    def is_late(self) -> bool:
        """Tell whether `max_time` is over."""
        return CLOCK.now() > self._deadline

    def run(
        self,
        driver: Driver,
        dual: StructuredDual,
        coordinates: Coordinates,
        identity: Callable[[], dict[str, Any]],
    ) -> bool:
        """Train. Tell whether the last row certifies the dual's best weights, not its latest."""
        if self.checkpoint:
            self.checkpoint.resume(driver, dual, coordinates, identity())
        cause = self._train(driver, dual)
        is_short = cause is not _Cause.CALLBACK and not driver.has_converged
        has_stalled = driver.history.has_stalled(driver.target)
        zero_objective = dual.try_zeros() if is_short and dual.method.accelerate else None
        wants_best = dual.method.accelerate or cause in (_Cause.SIGNAL, _Cause.TIME)
        takes_best = wants_best and dual.primal.lowest <= driver.history.primal
        if takes_best:
            _, seconds, _, bound, _ = driver.history.rows.pop()
            driver.history.record(driver.n_passes, seconds, Certificate(dual.primal.lowest, bound))
        if is_short and not driver.has_converged:
            advice = likely_cause(driver, dual, zero_objective)
            message = _shortfall(driver, cause, has_stalled, advice)
            warnings.warn(message, ConvergenceWarning, stacklevel=5)
        return takes_best

    def _train(self, driver: Driver, dual: StructuredDual) -> _Cause | None:
        """Make the passes, write the last checkpoint, and certify where they ended."""
        with noted_signals() as signals:
            dual.primal.keeps_tables = signals is not None or self._deadline < math.inf
            cause = self._make_passes(driver, signals)
            if self.checkpoint:  # before any extra certificate, which a resumed run would not have
                self.checkpoint.write(only_if_due=False)
            if not driver.is_certified:
                driver.certify()
        return cause

    def _make_passes(self, driver: Driver, signals: list[int] | None) -> _Cause | None:
        callback = self._settings.callback
        with gap_progress(driver, bool(self._settings.verbose)) as on_pass:
            while not driver.is_done:
                driver.run_pass()
                on_pass()
                if callback and driver.is_certified:
                    certificate = dict(zip(COLUMNS, driver.history.rows[-1], strict=True))
                    if callback(certificate):
                        return _Cause.CALLBACK
                if driver.is_done:
                    break
                if signals:
                    return _Cause.SIGNAL
                if self.is_late():
                    return _Cause.TIME
                if self.checkpoint:
                    self.checkpoint.write(only_if_due=True)
        return None


def _shortfall(driver: Driver, cause: _Cause | None, has_stalled: bool, advice: str) -> str:
    gap = f"a duality gap of {driver.history.describe_gap()}, above {driver.stopping}"
    if cause:
        return f"stopped by {cause.value} after {driver.n_passes} passes with {gap}"
    if has_stalled:
        return (
            f"the dual has stalled, with {gap}: inference on graphs with cycles is a "
            "relaxation, and its bound is not tight here. The gap is still a true bound"
        )
    return f"stopped after max_iter={driver.stopping.max_iter} passes with {gap}. {advice}"
