"""Each device of the solver off in turn. One stays if it saves 15% of the time on some task."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone

from benchmarks import graphs, tasks
from benchmarks.measure import Row, duration
from benchmarks.solver.devices import SWITCHES
from ssvm.compiled.clock import CLOCK
from ssvm.tuning import Tuning

SEEDS = (0, 1, 2)
PATIENCE = 3  # A fit without a device is given up after so many times the time with it.
LEAST_SECONDS = 0.3  # Shorter fits are repeated.
# The default gap is a millionth of their objective, which no setting reaches.
RTOL = {"OCR, pixels × 255": 0.02, "OCR, a unit and an offset for each pixel": 0.05}
SAME_STEPS = {"Prefetching"}  # It changes only the time.


@dataclass(frozen=True)
class Fit:
    """The outcome of one fit. The seconds are infinite if it did not converge."""

    seconds: float
    n_passes: int
    gap: float


def rows(
    conll: Path | None, citations: Path | None, wnut: Path | None, snakes: Path | None
) -> Iterator[Row]:
    """Give a row for each task and each device that acts on it."""
    loaders = tasks.panel(conll)
    if citations:
        loaders["Citations"] = partial(tasks.citations, citations)
    if wnut:
        loaders["WNUT 17"] = partial(tasks.text, wnut / "train.conll.gz")
    for name, load in loaders.items():
        task = load()
        svm = tasks.default_estimator(task[0]).set_params(rtol=RTOL.get(name, 0))
        yield from _on_task(name, svm, task)
    for name, svm, task in graphs.panel(snakes):
        yield from _on_task(name, svm, task)


def _on_task(name: str, svm: Any, task: tasks.Task) -> Iterator[Row]:
    fit = partial(_fit, svm, task)
    with_all: list[Fit] = []
    without: dict[str, list[Fit]] = {device: [] for device in SWITCHES}
    for seed in SEEDS:
        whole = fit({}, seed)
        with_all.append(whole)
        for device, own in list(without.items()):
            if own and math.isinf(own[-1].seconds):
                continue
            max_time = PATIENCE * whole.seconds
            own.append(fit(SWITCHES[device], seed, max_time=max_time))
            if len(own) == 1 and own[0].gap == whole.gap and device not in SAME_STEPS:
                del without[device]

    for device, own in without.items():
        ratio = sum(fit.seconds for fit in own) / sum(fit.seconds for fit in with_all)
        outcome = f"over {PATIENCE}×" if math.isinf(ratio) else f"{ratio:.2f}×"
        yield Row(f"{name}, without: {device}", _summary(own), _summary(with_all), outcome)


def _fit(svm: Any, task: tasks.Task, constants: dict[str, Any], seed: int, **params: Any) -> Fit:
    svm = tasks.seeded(clone(svm), seed).set_params(**params)
    svm._tuning = Tuning(**constants)
    times: list[float] = []
    while sum(times) < LEAST_SECONDS:
        began = CLOCK.now()  # It stands still during compilation.
        with warnings.catch_warnings(action="ignore"):
            svm.fit(*task)
        times.append(CLOCK.now() - began)
    converged = svm.dual_gap_ <= max(svm.tol, svm.rtol * svm.primal_objective_)
    return Fit(min(times) if converged else math.inf, svm.n_iter_, svm.dual_gap_)


def _summary(fits: list[Fit]) -> str:
    if math.isinf(fits[-1].seconds):
        return f"gap {fits[-1].gap:.1g} after {fits[-1].n_passes} passes"
    n_passes = np.mean([fit.n_passes for fit in fits])
    return f"{n_passes:.0f} passes, {duration(float(np.mean([fit.seconds for fit in fits])))}"
