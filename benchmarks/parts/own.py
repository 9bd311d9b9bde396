"""A user's structures under both contracts, against an earlier release and against dlib."""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone

from benchmarks.measure import Row, faster, seconds, side_by_side
from benchmarks.parts import trees
from benchmarks.parts.users import Alignment, Assignment, Joint, Parser
from benchmarks.peers import cutting_planes
from benchmarks.solver.release import ROOT, checked_out
from examples import edits
from ssvm import StructuredSVM

_IN_RELEASE = """
import pickle, sys, time
sys.path.append(sys.argv[1])
from threadpoolctl import threadpool_limits
from ssvm import StructuredSVM
threadpool_limits(1)
params, X, y = pickle.load(sys.stdin.buffer)
StructuredSVM(**params | {"max_iter": 1}).fit(X[:9], y[:9])
began = time.perf_counter()
svm = StructuredSVM(**params).fit(X, y)
print(time.perf_counter() - began, svm.n_iter_, svm.dual_gap_ / svm.primal_objective_)
"""


def matchings(n_examples: int = 1000) -> tuple[list[Any], list[Any]]:
    """Simulated: 10 items a side, and 20 features of a pair, which mostly tell the partners."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_examples, 10, 10, 20))
    scores = X @ rng.normal(size=20) + rng.normal(0, 2, X.shape[:3])
    return list(X), list(map(Assignment().argmax, X, scores))


def alignments(n_examples: int = 1000) -> tuple[list[Any], list[Any]]:
    """Simulated: the misspelt words of 12 letters from the gallery."""
    rng = np.random.default_rng(0)
    words, pairs = zip(*(edits.typed(rng) for _ in range(n_examples)), strict=True)
    model = edits.Alignment()
    X = [model.part_features(x).reshape(*map(len, x), -1) for x in words]
    return X, [np.array(model.parts(x, y)) for x, y in zip(words, pairs, strict=True)]


def rows(treebank: Path | None, commit: str | None) -> Iterator[Row]:
    """Train each task at λ = 0.01, to a rough gap and to the default one. The parser's is 2%."""
    for rtol in (0.01, 0):
        yield from _compare("Matchings of 10", Assignment(), *matchings(), rtol, commit)
        yield from _compare("Alignments of 12 letters", Alignment(), *alignments(), rtol, commit)
    if treebank:
        sentences, heads = trees.read(treebank / "train.conllu.gz")
        yield from _compare("A parser", Parser(), trees.matrices(sentences), heads, 0.02, commit)


def _compare(
    name: str, structure: Any, X: list[Any], y: list[Any], rtol: float, commit: str | None
) -> Iterator[Row]:
    params: dict[str, Any] = {"reg_lambda": 0.01, "rtol": rtol, "random_state": 0}
    name = f"{name}, `rtol={rtol}`"
    listed = list(map(structure.parts, X, y))
    fits = {
        "`PartModel`": (StructuredSVM(structure, **params), y),
        "`StructuredModel`": (StructuredSVM(Joint(structure), **params), listed),
    }
    clone(fits["`PartModel`"][0]).fit(X[:20], y[:20])  # compiles
    works = [partial(svm.fit, X, truths) for svm, truths in fits.values()]
    times = side_by_side(*works, rounds=3)
    peers = {}
    if commit:
        peers[commit] = _in_release(commit, params | {"model": Joint(structure)}, X, listed)
    svm = fits["`PartModel`"][0]
    if find_spec("dlib") and isinstance(X[0], np.ndarray):
        problem = cutting_planes.Problem(Joint(structure), X, listed, 0.01)
        gap = max(svm.tol, rtol * svm.primal_objective_)
        took = seconds(partial(problem.solve, gap=gap), rounds=1)
        excess = problem.objective() - svm.dual_objective_
        peers["dlib"] = took, f"{problem.n_calls / len(X):.0f} passes, {excess:.2g} over our bound"
    for (contract, (svm, _)), ours in zip(fits.items(), times, strict=True):
        note = f"{svm.n_iter_} passes"
        for peer, (theirs, their_note) in peers.items():
            yield faster(f"{name}, {contract}, against {peer}", ours, theirs, (note, their_note))
        if not peers:
            yield Row(f"{name}, {contract}", f"{ours:.3g} s, {note}")


def _in_release(commit: str, params: dict[str, Any], X: Any, y: Any) -> tuple[float, str]:
    """Return the time of a fit at an earlier commit, and how it ended."""
    with tempfile.TemporaryDirectory() as scratch:
        printed = subprocess.check_output(
            [sys.executable, "-W", "ignore", "-c", _IN_RELEASE, ROOT],
            input=pickle.dumps((params, X, y)),
            cwd=checked_out(commit, scratch),
        )
    took, n_passes, gap = map(float, printed.split())
    return took, f"{n_passes:.0f} passes, gap {gap:.1%}"
