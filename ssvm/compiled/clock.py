"""The clock of training runs, which stands still while numba compiles or loads a kernel."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Clock:
    """Seconds from an arbitrary start, less the pauses."""

    def __init__(self) -> None:
        self._paused = 0.0
        self._lock = threading.Lock()

    def now(self) -> float:
        """Return the time."""
        return time.perf_counter() - self._paused

    @contextmanager
    def pause(self) -> Iterator[None]:
        """Leave out the time of a block. Threads take turns, so no second is left out twice."""
        with self._lock:
            began = time.perf_counter()
            try:
                yield
            finally:
                self._paused += time.perf_counter() - began


CLOCK = Clock()
