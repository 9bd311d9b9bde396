"""Why a fit ran out of passes, and what would help, judged from its data and its log."""

from ssvm.dual.problem import StructuredDual
from ssvm.optim.engine import Driver
from ssvm.optim.history import relative_gap
from ssvm.optim.orders import Cyclic
from ssvm.weights.certificate import RELAXATION

_CLOSE = 0.01  # a relative gap at which predictions no longer change much
_SEPARABLE = 0.1  # the share of the objective of zero weights that is left on such data


def likely_cause(driver: Driver, dual: StructuredDual, zero_objective: float | None) -> str:
    """Return a sentence on why the fit is slow, and what would help.

    `zero_objective` is the objective of zero weights, or None without acceleration.
    """
    gap = driver.history.gap
    primal = driver.history.primal
    relative = relative_gap(gap, primal)
    largest = float(dual.sizes.max())
    if relative <= _CLOSE:
        rtol = _CLOSE if relative > _CLOSE / 10 else _CLOSE / 10
        return (
            "The weights are close to optimal, and the tolerance is tight for an objective of "
            f"{primal:.3g}: set rtol={rtol:g}, or raise max_iter"
        )
    if zero_objective is None:
        return "The paper's plain method converges slowly: set accelerate=True, or raise max_iter"
    if isinstance(driver.order, Cyclic):
        return "Similar examples in a row slow the cyclic order down: set order='cbcg-p'"
    if driver.n_passes < 100:
        return "That is few passes: raise max_iter"
    if dual.has_large_features:
        return (
            f"Beside features as large as {largest**0.5:.3g}, reg_lambda={dual.reg_lambda:g} "
            "hardly regularises, and the lower bound lags: standardise the columns, or raise "
            f"reg_lambda towards {dual.reg_lambda * largest:.1g}. Either changes the objective"
        )
    is_relaxed = dual.examples.scope == RELAXATION and dual.method.pairwise
    if not (dual.examples.has_away_oracle or is_relaxed):
        return "This model allows only plain steps, which are slow: raise reg_lambda or max_iter"
    if primal < _SEPARABLE * zero_objective:
        return "The model nearly separates the data, which is slow: raise reg_lambda tenfold"
    return "Raise max_iter, or reg_lambda, which also converges sooner"
