"""Running kernels side by side. They release the interpreter's lock, so threads suffice."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from itertools import pairwise
from numbers import Integral
from typing import Any, TypeVar

import joblib
import numba
import numpy as np

from ssvm._checks import check_number
from ssvm._interrupts import abandoned_when
from ssvm._typing import IndexArray

T = TypeVar("T")
R = TypeVar("R")


class Threads:
    """`n_jobs` workers. Results depend on their number, never on how many threads run them."""

    def __init__(self, n_jobs: Any = None) -> None:
        if n_jobs is not None:
            check_number("n_jobs, unless None,", n_jobs, Integral)
        if n_jobs == 0:
            raise ValueError("n_jobs must be a number of threads, or -1 for all cores; got 0")
        asked = int(n_jobs or 1)
        self.n_workers = asked if asked > 0 else max(joblib.cpu_count() + 1 + asked, 1)
        # In its worker processes, joblib lowers numba's count to their share of the cores.
        self._n_threads = min(self.n_workers, numba.config.NUMBA_NUM_THREADS, os.cpu_count() or 1)
        # Its threads start on first use, serve every later call, and end with this object.
        self._pool = ThreadPoolExecutor(self._n_threads)

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """Return the results in order. After an error or Ctrl-C, the other calls stop soon."""
        items = list(items)
        if min(self._n_threads, len(items)) <= 1:
            return list(map(function, items))
        over = threading.Event()

        def call(item: T) -> R:
            abandoned_when(over)
            return function(item)

        calls = [self._pool.submit(call, item) for item in items]
        try:
            # One wake-up for all: each would take a core, and the interpreter, from a worker.
            for finished in wait(calls, return_when=FIRST_EXCEPTION).done:
                finished.result()
            return [finished.result() for finished in calls]
        finally:
            over.set()
            wait([running for running in calls if not running.cancel()])

    def ranges(self, starts: IndexArray) -> list[tuple[int, int]]:
        """Cut items of sizes `diff(starts)` into one run for each thread, of about equal size."""
        cuts = np.searchsorted(starts, np.linspace(0, starts[-1], self._n_threads + 1)[1:-1])
        return list(pairwise(sorted({0, *cuts.tolist(), len(starts) - 1})))
