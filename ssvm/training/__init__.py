"""One fit from start to end: set-up, time limits, signals, checkpoints and warnings.

`fit.Training` takes `settings` and `data`, whose `coordinates` may be a `rotation`. Its
`supervision` minds `signals`, the `held_out` score and the `checkpoint`, and gives a `diagnosis` of
a fit that falls short. A `latent` truth, an `update` and `calibration` build on it.
"""

from typing import TYPE_CHECKING

from ssvm.exports import on_first_use

if TYPE_CHECKING:
    from ssvm.training.settings import resolve_reg_lambda as resolve_reg_lambda

__getattr__, __dir__ = on_first_use(__name__, {"resolve_reg_lambda": "settings"})
