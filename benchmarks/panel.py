"""The defaults on tasks that are unlike each other, each beside the peer that a user would pick."""

import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pycrfsuite
from sklearn.svm import LinearSVC

from benchmarks import tasks
from benchmarks.measure import Row, duration, seconds, side_by_side, slower
from benchmarks.peers.crfsuite import SETTINGS
from benchmarks.peers.interior_point import chain_optimum
from ssvm import StructuredSVM
from ssvm.models import ChainCRF, MultiClass
from ssvm.training.coordinates import Coordinates, sample_tables
from ssvm.tuning import Tuning

Peer = Callable[[StructuredSVM, Any, Any], tuple[float | None, str]]
_CRFSUITE_ITERATIONS = 100


def rows(conll: Path | None) -> Iterator[Row]:
    """Train on every task. Only the seed is set."""
    for name, load in tasks.panel(conll).items():
        X, y = load()
        on_chains = _clarabel if name.startswith("Occupancy") else _crfsuite
        yield _compare(name, X, y, _linear_svc if isinstance(X, np.ndarray) else on_chains)


def set_up() -> Iterator[Row]:
    """Time finding the rotation, applying it and taking the sizes, against one pass."""
    for name, (X, y) in [
        ("occupancy", tasks.occupancy()),
        ("OCR with units", tasks.ocr("units")),
        ("kernel features", tasks.ocr("kernel")),
    ]:
        model = ChainCRF()
        inputs = model.read_inputs(X, None)
        labels = model.read_targets(y, inputs)
        size = inputs.schema.n_features, len(labels.classes)

        def metric(model: Any = model, given: Any = (inputs, labels), size: Any = size) -> None:
            samples = sample_tables(model, given[0], Tuning())
            Coordinates.fitted(model, size, samples, Tuning()).bind(*given)

        with warnings.catch_warnings(action="ignore"):
            svm = StructuredSVM(max_iter=10, gap_every=10, random_state=0).fit(X, y).fit(X, y)
        one_pass = svm.history_["seconds"][-1] / 10
        yield slower(
            f"Setting up the metric on {name}, against a pass", seconds(metric, 5), one_pass
        )


def _compare(name: str, X: Any, y: Any, peer: Peer) -> Row:
    svm = tasks.default_estimator(X)
    with warnings.catch_warnings(action="ignore"):
        first = svm.fit(X, y).history_["seconds"][-1]
        ours = seconds(lambda: svm.fit(X, y), 5 if first < 1 else 1)
        theirs, outcome = peer(svm, X, y)
    gap = f"relative gap {svm.dual_gap_ / svm.primal_objective_:.1g}"
    gap += ", not converged" * (svm.dual_gap_ > svm.tol)
    ratio = f"{theirs / ours:.3g}× faster" if theirs else ""
    return Row(name, f"{svm.n_iter_} passes, {duration(ours)}, {gap}", outcome, ratio)


def _linear_svc(svm: StructuredSVM, X: Any, y: Any) -> tuple[float | None, str]:
    """Find liblinear's loosest tolerance that comes as close to the optimum as we must."""
    optimum = StructuredSVM(MultiClass(), tol=1e-7, random_state=0).fit(X, y).dual_objective_
    for tol in (1, 0.3, 0.1, 0.03, 0.01, 1e-3, 1e-4):
        C = 1 / (float(svm.reg_lambda) * len(X))
        peer = LinearSVC(C=C, multi_class="crammer_singer", tol=tol, random_state=0)
        elapsed = seconds(lambda peer=peer: peer.fit(X, y), 1)  # type: ignore[misc]
        excess = _objective(peer, float(svm.reg_lambda), X, y) - optimum
        if excess <= svm.tol or peer.n_iter_ >= 100_000:  # liblinear's own limit
            break
    if close := excess <= svm.tol:
        (elapsed,) = side_by_side(lambda: peer.fit(X, y), rounds=5)
    outcome = f"`LinearSVC`: {peer.n_iter_:,} passes, {duration(elapsed)}, "
    outcome += f"{excess / (optimum + excess):.1g}" + ", not converged" * (not close)
    return elapsed, outcome


def _objective(peer: LinearSVC, reg_lambda: float, X: Any, y: Any) -> float:
    w = np.c_[peer.coef_, peer.intercept_]
    w = np.r_[-w / 2, w / 2] if len(w) == 1 else w
    scores = np.c_[X, np.ones(len(X))] @ w.T
    hinges = (scores + 1 - np.eye(len(w))[y]).max(axis=1) - scores[np.arange(len(y)), y]
    return reg_lambda / 2 * np.sum(w**2) + hinges.mean()


def _clarabel(svm: StructuredSVM, X: Any, y: Any) -> tuple[float | None, str]:
    """Ask for a relative gap of 1e-3, far less than we reach. Building the programme is free."""
    found = chain_optimum(X, y, float(svm.reg_lambda), rtol=1e-3)
    outcome = f"{found.n_iterations} iterations, {duration(found.seconds)}, {found.gap:.1g}"
    return found.seconds, f"Clarabel: {outcome}"


def _crfsuite(svm: StructuredSVM, X: Any, y: Any) -> tuple[float | None, str]:
    """It has another objective and no certificate. Loading its input is free."""
    settings = SETTINGS["lbfgs"] | {"max_iterations": _CRFSUITE_ITERATIONS}
    trainer = pycrfsuite.Trainer("lbfgs", settings, verbose=False)
    for x, labels in zip(X, y, strict=True):
        trainer.append(list(map(_as_dict, x)), list(map(str, labels)))
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        trainer.train(str(Path(folder, "model")))
        elapsed = time.perf_counter() - began
    if not (n_iterations := len(trainer.logparser.iterations)):
        return None, "CRFsuite gives up before its first iteration"
    return elapsed, f"CRFsuite: {n_iterations} iterations, {duration(elapsed)}"


def _as_dict(position: Any) -> dict[str, Any]:
    if not isinstance(position, dict):
        position = {str(k): value for k, value in enumerate(position.tolist()) if value}
    return position | {"bias": 1.0}
