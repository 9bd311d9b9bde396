import os
import subprocess
import sys
import threading
from functools import partial

import llvmlite
import numba
import pytest

from ssvm import precompile
from ssvm.cli import compile as command
from ssvm.compiled import cache


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "own"))
    monkeypatch.setattr(cache, "PREBUILT", tmp_path / "prebuilt")


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (numba, "__version__", "0.0.1"),
        (llvmlite, "__version__", "0.0.1"),
        (sys.implementation, "cache_tag", "cpython-27"),
        (numba.config, "BOUNDSCHECK", "other"),
        (cache, "compiler_hash", lambda: "edited"),
    ],
)
def test_code_from_another_setting_is_never_found(owner, name, value, monkeypatch):
    cache.write(cache.file_name("kernel", "(int64,)", "x86"), b"code")
    assert cache.read(cache.file_name("kernel", "(int64,)", "x86")) == b"code"
    assert cache.read(cache.file_name("kernel", "(int32,)", "x86")) is None
    assert cache.read(cache.file_name("kernel", "(int64,)", "arm")) is None
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, value)
        other = cache.file_name("kernel", "(int64,)", "x86")
    assert cache.read(other) is None


def test_a_file_that_was_changed_or_renamed_is_passed_over(tmp_path):
    cache.write("a", b"code")
    whole = (tmp_path / "own/ssvm/a").read_bytes()
    cache.PREBUILT.mkdir()
    (cache.PREBUILT / "a").write_bytes(whole[:-1] + b"!")
    (cache.PREBUILT / "b").write_bytes(whole)
    assert (cache.read("a"), cache.read("b")) == (b"code", None)


def test_a_folder_that_cannot_be_made_only_costs_time_and_one_warning(tmp_path):
    (tmp_path / "own").write_text("a file")
    cache.warn_unwritable.cache_clear()
    with pytest.warns(cache.CacheWarning, match="NUMBA_CACHE_DIR") as caught:
        [cache.write(name, b"code") for name in "ab"]
    assert len(caught) == 1
    assert cache.read("a") is None


def test_a_kernel_that_is_being_compiled_is_waited_for_and_a_stuck_one_is_not(monkeypatch):
    found = []

    def load():
        with cache.compiling_once("a"):
            found.append(cache.read("a"))

    with cache.compiling_once("a"):
        waiter = threading.Thread(target=load)
        waiter.start()
        waiter.join(0.1)
        cache.write("a", b"code")
    waiter.join()
    assert found == [b"code"]

    monkeypatch.setattr(cache, "_LONGEST_WAIT", 0.05)
    with cache.compiling_once("b"), cache.compiling_once("b"):
        assert cache.read("b") is None


def test_the_command_fails_if_it_cannot_store_its_work(tmp_path, monkeypatch, capsys):
    (tmp_path / "own").write_text("a file")
    cache.warn_unwritable.cache_clear()
    monkeypatch.setattr(precompile, "compile_prediction", lambda: cache.write("a", b"code"))
    assert command.main([]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert "NUMBA_CACHE_DIR" in err


def test_without_the_internals_a_truncated_file_is_compiled_again(tmp_path):
    program = (
        "import sys; sys.modules['ssvm.compiled.internals'] = None\n"
        "import numpy as np; from ssvm.weights.difference import of_row\n"
        "print(of_row(np.arange(3.0), 5))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    run = partial(subprocess.check_output, [sys.executable, "-c", program], env=environment)
    assert run().split() == [b"2.0"]
    for pattern in ("*.nbc", "*.nbi"):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(file.read_bytes()[:40])
        assert run().split() == [b"2.0"]
