"""What an experiment is: independent trials, each of which draws curves against passes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

from ssvm.compiled.arrays import FloatArray
from ssvm.inputs.checks import check_number

# The curves of one trial by (panel, method), each with a value for pass 0, 1, 2, …
Curves = dict[tuple[str, str], FloatArray]


class Experiment(ABC):
    """The base of a dataclass whose fields are the keys of its config file."""

    panel: ClassVar[str]  # what tells the panels apart
    measure: ClassVar[str]  # what the curves show
    counts: ClassVar[tuple[str, ...]]  # the fields that count something
    ribbons: Sequence[float]  # the percentages of the trials that they hold, around a median
    seed: int

    def __post_init__(self) -> None:
        for name in self.counts:
            check_number(name, vars(self)[name], Integral, at_least=1)
        check_list("ribbons", self.ribbons, partial(check_number, above=0, at_most=100))
        check_number("seed", self.seed, Integral, at_least=0)

    @abstractmethod
    def trials(self) -> list[Callable[[], Curves]]:
        """Return the work, in pieces that can be sent to other processes."""


@dataclass(frozen=True)
class Summary:
    """The median and the ribbons of one curve, over all its trials."""

    median: FloatArray
    ribbons: dict[float, FloatArray]  # by percentage: the low and the high edge

    def columns(self) -> dict[str, FloatArray]:
        """Return every edge under the name of its percentile."""
        lows = {f"q{50 - percent / 2:g}": low for percent, (low, _) in self.ribbons.items()}
        highs = {f"q{50 + percent / 2:g}": high for percent, (_, high) in self.ribbons.items()}
        return {"median": self.median} | lows | dict(reversed(highs.items()))


def run(experiment: Experiment, n_jobs: int, progress: bool) -> dict[tuple[str, str], Summary]:
    """Run all trials in parallel. The result does not depend on `n_jobs`."""
    first, *others = experiment.trials()
    collected: dict[tuple[str, str], list[FloatArray]] = {}
    with tqdm(total=1 + len(others), unit="trial", disable=not progress) as bar:

        def collect(curves: Curves) -> None:
            for key, curve in curves.items():
                collected.setdefault(key, []).append(curve)
            bar.update()

        collect(first())  # This compiles once, where otherwise every worker would.
        for curves in Parallel(n_jobs, return_as="generator")(delayed(t)() for t in others):
            collect(curves)
    return {key: _summarise(curves, experiment.ribbons) for key, curves in collected.items()}


def check_list(name: str, values: Any, check: Callable[[str, Any], None]) -> None:
    """Require a non-empty list of distinct values that each pass the check."""
    if not isinstance(values, (list, tuple)) or not values:
        raise ValueError(f"{name} must be a list of at least one value; got {values!r}")
    for value in values:
        check(f"each of {name}", value)
    if len(set(values)) < len(values):
        raise ValueError(f"{name} has a value twice")


def _summarise(curves: list[FloatArray], ribbons: Sequence[float]) -> Summary:
    percentages = sorted(ribbons, reverse=True)
    edges = {s: np.percentile(curves, [50 - s / 2, 50 + s / 2], axis=0) for s in percentages}
    return Summary(np.median(curves, axis=0), edges)


def from_pass_zero(first: float, later: FloatArray, n_passes: int) -> FloatArray:
    """Return a whole curve. A run that reached a gap of 0 early stays where it stopped."""
    return np.pad(np.r_[first, later], (0, n_passes - len(later)), mode="edge")
