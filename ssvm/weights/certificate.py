"""The certificate: what a fit has proved about one set of weights."""

from dataclasses import dataclass
from typing import Any

# The scopes say which objective the bounds are for. docs/method.md explains each.
EXACT = "exact"
RELAXATION = "relaxation"
LAST_GUESS = "last guess"
UPDATE = "update"
YOUR_ORACLE = "your oracle"
SCOPES = (EXACT, RELAXATION, LAST_GUESS, UPDATE, YOUR_ORACLE)


@dataclass(frozen=True)
class Certificate:
    """The objective of some weights, and a lower bound on the optimum. `Coefficients` holds it."""

    primal: float
    dual: float
    reg_lambda: float
    objective: dict[str, Any]  # the model's parameters, as plain data
    scope: str | None  # None if a file does not record it

    @property
    def gap(self) -> float:
        """The most by which the weights can miss the optimum."""
        return max(self.primal - self.dual, 0.0)
