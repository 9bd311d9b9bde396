import ctypes
import signal

import pytest

from ssvm.compiled import internals, interrupts


def test_slices_cover_everything_and_stay_short(monkeypatch):
    now = 0.0
    slicer = interrupts.Slicer()
    monkeypatch.setattr(interrupts.time, "perf_counter", lambda: now)
    for _ in range(2):
        covered = []
        for start, stop in slicer.slices(10_000):
            now += 0.001 * (stop - start)
            covered += range(start, stop)
            assert stop - start <= 100
        assert covered == list(range(10_000))


def test_ctrl_c_inside_a_callback_of_the_compiler_is_not_lost():
    callback = ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), internals.interrupts_between_compiler_passes():
        callback()
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
