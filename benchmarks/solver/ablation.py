"""Each device of the solver off in turn, with all the others on.

docs/performance.md has the results, and the rule by which a device stays.
"""

import math
import statistics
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
from benchmarks.parts import own, trees
from benchmarks.parts.users import Assignment
from benchmarks.solver.devices import SWITCHES
from benchmarks.text import tagging
from ssvm import StructuredSVM
from ssvm.compiled.clock import CLOCK
from ssvm.datasets import load_ocr
from ssvm.features import ArcFeatures
from ssvm.models import ChainCRF, Tree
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
    conll: Path | None,
    citations: Path | None,
    wnut: Path | None,
    snakes: Path | None,
    treebank: Path | None,
) -> Iterator[Row]:
    """Give a row for each task and each device that acts on it, and then one for each device."""
    ratios: dict[str, dict[str, float]] = {device: {} for device in SWITCHES}
    for name, svm, task in _panel(conll, citations, wnut, snakes, treebank):
        with_all, without = _on_task(svm, task)
        for device, fits in without.items():
            ratio = sum(fit.seconds for fit in fits) / sum(fit.seconds for fit in with_all)
            ratios[device][name] = ratio
            yield Row(
                f"{name}, without: {device}", _summary(fits), _summary(with_all), _shown(ratio)
            )
    for device, by_task in ratios.items():
        if by_task:
            yield _over_all_tasks(device, by_task)


def _over_all_tasks(device: str, ratios: dict[str, float]) -> Row:
    """Return a device's best task, its worst, and its geometric mean where it acts."""
    best = max(ratios, key=ratios.__getitem__)
    worst = min(ratios, key=ratios.__getitem__)
    mean = statistics.geometric_mean(min(ratio, PATIENCE) for ratio in ratios.values())
    return Row(
        f"{device}, on {len(ratios)} tasks",
        f"best: {best}, {_shown(ratios[best])}",
        f"worst: {worst}, {_shown(ratios[worst])}",
        f"mean {mean:.2f}×",
    )


def _shown(ratio: float) -> str:
    return f"over {PATIENCE}×" if ratio > PATIENCE else f"{ratio:.2f}×"


def _panel(
    conll: Path | None,
    citations: Path | None,
    wnut: Path | None,
    snakes: Path | None,
    treebank: Path | None,
) -> Iterator[tuple[str, Any, tasks.Task]]:
    paper = StructuredSVM(ChainCRF(loss="normalized_hamming"))
    X, y = tasks.ocr()
    yield "OCR, λ = 1/n", paper.set_params(reg_lambda=1 / len(X)), (X, y)
    small = load_ocr("train", "small", return_X_y=True)
    yield "OCR's small split, RBCG", StructuredSVM(order="rbcg"), small
    loaders = tasks.panel(conll)
    if conll:
        loaders["CoNLL-2000, parts of speech"] = partial(_parts_of_speech, conll)
    if citations:
        loaders["Citations"] = partial(tasks.citations, citations)
    if wnut:
        loaders["WNUT 17"] = partial(tasks.text, wnut / "train.conll.gz")
    for name, load in loaders.items():
        task = load()
        svm = tasks.default_estimator(task[0]).set_params(rtol=RTOL.get(name, 0))
        yield name, svm, task
    matchings = StructuredSVM(Assignment(), reg_lambda=0.01)
    yield "Matchings of 10", matchings, own.matchings()
    if treebank:
        parser = StructuredSVM(Tree(), features=ArcFeatures(), **trees.PARAMS)
        yield "Trees", parser, trees.read(treebank / "train.conllu.gz")
    yield from graphs.panel(snakes)


def _parts_of_speech(folder: Path) -> tasks.Task:
    words, y = tagging.task(folder / "train.txt.gz", "POS")
    return list(map(tagging.describe, words)), y


def _on_task(svm: Any, task: tasks.Task) -> tuple[list[Fit], dict[str, list[Fit]]]:
    """Return the fits with all devices, and those without each device that acts on the task."""
    fit = partial(_fit, svm, task)
    with_all: list[Fit] = []
    without: dict[str, list[Fit]] = {device: [] for device in SWITCHES}
    for seed in SEEDS:
        whole = fit({}, seed)
        with_all.append(whole)
        for device, fits in list(without.items()):
            if fits and math.isinf(fits[-1].seconds):
                continue
            # One hiccup of the machine must not use up a short fit's time.
            limit = PATIENCE * max(whole.seconds, LEAST_SECONDS)
            fits.append(fit(SWITCHES[device], seed, max_time=limit))
            if len(fits) == 1 and fits[0].gap == whole.gap and device not in SAME_STEPS:
                del without[device]
    return with_all, without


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
