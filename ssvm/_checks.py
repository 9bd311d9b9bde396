"""Checks of single parameters, with messages that name the parameter and what it accepts."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np


def check_choice(name: str, value: object, choices: Collection[str], otherwise: str = "") -> None:
    """Require one of the given strings. `otherwise` names what else the caller accepts."""
    if not (isinstance(value, str) and value in choices):
        options = ", ".join(map(repr, choices)) + (f", or {otherwise}" if otherwise else "")
        raise ValueError(f"{name} must be one of {options}; got {value!r}")


def check_flag(name: str, value: object) -> None:
    """Require a boolean."""
    if not isinstance(value, (bool, np.bool_)):
        raise ValueError(f"{name} must be True or False; got {value!r}")


def check_number(
    name: str,
    value: Any,
    kind: type = Real,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
) -> None:
    """Require a finite number of the given kind, `Real` or `Integral`, within the bounds."""
    if (
        isinstance(value, kind)
        and not isinstance(value, bool)
        and -math.inf < value < math.inf  # type: ignore[operator]
        and (above is None or value > above)  # type: ignore[operator]
        and (at_least is None or value >= at_least)  # type: ignore[operator]
        and (at_most is None or value <= at_most)  # type: ignore[operator]
    ):
        return
    bounds = {"above": above, "of at least": at_least, "at most": at_most}
    limits = " and".join(
        f" {words} {bound}" for words, bound in bounds.items() if bound is not None
    )
    noun = "an integer" if kind is Integral else "a finite number"
    raise ValueError(f"{name} must be {noun}{limits}; got {value!r}")


def as_generator(random_state: Any) -> np.random.Generator:
    """Return a generator for a `random_state`. As in scikit-learn, None draws on `np.random`."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return np.random.default_rng((random_state or np.random).randint(2**31 - 1, size=4))
    check_number("random_state, unless None or a generator,", random_state, Integral, at_least=0)
    return np.random.default_rng(random_state)
