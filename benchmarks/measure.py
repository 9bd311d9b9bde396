"""Clocks, memory gauges and the rows of the results table."""

import multiprocessing
import os
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
_LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass(frozen=True)
class Row:
    """One line of the table."""

    work: str
    ours: str
    peer: str = ""
    ratio: str = ""


def seconds(work: Callable[[], Any], rounds: int) -> float:
    """Return the median time of several runs."""
    return side_by_side(work, rounds=rounds)[0]


def side_by_side(*works: Callable[[], Any], rounds: int) -> list[float]:
    """Return each work's median time. They take turns, so all meet the same machine load."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds):
        for work, own in zip(works, times, strict=True):
            began = time.perf_counter()
            work()
            own.append(time.perf_counter() - began)
    return list(map(statistics.median, times))


def faster(work: str, ours: float, peer: float, notes: tuple[str, str] = ("", "")) -> Row:
    """Describe by how much we are faster."""
    cells = [
        ", ".join(filter(None, cell))
        for cell in zip(map(duration, (ours, peer)), notes, strict=True)
    ]
    return Row(work, cells[0], cells[1], f"{peer / ours:.3g}× faster")


def slower(work: str, ours: float, peer: float, unit: str = "s") -> Row:
    """Describe how many times the time, or the megabytes, we take."""
    cells = [duration(value) if unit == "s" else f"{value:.0f} MB" for value in (ours, peer)]
    return Row(work, cells[0], cells[1], f"{ours / peer:.3g}×")


def duration(time: float) -> str:
    """Format seconds."""
    return f"{time:.3g} s" if time >= 0.1 else f"{1000 * time:.3g} ms"


def run_process(command: list[Any], **environment: str) -> tuple[float, float]:
    """Return the seconds and the peak megabytes of a command. Linux only."""
    # A child starts with its parent's peak, so a small process stands in between.
    launcher = [sys.executable, "-S", "-c", _LAUNCHER, *command]
    printed = subprocess.check_output(launcher, env=os.environ | environment, text=True)
    elapsed, kibibytes = map(float, printed.split())
    return elapsed, kibibytes * 1024 / 1e6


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


def peak_megabytes() -> float:
    """Return the most memory that this process has held. Linux only."""
    return _status_megabytes("VmHWM")


def _status_megabytes(field: str) -> float:
    (kibibytes,) = re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(kibibytes) * 1024 / 1e6
