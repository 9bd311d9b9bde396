"""Ending a fit in good order on Ctrl-C or SIGTERM."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_received: ContextVar[list[int] | None] = ContextVar("received", default=None)


@contextmanager
def stop_on_signals() -> Iterator[list[int]]:
    """Let a first Ctrl-C or SIGTERM end a fit after its current pass, with its best weights.

    The list that this yields then holds the signal's number. A second signal, or one outside the
    passes, interrupts as usual. For the main thread only.
    """
    received: list[int] = []
    token = _received.set(received)
    try:
        yield received
    finally:
        _received.reset(token)


@contextmanager
def noted_signals() -> Iterator[list[int] | None]:
    """Note signals while the passes run. Yield None unless `stop_on_signals` asks for that."""
    received = _received.get()

    def note(number: int, frame: Any) -> None:
        if received is None or received:
            raise KeyboardInterrupt
        received.append(number)

    numbers = () if received is None else (signal.SIGINT, signal.SIGTERM)
    handlers = {number: signal.signal(number, note) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
