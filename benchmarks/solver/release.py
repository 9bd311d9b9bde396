"""The checkout against an earlier commit. Each has a process, and they take turns.

This module must not import ssvm: its workers first choose which one they get.
"""

import multiprocessing
import os
import pkgutil
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from benchmarks.measure import Row, duration, slower

ROOT = Path(__file__).resolve().parents[2]
SECONDS_A_ROW = 6  # Rounds go on for so long,
LEAST_ROUNDS = 3  # and to so many,
SLOW = 8  # but a work that takes more seconds than this runs once.
_FIRST_FIT = """
import time
from ssvm import StructuredSVM
from ssvm.datasets import load_ocr
from ssvm.models import ChainCRF
X, y = load_ocr("train", return_X_y=True)
began = time.perf_counter()
StructuredSVM(ChainCRF(loss="normalized_hamming"), reg_lambda=0.01, random_state=0).fit(X, y)
print(time.perf_counter() - began)
"""
_worker: dict[str, Any] = {}  # in a worker: the remaining "works", and the present "work"


def rows(commit: str, data: dict[str, Path | None]) -> Iterator[Row]:
    """Install both with pip, and compare the first fit and then every work.

    `data` has the arguments of `works.everything`.
    """
    with tempfile.TemporaryDirectory() as scratch:
        source = checked_out(commit, scratch)
        ours, plain, theirs = (Path(scratch, name) for name in ("ours", "plain", "theirs"))
        installing = _install(ROOT, ours), _install(source, theirs)
        _install(ROOT, plain, SSVM_PRECOMPILE="0")
        yield slower("`pip install --no-deps`", *installing)
        first, first_plain, their_first = map(_first_fit, (ours, plain, theirs))
        yield slower("The first OCR fit", first, their_first)
        yield slower("The same, installed with `SSVM_PRECOMPILE=0`", first_plain, their_first)

        yield from _in_turns((ours, theirs), data)


def checked_out(commit: str, scratch: str) -> Path:
    """Return a clone of the repository at a commit, inside the folder `scratch`."""
    source = Path(scratch, "source")
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, source], check=True)
    subprocess.run(["git", "-C", source, "checkout", "--quiet", commit], check=True)
    for folder in ("benchmarks", "examples"):  # Both sides run the checkout's.
        shutil.rmtree(source / folder)
    return source


def _in_turns(places: tuple[Path, Path], data: dict[str, Path | None]) -> Iterator[Row]:
    with _pool(places[0], data) as ours, _pool(places[1], data) as theirs:
        while name := _prepared((ours, theirs)):
            yield _compare(name, (ours, theirs))


def _install(source: Path, target: Path, **environment: str) -> float:
    began = time.perf_counter()
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
    subprocess.run([*command, str(target), str(source)], check=True, env=os.environ | environment)
    return time.perf_counter() - began


def _first_fit(installed: Path) -> float:
    return float(subprocess.check_output([sys.executable, "-c", _FIRST_FIT], cwd=installed))


def _pool(installed: Path, data: dict[str, Path | None]) -> ProcessPoolExecutor:
    context = multiprocessing.get_context("spawn")
    resolved = {name: path and path.resolve() for name, path in data.items()}
    return ProcessPoolExecutor(1, context, _start, (installed, resolved))


def _prepared(pools: tuple[ProcessPoolExecutor, ...]) -> str | None:
    """Have both go on to the next work, and return its name."""
    futures = [pool.submit(_prepare) for pool in pools]
    (name,) = {future.result() for future in futures}
    return name


def _compare(name: str, pools: tuple[ProcessPoolExecutor, ...]) -> Row:
    # The first run compiles, and does not count.
    rounds = [[pool.submit(_run, 0).result() for pool in pools]]
    if isinstance(rounds[0][0][1], float):
        ours, theirs = (pool.submit(_run, 0).result()[1] for pool in pools)
        return slower(name, ours, theirs, "MB")

    rounds.clear()
    began = time.perf_counter()
    while len(rounds) < LEAST_ROUNDS or time.perf_counter() - began < SECONDS_A_ROW:
        rounds.append([pool.submit(_run, len(rounds)).result() for pool in pools])
        if rounds[0][0][0] > SLOW:
            break
    times = [statistics.median(own[side][0] for own in rounds) for side in (0, 1)]
    cells = [", ".join(filter(None, [duration(times[k]), rounds[0][k][1]])) for k in (0, 1)]
    return Row(name, cells[0], cells[1], f"{times[0] / times[1]:.2f}×")


def _start(installed: Path, data: dict[str, Path | None]) -> None:
    sys.path[:] = [str(installed), *sys.path, str(ROOT)]
    os.chdir(installed)  # for the commands
    import ssvm

    assert Path(ssvm.__file__).is_relative_to(installed)
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    _worker["works"] = pkgutil.resolve_name("benchmarks.solver.works.everything")(**data)


def _prepare() -> str | None:
    name, _worker["work"] = next(_worker["works"], (None, None))
    return name


def _run(seed: int) -> tuple[float, Any]:
    began = time.perf_counter()
    outcome = _worker["work"](seed)
    return time.perf_counter() - began, outcome
