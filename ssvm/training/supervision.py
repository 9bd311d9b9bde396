"""Watching over a run: progress, callback, held-out score, time limit, signals, checkpoints."""

import enum
import math
import warnings
from collections.abc import Callable
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from ssvm.compiled.clock import CLOCK
from ssvm.dual.problem import StructuredDual
from ssvm.models.fitted import Fitted
from ssvm.optim.base import Bounds
from ssvm.optim.engine import Driver
from ssvm.optim.history import COLUMNS
from ssvm.optim.progress import gap_progress
from ssvm.training.checkpoint import Checkpoint, ResumableRun
from ssvm.training.diagnosis import likely_cause
from ssvm.training.held_out import Validation
from ssvm.training.settings import Settings
from ssvm.training.signals import noted_signals

# A pass may go on so long after `max_time`. Short ones then end whole.
_GRACE_SECONDS = 0.25


class _Cause(enum.Enum):
    """What cut a run short."""

    SIGNAL = "a signal"
    TIME = "max_time"
    CALLBACK = "the callback"
    PLATEAU = "n_iter_no_change"


class Supervisor:
    """Runs the passes, and ends them early for a time limit, a signal, a callback or a plateau."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        limit = math.inf if settings.max_time is None else settings.max_time
        self._deadline = CLOCK.now() + limit
        self.validation: Validation | None = None
        self.checkpoint = None
        if settings.checkpoint is not None:
            self.checkpoint = Checkpoint(settings.checkpoint, settings.checkpoint_every)
        # Only whole passes resume exactly. With a checkpoint, a late one is not begun.
        self.last_visit = math.inf if self.checkpoint else self._deadline + _GRACE_SECONDS

    def is_late(self) -> bool:
        """Tell whether `max_time` is over."""
        return CLOCK.now() > self._deadline

    def resume(self, run: ResumableRun, identity: dict[str, Any], needs_checkpoint: bool) -> None:
        """Take over the checkpoint's state. A file of another run is never written to."""
        assert self.checkpoint
        differences = self.checkpoint.resume(run, identity)
        if not differences:
            return
        objection = f"{self._settings.checkpoint} is from another run"
        if needs_checkpoint:
            advice = "Delete it, or choose another path, to start afresh"
            raise ValueError(f"{objection}: {'; '.join(differences)}. {advice}")
        self.checkpoint = None
        warnings.warn(f"this update keeps no checkpoint, since {objection}", stacklevel=6)

    def run(self, driver: Driver, dual: StructuredDual, certified: Callable[[], Fitted]) -> bool:
        """Train, and warn if the gap stays open.

        Return True if the last row of the history certifies the dual's best weights, and False if
        its latest. `certified` returns the model that the latest certificate is for.
        """
        cause = self._train(driver, dual, certified)
        is_short = cause not in (_Cause.CALLBACK, _Cause.PLATEAU) and not driver.has_converged
        stall = dual.stall(driver.history, driver.target)
        can_try_zeros = dual.examples.worst_losses is not None or cause is not _Cause.TIME
        tries_zeros = is_short and dual.method.accelerate and can_try_zeros
        zero_objective = dual.try_zeros() if tries_zeros else None
        wants_best = dual.method.accelerate or cause in (_Cause.SIGNAL, _Cause.TIME)
        takes_best = wants_best and dual.primal.lowest <= driver.history.primal
        if takes_best:
            _, seconds, _, bound, _ = driver.history.rows.pop()
            driver.history.record(driver.n_passes, seconds, Bounds(dual.primal.lowest, bound))
        if is_short and not driver.has_converged:
            advice = likely_cause(driver, dual, zero_objective)
            message = _shortfall(driver, cause, stall, advice)
            warnings.warn(message, ConvergenceWarning, stacklevel=5)
        return takes_best

    def _train(
        self, driver: Driver, dual: StructuredDual, certified: Callable[[], Fitted]
    ) -> _Cause | None:
        """Make the passes, write the last checkpoint, and certify where they ended."""
        with noted_signals() as signals:
            dual.primal.keeps_tables = signals is not None or self._deadline < math.inf
            cause = self._make_passes(driver, dual, certified, signals)
            if self.checkpoint:  # before any extra certificate, which a resumed run would not have
                self.checkpoint.write(only_if_due=False)
            if not driver.is_certified:
                driver.certify()
        return cause

    def _make_passes(
        self,
        driver: Driver,
        dual: StructuredDual,
        certified: Callable[[], Fitted],
        signals: list[int] | None,
    ) -> _Cause | None:
        callback = self._settings.callback
        validation = self.validation
        remark = validation.describe if validation else str

        def is_done() -> bool:
            return driver.is_done or dual.stall(driver.history, driver.target) is not None

        with gap_progress(driver, bool(self._settings.verbose), remark) as on_pass:
            while not is_done():
                if validation and validation.has_stalled():
                    return _Cause.PLATEAU
                began = CLOCK.now()
                driver.run_pass()
                row = self._logged_row(driver, certified) if driver.is_certified else None
                on_pass()
                if callback and row and callback(row):
                    return _Cause.CALLBACK
                if is_done():
                    break
                if signals:
                    return _Cause.SIGNAL
                if self.is_late() or self._cannot_repeat(CLOCK.now() - began):
                    return _Cause.TIME
                if self.checkpoint:
                    self.checkpoint.write(only_if_due=True)
        return _Cause.PLATEAU if validation and validation.has_stalled() else None

    def _cannot_repeat(self, seconds: float) -> bool:
        """Tell whether another pass of this length would end too late.

        That matters only with a checkpoint, since a pass then cannot be cut short.
        """
        return bool(self.checkpoint) and CLOCK.now() + seconds > self._deadline + _GRACE_SECONDS

    def _logged_row(self, driver: Driver, certified: Callable[[], Fitted]) -> dict[str, float]:
        """Score the weights of the latest certificate, and return its row of the history."""
        row = dict(zip(COLUMNS, driver.history.rows[-1], strict=True))
        if self.validation:
            row["score"] = self.validation.record(driver.n_passes, certified())
        return row


def _shortfall(driver: Driver, cause: _Cause | None, stall: str | None, advice: str) -> str:
    gap = f"a duality gap of {driver.history.describe_gap()}, above {driver.stopping}"
    if cause:
        return f"stopped by {cause.value} after {driver.n_passes} passes with {gap}"
    if stall:
        return f"the dual has stalled, with {gap}: {stall}"
    return f"stopped after max_iter={driver.stopping.max_iter} passes with {gap}. {advice}"
