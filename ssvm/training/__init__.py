"""One fit from start to end: set-up, time limits, signals, checkpoints and warnings.

It offers `fit.Training`, its `settings`, the `data` and `coordinates` that a cluster stands in for,
an `update`, `calibration` and `signals`.
"""

from typing import TYPE_CHECKING

from ssvm.exports import on_first_use

if TYPE_CHECKING:
    from ssvm.training.settings import resolve_reg_lambda as resolve_reg_lambda

__getattr__, __dir__ = on_first_use(__name__, {"resolve_reg_lambda": "settings"})
