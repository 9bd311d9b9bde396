"""Keeping Ctrl-C alive around compiled code, which never sees it."""

import math
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextvars import ContextVar
from itertools import chain, starmap

from ssvm.compiled.arrays import IndexRange

_SLICE_SECONDS = 0.05
_SLICE_WORK = 3e8
_over: ContextVar[threading.Event | None] = ContextVar("over", default=None)


def abandoned_when(over: threading.Event) -> None:
    """Have this thread's sliced loops end once `over` is set. Only the main one gets Ctrl-C."""
    _over.set(over)


class Slicer:
    """Cuts a long loop into pieces that each keep the caller busy only briefly.

    It remembers the pace, so a loop that is repeated starts with pieces of the right size.
    """

    def __init__(self, most_work: float = math.inf) -> None:
        """`most_work` bounds the arithmetic operations of one item, if that is known."""
        self._size = max(int(_SLICE_WORK / max(most_work, 1)), 1)

    def slices(self, n_items: int) -> Iterator[IndexRange]:
        """Yield (start, stop) pairs that cover `range(n_items)`."""
        return self.slices_of([(0, n_items)])

    def slices_of(self, ranges: Iterable[IndexRange]) -> Iterator[IndexRange]:
        """Yield (start, stop) pairs that cover the ranges. Each range is drawn only when needed."""
        return chain.from_iterable(starmap(self._slices, ranges))

    def _slices(self, start: int, end: int) -> Iterator[IndexRange]:
        while start < end:
            if (over := _over.get()) and over.is_set():
                raise CancelledError
            stop = min(start + self._size, end)
            began = time.perf_counter()
            yield start, stop
            elapsed = max(time.perf_counter() - began, 1e-9)
            affordable = int((stop - start) * _SLICE_SECONDS / elapsed)
            start = stop
            self._size = max(1, min(affordable, 16 * self._size, 2 * end))
