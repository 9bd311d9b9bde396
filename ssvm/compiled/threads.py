"""Running kernels side by side. They release the interpreter's lock, so threads suffice."""

import contextlib
import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from itertools import pairwise
from numbers import Integral
from typing import Any, TypeVar

import joblib
import numba
import numpy as np

from ssvm.compiled.arrays import IndexArray, IndexRange
from ssvm.compiled.interrupts import abandoned_when

T = TypeVar("T")
R = TypeVar("R")
_RANGES_PER_THREAD = 40  # if all were of the shortest kind


class Threads:
    """`n_jobs` workers. Results depend on their number, never on how many threads run them."""

    def __init__(self, n_jobs: Any = None) -> None:
        if not isinstance(n_jobs, Integral | None) or isinstance(n_jobs, bool) or n_jobs == 0:
            raise ValueError(
                f"n_jobs must be None, a number of threads, or -1 for all cores; got {n_jobs!r}"
            )
        asked = int(n_jobs or 1)
        self.n_workers = asked if asked > 0 else max(joblib.cpu_count() + 1 + asked, 1)
        # In its worker processes, joblib lowers numba's count to their share of the cores.
        self._n_threads = min(self.n_workers, numba.config.NUMBA_NUM_THREADS, os.cpu_count() or 1)
        # Its threads start on first use, serve every later call, and end with this object.
        self._pool = ThreadPoolExecutor(self._n_threads)

    def __reduce__(self) -> tuple[Any, ...]:
        return Threads, (self.n_workers,)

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

    def ranges(self, starts: IndexArray, largest: float = math.inf) -> list[IndexRange]:
        """Cut items of sizes `diff(starts)` into ranges, for threads to take as they are free.

        Ranges begin short, so that the threads do not want the interpreter at the same moments.
        They also end short, so that no thread waits long for another.
        """
        total = int(starts[-1])
        marks = [0.0]
        shortest = total / (_RANGES_PER_THREAD * self._n_threads) if self._n_threads > 1 else total
        while marks[-1] < total:
            size = min(marks[-1], (total - marks[-1]) / (2 * self._n_threads))
            marks.append(marks[-1] + min(max(size, shortest, 1), largest))
        cuts = np.searchsorted(starts, marks[:-1]).tolist()
        return list(pairwise(sorted({*cuts, 0, len(starts) - 1})))

    def share(self, work: Callable[[Iterator[IndexRange]], None], starts: IndexArray) -> None:
        """Call `work` in each thread, with an iterator that takes the next free range of items."""
        waiting = deque(self.ranges(starts))  # whose `popleft` is atomic, even without the GIL

        def taken() -> Iterator[IndexRange]:
            with contextlib.suppress(IndexError):
                while True:
                    yield waiting.popleft()

        self.map(work, [taken() for _ in range(min(self._n_threads, len(waiting)))])


ONE_THREAD = Threads()


def threads_for(n_jobs: Any) -> Threads:
    """Return `Threads(n_jobs)`, at no cost in the usual case."""
    return ONE_THREAD if n_jobs is None else Threads(n_jobs)
