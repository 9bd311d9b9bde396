"""Clocks, memory gauges and the rows of the results table."""

import multiprocessing
import re
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    """One line of the table."""

    work: str
    ours: str
    peer: str = ""
    ratio: str = ""
    target: str = ""


def seconds(work: Callable[[], Any], repeats: int = 5) -> float:
    """Return the median time of several runs."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def in_new_process(function: Callable[..., T], *args: Any) -> T:
    """Call a module-level function in a fresh interpreter."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def added_megabytes(work: Callable[[], Any]) -> float:
    """Return how far resident memory rises during the work. Linux only."""
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = _status_megabytes("VmRSS")
    work()
    return _status_megabytes("VmHWM") - before


def at_least(value: float, target: float, unit: str = "×") -> str:
    """Describe a lower target, and whether it is met."""
    return f"≥ {target:g}{unit}: {'met' if value >= target else 'MISSED'}"


def at_most(value: float, target: float, unit: str = "×") -> str:
    """Describe an upper target, and whether it is met."""
    return f"≤ {target:g}{unit}: {'met' if value <= target else 'MISSED'}"


def _status_megabytes(field: str) -> float:
    (kibibytes,) = re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(kibibytes) * 1024 / 1e6
