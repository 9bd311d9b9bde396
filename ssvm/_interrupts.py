"""Keeping Ctrl-C alive around compiled code, which never sees it."""

import math
import signal
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from itertools import chain, starmap
from typing import Any

from numba.core import event

from ssvm._typing import Run

_SLICE_SECONDS, _SLICE_WORK = 0.05, 3e8
_thread = threading.local()


def abandoned_when(over: threading.Event) -> None:
    """Have this thread's sliced loops end once `over` is set. Only the main one gets Ctrl-C."""
    _thread.abandoned = over.is_set


class Slicer:
    """Cuts a long loop into pieces that each keep the caller busy only briefly.

    It remembers the pace, so a loop that is repeated starts with pieces of the right size.
    """

    def __init__(self, most_work: float = math.inf) -> None:
        """`most_work` bounds the arithmetic operations of one item, if that is known."""
        self._size = max(int(_SLICE_WORK / max(most_work, 1)), 1)

    def slices(self, n_items: int) -> Iterator[Run]:
        """Yield (start, stop) pairs that cover `range(n_items)`."""
        return self.slices_of([(0, n_items)])

    def slices_of(self, runs: Iterable[Run]) -> Iterator[Run]:
        """Yield (start, stop) pairs that cover the runs. Each run is drawn only when needed."""
        return chain.from_iterable(starmap(self._slices, runs))

    def _slices(self, start: int, end: int) -> Iterator[Run]:
        while start < end:
            if hasattr(_thread, "abandoned") and _thread.abandoned():
                raise CancelledError
            stop = min(start + self._size, end)
            began = time.perf_counter()
            yield start, stop
            elapsed = max(time.perf_counter() - began, 1e-9)
            affordable = int((stop - start) * _SLICE_SECONDS / elapsed)
            start, self._size = stop, max(1, min(affordable, 16 * self._size, 2 * end))


@contextmanager
def interrupts_between_compiler_passes() -> Iterator[None]:
    """Hold Ctrl-C until numba's next pass. Raised inside LLVM's callbacks, it would be lost."""
    handler: Any = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    held: list[Any] = []

    class Release(event.Listener):
        def on_start(self, compiler_pass: Any) -> None:
            while held:
                handler(*held.pop())

        on_end = on_start

    signal.signal(signal.SIGINT, lambda *received: held.append(received))
    try:
        with event.install_listener("numba:run_pass", Release()):
            yield
    finally:
        signal.signal(signal.SIGINT, handler)
        Release().on_start(None)


@contextmanager
def deferred_signals(defer: bool) -> Iterator[list[int]]:
    """Yield a list, in which a first Ctrl-C or SIGTERM is only noted. A second one interrupts."""
    received: list[int] = []

    def note(number: int, frame: Any) -> None:
        if received:
            raise KeyboardInterrupt
        received.append(number)

    numbers = (signal.SIGINT, signal.SIGTERM) if defer else ()
    handlers = {number: signal.signal(number, note) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
